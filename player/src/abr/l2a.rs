//! L2A-LL: online convex optimisation of a probability for each rung, with a virtual queue that
//! keeps the buffer from running dry. It follows the authors' code, with every rate in one unit.
//!
//! Checked: against worked examples of its public code. The paper is unchecked. The authors' code
//! differs from it.
//!
//! dash.js 5.0.0 and 5.1.1 mix bitrates in bit/s with throughput in kbit/s, so their queue grows a
//! thousand times too fast. `dashjs_units` reproduces that.

use super::estimate::{Estimator, FAST_HALF_LIFE, SLOW_HALF_LIFE};
use super::{Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, State, copies_of};
use crate::Video;

const HORIZON: Param = Param::numeric(
    "horizon",
    Kind::Number,
    4.0,
    (1.0, 1e6),
    "H, which sets how cautiously it learns",
);
const STARTUP_BUFFER: Param = Param::numeric(
    "startup_buffer",
    Kind::Seconds,
    1.5,
    (0.0, 1e6),
    "It follows the throughput until the buffer first holds this much",
);
const DASHJS_UNITS: Param = Param::flag(
    "dashjs_units",
    false,
    "Sets bitrates in bit/s against throughput in kbit/s, as dash.js 5 does",
);

pub(super) static L2A_LL: Algorithm = Algorithm {
    name: "l2a-ll",
    summary: "Learns a probability for each rung online, for low-latency live streams",
    source: "Karagkioules, Mekuria, Griffioen and Wagenaar, MMSys, 2020",
    params: &[HORIZON, STARTUP_BUFFER, DASHJS_UNITS, FAST_HALF_LIFE, SLOW_HALF_LIFE],
    prepare: |params, _| Ok(copies_of(L2a::new(params))),
};

#[derive(Clone, Debug)]
struct L2a {
    /// The paper's V and α.
    caution: f64,
    inertia: f64,
    startup_buffer_s: f64,
    /// What bitrates are overstated by in the queue and in the limit on a step up.
    slip: f64,
    estimator: Estimator,
    /// By rung, and empty during start-up.
    weights: Vec<f64>,
    queue: f64,
    jumps: u32,
    forecast_bps: Option<f64>,
}

impl L2a {
    fn new(params: &Params) -> Self {
        let horizon = params.number(&HORIZON);
        let caution = horizon.powf(0.99);
        Self {
            caution,
            inertia: horizon.max(caution * horizon.sqrt()),
            startup_buffer_s: params.number(&STARTUP_BUFFER),
            slip: if params.flag(&DASHJS_UNITS) { 1e3 } else { 1.0 },
            estimator: Estimator::new(params),
            weights: Vec::new(),
            queue: 0.0,
            jumps: 0,
            forecast_bps: None,
        }
    }

    fn settle_on(&mut self, video: &Video, rung: usize) {
        self.weights = (0..=video.top_rung()).map(|it| f64::from(it == rung)).collect();
        self.queue = self.caution;
    }

