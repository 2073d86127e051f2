//! DYNAMIC, as the Sabre simulator has it: THROUGHPUT while the buffer is low, and then BOLA-U.
//!
//! Checked: against Sabre at commit 09b03bb.
//!
//! Chosen: it uses our own BOLA-U, whose pause applies only while it is the active rule. It always
//! abandons as THROUGHPUT does.

use super::bola::{Bola, GAMMA_P, Variant};
use super::estimate::{FAST_HALF_LIFE, SLOW_HALF_LIFE};
use super::guard::{GUARD_DECAY, GUARD_FLOOR};
use super::throughput::{ABANDON_FACTOR, ABANDON_GRACE, SAFETY, SOURCE, Throughput};
use super::{
    Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, Progress, Review, State,
    copies_of,
};
use crate::Video;

const THRESHOLD: Param = Param::numeric(
    "threshold",
    Kind::Seconds,
    10.0,
    (0.0, 1e6),
    "BOLA may take over above this buffer level, and THROUGHPUT below it",
);

pub(super) static DYNAMIC: Algorithm = Algorithm {
    name: "dynamic",
    summary: "THROUGHPUT while the buffer is low, and BOLA-U once it has filled",
    source: SOURCE,
    params: &[
        THRESHOLD,
        GAMMA_P,
        SAFETY,
        FAST_HALF_LIFE,
        SLOW_HALF_LIFE,
        GUARD_DECAY,
        GUARD_FLOOR,
        ABANDON_GRACE,
        ABANDON_FACTOR,
    ],
    prepare: |params, setting| {
        Dynamic::new(params, setting.video, setting.max_buffer_s).map(copies_of)
    },
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    Throughput,
    Bola,
}

#[derive(Clone, Debug)]
struct Dynamic {
    threshold_s: f64,
    active: Rule,
    throughput: Throughput,
    bola: Bola,
    /// BOLA's last answer, whether or not it was followed.
    bola_rung: usize,
}

impl Dynamic {
    fn new(params: &Params, video: &Video, max_buffer_s: f64) -> Result<Self, AbrError> {
        Ok(Self {
            threshold_s: params.number(&THRESHOLD),
            active: Rule::Throughput,
            throughput: Throughput::new(params),
            bola: Bola::new(Variant::U, params, video, max_buffer_s)?,
            bola_rung: 0,
        })
    }

    /// Changes rule only where that does not lower the rung.
    fn arbitrate(&mut self, buffer_s: f64, bola: Decision, throughput: Decision) -> Decision {
        if buffer_s > self.threshold_s && bola.rung >= throughput.rung {
            self.active = Rule::Bola;
        } else if buffer_s < self.threshold_s && bola.rung < throughput.rung {
            self.active = Rule::Throughput;
        }
        match self.active {
            Rule::Bola => bola,
            Rule::Throughput => throughput,
        }
    }
}

impl Abr for Dynamic {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(estimate) = self.throughput.estimate() else { return Ok(Decision::FIRST) };
        let sustained = estimate.sustained_rung(state.video, 1.0);
        let bola = self.bola.decide(state, Some((self.bola_rung, sustained)));
        self.bola_rung = bola.rung;
        let throughput = self.throughput.choose(state)?;
        Ok(self.arbitrate(state.buffer_s, bola, throughput))
    }

    fn forecast_bps(&self) -> Option<f64> {
        self.throughput.forecast_bps()
    }

    fn completed(&mut self, state: &State<'_>, download: &Download) {
        self.throughput.completed(state, download);
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        self.throughput.review(state, progress)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::VIDEO;

    #[test]
    fn the_worked_example_changes_rule_both_ways() {
        let mut dynamic = Dynamic::new(&Params::default(), &VIDEO, 25.0).unwrap();
        for (buffer_s, bola, rung, rule) in [
            (12.0, 2, 3, Rule::Throughput),
            (12.0, 3, 3, Rule::Bola),
            (12.0, 1, 1, Rule::Bola),
            (8.0, 1, 3, Rule::Throughput),
        ] {
            let decision =
                dynamic.arbitrate(buffer_s, Decision::now(bola, ""), Decision::now(3, ""));
            assert_eq!((decision.rung, dynamic.active), (rung, rule));
        }
    }
}
