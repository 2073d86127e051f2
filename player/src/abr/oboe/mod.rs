//! Oboe on BOLA: detects when the network changes state, and looks up the γp that did best on
//! such a network offline.
//!
//! Checked: against godka/oboe-reproduce, and third-party copies of the authors' simulator, which
//! give the 100 ms between samples.
//!
//! Unchecked: that the map's traces are Gaussian, and the rule for the best shift.
//!
//! Chosen: the map's traces have a floor of 10 kbit/s and a round trip of 100 ms, and play at most
//! ten minutes of video. If every shift rebuffers, the one that rebuffers least wins, or the
//! larger on a tie. V and the first γp come from BOLA-E's formulas, with marks at 10 s and
//! `max_buffer`. Tied rungs go to the lower, where the authors take the higher. The detector keeps
//! its 64 likeliest run lengths. A download on the lowest rung gives its mean rate for each 100
//! ms.

mod change;
mod map;
mod samples;

use std::sync::Arc;

use change::{ChangeDetector, NEW_RUN_LENGTH};
use map::{CELL, GRID_MAX, GRID_STEP, TOLERANCE, TUNING_LENGTH, TuningMap};
use samples::Sampler;

use super::estimate::Window;
use super::objective::Objective;
use super::{
    Abr, AbrError, Algorithm, Decision, Download, Factory, Kind, Param, Params, Progress, Review,
    Setting, State, copies_of,
};
use crate::Video;

const MEAN_RUN: Param = Param::numeric(
    "mean_run",
    Kind::Number,
    250.0,
    (2.0, 1e6),
    "How many 100 ms samples a state of the network is expected to last",
);
const CHANGE_PROBABILITY: Param = Param::numeric(
    "change_probability",
    Kind::Number,
    0.01,
    (0.0, 1.0),
    "Retune when a change of state is more likely than this",
);

const LOW_BUFFER_S: f64 = 10.0;
/// A state's mean and deviation are of its latest samples, at most this many.
const STATE_SAMPLES: usize = 51;

pub(super) static OBOE: Algorithm = Algorithm {
    name: "oboe",
    summary: "BOLA whose gamma_p is retuned, from a simulated map, whenever the network changes",
    source: "Akhtar, Nam, Govindan, Rao, Chen, Katz-Bassett, Ribeiro, Zhan and Zhang, SIGCOMM 2018",
    params: &[MEAN_RUN, CHANGE_PROBABILITY, GRID_STEP, GRID_MAX, CELL, TOLERANCE, TUNING_LENGTH],
    prepare,
};

/// BOLA's choice of rung, with no pause, limit or abandonment.
#[derive(Clone, Copy, Debug)]
struct PlainBola(Objective);

impl PlainBola {
    fn untuned(video: &Video, max_buffer_s: f64) -> Self {
        // Oboe's own player holds 30 s. A buffer too small for the low mark keeps that proportion.
        let low_s = if max_buffer_s > LOW_BUFFER_S { LOW_BUFFER_S } else { max_buffer_s / 3.0 };
        Self(Objective::spanning(video, low_s, max_buffer_s))
    }

    fn shifted(self, by: f64) -> Self {
        Self(Objective { gamma_p: self.0.gamma_p + by, ..self.0 })
    }
}

impl Abr for PlainBola {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        Ok(match state.previous {
            Some(_) => Decision::now(self.0.best_rung(state.video, state.buffer_s), "buffer level"),
            None => Decision::FIRST,
        })
    }
}

#[derive(Clone, Debug)]
struct Oboe {
    untuned: PlainBola,
    /// What is added to the untuned γp.
    shift: f64,
    map: Arc<TuningMap>,
    detector: ChangeDetector,
    change_probability: f64,
    sampler: Sampler,
    throughputs_bps: Window,
    /// How many samples the latest state has had, until Oboe has tuned for it.
    new_state_samples: Option<usize>,
    is_retuned: bool,
}

fn prepare(params: &Params, setting: &Setting<'_>) -> Result<Factory, AbrError> {
    let untuned = PlainBola::untuned(setting.video, setting.max_buffer_s);
    Ok(copies_of(Oboe::new(params, untuned, TuningMap::new(params, setting, untuned)?)))
}

