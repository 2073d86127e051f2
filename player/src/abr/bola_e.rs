//! BOLA-E, dash.js's BOLA, as the Sabre simulator has it. It adds virtual seconds, the placeholder,
//! to the buffer, so that it need not fill the buffer before it picks a high rung.
//!
//! Checked: against Sabre at commit 09b03bb.

use super::estimate::{Estimator, FAST_HALF_LIFE, SLOW_HALF_LIFE};
use super::guard::{GUARD_DECAY, GUARD_FLOOR, Guard};
use super::objective::Objective;
use super::throughput::SOURCE;
use super::{
    Abr, AbrError, Algorithm, Decision, Download, Kind, Param, Params, Progress, Review, State,
    copies_of,
};
use crate::Video;

const LOW_BUFFER: Param = Param::numeric(
    "low_buffer",
    Kind::Seconds,
    10.0,
    (0.001, 1e6),
    "The low buffer mark, from which V and gamma_p are derived",
);
const BUFFER_PER_RUNG: Param = Param::numeric(
    "buffer_per_rung",
    Kind::Seconds,
    2.0,
    (0.001, 1e6),
    "The high mark is this much per rung above the low one, or max_buffer if that is more",
);
const ANTI_OSCILLATION: Param = Param::flag(
    "anti_oscillation",
    false,
    "Limit an up-switch to the throughput, and not to one rung past it",
);

pub(super) static BOLA_E: Algorithm = Algorithm {
    name: "bola-e",
    summary: "BOLA with a virtual buffer for a quick start, and a guard against running dry",
    source: SOURCE,
    params: &[
        LOW_BUFFER,
        BUFFER_PER_RUNG,
        ANTI_OSCILLATION,
        FAST_HALF_LIFE,
        SLOW_HALF_LIFE,
        GUARD_DECAY,
        GUARD_FLOOR,
    ],
    prepare: |params, setting| {
        Ok(copies_of(BolaE::new(params, setting.video, setting.max_buffer_s)))
    },
};

#[derive(Clone, Debug)]
struct BolaE {
    objective: Objective,
    low_buffer_s: f64,
    anti_oscillation: bool,
    estimator: Estimator,
    guard: Guard,
    is_starting: bool,
    placeholder_s: f64,
}

impl BolaE {
    fn new(params: &Params, video: &Video, max_buffer_s: f64) -> Self {
        let low_buffer_s = params.number(&LOW_BUFFER);
        let span_s = params.number(&BUFFER_PER_RUNG) * video.bitrates_bps().len() as f64;
        let high_buffer_s = max_buffer_s.max(low_buffer_s + span_s);
        Self {
            objective: Objective::spanning(video, low_buffer_s, high_buffer_s),
            low_buffer_s,
            anti_oscillation: params.flag(&ANTI_OSCILLATION),
            estimator: Estimator::new(params),
            guard: Guard::new(params),
            is_starting: true,
            placeholder_s: 0.0,
        }
    }

    /// The least buffer, real and virtual, at which BOLA picks `rung`.
    fn lowest_level_s(&self, video: &Video, rung: usize) -> f64 {
        rung.checked_sub(1).map_or(0.0, |below| self.objective.up_threshold_s(video, below))
    }

    /// The most buffer, real and virtual, at which BOLA requests `rung`.
    fn highest_level_s(&self, video: &Video, rung: usize) -> f64 {
        self.objective.level_s(video.utilities()[rung])
    }

    fn limit_placeholder(&mut self, most_s: f64) {
        self.placeholder_s = self.placeholder_s.min(most_s.max(0.0));
    }
}

impl Abr for BolaE {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let (Some(estimate), Some(last)) = (self.estimator.estimate(), state.previous) else {
            return Ok(Decision::FIRST);
        };
        let State { video, buffer_s, .. } = *state;
        let sustained = estimate.sustained_rung(video, 1.0);
        if std::mem::take(&mut self.is_starting) {
            self.placeholder_s = (self.lowest_level_s(video, sustained) - buffer_s).max(0.0);
            return Ok(Decision::now(sustained, "start-up: throughput"));
        }

