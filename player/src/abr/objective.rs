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
        self.best_below(video, video.top_rung() + 1, buffer_s)
    }

    #[inline]
    fn best_below(&self, video: &Video, rungs: usize, buffer_s: f64) -> usize {
        let (bps, utilities) = (&video.bitrates_bps()[..rungs], &video.utilities()[..rungs]);
        let gain_s = |rung: usize| self.level_s(utilities[rung]) - buffer_s;
        // Utility is concave, so scores rise to one peak, and each rise is a step up the ladder.
        (1..rungs)
            .filter(|&rung| gain_s(rung) * bps[rung - 1] > gain_s(rung - 1) * bps[rung])
            .count()
    }

    /// The paper's ShallAbandon. A lower rung wins once the buffer is below a level that only falls
    /// as bytes arrive, and the buffer drains at one second a second. That says how long the answer holds.
    #[inline(always)]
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
        let smaller =
            bps[..current].iter().rposition(|&bps| bps < remaining_bps).map_or(0, |rung| rung + 1);
        // Each smaller rung wins below V·(γp + over / under). Utility is concave, so on the way
        // down the ladder that fraction rises to one peak.
        let (mut over, mut under) = (f64::NEG_INFINITY, 1.0);
        for (&utility, &bps) in utilities[..smaller].iter().zip(&bps[..smaller]).rev() {
            let next = (utility * remaining_bps - utilities[current] * bps, remaining_bps - bps);
            if next.0 * under <= over * next.1 {
                break;
            }
            (over, under) = next;
        }
        match self.level_s(over / under) {
            danger_s if buffer_s < danger_s => {
                Review::Abandon { rung: self.best_below(video, smaller, buffer_s) }
            }
            danger_s if danger_s > 0.0 => Review::Keep { for_s: buffer_s - danger_s },
            _ => Review::FINISH,
        }
    }
}
