//! LoL+: a self-organising map with a neuron for each rung. The source searches for the weights of
//! its distance, and the search always ends on those used here.
//!
//! Checked: against worked examples of its public code. The paper is unchecked.

use super::estimate::{Estimator, FAST_HALF_LIFE, SLOW_HALF_LIFE};
use super::{Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, State, copies_of};
use crate::Video;
use crate::live::CatchUp;

const LEAST_BUFFER: Param = Param::numeric(
    "least_buffer",
    Kind::Seconds,
    0.3,
    (0.0, 1e6),
    "It avoids a rung whose download would leave less than this in the buffer",
);

const LIGHT_WEIGHT: f64 = 0.2;
/// On the throughput's term, for a rung that the link or the buffer cannot bear.
const PENALTY_WEIGHT: f64 = 100.0;
const HEADROOM_BPS: f64 = 10e3;
const LATENCY_SCALE_S: f64 = 100.0;
const LEARNING_RATE: f64 = 0.01;
/// Twice the variance of the neighbourhood that learns with a neuron.
const NEIGHBOURHOOD: f64 = 0.02;

pub(super) static LOL_PLUS: Algorithm = Algorithm {
    name: "lol-plus",
    summary: "Picks from a self-organising map, and slows playback as the buffer runs low",
    source: "Bentaleb, Akcay, Lim, Begen and Zimmermann, IEEE Transactions on Multimedia, 2022",
    params: &[LEAST_BUFFER, FAST_HALF_LIFE, SLOW_HALF_LIFE],
    prepare: |params, setting| Ok(copies_of(LolPlus::new(params, setting.video))),
};

/// Throughput, latency and switching, each scaled. The source's rebuffering stays at zero.
type Neuron = [f64; 3];

#[derive(Clone, Debug)]
struct LolPlus {
    least_buffer_s: f64,
    estimator: Estimator,
    /// The length of the ladder as a vector, which scales rates.
    scale_bps: f64,
    neurons: Vec<Neuron>,
}

impl LolPlus {
    fn new(params: &Params, video: &Video) -> Self {
        let scale_bps = video.bitrates_bps().iter().map(|bps| bps * bps).sum::<f64>().sqrt();
        Self {
            least_buffer_s: params.number(&LEAST_BUFFER),
            estimator: Estimator::new(params),
            scale_bps,
            neurons: video.bitrates_bps().iter().map(|bps| [bps / scale_bps, 0.0, 0.0]).collect(),
        }
    }

    fn scaled(&self, link_bps: f64) -> f64 {
        let highest = || self.neurons.iter().map(|neuron| neuron[0]).fold(0.0, f64::max);
        if link_bps > self.scale_bps { highest() } else { link_bps / self.scale_bps }
    }

    fn distances(&self, video: &Video, link_bps: f64, buffer_s: f64) -> Vec<f64> {
        let (p, ladder_bps) = (video.typical_segment_s(), video.bitrates_bps());
        let keeps_buffer = |rung: usize| {
            let download_s = ladder_bps[rung] * p / link_bps;
            buffer_s + if download_s > p { -p } else { p - download_s } >= self.least_buffer_s
        };
        let highest_kept = (0..ladder_bps.len()).rfind(|&rung| keeps_buffer(rung));
        let has_latency = highest_kept.is_some_and(|rung| self.neurons[rung][1] > 0.0);
        let latency_weight = if has_latency { 1.0 } else { LIGHT_WEIGHT };
        let distance = |(rung, [throughput, latency, switching]): (usize, &Neuron)| {
            let is_risky =
                rung > 0 && (ladder_bps[rung] > link_bps - HEADROOM_BPS || !keeps_buffer(rung));
            let weight = if is_risky { PENALTY_WEIGHT } else { LIGHT_WEIGHT };
            let gap = throughput - self.scaled(link_bps);
            (weight * gap.powi(2)
                + latency_weight * latency.powi(2)
                + LIGHT_WEIGHT * switching.powi(2))
            .sqrt()
        };
        self.neurons.iter().enumerate().map(distance).collect()
    }

