//! The time that a player of ours goes by.

use testbed_player::http;
use testbed_proxy::Clock;

/// A cell's clock, as a player that starts late sees it.
#[derive(Clone, Copy)]
pub(super) struct SessionClock {
    pub(super) clock: Clock,
    pub(super) start_s: f64,
}

impl http::Clock for SessionClock {
    fn now_s(&self) -> f64 {
        self.clock.now_s() - self.start_s
    }

    fn sleep_until(&self, at_s: f64) -> impl Future<Output = ()> + Send {
        self.clock.sleep_until(self.start_s + at_s)
    }
}
