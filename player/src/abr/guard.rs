//! The dash.js family's buffer guard, also called the insufficient buffer rule.

use super::estimate::Estimate;
use super::{Kind, Param, Params, State};

pub(super) const GUARD_DECAY: Param = Param::numeric(
    "guard_decay",
    Kind::Number,
    0.9,
    (0.0, 1.0),
    "At the guard's k-th use, a download may take this to the power k of the buffer",
);
pub(super) const GUARD_FLOOR: Param = Param::numeric(
    "guard_floor",
    Kind::Number,
    0.5,
    (0.0, 1e6),
    "The least share of the buffer that the guard lets a download take",
);

/// Keeps a download from taking more than a share of the buffer. The share shrinks with each use.
#[derive(Clone, Debug)]
pub(super) struct Guard {
    decay: f64,
    floor: f64,
    share: f64,
}

impl Guard {
    pub(super) fn new(params: &Params) -> Self {
        Self { decay: params.number(&GUARD_DECAY), floor: params.number(&GUARD_FLOOR), share: 1.0 }
    }

    pub(super) fn highest_safe_rung(&mut self, state: &State<'_>, estimate: Estimate) -> usize {
        self.share = (self.share * self.decay).max(self.floor);
        let bits = self.share * (state.buffer_s - estimate.latency_s) * estimate.throughput_bps;
        state.video.rung_within(bits / state.video.typical_segment_s())
    }
}
