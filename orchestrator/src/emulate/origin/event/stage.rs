//! Where and when an event is shown.

use std::sync::{Arc, OnceLock};

use jiff::{SignedDuration, Timestamp};
use testbed_proxy::{Clock, Link};

#[derive(Clone, Default)]
pub(crate) struct Stage {
    /// It starts with the first player, at this time of day.
    start: Arc<OnceLock<(Clock, Timestamp)>>,
    /// An ideal link delays only a response's first byte, so the origin delays each chunk for it.
    ideal_link: Option<Link>,
}

/// An event at one moment.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    /// The time of day of position zero.
    pub(super) began: Timestamp,
    pub(super) edge_s: f64,
}

impl Moment {
    /// When a position is recorded, in ISO 8601.
    pub(super) fn date_of(self, position_s: f64) -> String {
        format!("{:.3}", after(self.began, position_s))
    }
}

fn after(time: Timestamp, span_s: f64) -> Timestamp {
    let span = SignedDuration::from_millis((span_s * 1e3).round() as i64);
    time.checked_add(span).unwrap_or(Timestamp::MAX)
}

impl Stage {
    pub(crate) fn behind(ideal_link: Option<Link>) -> Self {
        Self { ideal_link, ..Self::default() }
    }

    pub(crate) fn start(&self, clock: Clock) {
        let _ = self.start.set((clock, Timestamp::now()));
    }

    /// `None` until it has started.
    pub(crate) fn clock(&self) -> Option<Clock> {
        self.start.get().map(|start| start.0)
    }

    /// Now, for an event whose edge was `lead_s` at the start. An ideal link hands a request over
    /// at once, so this is when it would have arrived.
    pub(super) fn moment(&self, lead_s: f64) -> Option<Moment> {
        let &(clock, started) = self.start.get()?;
        let edge_s = lead_s + clock.now_s() + self.one_way_s();
        Some(Moment { began: after(started, -lead_s), edge_s })
    }

    /// Waits until what is made at `at_s` can be sent.
    pub(super) async fn wait_for(self, at_s: f64) {
        if let Some(clock) = self.clock() {
            clock.sleep_until(at_s + self.one_way_s()).await;
        }
    }

    fn one_way_s(&self) -> f64 {
        self.ideal_link.as_ref().map_or(0.0, |link| link.rtt_s() / 2.0)
    }
}
