//! FESTIVE: gradual, stable switches and randomly timed requests, so that players share a link fairly.
//!
//! Checked: the window, start-up, constants and waiting against haraldott/dash, and the rules for
//! moving against the FESTIVE player in hongzimao/pensieve.
//!
//! Unchecked: that a switch counts as recent for 20 s. That player counts five segments.
//!
//! Chosen: the target buffer is at most `max_buffer` less two segments.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::estimate::Window;
use super::{Abr, AbrError, Algorithm, Decision, Factory, Kind, Param, Params, Setting, State};

const WINDOW: Param = Window::param(20.0);
const SAFETY: Param = Param::numeric(
    "safety",
    Kind::Number,
    0.85,
    (0.001, 1e3),
    "The share of the estimated throughput to use",
);
const ALPHA: Param = Param::numeric(
    "alpha",
    Kind::Number,
    12.0,
    (0.0, 1e6),
    "How much efficiency weighs against stability",
);
const SWITCH_MEMORY: Param = Param::numeric(
    "switch_memory",
    Kind::Seconds,
    20.0,
    (0.0, 1e6),
    "How long a switch counts against the next",
);
const TARGET_BUFFER: Param = Param::numeric(
    "target_buffer",
    Kind::Seconds,
    30.0,
    (0.0, 1e6),
    "The mean buffer level at a request; at most max_buffer less two segments",
);

pub(super) static FESTIVE: Algorithm = Algorithm {
    name: "festive",
    summary: "Moves one rung at a time, and times its requests at random to share a link fairly",
    source: "Jiang, Sekar and Zhang, IEEE/ACM Transactions on Networking, 2014",
    params: &[WINDOW, SAFETY, ALPHA, SWITCH_MEMORY, TARGET_BUFFER],
    prepare,
};

#[derive(Clone, Debug)]
struct Festive {
    safety: f64,
    alpha: f64,
    switch_memory_s: f64,
    target_s: f64,
    throughputs_bps: Window,
    /// For how many decisions in a row the throughput has allowed a higher rung than this one.
    patience: usize,
    switches_s: VecDeque<f64>,
    rng: Pcg64,
}

fn prepare(params: &Params, setting: &Setting<'_>) -> Result<Factory, AbrError> {
    let fresh =
        Festive::new(params, setting.max_buffer_s - 2.0 * setting.video.typical_segment_s());
    Ok(Arc::new(move |seed| {
        Ok(Box::new(Festive { rng: Pcg64::seed_from_u64(seed), ..fresh.clone() }))
    }))
}

impl Festive {
    fn new(params: &Params, highest_target_s: f64) -> Self {
        Self {
            safety: params.number(&SAFETY),
            alpha: params.number(&ALPHA),
            switch_memory_s: params.number(&SWITCH_MEMORY),
            target_s: params.number(&TARGET_BUFFER).min(highest_target_s),
            throughputs_bps: Window::new(params.number(&WINDOW) as usize),
            patience: 0,
            switches_s: VecDeque::new(),
            rng: Pcg64::seed_from_u64(0),
        }
    }

    fn next_rung(&mut self, state: &State<'_>, last: usize, estimate_bps: f64) -> Decision {
        let target = state.video.rung_within(self.safety * estimate_bps);
        self.patience = if target > last { self.patience + 1 } else { 0 };
        // The higher the rung, the longer the wait to rise, which lets players below catch up.
        let candidate = if target < last {
            last - 1
        } else if self.patience > last {
            last + 1
        } else {
            return Decision::now(last, "held");
        };

        self.switches_s.retain(|&at_s| state.now_s - at_s < self.switch_memory_s);
        let bps = state.video.bitrates_bps();
        let cost = |rung: usize, switches: usize| {
            let inefficiency = (bps[rung] / estimate_bps.min(bps[candidate]) - 1.0).abs();
            (switches as f64).exp2() + self.alpha * inefficiency
        };
        let switches = self.switches_s.len();
        if cost(candidate, switches + 1) >= cost(last, switches) {
            return Decision::now(last, "held: not worth a switch");
        }
        self.switches_s.push_back(state.now_s);
        self.patience = 0;
        Decision::now(candidate, "one rung toward the throughput")
    }
}

impl Abr for Festive {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(last) = state.previous else { return Ok(Decision::FIRST) };
        self.throughputs_bps.push(last.throughput_bps());
        let decision = match self.throughputs_bps.harmonic_mean() {
            Some(bps) if self.throughputs_bps.is_full() => self.next_rung(state, last.rung, bps),
            _ => Decision::now(0, "too few samples"),
        };
        let offset_s = self.rng.random_range(-1.0..1.0) * state.video.typical_segment_s();
        let request_at_level_s = (self.target_s + offset_s).max(0.0);
        Ok(Decision { pause_s: (state.buffer_s - request_at_level_s).max(0.0), ..decision })
    }

    fn forecast_bps(&self) -> Option<f64> {
        self.throughputs_bps.harmonic_mean().filter(|_| self.throughputs_bps.is_full())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, download};

    #[test]
    fn the_worked_example_rises_at_the_third_chance_unless_it_switched_three_times() {
        for (switches, third) in [(2, 3), (3, 2)] {
            let mut festive = Festive::new(&Params::default(), 60.0);
            festive.switches_s = [-30.0].into_iter().chain(vec![0.0; switches]).collect();
            let last = download(2, 2.4, 2.0);
            let rungs = [(); 3].map(|()| festive.next_rung(&after(&last, 20.0), 2, 2.4e6).rung);
            assert_eq!(rungs, [2, 2, third]);
        }
    }

    #[test]
    fn it_waits_for_twenty_samples_and_requests_within_a_segment_of_its_target() {
        let mut festive = Festive::new(&Params::default(), 60.0);
        let last = download(0, 5.0, 1.0);
        let decisions = [(); 20].map(|()| festive.choose(&after(&last, 40.0)).unwrap());
        assert_eq!(decisions.iter().position(|decision| decision.rung > 0), Some(19));
        assert!(decisions.iter().all(|decision| (6.0..=14.0).contains(&decision.pause_s)));
        assert_ne!(decisions[0].pause_s, decisions[1].pause_s);
    }
}