        self.placeholder_s += state.waited_s;
        let wanted = self.objective.best_rung(video, buffer_s + self.placeholder_s);
        let rung = wanted.min(last.rung.max(sustained) + usize::from(!self.anti_oscillation));
        let room_s = self.highest_level_s(video, rung) - buffer_s;
        self.limit_placeholder(room_s);

        let safe = self.guard.highest_safe_rung(state, estimate);
        if safe < rung {
            self.limit_placeholder(self.lowest_level_s(video, safe) - buffer_s);
            return Ok(Decision::now(safe, "buffer guard"));
        }
        let pause_s = if rung < video.top_rung() { (-room_s).max(0.0) } else { 0.0 };
        let reason = if rung < wanted { "capped by the throughput" } else { "buffer level" };
        Ok(Decision { pause_s, ..Decision::now(rung, reason) })
    }

    fn forecast_bps(&self) -> Option<f64> {
        Some(self.estimator.estimate()?.throughput_bps)
    }

    /// Keeps the placeholder at a level that would have picked this download's rung.
    fn completed(&mut self, state: &State<'_>, download: &Download) {
        self.estimator.add(state.video, download);
        let undrained_s = state.buffer_s + download.elapsed_s;
        self.limit_placeholder(self.highest_level_s(state.video, download.rung) - undrained_s);
        let least_s = self.lowest_level_s(state.video, download.rung) - undrained_s;
        self.placeholder_s = self.placeholder_s.max(least_s);
    }

    /// BOLA's test, made as of the moment at which a new request's first byte would arrive.
    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        let video = state.video;
        let level_s = (state.buffer_s + self.placeholder_s - progress.latency_s).max(0.0);
        let review = |share_left| self.objective.review(video, progress.rung, share_left, level_s);
        // The rate may yet fall, so only a test that counts on no more bytes can skip checks.
        if let keep @ Review::Keep { .. } = review(progress.share_left()) {
            return Ok(keep);
        }
        let coming_bytes = progress.latency_s * progress.rate_bps() / 8.0;
        let Review::Abandon { rung } =
            review(progress.share_left() - coming_bytes / progress.size_bytes)
        else {
            return Ok(Review::CONTINUE);
        };
        let wanted_s = if rung == 0 { self.low_buffer_s } else { self.lowest_level_s(video, rung) };
        self.limit_placeholder(wanted_s - state.buffer_s);
        Ok(Review::Abandon { rung })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, after, assert_near, download, in_flight, slowing_downloads};

    fn warmed() -> BolaE {
        let mut bola = BolaE::new(&Params::default(), &VIDEO, 25.0);
        slowing_downloads().iter().for_each(|last| bola.completed(&after(last, 4.0), last));
        bola
    }

    #[test]
    fn the_worked_example_starts_at_the_throughput_with_a_placeholder_to_match() {
        let mut bola = warmed();
        assert_near(bola.objective.v_s, 5.634);
        assert_near(bola.objective.gamma_p, 2.775);
        for (rung, level_s) in [0.0, 12.192, 16.383, 18.941, 21.378, 23.762].into_iter().enumerate()
        {
            assert_near(bola.lowest_level_s(&VIDEO, rung), level_s);
        }
        assert_eq!(bola.choose(&after(&download(0, 2.0, 3.0), 4.0)).unwrap().rung, 3);
        assert_near(bola.placeholder_s, 14.941);
    }

    #[test]
    fn an_up_switch_stops_one_past_the_throughput_or_at_it() {
        for (anti_oscillation, rung) in [(false, 4), (true, 3)] {
            let mut bola =
                BolaE { anti_oscillation, is_starting: false, placeholder_s: 20.0, ..warmed() };
            let decision = bola.choose(&after(&download(0, 2.0, 3.0), 20.0)).unwrap();
            assert_eq!((decision.rung, decision.pause_s), (rung, 0.0));
            assert_near(bola.placeholder_s, bola.highest_level_s(&VIDEO, rung) - 20.0);
        }
    }

    #[test]
    fn abandoning_shrinks_the_placeholder() {
        let mut bola = BolaE { placeholder_s: 10.0, ..warmed() };
        let review = bola.review(&after(&download(0, 2.0, 3.0), 2.0), &in_flight(5, 0.1, 3.0));
        assert_eq!((review, bola.placeholder_s), (Ok(Review::Abandon { rung: 0 }), 8.0));
    }
}
