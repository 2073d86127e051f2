//! The Twitch challenge's score for its own ladder, which the benchmark works out from request logs.

const SEGMENT_S: f64 = 0.5;
const LOWEST_KBPS: f64 = 200.0;
const TOP_KBPS: f64 = 1000.0;
const LOW_LATENCY_S: f64 = 1.1;

pub(crate) struct Weights {
    /// For a second of latency: while it is low, and otherwise.
    latency: [f64; 2],
    switch: f64,
}

/// The challenge does not say where a large switch begins.
pub(crate) const SMALL_SWITCHES: Weights = Weights { latency: [0.005, 0.01], switch: 0.02 };
pub(crate) const LARGE_SWITCHES: Weights = Weights { switch: 1.0, ..SMALL_SWITCHES };
pub(crate) const LOL_PLUS: Weights =
    Weights { latency: [0.05 * LOWEST_KBPS, 0.1 * TOP_KBPS], switch: 1.0 };

impl Weights {
    /// Each segment is its kbit/s, its stall, the latency and the playback rate.
    pub(crate) fn score(&self, segments: &[[f64; 4]]) -> f64 {
        let of_segment = |&[kbps, stall_s, latency_s, rate]: &[f64; 4]| {
            let latency_cost = self.latency[usize::from(latency_s > LOW_LATENCY_S)] * latency_s;
            SEGMENT_S * kbps - TOP_KBPS * stall_s - latency_cost - LOWEST_KBPS * (1.0 - rate).abs()
        };
        let switched_kbps: f64 =
            segments.windows(2).map(|pair| (pair[1][0] - pair[0][0]).abs()).sum();
        segments.iter().map(of_segment).sum::<f64>() - self.switch * switched_kbps
    }
}
