//! The playhead, which moves by itself: its state at any time follows from its last change.

/// It runs at its rate until it reaches its stop, which is as far as every track goes.
#[derive(Clone, Debug)]
pub(super) struct Playhead {
    /// A position in the video.
    stop_s: f64,
    /// When it gets there, or got there.
    pub(super) stops_at_s: f64,
    rate: f64,
    /// The rate's inverse, since a division would slow every on-demand download.
    pace: f64,
}

impl Playhead {
    pub(super) const AT_START: Self = Self { stop_s: 0.0, stops_at_s: 0.0, rate: 1.0, pace: 1.0 };

    pub(super) fn rate(&self) -> f64 {
        self.rate
    }

    pub(super) fn stop_s(&self) -> f64 {
        self.stop_s
    }

    /// How much it has yet to play.
    #[inline]
    pub(super) fn ahead_s(&self, now_s: f64) -> f64 {
        (self.stops_at_s - now_s).max(0.0) * self.rate
    }

    pub(super) fn position_s(&self, now_s: f64) -> f64 {
        self.stop_s - self.ahead_s(now_s)
    }

    #[inline]
    pub(super) fn move_stop(&mut self, now_s: f64, by_s: f64) {
        self.stops_at_s = self.stops_at_s.max(now_s) + by_s * self.pace;
        self.stop_s += by_s;
    }

    pub(super) fn set_rate(&mut self, now_s: f64, rate: f64) {
        if self.stops_at_s > now_s && rate != self.rate {
            self.stops_at_s = now_s + self.ahead_s(now_s) / rate;
        }
        (self.rate, self.pace) = (rate, rate.recip());
    }

    /// Stops at `position_s`. A stall that has begun goes on.
    pub(super) fn jump(&mut self, now_s: f64, position_s: f64) {
        (self.stop_s, self.stops_at_s) = (position_s, self.stops_at_s.min(now_s));
    }
}
