//! What the policy sees: Pensieve's six groups of figures, and their scaling for the network.

use crate::Video;
use crate::abr::Download;

/// How many past downloads are remembered.
const HISTORY: usize = 8;
/// With this many segments left or more, the end is out of sight.
const HORIZON: usize = 48;
/// Rates beyond this many times the top rung all look alike, as training seldom meets them.
const MAX_RATE_OVER_TOP: f64 = 3.0;
/// The same for a download's time, in segment lengths.
const MAX_DOWNLOAD_SEGMENTS: f64 = 10.0;

/// The size of each group, for a ladder of `rungs`.
pub(super) fn groups(rungs: usize) -> [usize; 6] {
    [1, 1, HISTORY, HISTORY, rungs, 1]
}

/// The last downloads, oldest first, with zeros before the first.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    rung: usize,
    throughputs_bps: [f64; HISTORY],
    downloads_s: [f64; HISTORY],
}

/// The state in the original's units.
#[derive(Debug)]
pub(super) struct Observation {
    bitrate_over_top: f64,
    buffer_10s: f64,
    throughputs_mbytes_per_s: [f64; HISTORY],
    downloads_10s: [f64; HISTORY],
    sizes_mbytes: Vec<f64>,
    share_of_horizon_left: f64,
}

impl History {
    pub(super) fn push(&mut self, download: &Download) {
        self.rung = download.rung;
        for (past, latest) in [
            (&mut self.throughputs_bps, download.throughput_bps()),
            (&mut self.downloads_s, download.elapsed_s),
        ] {
            past.rotate_left(1);
            past[HISTORY - 1] = latest;
        }
    }

    /// The state before `segment` is requested. It may be the one after the last.
    pub(super) fn observe(&self, video: &Video, segment: usize, buffer_s: f64) -> Observation {
        let ladder_bps = video.bitrates_bps();
        let size_mbytes = |rung| {
            let is_left = segment < video.segment_count();
            if is_left { video.size_bytes(segment, rung) as f64 / 1e6 } else { 0.0 }
        };
        let segments_left = (video.segment_count() - segment).min(HORIZON);
        Observation {
            bitrate_over_top: ladder_bps[self.rung] / ladder_bps[video.top_rung()],
            buffer_10s: buffer_s / 10.0,
            throughputs_mbytes_per_s: self.throughputs_bps.map(|bps| bps / 8e6),
            downloads_10s: self.downloads_s.map(|seconds| seconds / 10.0),
            sizes_mbytes: (0..ladder_bps.len()).map(size_mbytes).collect(),
            share_of_horizon_left: segments_left as f64 / HORIZON as f64,
        }
    }
}

impl Observation {
    /// The six groups, one after another.
    pub(super) fn flat(&self) -> Vec<f32> {
        let groups: [&[f64]; 5] = [
            &[self.bitrate_over_top, self.buffer_10s],
            &self.throughputs_mbytes_per_s,
            &self.downloads_10s,
            &self.sizes_mbytes,
            &[self.share_of_horizon_left],
        ];
        groups.concat().into_iter().map(|figure| figure as f32).collect()
    }

    /// The network's inputs. Rates and times go on logarithmic scales set by the video, so that
    /// inputs lie within a few units of zero on any ladder, and one learning rate suits them all.
    pub(super) fn inputs(&self, video: &Video) -> Vec<f32> {
        let (top_bps, segment_s) =
            (video.bitrates_bps()[video.top_rung()], video.typical_segment_s());
        let lowest_bps = video.bitrates_bps()[0];
        let top_level = libm::log1p(top_bps / lowest_bps);
        let rate = |bps: f64| {
            4.0 * libm::log1p(bps.min(MAX_RATE_OVER_TOP * top_bps) / lowest_bps) / top_level - 2.5
        };
        let download = |tens: f64| {
            2.0 * libm::log1p((10.0 * tens / segment_s).min(MAX_DOWNLOAD_SEGMENTS)) - 1.3
        };
        let buffer = 2.0 * libm::log1p(10.0 * self.buffer_10s / segment_s) - 3.2;
        [rate(self.bitrate_over_top * top_bps), buffer]
            .into_iter()
            .chain(self.throughputs_mbytes_per_s.map(|mbytes_per_s| rate(mbytes_per_s * 8e6)))
            .chain(self.downloads_10s.map(download))
            .chain(self.sizes_mbytes.iter().map(|mbytes| rate(mbytes * 8e6 / segment_s)))
            .chain([3.0 * self.share_of_horizon_left - 1.5])
            .map(|input| input as f32)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn video() -> Video {
        Video::constant_bitrate(&[0.3e6, 0.75e6, 1.2e6, 1.85e6, 2.85e6, 4.3e6], 4.0, 48).unwrap()
    }

    fn after(size_bytes: u64, elapsed_s: f64) -> Observation {
        let mut history = History::default();
        history.push(&Download {
            length_s: 4.0,
            rung: 1,
            size_bytes,
            requested_s: 0.0,
            latency_s: 0.0,
            elapsed_s,
            idle_s: 0.0,
            stall_s: 0.0,
        });
        history.observe(&video(), 1, 4.0)
    }

    #[test]
    fn the_worked_example_gives_its_state() {
        let seen = after(3_602_264 / 8, 2.0);
        for (found, expected) in [
            (seen.bitrate_over_top, 0.1744),
            (seen.buffer_10s, 0.4),
            (seen.throughputs_mbytes_per_s[7], 0.2251),
            (seen.downloads_10s[7], 0.2),
            (seen.sizes_mbytes[5], 2.15),
            (seen.share_of_horizon_left, 0.9792),
        ] {
            assert!((found - expected).abs() < 1e-4, "{found} is not {expected}");
        }
        assert_eq!(seen.throughputs_mbytes_per_s[..7], [0.0; 7]);
        assert_eq!(seen.downloads_10s[..7], [0.0; 7]);
    }

    #[test]
    fn inputs_stay_small_on_extreme_networks() {
        for elapsed_s in [0.0, 2.0, 1e6] {
            let inputs = after(400_000, elapsed_s).inputs(&video());
            assert_eq!(inputs.len(), groups(6).iter().sum::<usize>());
            assert!(inputs.iter().all(|input| input.abs() < 4.0), "{inputs:?}");
        }
    }
}
