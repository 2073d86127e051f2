//! MPC and RobustMPC: plan the next few segments against a forecast, and request the first of them.
//!
//! Checked: against the MPC in hongzimao/pensieve. Unlike that one, ours does not read sizes one
//! segment too far ahead, carry errors between sessions, or start on the second rung.
//!
//! Unchecked, and left out: the paper's start-up term and its table-driven FastMPC.
//!
//! Chosen: `mu` is the top rung in Mbit/s, which is the published 4.3 on Pensieve's ladder. Ties
//! go to the lower rung. A plan ignores latency and the buffer's cap.

mod bound;
mod plan;
mod search;

use plan::{Problem, Weights};
use search::Search;

use super::estimate::Window;
use super::{Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, State, copies_of};
use crate::Video;

const HORIZON: Param =
    Param::numeric("horizon", Kind::Count, 5.0, (1.0, 10.0), "How many segments a plan covers");
const WINDOW: Param = Window::param(5.0);
const LAMBDA: Param = Param::numeric(
    "lambda",
    Kind::Number,
    1.0,
    (0.0, 1e6),
    "The cost of changing the bitrate by 1 Mbit/s",
);
const MU: Param = Param::optional(
    "mu",
    Kind::Number,
    (0.0, 1e6),
    "The cost of a stalled second; by default the top rung in Mbit/s",
);
const PRUNE: Param = Param::flag(
    "prune",
    true,
    "Skip plans that cannot win; false scores them all, slowly, for the same answer",
);
const PARAMS: &[Param] = &[HORIZON, WINDOW, LAMBDA, MU, PRUNE];
const SOURCE: &str = "Yin, Jindal, Sekar and Sinopoli, SIGCOMM 2015";

/// The most plans that one decision may have, in a full search and in a pruned one.
const MAX_PLANS: f64 = 1e8;
const MAX_PRUNED_PLANS: f64 = 2e12;
/// From this many plans, a decision may take a millisecond.
const SLOW_PLANS: f64 = 1e5;
const SLOW_PRUNED_PLANS: f64 = 1e7;

pub(super) static MPC: Algorithm = Algorithm {
    name: "mpc",
    summary: "Plans the next segments for the best bitrate less stalls and switches",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| Mpc::new(Forecast::Plain, params, setting.video).map(copies_of),
};

pub(super) static ROBUST_MPC: Algorithm = Algorithm {
    name: "robust-mpc",
    summary: "MPC with its forecast lowered by its worst recent error",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| Mpc::new(Forecast::Robust, params, setting.video).map(copies_of),
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Forecast {
    Plain,
    Robust,
}

#[derive(Clone, Debug)]
struct Mpc {
    forecast: Forecast,
    horizon: usize,
    prunes: bool,
    is_slow: bool,
    throughputs_bps: Window,
    /// How far off the harmonic mean was, as a share of each throughput that followed it.
    errors: Window,
    problem: Problem,
    search: Search,
}

impl Mpc {
    fn new(forecast: Forecast, params: &Params, video: &Video) -> Result<Self, AbrError> {
        let (horizon, prunes) = (params.number(&HORIZON) as usize, params.flag(&PRUNE));
        let rungs = video.bitrates_bps().len();
        let limit = if prunes { MAX_PRUNED_PLANS } else { MAX_PLANS };
        let plans = (rungs as f64).powi(horizon as i32);
        if plans > limit {
            return Err(AbrError(format!(
                "{rungs} rungs over {horizon} segments make more than {limit:e} plans; lower `horizon`"
            )));
        }
        let top_mbps = video.bitrates_bps()[video.top_rung()] / 1e6;
        let weights = Weights {
            switch: params.number(&LAMBDA),
            stall: params.optional_number(&MU).unwrap_or(top_mbps),
        };
        let window = Window::new(params.number(&WINDOW) as usize);
        Ok(Self {
            forecast,
            horizon,
            prunes,
            is_slow: plans >= if prunes { SLOW_PRUNED_PLANS } else { SLOW_PLANS },
            throughputs_bps: window.clone(),
            errors: window,
            problem: Problem::new(video, weights),
            search: Search::default(),
        })
    }
}

impl Abr for Mpc {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let (Some(forecast_bps), Some(last)) = (self.forecast_bps(), state.previous) else {
            return Ok(Decision::FIRST);
        };
        let end = (state.segment + self.horizon).min(state.known_segments());
        self.problem.pose(state.video, state.segment..end, forecast_bps);
        let start = plan::Plan { rung: last.rung, buffer_s: state.buffer_s, score: 0.0 };
        let (rung, _) = if self.prunes {
            self.search.pruned(&self.problem, start)
        } else {
            self.search.full(&self.problem, start)
        };
        Ok(Decision::now(rung, "best plan"))
    }

    fn forecast_bps(&self) -> Option<f64> {
        Some(
            self.throughputs_bps.harmonic_mean()?
                / (1.0 + self.errors.values().fold(0.0, f64::max)),
        )
    }

    fn completed(&mut self, _state: &State<'_>, download: &Download) {
        let measured_bps = download.throughput_bps();
        if self.forecast == Forecast::Robust
            && let Some(expected_bps) = self.throughputs_bps.harmonic_mean()
        {
            self.errors.push((expected_bps - measured_bps).abs() / measured_bps);
        }
        self.throughputs_bps.push(measured_bps);
    }

    fn blocks(&self) -> bool {
        self.is_slow
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::Value;
    use crate::abr::example::{VIDEO, after, assert_near, download};

    #[test]
    fn the_worked_example_holds_for_both_forecasts() {
        for (forecast, mbps, rung, score) in
            [(Forecast::Plain, 2.4, 4, 12.6), (Forecast::Robust, 1.6, 3, 8.6)]
        {
            let mut mpc = Mpc::new(forecast, &Params::default(), &VIDEO).unwrap();
            let downloads = [download(2, 3.0, 1.0), download(2, 2.0, 1.0)];
            downloads.iter().for_each(|last| mpc.completed(&after(last, 8.0), last));
            assert_near(mpc.forecast_bps().unwrap() / 1e6, mbps);
            assert_eq!(mpc.choose(&after(&downloads[1], 8.0)).unwrap().rung, rung);
            let start = plan::Plan { rung: 2, buffer_s: 8.0, score: 0.0 };
            assert_near(mpc.search.full(&mpc.problem, start).1, score);
        }
    }

    #[test]
    fn a_tie_goes_to_the_lower_rung() {
        // On the last segment, a rise gains exactly what the switch costs.
        let mut mpc = Mpc::new(Forecast::Plain, &Params::default(), &VIDEO).unwrap();
        let last = download(2, 50.0, 1.0);
        mpc.completed(&after(&last, 20.0), &last);
        assert_eq!(mpc.choose(&State { segment: 199, ..after(&last, 20.0) }).unwrap().rung, 2);
    }

    #[test]
    fn a_search_that_would_never_end_is_refused() {
        let mut params = Params::default();
        params.set(&PRUNE, Value::Flag(false)).unwrap();
        params.set(&HORIZON, Value::Number(10.0)).unwrap();
        let error = Mpc::new(Forecast::Plain, &params, &Video::synthetic_bbb()).unwrap_err();
        assert!(error.0.ends_with("lower `horizon`"), "{error}");
    }
}
