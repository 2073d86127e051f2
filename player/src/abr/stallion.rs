//! Stallion: a throughput rule that discounts its estimates by their deviations.
//!
//! Checked: against worked examples of its public code. The paper is unchecked.
//!
//! The authors' code has a missing bracket that takes 1 off each mean, and it runs beside two of
//! dash.js's own rules. Neither is reproduced here.

use super::estimate::Window;
use super::{Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, State, copies_of};
use crate::live::CatchUp;

const WINDOW: Param = Param::numeric(
    "window",
    Kind::Count,
    20.0,
    (1.0, 1000.0),
    "How many downloads its estimates cover",
);
const THROUGHPUT_DEVIATIONS: Param = Param::numeric(
    "throughput_deviations",
    Kind::Number,
    1.0,
    (0.0, 100.0),
    "How many deviations are taken off the mean throughput",
);
const LATENCY_DEVIATIONS: Param = Param::numeric(
    "latency_deviations",
    Kind::Number,
    1.25,
    (0.0, 100.0),
    "How many deviations are added to the mean time to first byte",
);

pub(super) static STALLION: Algorithm = Algorithm {
    name: "stallion",
    summary: "Takes the mean throughput less its deviation, for low-latency live streams",
    source: "Gutterman, Fridman, Gilliland, Hu and Zussman, MMSys, 2020",
    params: &[WINDOW, THROUGHPUT_DEVIATIONS, LATENCY_DEVIATIONS],
    prepare: |params, _| Ok(copies_of(Stallion::new(params))),
};

#[derive(Clone, Debug)]
struct Stallion {
    throughput_deviations: f64,
    latency_deviations: f64,
    rates_bps: Window,
    latencies_s: Window,
}

impl Stallion {
    fn new(params: &Params) -> Self {
        let window = Window::new(params.number(&WINDOW) as usize);
        Self {
            throughput_deviations: params.number(&THROUGHPUT_DEVIATIONS),
            latency_deviations: params.number(&LATENCY_DEVIATIONS),
            rates_bps: window.clone(),
            latencies_s: window,
        }
    }

    /// The highest bitrate that would arrive in a segment's time.
    fn budget_bps(&self, segment_s: f64) -> f64 {
        let rate_bps = shifted_mean(&self.rates_bps, -self.throughput_deviations);
        let latency_s = shifted_mean(&self.latencies_s, self.latency_deviations);
        rate_bps * (1.0 - latency_s / segment_s).max(0.0)
    }
}

fn shifted_mean(window: &Window, deviations: f64) -> f64 {
    let count = window.values().len() as f64;
    let mean = window.values().sum::<f64>() / count;
    let variance = window.values().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
    mean + deviations * variance.sqrt()
}

impl Abr for Stallion {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        if state.previous.is_none() {
            return Ok(Decision::FIRST);
        }
        let budget_bps = self.budget_bps(state.video.typical_segment_s());
        Ok(Decision::now(state.video.rung_within(budget_bps), "mean less deviation"))
    }

    fn forecast_bps(&self) -> Option<f64> {
        let has_samples = self.rates_bps.values().len() > 0;
        has_samples.then(|| shifted_mean(&self.rates_bps, -self.throughput_deviations).max(0.0))
    }

    fn completed(&mut self, _: &State<'_>, download: &Download) {
        self.rates_bps.push(download.rate_bps());
        self.latencies_s.push(download.latency_s);
    }

    fn catch_up(&self) -> CatchUp {
        CatchUp::Stallion
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Video;
    use crate::abr::example::{after, download};

    #[test]
    fn it_budgets_as_in_the_worked_example() {
        let (video, mut stallion) = (Video::twitch(), Stallion::new(&Params::default()));
        let downloads =
            [(1.2, 0.04), (1.1, 0.06), (1.0, 0.05), (1.3, 0.09)].map(|(mbps, latency_s)| {
                Download { latency_s, elapsed_s: latency_s + 1.0, ..download(0, mbps, 1.0) }
            });
        let state = State { video: &video, ..after(&downloads[3], 1.0) };
        downloads.iter().for_each(|download| stallion.completed(&state, download));
        assert!((stallion.budget_bps(0.5) - 865_060.0).abs() < 10.0);
        assert_eq!(stallion.choose(&state).unwrap().rung, 1);
        // A first byte that takes longer than a segment leaves nothing.
        assert_eq!(stallion.budget_bps(0.08), 0.0);
    }
}