    /// Each neuron moves in turn, so those after the central one see where it has moved to.
    fn learn(&mut self, central: usize, toward: Neuron) {
        for rung in 0..self.neurons.len() {
            let pairs = self.neurons[rung].into_iter().zip(self.neurons[central]);
            let squares: f64 = pairs.map(|(own, central)| (own - central).powi(2)).sum();
            let share = LEARNING_RATE * (-squares / NEIGHBOURHOOD).exp();
            for (value, target) in self.neurons[rung].iter_mut().zip(toward) {
                *value += share * (target - *value);
            }
        }
    }

    fn decide(
        &mut self,
        video: &Video,
        last: usize,
        [link_bps, latency_s, buffer_s]: [f64; 3],
    ) -> Decision {
        let ladder_bps = video.bitrates_bps();
        if buffer_s - ladder_bps[last] * video.typical_segment_s() / link_bps < self.least_buffer_s
        {
            let lower = (0..last).rfind(|&rung| ladder_bps[rung] < link_bps);
            return Decision::now(lower.unwrap_or(last), "the buffer is low");
        }
        let distances = self.distances(video, link_bps, buffer_s);
        let rung = (0..distances.len())
            .min_by(|&a, &b| distances[a].total_cmp(&distances[b]))
            .unwrap_or(0);
        let throughput = self.scaled(link_bps);
        let switching = (ladder_bps[last] - ladder_bps[rung]).abs() / self.scale_bps;
        self.learn(last, [throughput, latency_s / LATENCY_SCALE_S, switching]);
        self.learn(rung, [throughput, 0.0, switching]);
        Decision::now(rung, "nearest neuron")
    }
}

impl Abr for LolPlus {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let (Some(last), Some(estimate)) = (state.previous, self.estimator.estimate()) else {
            return Ok(Decision::FIRST);
        };
        let latency_s = state.live.map_or(0.0, |live| live.latency_s);
        Ok(self.decide(state.video, last.rung, [estimate.safe_bps(), latency_s, state.buffer_s]))
    }

    fn forecast_bps(&self) -> Option<f64> {
        Some(self.estimator.estimate()?.throughput_bps)
    }

    fn completed(&mut self, state: &State<'_>, download: &Download) {
        self.estimator.add(state.video, download);
    }

    fn catch_up(&self) -> CatchUp {
        CatchUp::LolPlus
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_all_near(actual: impl IntoIterator<Item = f64>, expected: [f64; 3], within: f64) {
        let actual: Vec<f64> = actual.into_iter().collect();
        assert!(actual.iter().zip(expected).all(|(a, b)| (a - b).abs() < within), "{actual:?}");
    }

    #[test]
    fn it_decides_and_learns_as_in_the_worked_example() {
        let video = Video::twitch();
        let mut lol = LolPlus::new(&Params::default(), &video);
        assert!((lol.scale_bps - 1_183_216.0).abs() < 1.0);

        assert_all_near(lol.distances(&video, 1080e3, 1.2), [0.3326, 0.1814, 0.0302], 1e-4);
        assert_eq!(lol.decide(&video, 0, [1080e3, 1.5, 1.2]).rung, 2);
        assert_all_near(
            lol.neurons.iter().map(|it| it[0]),
            [0.176_468, 0.507_123, 0.845_830],
            1e-6,
        );

        assert_all_near(lol.distances(&video, 900e3, 1.0), [0.2613, 0.1134, 0.8519], 1e-4);
        assert_eq!(lol.decide(&video, 2, [900e3, 1.6, 1.0]).rung, 1);

        let learnt = lol.neurons.clone();
        assert_eq!(lol.decide(&video, 1, [360e3, 1.6, 0.9]), Decision::now(0, "the buffer is low"));
        assert_eq!(lol.neurons, learnt);
    }
}
