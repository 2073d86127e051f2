//! Keeping up with a live stream's edge: the playback rate, jumps, and the scores of what is played.

use super::{Action, Phase, Playback, RequestOutcome};
use crate::Ending;
use crate::Track;
use crate::live::{CatchUp, LiveSettings, LiveState, Moment};
use crate::video::Piece;

/// How often the playback rate is set, the latency is sampled, and a timeline is asked again.
pub(super) const STEER_EVERY_S: f64 = 0.05;
/// The most that a shorter `max_drift` is stretched to, for a player that cannot join within it.
const MOST_PATIENCE_S: f64 = 12.0;

pub(super) struct Steering {
    settings: LiveSettings,
    catch_up: CatchUp,
    steered_s: f64,
    is_refilling: bool,
    /// The drift that it jumps at. Each jump that throws bytes away doubles it, until it plays within
    /// its `max_drift` again, or a link that is slow to join on would never show a frame.
    patience_s: f64,
    bytes_at_jump: u64,
}

impl Steering {
    pub(super) fn new(settings: LiveSettings, catch_up: CatchUp) -> Self {
        let patience_s = settings.max_drift_s;
        Self {
            settings,
            catch_up,
            steered_s: 0.0,
            is_refilling: true,
            patience_s,
            bytes_at_jump: 0,
        }
    }

    fn most_patience_s(&self) -> f64 {
        self.settings.max_drift_s.max(MOST_PATIENCE_S)
    }

    fn has_drifted(&mut self, latency_s: f64, is_playing: bool, awaits_an_answer: bool) -> bool {
        let late_s = latency_s - self.settings.target_latency_s;
        if is_playing && late_s <= self.settings.max_drift_s {
            self.patience_s = self.settings.max_drift_s;
        }
        late_s > if awaits_an_answer { self.most_patience_s() } else { self.patience_s }
    }

    fn note_jump(&mut self, received_bytes: u64) {
        if std::mem::replace(&mut self.bytes_at_jump, received_bytes) < received_bytes {
            self.patience_s = self.most_patience_s().min(2.0 * self.patience_s);
        }
    }

    fn rate(
        &mut self,
        LiveState { latency_s, playback_rate: rate, .. }: LiveState,
        buffer_s: f64,
    ) -> f64 {
        let is_low = buffer_s <= self.settings.target_latency_s / 2.0;
        self.is_refilling = buffer_s == 0.0 || (self.is_refilling && is_low);
        let moment = Moment { latency_s, buffer_s, rate, is_refilling: self.is_refilling };
        self.catch_up.rate(&self.settings, moment)
    }
}

impl Playback {
    /// Scores what has been played, and then joins, jumps or sets the playback rate.
    pub(super) fn steer(&mut self, now_s: f64, received_bytes: f64) -> Action {
        self.alarm_s = self.time_limit_s.min(now_s + STEER_EVERY_S);
        self.look_at_edge(now_s);
        self.score_segments(self.buffer.playhead.position_s(now_s));
        let Some(live) = &mut self.live else { return Action::Continue };
        let span_s = now_s - std::mem::replace(&mut live.steering.steered_s, now_s);
        let LiveState { latency_s, target_latency_s, playback_rate, .. } = live.state;
        let buffer_s = self.buffer.playhead.ahead_s(now_s);
        if self.buffer.has_started() {
            self.buffer.card.add_latency(
                span_s,
                latency_s,
                (buffer_s > 0.0).then_some(playback_rate),
            );
        }
        if self.buffer.holds_all() {
            return Action::Continue;
        }
        let edge_s = match live.timeline.edge_s(now_s) {
            Ok(Some(edge_s)) => edge_s,
            Ok(None) => return Action::Continue,
            Err(cause) => {
                self.leave_request(now_s, RequestOutcome::Unfinished, received_bytes);
                return self.fail(now_s, cause);
            }
        };
        let awaits_an_answer = matches!(self.phase, Phase::Fetching)
            && self.lanes[Track::Video as usize].fetch.first_byte_s.is_none();
        let has_drifted = live.steering.has_drifted(latency_s, buffer_s > 0.0, awaits_an_answer);
        if has_drifted || live.must_jump || !live.has_joined() {
            let least_latency_s = target_latency_s.min(latency_s);
            let position_s = live.first_held_s(self.rung, edge_s - least_latency_s, edge_s);
            return self.jump(now_s, position_s, received_bytes);
        }
        if !self.buffer.holds_the_end() {
            live.state.playback_rate = live.steering.rate(live.state, buffer_s);
            self.buffer.playhead.set_rate(now_s, live.state.playback_rate);
        }
        Action::Continue
    }

    fn jump(&mut self, now_s: f64, position_s: f64, received_bytes: f64) -> Action {
        self.leave_request(now_s, RequestOutcome::Unfinished, received_bytes);
        self.score_until(self.buffer.playhead.position_s(now_s));
        self.buffer.jump(now_s, position_s);
        if let Some(audio) = &mut self.audio {
            audio.jump(now_s);
        }
        let Some(live) = &mut self.live else { return Action::Continue };
        live.steering.note_jump(self.traffic.useful_bytes + self.traffic.wasted_bytes);
        let cut = live.restart(&self.video, position_s);
        if cut == self.video.last_cut() {
            let has_played = self.buffer.card.scores().segments > 0;
            return self.finish(now_s, if has_played { Ending::Played } else { Ending::TimedOut });
        }
        self.buffer.move_to_cut(&self.video, cut);
        self.enter(Phase::Waiting, now_s);
        Action::Cancel
    }

    /// Scores the segments that end by a position.
    fn score_segments(&mut self, position_s: f64) {
        let Some(live) = &mut self.live else { return };
        let has_ended =
            |(start_s, piece): &mut (f64, Piece)| *start_s + piece.length_s <= position_s;
        while let Some((_, piece)) = live.unplayed.pop_front_if(has_ended) {
            self.buffer.score(&self.video, piece);
        }
    }

    /// Scores all up to a position at which playback stops for good.
    pub(super) fn score_until(&mut self, position_s: f64) {
        const ROUNDING_S: f64 = 1e-6;
        self.score_segments(position_s + ROUNDING_S);
        let begun = self.live.as_mut().and_then(|live| live.unplayed.pop_front());
        if let Some((start_s, piece)) = begun.filter(|it| it.0 + ROUNDING_S < position_s) {
            self.buffer.score(&self.video, Piece { length_s: position_s - start_s, ..piece });
        }
    }
}
