//! BOLA, from Spiteri, Urgaonkar and Sitaraman, "BOLA: Near-Optimal Bitrate Adaptation for Online
//! Videos". Line numbers are those of the paper's main algorithm.
//!
//! Where the paper is silent, we chose as follows. A decision takes each size as the bitrate times
//! the median segment length, and a tie goes to the lower rung. Any pause comes after the
//! decision. The distance to either end of the video is measured from the playhead. An abandoned
//! request sets neither the last rung nor the last throughput.
//!
//! To test for abandonment, the segment's size is scaled by bitrate to each lower rung. Of those
//! that are smaller than what remains and score above zero, the best wins if it beats continuing.

use std::borrow::Cow;

use super::objective::Objective;
use super::{
    Abr, AbrError, Algorithm, Decision, Factory, Kind, Param, Params, Progress, Review, Setting,
    State, copies_of,
};
use crate::Video;

pub(super) const GAMMA_P: Param = Param::numeric(
    "gamma_p",
    Kind::Number,
    5.0,
    (0.001, 1e6),
    "How much a stall weighs against bitrate",
);
const LOW_BUFFER: Param = Param::optional(
    "low_buffer",
    Kind::Seconds,
    (0.001, 1e6),
    "Leave the lowest rung at this buffer level; derives V and gamma_p",
);
const V: Param = Param::optional(
    "v",
    Kind::Number,
    (0.001, 1e6),
    "The paper's V; by default the largest that fits max_buffer",
);
const PARAMS: &[Param] = &[GAMMA_P, LOW_BUFFER, V];
const SOURCE: &str = "Spiteri, Urgaonkar and Sitaraman, IEEE/ACM Transactions on Networking, 2020";

pub(super) static BASIC: Algorithm = Algorithm {
    name: "bola-basic",
    summary: "Picks the rung from the buffer level alone",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| prepare(Variant::Basic, params, setting),
};

pub(super) static FINITE: Algorithm = Algorithm {
    name: "bola-finite",
    summary: "BOLA-BASIC with a smaller buffer target at both ends of the video, and abandonment",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| prepare(Variant::Finite, params, setting),
};

pub(super) static BOLA_O: Algorithm = Algorithm {
    name: "bola-o",
    summary: "BOLA-FINITE that never switches up past the measured bandwidth: few oscillations",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| prepare(Variant::O, params, setting),
};

