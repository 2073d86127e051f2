//! The score that BOLA and its descendants maximise: (V·(utility + γp) − buffer) / bitrate.
//!
//! The paper counts the buffer in segments. Here it is in seconds, so `v_s` is the paper's V times p.

use super::Review;
use crate::Video;

#[derive(Clone, Copy, Debug)]
pub(super) struct Objective {
    pub(super) v_s: f64,
    pub(super) gamma_p: f64,
}

impl Objective {
    /// dash.js's rule, which fits V and γp to a low and a higher buffer level.
    pub(super) fn spanning(video: &Video, low_s: f64, high_s: f64) -> Self {
        let v_s = (high_s - low_s) / video.utilities()[video.top_rung()];
        Self { v_s, gamma_p: 1.0 + low_s / v_s }
    }

    /// The buffer level at which a rung's score falls to zero.
    #[inline]
    pub(super) fn level_s(&self, utility: f64) -> f64 {
        self.v_s * (utility + self.gamma_p)
    }

    /// The buffer level above which `rung + 1` scores more than `rung`. Utility is concave, so it
    /// then scores more than every lower rung too.
    pub(super) fn up_threshold_s(&self, video: &Video, rung: usize) -> f64 {
        let (bps, utilities) = (video.bitrates_bps(), video.utilities());
        (self.level_s(utilities[rung]) * bps[rung + 1]
            - self.level_s(utilities[rung + 1]) * bps[rung])
            / (bps[rung + 1] - bps[rung])
    }

    /// Ties go to the lower rung. Scores are compared by cross-multiplying, to spare divisions.
    #[inline]
    pub(super) fn best_rung(&self, video: &Video, buffer_s: f64) -> usize {
        let (mut best, mut best_gain_s, mut best_bps) = (0, f64::NEG_INFINITY, 1.0);
        for (rung, (&utility, &bps)) in
            video.utilities().iter().zip(video.bitrates_bps()).enumerate()
        {
            let gain_s = self.level_s(utility) - buffer_s;
            if gain_s * best_bps > best_gain_s * bps {
                (best, best_gain_s, best_bps) = (rung, gain_s, bps);
            }
        }
        best
    }

    /// The paper's ShallAbandon. A lower rung wins once the buffer is below a level that only falls
    /// as bytes arrive, and the buffer drains at one second a second. That says how long the answer holds.
    #[inline]
    pub(super) fn review(
        &self,
        video: &Video,
        current: usize,
        share_left: f64,
        buffer_s: f64,
    ) -> Review {
        let (bps, utilities) = (video.bitrates_bps(), video.utilities());
        // Sizes are scaled by bitrate, so what remains can be measured in bit/s too.
        let remaining_bps = bps[current] * share_left;
        let current_level_s = self.level_s(utilities[current]);
        let mut danger_level_s = f64::NEG_INFINITY;
        let mut best: Option<(usize, f64)> = None;
        for rung in (0..current).take_while(|&rung| bps[rung] < remaining_bps) {
            let level_s = self.level_s(utilities[rung]);
            let wins_below_s =
                level_s - (current_level_s - level_s) * bps[rung] / (remaining_bps - bps[rung]);
            danger_level_s = danger_level_s.max(wins_below_s);
            if buffer_s < wins_below_s {
                let score = (level_s - buffer_s) / bps[rung];
                if best.is_none_or(|(_, best_score)| score > best_score) {
                    best = Some((rung, score));
                }
            }
        }
        match best {
            Some((rung, _)) => Review::Abandon { rung },
            None if danger_level_s <= 0.0 => Review::FINISH,
            None => Review::Keep { for_s: buffer_s - danger_level_s },
        }
    }
}
