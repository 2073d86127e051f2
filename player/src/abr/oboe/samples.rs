//! Throughput in steps of 100 ms within each download, as Oboe's authors measure it.
//!
//! The detector needs six samples of a new state. At one for each download, a player on the top
//! rung of a network that has slowed would stall long before it had them.
//!
//! On `scenarios/rivals.yaml`, Oboe rebuffers 0.19% of the time. With one sample for each
//! download, as in godka/oboe-reproduce, it rebuffers 5.9%.

use std::iter::{RepeatN, repeat_n};

use crate::abr::{Download, Progress};

/// The player's time between reviews.
const STEP_S: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sampler {
    /// When the last sample of the download in flight ended, and the bytes that had arrived.
    mark: Option<(f64, f64)>,
}

impl Sampler {
    /// The rate since the last sample, or since the first byte.
    pub(super) fn during(&mut self, now_s: f64, progress: &Progress) -> Option<f64> {
        let first_byte_s = now_s - progress.elapsed_s + progress.latency_s;
        // An earlier mark is of an attempt that failed.
        let mark = self.mark.filter(|&(at_s, _)| at_s > first_byte_s);
        let (since_s, had_bytes) = mark.unwrap_or((first_byte_s, 0.0));
        // In a live run, the review after a late one comes too soon to measure anything.
        (now_s - since_s >= STEP_S / 2.0).then(|| {
            self.mark = Some((now_s, progress.received_bytes));
            (progress.received_bytes - had_bytes).max(0.0) * 8.0 / (now_s - since_s)
        })
    }

    /// The samples, up to `most`, of a download that had no review: it was on the lowest rung, or
    /// shorter than a step.
    pub(super) fn after(&mut self, download: &Download, most: usize) -> RepeatN<f64> {
        let body_s = download.elapsed_s - download.latency_s;
        match (self.mark.take(), (body_s / STEP_S) as usize) {
            (Some(_), _) => repeat_n(0.0, 0),
            (None, 0) => repeat_n(download.throughput_bps(), 1),
            (None, steps) => repeat_n(download.size_bytes as f64 * 8.0 / body_s, steps.min(most)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{download, in_flight};

    /// A review of a request made at `requested_s`, whose mean rate has been `mbps`.
    fn sample(sampler: &mut Sampler, requested_s: f64, mbps: f64, elapsed_s: f64) -> Option<f64> {
        let bps = sampler.during(requested_s + elapsed_s, &in_flight(1, mbps, elapsed_s))?;
        Some((bps / 1e3).round())
    }

    #[test]
    fn a_sample_covers_one_step_of_one_attempt() {
        let mut sampler = Sampler::default();
        assert_eq!(sample(&mut sampler, 0.0, 4.0, 0.2), Some(4000.0));
        assert_eq!(sample(&mut sampler, 0.0, 4.0, 0.201), None);
        assert_eq!(sample(&mut sampler, 0.0, 2.5, 0.3), Some(1000.0));
        assert_eq!(sample(&mut sampler, 5.0, 3.0, 0.2), Some(3000.0));
        assert_eq!(sampler.after(&download(1, 3.0, 1.0), 51).len(), 0);
    }

    #[test]
    fn a_download_with_no_review_gives_its_mean_for_each_step() {
        let samples = |elapsed_s| Sampler::default().after(&download(0, 2.0, elapsed_s), 51);
        assert_eq!(samples(0.25).collect::<Vec<_>>(), [2e6; 2]);
        assert_eq!([0.01, 1e6].map(|elapsed_s| samples(elapsed_s).len()), [1, 51]);
    }
}
