//! PANDA, "probe and adapt": finds its share of the link as TCP does, and spaces its requests.
//!
//! Checked: the steps against lumisota/hollywood-api-video, and start-up and the defaults against
//! haraldott/dash.
//!
//! Unchecked: `kappa` = 0.14. haraldott/dash has 0.28, and a wider dead zone.
//!
//! Chosen: each filter's gain is capped at 1, and the time between requests includes any wait for
//! room.

use super::{Abr, AbrError, Algorithm, Decision, Kind, Param, Params, State, copies_of};

const KAPPA: Param = Param::numeric(
    "kappa",
    Kind::Number,
    0.14,
    (0.0, 1e3),
    "How fast the probed share converges, per second",
);
const W: Param =
    Param::numeric("w", Kind::Bitrate, 300e3, (0.0, 1e12), "The probe's additive increase");
const ALPHA: Param = Param::numeric(
    "alpha",
    Kind::Number,
    0.2,
    (0.0, 1e3),
    "How fast the smoothed share converges, per second",
);
const BETA: Param = Param::numeric(
    "beta",
    Kind::Number,
    0.2,
    (0.0, 1e3),
    "How fast the buffer converges on min_buffer",
);
const EPSILON: Param = Param::numeric(
    "epsilon",
    Kind::Number,
    0.15,
    (0.0, 0.99),
    "The margin of the smoothed share that an up-switch must leave",
);
const MIN_BUFFER: Param = Param::numeric(
    "min_buffer",
    Kind::Seconds,
    26.0,
    (0.0, 1e6),
    "The buffer level that the spacing of requests aims at",
);

pub(super) static PANDA: Algorithm = Algorithm {
    name: "panda",
    summary: "Probes for its share of the link by additive increase, and spaces its requests",
    source: "Li, Zhu, Gahm, Pan, Hu, Begen and Oran, IEEE JSAC, 2014",
    params: &[KAPPA, W, ALPHA, BETA, EPSILON, MIN_BUFFER],
    prepare: |params, _| Ok(copies_of(Panda::new(params))),
};

#[derive(Clone, Debug)]
struct Panda {
    kappa: f64,
    increase_bps: f64,
    alpha: f64,
    beta: f64,
    epsilon: f64,
    min_buffer_s: f64,
    share: Option<Share>,
    /// The wanted time from the last request to the next.
    gap_s: f64,
}

#[derive(Clone, Copy, Debug)]
struct Share {
    probed_bps: f64,
    smoothed_bps: f64,
}

impl Panda {
    fn new(params: &Params) -> Self {
        Self {
            kappa: params.number(&KAPPA),
            increase_bps: params.number(&W),
            alpha: params.number(&ALPHA),
            beta: params.number(&BETA),
            epsilon: params.number(&EPSILON),
            min_buffer_s: params.number(&MIN_BUFFER),
            share: None,
            gap_s: 0.0,
        }
    }

    /// Moves the share on by `interval_s`, and returns its smoothed value.
    fn probe(&mut self, measured_bps: f64, interval_s: f64, lowest_bps: f64) -> f64 {
        let Share { probed_bps, smoothed_bps } = self
            .share
            .get_or_insert(Share { probed_bps: measured_bps, smoothed_bps: measured_bps });
        // A gain above 1 would overshoot, after a long download.
        let gain = |per_s: f64| (per_s * interval_s).min(1.0);
        *probed_bps += gain(self.kappa) * self.increase_bps.min(measured_bps - *probed_bps);
        *probed_bps = probed_bps.max(lowest_bps / (1.0 - self.epsilon));
        *smoothed_bps += gain(self.alpha) * (*probed_bps - *smoothed_bps);
        *smoothed_bps = smoothed_bps.max(lowest_bps);
        *smoothed_bps
    }
}

impl Abr for Panda {
    /// PANDA decides as its request goes out, so this works from the end of the pause.
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(last) = state.previous else { return Ok(Decision::FIRST) };
        let (video, since_request_s) = (state.video, state.now_s - last.requested_s);
        let pause_s = (self.gap_s - since_request_s).max(0.0);
        let share_bps =
            self.probe(last.throughput_bps(), since_request_s + pause_s, video.bitrates_bps()[0]);
        let up_to = video.rung_within((1.0 - self.epsilon) * share_bps);
        let rung = last.rung.clamp(up_to, video.rung_within(share_bps));

        let download_s = video.typical_segment_s() * video.bitrates_bps()[rung] / share_bps;
        let surplus_s = (state.buffer_s - pause_s).max(0.0) - self.min_buffer_s;
        self.gap_s = (download_s + self.beta * surplus_s).max(0.0);
        let reason = if rung == last.rung { "held: within the dead zone" } else { "probed share" };
        Ok(Decision { pause_s, ..Decision::now(rung, reason) })
    }

    fn forecast_bps(&self) -> Option<f64> {
        Some(self.share?.smoothed_bps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, assert_near, download};

    #[test]
    fn the_worked_examples_hold() {
        for (mbps, probed_mbps, smoothed_mbps, rung, gap_s) in
            [(1.5, 1.72, 1.776, 2, 3.103), (3.0, 2.168, 2.134, 3, 3.867)]
        {
            let share = Some(Share { probed_bps: 2e6, smoothed_bps: 2e6 });
            let mut panda = Panda { share, gap_s: 4.0, ..Panda::new(&Params::default()) };
            // The download took 3 s of the 4 s gap, so the request goes out with 28 s buffered.
            let decision = panda.choose(&after(&download(3, mbps, 3.0), 29.0)).unwrap();
            assert_eq!((decision.rung, decision.pause_s), (rung, 1.0));
            assert_near(panda.share.unwrap().probed_bps / 1e6, probed_mbps);
            assert_near(panda.share.unwrap().smoothed_bps / 1e6, smoothed_mbps);
            assert_near(panda.gap_s, gap_s);
        }
    }

    #[test]
    fn a_long_download_does_not_make_the_share_overshoot() {
        let share = Some(Share { probed_bps: 4e6, smoothed_bps: 4e6 });
        let mut panda = Panda { share, ..Panda::new(&Params::default()) };
        assert_near(panda.probe(1e6, 60.0, 300e3), 1e6);
    }
}
