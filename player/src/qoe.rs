//! Quality of experience: a session's scores, from the segments that it played and the time it idled.

use crate::Video;

/// The weight of a second of idling in `utility`: the BOLA paper's γp, for every algorithm alike.
pub const IDLE_WEIGHT: f64 = 5.0;

/// One segment's term of `qoe_lin`, in Mbit/s: what a move between two rungs earns, with the stall
/// that it cost. Training uses it as its reward.
pub fn qoe_lin_term(video: &Video, [from, to]: [usize; 2], stall_s: f64) -> f64 {
    let mbps = |rung: usize| video.bitrates_bps()[rung] / 1e6;
    linear_qoe(mbps(to), mbps(video.top_rung()), stall_s, (mbps(to) - mbps(from)).abs())
}

/// In the unit of its rates. It is linear, so it serves for one segment and for a session's sums.
fn linear_qoe(rate: f64, top_rate: f64, stall_s: f64, rate_change: f64) -> f64 {
    rate - top_rate * stall_s - rate_change
}

/// Running totals for one session. Any player's events can feed it.
#[derive(Clone, Debug, Default)]
pub struct Scorecard {
    top_bps: f64,
    segments: usize,
    played_s: f64,
    utility_s: f64,
    played_bits: f64,
    last_bps: f64,
    first_bps: f64,
    sum_bps: f64,
    change_bps: f64,
    switches: u32,
    startup_s: f64,
    rebuffer_s: f64,
    rebuffer_count: u32,
    latency: TimeMean,
    rate_error: TimeMean,
}

#[derive(Clone, Copy, Debug, Default)]
struct TimeMean {
    integral: f64,
    span_s: f64,
}

impl TimeMean {
    fn add(&mut self, span_s: f64, value: f64) {
        self.integral += span_s * value;
        self.span_s += span_s;
    }
}

/// A session's scores. Those that need more segments than were played are `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// Segments downloaded whole.
    pub segments: usize,
    /// (Σ length × ln(bitrate / lowest) − 5 × idle) / (Σ length + idle), where idle is start-up plus rebuffering.
    pub utility: Option<f64>,
    /// The mean, from the second segment on, of R − R_top × stall − |change in R|, with R in Mbit/s.
    pub qoe_lin: Option<f64>,
    /// The nominal bitrate, averaged over playing time.
    pub bitrate_bps: Option<f64>,
    /// The mean absolute change between adjacent segments.
    pub bitrate_change_bps: Option<f64>,
    /// How many segments differ in rung from the one before.
    pub switches: u32,
    /// The time before playback began.
    pub startup_s: f64,
    /// The time stalled after playback began.
    pub rebuffer_s: f64,
    /// How many stalls there were.
    pub rebuffer_count: u32,
    /// Rebuffering over playing time.
    pub rebuffer_ratio: Option<f64>,
    /// The mean distance from the playhead to a live stream's edge, since playback began.
    pub latency_s: Option<f64>,
    /// The mean of |playback rate − 1| while a live stream played.
    pub playback_rate_error: Option<f64>,
    /// The length of those segments.
    pub played_s: f64,
}

impl Scorecard {
    /// An empty card for a ladder whose highest bitrate is `top_bps`.
    pub fn new(top_bps: f64) -> Self {
        Self { top_bps, ..Self::default() }
    }

    /// Counts the wait before playback began.
    pub fn add_startup(&mut self, startup_s: f64) {
        self.startup_s += startup_s;
    }

    /// Counts one stall.
    #[inline]
    pub fn add_stall(&mut self, stall_s: f64) {
        self.rebuffer_s += stall_s;
        self.rebuffer_count += 1;
    }

    /// Counts the next segment. Its `utility` is ln(bitrate / lowest bitrate).
    #[inline]
    pub fn add_segment(&mut self, length_s: f64, bitrate_bps: f64, utility: f64) {
        if self.segments == 0 {
            self.first_bps = bitrate_bps;
        } else {
            self.change_bps += (bitrate_bps - self.last_bps).abs();
            self.switches += u32::from(bitrate_bps != self.last_bps);
        }
        self.segments += 1;
        self.played_s += length_s;
        self.utility_s += length_s * utility;
        self.played_bits += length_s * bitrate_bps;
        self.sum_bps += bitrate_bps;
        self.last_bps = bitrate_bps;
    }

    /// Counts a stretch of watching a live stream. A stall has no playback rate.
    pub fn add_latency(&mut self, span_s: f64, latency_s: f64, playback_rate: Option<f64>) {
        self.latency.add(span_s, latency_s);
        if let Some(rate) = playback_rate {
            self.rate_error.add(span_s, (rate - 1.0).abs());
        }
    }

    /// The scores so far.
    pub fn scores(&self) -> Scores {
        let ratio = |total: f64, over: f64| (over > 0.0).then(|| total / over);
        let idle_s = self.startup_s + self.rebuffer_s;
        let steps = self.segments.saturating_sub(1) as f64;
        let reward_bps = linear_qoe(
            self.sum_bps - self.first_bps,
            self.top_bps,
            self.rebuffer_s,
            self.change_bps,
        );
        Scores {
            segments: self.segments,
            utility: ratio(self.utility_s - IDLE_WEIGHT * idle_s, self.played_s + idle_s),
            qoe_lin: ratio(reward_bps / 1e6, steps),
            bitrate_bps: ratio(self.played_bits, self.played_s),
            bitrate_change_bps: ratio(self.change_bps, steps),
            switches: self.switches,
            startup_s: self.startup_s,
            rebuffer_s: self.rebuffer_s,
            rebuffer_count: self.rebuffer_count,
            rebuffer_ratio: ratio(self.rebuffer_s, self.played_s),
            latency_s: ratio(self.latency.integral, self.latency.span_s),
            playback_rate_error: ratio(self.rate_error.integral, self.rate_error.span_s),
            played_s: self.played_s,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_follow_their_definitions() {
        let mut card = Scorecard::new(4e6);
        card.add_startup(1.0);
        card.add_segment(2.0, 1e6, 0.0);
        card.add_segment(2.0, 4e6, 4f64.ln());
        card.add_stall(0.5);
        card.add_segment(2.0, 4e6, 4f64.ln());
        let scores = card.scores();
        assert_eq!(scores.utility, Some((4.0 * 4f64.ln() - 7.5) / 7.5));
        assert_eq!(scores.qoe_lin, Some(((4.0 - 3.0) + (4.0 - 2.0)) / 2.0));
        assert_eq!((scores.bitrate_bps, scores.bitrate_change_bps), (Some(3e6), Some(1.5e6)));
        assert_eq!((scores.switches, scores.rebuffer_ratio), (1, Some(0.5 / 6.0)));
    }

    #[test]
    fn a_step_up_with_a_stall_earns_its_term() {
        let video = Video::constant_bitrate(&[0.75e6, 1.85e6, 4.3e6], 4.0, 2).unwrap();
        assert!((qoe_lin_term(&video, [0, 1], 0.5) + 1.4).abs() < 1e-9);
    }

    #[test]
    fn a_session_that_played_nothing_has_no_means() {
        let mut card = Scorecard::new(4e6);
        card.add_startup(60.0);
        let scores = card.scores();
        assert_eq!((scores.utility, scores.bitrate_bps, scores.qoe_lin), (Some(-5.0), None, None));
    }
}
