//! Oboe on BOLA: detects when the network changes state, and looks up the γp that did best on
//! such a network offline.

mod change;
mod map;

use std::sync::Arc;

use change::{ChangeDetector, NEW_RUN_LENGTH};
use map::{CELL, GRID_MAX, GRID_STEP, TOLERANCE, TUNING_LENGTH, TuningMap};

use super::estimate::Window;
use super::objective::Objective;
use super::{
    Abr, AbrError, Algorithm, Decision, Download, Factory, Kind, Param, Params, Setting, State,
    copies_of,
};
use crate::Video;

const MEAN_RUN: Param = Param::numeric(
    "mean_run",
    Kind::Number,
    250.0,
    (2.0, 1e6),
    "How many downloads a state of the network is expected to last",
);
const CHANGE_PROBABILITY: Param = Param::numeric(
    "change_probability",
    Kind::Number,
    0.01,
    (0.0, 1.0),
    "Retune when a change of state is more likely than this",
);

const LOW_BUFFER_S: f64 = 10.0;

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
    /// Those of a new state: the ones that reveal it, and the one after, when Oboe acts.
    throughputs_bps: Window,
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
            throughputs_bps: Window::new(NEW_RUN_LENGTH + 1),
            is_retuned: false,
        }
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
        self.throughputs_bps.push(download.throughput_bps());
        self.is_retuned = self.detector.new_run_probability() > self.change_probability;
        if self.is_retuned {
            let samples = || self.throughputs_bps.values();
            let count = samples().len() as f64;
            let mean_bps = samples().sum::<f64>() / count;
            let variance = samples().map(|bps| (bps - mean_bps).powi(2)).sum::<f64>() / count;
            self.shift = self.map.shift(mean_bps, variance.sqrt());
        }
        self.detector.add(download.throughput_bps() / 1e3);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, after, assert_near, download};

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
            let last = download(0, mbps, 1.0);
            oboe.completed(&after(&last, 12.0), &last);
            shifts.push(oboe.shift);
        }
        assert_eq!(shifts, [vec![0.0; 5], vec![-2.0; 20], vec![1.0; 5]].concat());
    }
}