impl Oboe {
    fn new(params: &Params, untuned: PlainBola, map: TuningMap) -> Self {
        Self {
            untuned,
            shift: 0.0,
            map: Arc::new(map),
            detector: ChangeDetector::new(params.number(&MEAN_RUN)),
            change_probability: params.number(&CHANGE_PROBABILITY),
            sampler: Sampler::default(),
            throughputs_bps: Window::new(STATE_SAMPLES),
            new_state_samples: None,
            is_retuned: false,
        }
    }

    /// A new state counts from the sample after those that reveal it.
    fn observe(&mut self, bps: f64) {
        if self.detector.new_run_probability() > self.change_probability {
            self.new_state_samples = Some(NEW_RUN_LENGTH);
        }
        self.new_state_samples = self.new_state_samples.map(|count| count + 1);
        self.throughputs_bps.push(bps);
        self.detector.add(bps / 1e3);
    }

    fn retune(&mut self, state_samples: usize) {
        let older = self.throughputs_bps.values().len().saturating_sub(state_samples);
        let samples = || self.throughputs_bps.values().skip(older);
        let count = samples().len() as f64;
        let mean_bps = samples().sum::<f64>() / count;
        let variance = samples().map(|bps| (bps - mean_bps).powi(2)).sum::<f64>() / count;
        self.shift = self.map.shift(mean_bps, variance.sqrt());
    }
}

impl Abr for Oboe {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let mut decision = self.untuned.shifted(self.shift).choose(state)?;
        if self.is_retuned {
            decision.reason = format!("retuned: gamma_p shifted by {}", self.shift).into();
        }
        Ok(decision)
    }

    fn completed(&mut self, _state: &State<'_>, download: &Download) {
        self.sampler.after(download, STATE_SAMPLES).for_each(|bps| self.observe(bps));
        self.is_retuned = self.new_state_samples.is_some();
        if let Some(count) = self.new_state_samples.take() {
            self.retune(count);
        }
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        if let Some(bps) = self.sampler.during(state.now_s, progress) {
            self.observe(bps);
        }
        Ok(Review::CONTINUE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, after, assert_near, download, in_flight};

    #[test]
    fn the_worked_example_is_bolder_with_a_smaller_gamma() {
        let untuned = PlainBola::untuned(&VIDEO, 30.0);
        assert_near(untuned.0.v_s, 7.511);
        assert_near(untuned.0.gamma_p, 2.331);
        assert_eq!([0.0, -2.0].map(|by| untuned.shifted(by).0.best_rung(&VIDEO, 12.0)), [0, 4]);
    }

    #[test]
    fn it_retunes_on_the_sixth_sample_of_each_state() {
        let map = TuningMap { cell_bps: 900e3, cells: vec![[0.0, 0.0, 1.0], [3.0, 0.0, -2.0]] };
        let mut oboe = Oboe::new(&Params::default(), PlainBola::untuned(&VIDEO, 30.0), map);
        let mut shifts = Vec::new();
        for mbps in [[2.9, 3.1].repeat(10), [0.48, 0.52].repeat(5)].concat() {
            let last = download(0, mbps, 0.1);
            oboe.completed(&after(&last, 12.0), &last);
            shifts.push(oboe.shift);
        }
        assert_eq!(shifts, [vec![0.0; 5], vec![-2.0; 20], vec![1.0; 5]].concat());
    }

    #[test]
    fn one_slow_download_is_enough_to_retune() {
        let map = TuningMap { cell_bps: 900e3, cells: vec![[0.0, 0.0, 1.0], [3.0, 0.0, -2.0]] };
        let mut oboe = Oboe::new(&Params::default(), PlainBola::untuned(&VIDEO, 30.0), map);
        let shifts = [(0.0, 3.0), (10.0, 0.5)].map(|(requested_s, mbps)| {
            let last = Download { requested_s, ..download(3, mbps, 2.0) };
            for elapsed_s in (2..20).map(|step| f64::from(step) / 10.0) {
                let state = State { now_s: requested_s + elapsed_s, ..after(&last, 12.0) };
                let review = oboe.review(&state, &in_flight(3, mbps, elapsed_s));
                assert_eq!(review, Ok(Review::CONTINUE));
            }
            oboe.completed(&after(&last, 12.0), &last);
            oboe.shift
        });
        assert_eq!(shifts, [-2.0, 1.0]);
    }
}
