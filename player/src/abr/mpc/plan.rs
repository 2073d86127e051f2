//! How a plan is scored: its bitrates in Mbit/s, less the cost of its switches and stalls.

use std::ops::Range;

use crate::Video;

#[derive(Clone, Copy, Debug)]
pub(super) struct Weights {
    /// λ, the cost of changing the bitrate by 1 Mbit/s.
    pub(super) switch: f64,
    /// μ, the cost of a stalled second.
    pub(super) stall: f64,
}

/// One decision's choices. Its steps are the coming segments.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub(super) weights: Weights,
    pub(super) ladder_mbps: Vec<f64>,
    pub(super) forecast_mbps: f64,
    /// By step.
    pub(super) lengths_s: Vec<f64>,
    /// By step, then rung.
    downloads_s: Vec<f64>,
}

/// Where the steps so far lead.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub(super) rung: usize,
    pub(super) buffer_s: f64,
    pub(super) score: f64,
}

impl Problem {
    pub(super) fn new(video: &Video, weights: Weights) -> Self {
        Self {
            weights,
            ladder_mbps: video.bitrates_bps().iter().map(|bps| bps / 1e6).collect(),
            forecast_mbps: 0.0,
            lengths_s: Vec::new(),
            downloads_s: Vec::new(),
        }
    }

    /// Makes this the problem of fetching `segments` at a steady rate.
    pub(super) fn pose(&mut self, video: &Video, segments: Range<usize>, forecast_bps: f64) {
        let (rungs, s_per_byte) = (self.rungs(), 8.0 / forecast_bps);
        self.forecast_mbps = forecast_bps / 1e6;
        self.lengths_s.clear();
        self.downloads_s.clear();
        for segment in segments {
            self.lengths_s.push(video.segment_s(segment));
            self.downloads_s
                .extend((0..rungs).map(|rung| video.size_bytes(segment, rung) as f64 * s_per_byte));
        }
    }

    pub(super) fn rungs(&self) -> usize {
        self.ladder_mbps.len()
    }

    pub(super) fn steps(&self) -> usize {
        self.lengths_s.len()
    }

    /// By rung.
    pub(super) fn downloads_s(&self, step: usize) -> &[f64] {
        &self.downloads_s[step * self.rungs()..][..self.rungs()]
    }

    /// The size of the terms that may cancel in a score or a bound, which sets their rounding error.
    pub(super) fn scale(&self, start: Plan) -> f64 {
        let top_mbps = self.ladder_mbps[self.rungs() - 1];
        let allowance_s = start.buffer_s + self.lengths_s.iter().sum::<f64>();
        (1.0 + self.weights.switch) * top_mbps * self.steps() as f64
            + self.weights.stall * allowance_s
    }

    /// `plan` carried through `step` by each rung in turn.
    #[inline]
    pub(super) fn extensions(&self, plan: Plan, step: usize) -> impl Iterator<Item = Plan> {
        let (last_mbps, length_s) = (self.ladder_mbps[plan.rung], self.lengths_s[step]);
        let Weights { switch, stall } = self.weights;
        let choices = self.ladder_mbps.iter().zip(self.downloads_s(step)).enumerate();
        choices.map(move |(rung, (mbps, download_s))| {
            let left_s = larger(plan.buffer_s - download_s, 0.0);
            let stall_s = larger(download_s - plan.buffer_s, 0.0);
            let reward = mbps - switch * (mbps - last_mbps).abs() - stall * stall_s;
            Plan { rung, buffer_s: left_s + length_s, score: plan.score + reward }
        })
    }
}

/// One instruction, where `f64::max` takes several to handle a NaN that cannot arise here.
#[inline]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
