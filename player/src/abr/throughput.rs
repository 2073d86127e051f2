//! THROUGHPUT, dash.js's rate-based rule, as the Sabre simulator has it.
//!
//! Checked: against Sabre at commit 09b03bb. The two differ in abandonment. Sabre then decides
//! again, from an estimate that has not seen the slow download, while our player requests the rung
//! that the rule named. Sabre checks once both 50 ms and 12,000 bits have passed, and we check
//! every 100 ms.

use super::estimate::{Estimate, Estimator, FAST_HALF_LIFE, SLOW_HALF_LIFE};
use super::guard::{GUARD_DECAY, GUARD_FLOOR, Guard};
use super::{
    Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, Progress, Review, State,
    copies_of,
};

pub(super) const SOURCE: &str = "Spiteri, Sitaraman and Sparacio, ACM MMSys 2018";

pub(super) const SAFETY: Param = Param::numeric(
    "safety",
    Kind::Number,
    0.9,
    (0.001, 1e3),
    "The share of the estimated throughput to use",
);
pub(super) const ABANDON_GRACE: Param = Param::numeric(
    "abandon_grace",
    Kind::Seconds,
    0.5,
    (0.0, 1e6),
    "Abandon no download this soon after its request",
);
pub(super) const ABANDON_FACTOR: Param = Param::numeric(
    "abandon_factor",
    Kind::Number,
    1.8,
    (0.0, 1e6),
    "Abandon a download that is set to take more than this many segment lengths",
);

/// A check can fall exactly at the end of the grace, and rounding must not decide it.
const ROUNDING_S: f64 = 1e-9;

pub(super) static THROUGHPUT: Algorithm = Algorithm {
    name: "throughput",
    summary: "Takes the highest rung that the recent throughput sustains",
    source: SOURCE,
    params: &[
        SAFETY,
        FAST_HALF_LIFE,
        SLOW_HALF_LIFE,
        GUARD_DECAY,
        GUARD_FLOOR,
        ABANDON_GRACE,
        ABANDON_FACTOR,
    ],
    prepare: |params, _| Ok(copies_of(Throughput::new(params))),
};

#[derive(Clone, Debug)]
pub(super) struct Throughput {
    safety: f64,
    abandon_grace_s: f64,
    abandon_factor: f64,
    estimator: Estimator,
    guard: Guard,
}

impl Throughput {
    pub(super) fn new(params: &Params) -> Self {
        Self {
            safety: params.number(&SAFETY),
            abandon_grace_s: params.number(&ABANDON_GRACE),
            abandon_factor: params.number(&ABANDON_FACTOR),
            estimator: Estimator::new(params),
            guard: Guard::new(params),
        }
    }

    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.estimator.estimate()
    }
}

impl Abr for Throughput {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(estimate) = self.estimate() else { return Ok(Decision::FIRST) };
        let rung = estimate.sustained_rung(state.video, self.safety);
        Ok(match self.guard.highest_safe_rung(state, estimate) {
            safe if safe < rung => Decision::now(safe, "buffer guard"),
            _ => Decision::now(rung, "throughput"),
        })
    }

    fn forecast_bps(&self) -> Option<f64> {
        Some(self.estimate()?.throughput_bps)
    }

    fn completed(&mut self, state: &State<'_>, download: &Download) {
        self.estimator.add(state.video, download);
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        let (video, bps) = (state.video, state.video.bitrates_bps());
        // Sizes are scaled by bitrate, so what remains can be measured in bit/s too.
        let remaining_bps = bps[progress.rung] * progress.share_left();
        let Some(estimate) = self.estimate().filter(|_| bps[0] < remaining_bps) else {
            return Ok(Review::FINISH);
        };
        // A download is set to end late once it has used more of its allowed time than it has of
        // its bytes. More bytes only put that moment off, so no check before it can matter.
        let body_allowance_s = self.abandon_factor * video.typical_segment_s() - progress.latency_s;
        let late_from_s = progress.latency_s + body_allowance_s * (1.0 - progress.share_left());
        let safe_for_s = late_from_s.max(self.abandon_grace_s - ROUNDING_S) - progress.elapsed_s;
        if safe_for_s >= 0.0 {
            return Ok(Review::Keep { for_s: safe_for_s });
        }
        let rung = Estimate { throughput_bps: progress.rate_bps(), ..estimate }
            .sustained_rung(video, self.safety);
        Ok(if bps[rung] < remaining_bps { Review::Abandon { rung } } else { Review::CONTINUE })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, download, in_flight, slowing_downloads};

    fn warmed() -> Throughput {
        let mut throughput = Throughput::new(&Params::default());
        slowing_downloads().iter().for_each(|last| throughput.completed(&after(last, 4.0), last));
        throughput
    }

    #[test]
    fn the_worked_example_is_lowered_by_the_guard_on_a_low_buffer() {
        let (mut throughput, last) = (warmed(), download(0, 2.0, 3.0));
        let decisions =
            [20.0, 3.0].map(|buffer_s| throughput.choose(&after(&last, buffer_s)).unwrap());
        assert_eq!(decisions, [Decision::now(3, "throughput"), Decision::now(2, "buffer guard")]);
    }

    #[test]
    fn a_download_that_is_set_to_be_late_is_abandoned_after_the_grace() {
        let last = download(0, 2.0, 3.0);
        let abandons_to = |mbps, elapsed_s| match warmed()
            .review(&after(&last, 20.0), &in_flight(3, mbps, elapsed_s))
            .unwrap()
        {
            Review::Abandon { rung } => Some(rung),
            Review::Keep { .. } => None,
        };
        // 7.4 Mbit must arrive in 7.1 s, which takes 1.042 Mbit/s.
        assert_eq!([1.05, 1.03, 0.0].map(|mbps| abandons_to(mbps, 0.5)), [None, Some(1), Some(0)]);
        assert_eq!(abandons_to(0.0, 0.4), None);
        assert_eq!(abandons_to(1.03, 5.0), None, "less remains than the lower rung's size");
    }
}