    fn learn(&mut self, video: &Video, last_rung: usize, link_bps: f64, rate: f64) -> usize {
        let (p, ladder_bps) = (video.typical_segment_s(), video.bitrates_bps());
        let mean_bps =
            |weights: &[f64]| weights.iter().zip(ladder_bps).map(|(w, r)| w * r).sum::<f64>();
        let step = p * (self.queue + self.caution) / (2.0 * self.inertia);
        let moved = self.weights.iter().zip(ladder_bps).map(|(weight, bps)| {
            let load = rate * bps / link_bps;
            weight + step * if load > 1.0 { -load } else { load }
        });
        let weights = onto_simplex(moved.collect());
        let foreseen_bps = 2.0 * mean_bps(&weights) - mean_bps(&self.weights);
        self.queue = (self.queue - p + p * rate * self.slip * foreseen_bps / link_bps).max(0.0);
        self.weights = weights;

        let wanted_bps = mean_bps(&self.weights);
        let distance = |rung: &usize| (ladder_bps[*rung] - wanted_bps).abs();
        let nearest = (0..ladder_bps.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let rung = match nearest.unwrap_or(0) {
            rung if rung > last_rung && self.slip * ladder_bps[last_rung + 1] <= link_bps => {
                last_rung + 1
            }
            rung => rung,
        };
        if ladder_bps[rung] >= link_bps {
            self.queue = 2.0 * self.queue.max(self.caution);
        }
        rung
    }
}

/// The nearest weights that are not negative and add up to 1.
fn onto_simplex(values: Vec<f64>) -> Vec<f64> {
    let mut descending = values.clone();
    descending.sort_by(|a, b| b.total_cmp(a));
    let (mut sum, mut excess) = (0.0, 0.0);
    for (count, value) in (1..).zip(descending) {
        sum += value;
        let share = (sum - 1.0) / f64::from(count);
        excess = if value > share { share } else { excess };
    }
    values.into_iter().map(|value| (value - excess).max(0.0)).collect()
}

impl Abr for L2a {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let (Some(last), Some(estimate)) = (state.previous, self.estimator.estimate()) else {
            return Ok(Decision::FIRST);
        };
        let (jumps, rate) = state.live.map_or((0, 1.0), |live| (live.jumps, live.playback_rate));
        if std::mem::replace(&mut self.jumps, jumps) != jumps {
            self.weights.clear();
        }
        if !self.weights.is_empty() {
            let link_bps = *self.forecast_bps.insert(last.rate_bps().max(1e3));
            let rung = self.learn(state.video, last.rung, link_bps, rate);
            return Ok(Decision::now(rung, "nearest the weighted mean"));
        }
        self.forecast_bps = Some(estimate.throughput_bps);
        let rung = state.video.rung_within(estimate.safe_bps());
        if state.buffer_s >= self.startup_buffer_s {
            self.settle_on(state.video, rung);
        }
        Ok(Decision::now(rung, "start-up: throughput"))
    }

    fn forecast_bps(&self) -> Option<f64> {
        self.forecast_bps
    }

    fn completed(&mut self, state: &State<'_>, download: &Download) {
        self.estimator.add(state.video, download);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, assert_near, download};

    #[test]
    fn it_learns_as_in_the_worked_example() {
        let (video, mut l2a) = (Video::twitch(), L2a::new(&Params::default()));
        assert_near(l2a.caution, 3.94493);
        assert_near(l2a.inertia, 7.88986);
        l2a.settle_on(&video, 0);
        let mut rung = 0;
        for (kbps, lowest_weight, queue, expected) in [
            (1200.0, 0.9167, 3.5838, 0),
            (1200.0, 0.8371, 3.2479, 0),
            (1200.0, 0.7612, 2.9362, 0),
            (1200.0, 0.6885, 2.6476, 1),
            (400.0, 1.0, 2.0861, 0),
        ] {
            rung = l2a.learn(&video, rung, kbps * 1e3, 1.0);
            assert_eq!(rung, expected);
            assert_near(l2a.weights[1], 0.0);
            assert_near(l2a.weights[0], lowest_weight);
            assert_near(l2a.queue, queue);
        }
    }

    #[test]
    fn with_dashjs_units_its_queue_explodes_as_in_the_worked_example() {
        let (video, mut rung) = (Video::twitch(), 0);
        let mut l2a = L2a { slip: 1e3, ..L2a::new(&Params::default()) };
        l2a.settle_on(&video, 0);
        for (queue, expected) in [(142.33, 0), (864.06, 2), (1280.22, 2)] {
            rung = l2a.learn(&video, rung, 1200e3, 1.0);
            assert!((l2a.queue - queue).abs() < 0.01 && rung == expected, "{l2a:?}");
        }
    }

    #[test]
    fn it_follows_the_throughput_until_the_buffer_has_filled() {
        let (mut l2a, last) = (L2a::new(&Params::default()), download(0, 2.0, 1.0));
        l2a.completed(&after(&last, 1.0), &last);
        for (buffer_s, is_learning) in [(1.4, false), (1.5, false), (0.1, true)] {
            let decision = l2a.choose(&after(&last, buffer_s)).unwrap();
            assert_eq!(!decision.reason.starts_with("start-up"), is_learning);
            assert!(is_learning || decision.rung == 2);
        }
    }
}
