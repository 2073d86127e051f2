//! The estimates of the network that algorithms share.

use std::collections::VecDeque;
use std::f64::consts::LN_2;

use super::{Download, Kind, Param, Params};
use crate::Video;

/// The last few values of a series.
#[derive(Clone, Debug)]
pub(super) struct Window {
    values: VecDeque<f64>,
    length: usize,
}

impl Window {
    /// The parameter that sets the length of a window of throughputs.
    pub(super) const fn param(default: f64) -> Param {
        let about = "How many downloads the harmonic mean of throughput covers";
        Param::numeric("window", Kind::Count, default, (1.0, 1000.0), about)
    }

    pub(super) fn new(length: usize) -> Self {
        Self { values: VecDeque::new(), length }
    }

    pub(super) fn push(&mut self, value: f64) {
        if self.is_full() {
            self.values.pop_front();
        }
        self.values.push_back(value);
    }

    pub(super) fn is_full(&self) -> bool {
        self.values.len() == self.length
    }

    pub(super) fn values(&self) -> impl ExactSizeIterator<Item = f64> {
        self.values.iter().copied()
    }

    pub(super) fn harmonic_mean(&self) -> Option<f64> {
        let count = self.values.len();
        (count > 0).then(|| count as f64 / self.values().map(f64::recip).sum::<f64>())
    }
}

pub(super) const FAST_HALF_LIFE: Param = Param::numeric(
    "fast_half_life",
    Kind::Seconds,
    3.0,
    (0.001, 1e6),
    "The half-life of one of the two moving averages of throughput and latency",
);
pub(super) const SLOW_HALF_LIFE: Param = Param::numeric(
    "slow_half_life",
    Kind::Seconds,
    8.0,
    (0.001, 1e6),
    "The half-life of the other; the more cautious reading is used",
);

/// The dash.js family's view of the network, which keeps latency apart from throughput.
#[derive(Clone, Debug)]
pub(super) struct Estimator {
    throughputs_bps: [MovingAverage; 2],
    latencies_s: [MovingAverage; 2],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) throughput_bps: f64,
    pub(super) latency_s: f64,
}

impl Estimator {
    pub(super) fn new(params: &Params) -> Self {
        let averages = [FAST_HALF_LIFE, SLOW_HALF_LIFE].map(|half_life| MovingAverage {
            half_life_s: params.number(&half_life),
            sum: 0.0,
            weight: 0.0,
        });
        Self { throughputs_bps: averages, latencies_s: averages }
    }

    /// A body that took no time gives no sample.
    pub(super) fn add(&mut self, video: &Video, download: &Download) {
        let body_s = download.elapsed_s - download.latency_s;
        if body_s > 0.0 {
            for average in &mut self.throughputs_bps {
                average.add(download.size_bytes as f64 * 8.0 / body_s, body_s);
            }
            for average in &mut self.latencies_s {
                average.add(download.latency_s, video.typical_segment_s());
            }
        }
    }

    /// The lower throughput and the higher latency, once there is a sample.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        let [fast_bps, slow_bps] = self.throughputs_bps.map(MovingAverage::read);
        let [fast_s, slow_s] = self.latencies_s.map(MovingAverage::read);
        Some(Estimate { throughput_bps: fast_bps?.min(slow_bps?), latency_s: fast_s?.max(slow_s?) })
    }
}

impl Estimate {
    /// What dash.js's low-latency rules count on.
    pub(super) fn safe_bps(&self) -> f64 {
        0.9 * self.throughput_bps
    }

    /// The highest rung that arrives as fast as it plays, at this share of the throughput.
    pub(super) fn sustained_rung(&self, video: &Video, share: f64) -> usize {
        let busy_share = 1.0 - self.latency_s / video.typical_segment_s();
        video.rung_within(share * self.throughput_bps * busy_share)
    }
}

/// An exponentially weighted mean. Dividing by the weight so far undoes its start at zero.
#[derive(Clone, Copy, Debug)]
struct MovingAverage {
    half_life_s: f64,
    sum: f64,
    weight: f64,
}

impl MovingAverage {
    fn add(&mut self, sample: f64, lasting_s: f64) {
        // 1 − 0.5^x, in a form that does not round to zero for a very short sample.
        let share = -(-LN_2 * lasting_s / self.half_life_s).exp_m1();
        self.sum += share * (sample - self.sum);
        self.weight += share * (1.0 - self.weight);
    }

    fn read(self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, assert_near, download, slowing_downloads};

    #[test]
    fn the_worked_example_reads_the_lower_of_two_averages() {
        let mut estimator = Estimator::new(&Params::default());
        slowing_downloads().iter().for_each(|download| estimator.add(&VIDEO, download));
        let [fast_mbps, slow_mbps] = estimator.throughputs_bps.map(|bps| bps.read().unwrap() / 1e6);
        assert_near(fast_mbps, 2.342);
        assert_near(slow_mbps, 2.437);
        let estimate = estimator.estimate().unwrap();
        assert_near(estimate.throughput_bps / 1e6, 2.342);
        assert_near(estimate.latency_s, 0.1);
    }

    #[test]
    fn an_instant_download_leaves_every_estimate_finite_and_is_soon_forgotten() {
        let steady = download(2, 5.0, 1.0);
        for instant_s in [0.0, 1e-18, 1e-6] {
            let (mut window, mut estimator) = (Window::new(5), Estimator::new(&Params::default()));
            let instant = Download { elapsed_s: instant_s, size_bytes: 150_000, ..steady };
            for download in [instant].iter().chain(&[steady; 10]) {
                window.push(download.throughput_bps());
                estimator.add(&VIDEO, download);
                assert!(window.harmonic_mean().unwrap().is_finite());
                assert!(estimator.estimate().is_none_or(|now| now.throughput_bps.is_finite()));
            }
            assert_near(window.harmonic_mean().unwrap(), 5e6);
            assert!((estimator.estimate().unwrap().throughput_bps / 5e6 - 1.0).abs() < 0.01);
        }
    }
}