pub(super) static BOLA_U: Algorithm = Algorithm {
    name: "bola-u",
    summary: "BOLA-FINITE that switches up at most one rung past the measured bandwidth: most utility",
    source: SOURCE,
    params: PARAMS,
    prepare: |params, setting| prepare(Variant::U, params, setting),
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Variant {
    Basic,
    Finite,
    O,
    U,
}

#[derive(Clone, Debug)]
pub(super) struct Bola {
    variant: Variant,
    /// V for the full buffer.
    full_v_s: f64,
    /// Its V is that of the last decision, and stays fixed during a download.
    objective: Objective,
}

fn prepare(variant: Variant, params: &Params, setting: &Setting<'_>) -> Result<Factory, AbrError> {
    Bola::new(variant, params, setting.video, setting.max_buffer_s).map(copies_of)
}

impl Bola {
    pub(super) fn new(
        variant: Variant,
        params: &Params,
        video: &Video,
        max_buffer_s: f64,
    ) -> Result<Self, AbrError> {
        let p = video.typical_segment_s();
        let (gamma_p, v_s) = match params.optional_number(&LOW_BUFFER) {
            Some(_) if params.iter().count() > 1 => {
                return Err(AbrError(
                    "`low_buffer` derives `gamma_p` and `v`; set either it or them".into(),
                ));
            }
            Some(low_s) => from_buffer_marks(video, low_s, max_buffer_s)?,
            None => {
                let gamma_p = params.number(&GAMMA_P);
                let fitting_v_s =
                    (max_buffer_s - p) / (video.utilities()[video.top_rung()] + gamma_p);
                (gamma_p, params.optional_number(&V).map_or(fitting_v_s, |v| v * p))
            }
        };
        Ok(Self { variant, full_v_s: v_s, objective: Objective { v_s, gamma_p } })
    }

    /// Lines 2-21. `previous` is the last rung, with the highest rung that the bandwidth sustains.
    #[inline(always)]
    pub(super) fn decide(
        &mut self,
        state: &State<'_>,
        previous: Option<(usize, usize)>,
    ) -> Decision {
        let (video, objective) = (state.video, &mut self.objective);
        let top_utility = video.utilities()[video.top_rung()];
        if self.variant != Variant::Basic {
            let p = video.typical_segment_s();
            let from_an_end_s = state.playhead_s().min(video.duration_s() - state.playhead_s());
            let target_s = (from_an_end_s / 2.0).max(3.0 * p);
            objective.v_s = self.full_v_s.min((target_s - p) / (top_utility + objective.gamma_p));
        }

        let (mut rung, mut reason) = (objective.best_rung(video, state.buffer_s), "buffer level");
        let mut request_at_level_s = objective.level_s(top_utility);
        if let (Variant::O | Variant::U, Some((last, sustainable))) = (self.variant, previous)
            && rung > last.max(sustainable)
        {
            if sustainable < last {
                (rung, reason) = (last, "held: bandwidth below the last rung");
            } else if self.variant == Variant::O {
                (rung, reason) = (sustainable, "capped at the bandwidth");
                request_at_level_s =
                    request_at_level_s.min(objective.up_threshold_s(video, rung).max(0.0));
            } else if rung > sustainable + 1 {
                (rung, reason) = (sustainable + 1, "capped one above the bandwidth");
            }
        }
        Decision {
            rung,
            pause_s: (state.buffer_s - request_at_level_s).max(0.0),
            reason: Cow::Borrowed(reason),
        }
    }
}

impl Abr for Bola {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let previous =
            state.previous.map(|last| (last.rung, state.video.rung_within(last.throughput_bps())));
        Ok(self.decide(state, previous))
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        if self.variant == Variant::Basic {
            return Ok(Review::FINISH);
        }
        let left = progress.share_left();
        Ok(self.objective.review(state.video, progress.rung, left, state.buffer_s))
    }
}

/// γp and V·p from the paper's "BOLA Parameters". Its α is printed with the wrong sign: as
/// printed, the first up-switch would come at a negative buffer level. The correct form is
/// α = (S₂v₁ − S₁v₂) / (S₂ − S₁).
fn from_buffer_marks(video: &Video, low_s: f64, max_s: f64) -> Result<(f64, f64), AbrError> {
    if low_s >= max_s {
        return Err(AbrError(format!(
            "`low_buffer` ({low_s} s) must be below `max_buffer` ({max_s} s)"
        )));
    }
    let (bps, v) = (video.bitrates_bps(), video.utilities());
    let alpha = (bps[1] * v[0] - bps[0] * v[1]) / (bps[1] - bps[0]);
    let top = v[video.top_rung()];
    Ok(((top * low_s - alpha * max_s) / (max_s - low_s), (max_s - low_s) / (top - alpha)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::Value;

    fn basic(param: &Param, value: f64, video: &Video) -> Objective {
        let mut params = Params::default();
        params.set(param, Value::Number(value)).unwrap();
        Bola::new(Variant::Basic, &params, video, 25.0).unwrap().objective
    }

    #[test]
    fn the_worked_example_switches_where_the_paper_draws_it() {
        let video =
            Video::constant_bitrate(&[331e3, 688e3, 1427e3, 2962e3, 6000e3], 3.0, 33).unwrap();
        let bola = basic(&V, 0.93, &video);
        for (rung, threshold_s) in [12.06, 14.10, 16.13, 18.14].into_iter().enumerate() {
            assert_eq!(bola.best_rung(&video, threshold_s - 0.01), rung);
            assert_eq!(bola.best_rung(&video, threshold_s + 0.01), rung + 1);
        }
        assert!((bola.level_s(video.utilities()[4]) - 22.03).abs() < 0.005);
    }

    #[test]
    fn a_low_mark_of_ten_seconds_puts_the_first_up_switch_there() {
        let video = Video::synthetic_bbb();
        let bola = basic(&LOW_BUFFER, 10.0, &video);
        assert!((bola.v_s / 3.0 - 1.2224).abs() < 1e-4);
        assert!((bola.gamma_p - 3.5560).abs() < 1e-4);
        assert!((bola.up_threshold_s(&video, 0) - 10.0).abs() < 1e-9);
    }
}
