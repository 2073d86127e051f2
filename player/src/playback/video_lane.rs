//! The video's requests: waiting for room, asking the algorithm, and downloading.

use std::borrow::Cow;

use super::{Action, Event, Phase, Playback, RequestOutcome};
use crate::Ending;
use crate::Request;
use crate::Track::Video;
use crate::abr::{Abr, Decision, Download, Review, State};
use crate::video::Piece;

const VIDEO: usize = Video as usize;

impl Playback {
    /// Takes the event that happened at `now_s`, to the video's request or at its deadline.
    #[inline(always)]
    pub fn handle(&mut self, now_s: f64, event: Event) -> Action {
        match (event, self.phase) {
            (_, Phase::Over) => Action::Finish,
            (Event::Deadline { received_bytes }, _) => self.wake(now_s, received_bytes),
            (Event::FirstByte { size_bytes }, Phase::Fetching) => {
                let fetch = &mut self.lanes[VIDEO].fetch;
                let media = Request { init: None, ..fetch.request };
                fetch.begin_body(
                    now_s,
                    size_bytes.unwrap_or_else(|| self.video.request_bytes(media)),
                );
                // What has been played of a segment cannot be given up.
                if self.live.as_ref().is_some_and(|live| live.is_chunked(Video)) {
                    fetch.postpone_review(now_s, f64::INFINITY);
                }
                self.keep_fetching()
            }
            (Event::LastByte { size_bytes }, Phase::Fetching) => self.complete(now_s, size_bytes),
            (Event::Failed { received_bytes, cause }, Phase::Fetching) => {
                self.close(Video, now_s, RequestOutcome::Failed, received_bytes as u64);
                let Some(retry_s) = self.back_off(Video, now_s, &cause) else {
                    return Action::Finish;
                };
                self.enter(Phase::Pausing, retry_s);
                Action::Cancel
            }
            _ => Action::Continue,
        }
    }

    /// The algorithm, if there is one, and what it is told.
    #[inline(always)]
    fn adviser(&mut self, now_s: f64) -> Option<(&mut dyn Abr, State<'_>)> {
        let state = State {
            video: &self.video,
            now_s,
            segment: self.video.place_of(self.buffer.cut()).0,
            cut: self.buffer.cut(),
            buffer_s: self.buffer.level_s(now_s),
            waited_s: self.waited_s,
            previous: self.previous.as_ref(),
            live: self.live.as_ref().map(|live| &live.state),
        };
        Some((self.abr.as_deref_mut()?, state))
    }

    #[inline]
    fn keep_fetching(&mut self) -> Action {
        self.enter(Phase::Fetching, self.lanes[VIDEO].fetch.deadline_s())
    }

    #[inline(always)]
    fn wake(&mut self, now_s: f64, received_bytes: f64) -> Action {
        if now_s < self.deadline_s() {
            return Action::Continue;
        }
        if now_s >= self.alarm_s {
            return self.answer_alarm(now_s, received_bytes);
        }
        self.go_on(now_s, received_bytes)
    }

    /// The time limit has come, or the time to steer a live stream.
    #[cold]
    fn answer_alarm(&mut self, now_s: f64, received_bytes: f64) -> Action {
        let is_played = matches!(self.phase, Phase::Draining)
            && self.phase_deadline_s <= now_s.min(self.time_limit_s);
        if is_played {
            return self.go_on(now_s, received_bytes);
        }
        if now_s < self.time_limit_s {
            return self.steer(now_s, received_bytes);
        }
        self.leave_request(now_s, RequestOutcome::Unfinished, received_bytes);
        self.finish(now_s, Ending::TimedOut)
    }

    /// Accounts for the request in flight, if there is one.
    pub(super) fn leave_request(
        &mut self,
        now_s: f64,
        outcome: RequestOutcome,
        received_bytes: f64,
    ) {
        if matches!(self.phase, Phase::Fetching) {
            self.close(Video, now_s, outcome, received_bytes as u64);
        }
    }

    #[inline(always)]
    fn go_on(&mut self, now_s: f64, received_bytes: f64) -> Action {
        match self.phase {
            Phase::Waiting => self.choose(now_s),
            Phase::Pausing => self.request(now_s),
            Phase::Fetching => self.check(now_s, received_bytes),
            Phase::Draining => self.finish(self.phase_deadline_s, Ending::Played),
            Phase::Choosing | Phase::Over => Action::Continue,
        }
    }

    fn choose(&mut self, now_s: f64) -> Action {
        if self.live.is_some()
            && let Err(action) = self.await_segment(now_s, Phase::Waiting)
        {
            return action;
        }
        match self.adviser(now_s).map(|(abr, state)| abr.choose(&state)) {
            Some(Ok(decision)) => {
                if self.settings.log_requests {
                    self.lanes[VIDEO].forecast_bps =
                        self.abr.as_ref().and_then(|abr| abr.forecast_bps());
                }
                self.follow(now_s, decision)
            }
            Some(Err(error)) => self.fail(now_s, error.0),
            None if self.is_stepped => self.enter(Phase::Choosing, now_s),
            None => self.follow(now_s, Decision::now(0, super::ONLY_RUNG)),
        }
    }

    #[inline(always)]
    pub(super) fn follow(
        &mut self,
        now_s: f64,
        Decision { rung, pause_s, reason }: Decision,
    ) -> Action {
        let top = self.video.top_rung();
        if !(rung <= top && pause_s >= 0.0) {
            let cause = format!(
                "the algorithm chose rung {rung} of 0 to {top}, with a pause of {pause_s} s"
            );
            return self.fail(now_s, cause);
        }
        (self.rung, self.lanes[VIDEO].reason) = (rung, reason);
        if pause_s == 0.0 {
            self.request(now_s)
        } else {
            self.enter(Phase::Pausing, now_s + pause_s)
        }
    }

    #[inline]
    fn request(&mut self, now_s: f64) -> Action {
        let init;
        (self.piece, init) = if self.live.is_some() {
            match self.live_piece(now_s) {
                Ok(found) => found,
                Err(action) => return action,
            }
        } else {
            let piece = self.video.piece(self.buffer.cut(), self.rung);
            (piece, self.video.init_of(piece))
        };
        let Piece { segment, rung, .. } = self.piece;
        if rung != self.rung {
            (self.rung, self.lanes[VIDEO].reason) =
                (rung, Cow::Borrowed("the chosen rung has a gap"));
        }
        let action = self.open(Video, now_s, Request { segment, rung, init });
        self.keep_fetching();
        if self.audio.is_some() {
            self.lead_audio(now_s);
        }
        action
    }

    /// Looks at a download in flight: has it gone silent, and does the algorithm still want it?
    #[inline(always)]
    fn check(&mut self, now_s: f64, received_bytes: f64) -> Action {
        if self.drop_if_silent(Video, now_s, received_bytes) {
            return self.request(now_s).or_cancel();
        }
        if let Some(progress) = self.lanes[VIDEO].fetch.due_review(now_s, received_bytes) {
            let review = match self.adviser(now_s) {
                Some((abr, state)) => abr.review(&state, &progress),
                None => Ok(Review::FINISH),
            };
            match review {
                Ok(Review::Keep { for_s }) => self.lanes[VIDEO].fetch.postpone_review(now_s, for_s),
                Ok(Review::Abandon { rung }) => return self.abandon(now_s, received_bytes, rung),
                Err(error) => return self.fail(now_s, error.0),
            }
        }
        self.keep_fetching()
    }

    fn abandon(&mut self, now_s: f64, received_bytes: f64, rung: usize) -> Action {
        if rung >= self.rung {
            let cause = format!(
                "the algorithm abandoned rung {} for rung {rung}, which is not lower",
                self.rung
            );
            return self.fail(now_s, cause);
        }
        // Every lower rung has a gap here, so the download would only start again.
        if self.video.piece(self.buffer.cut(), rung).rung >= self.rung {
            self.lanes[VIDEO].fetch.postpone_review(now_s, f64::INFINITY);
            return self.keep_fetching();
        }
        self.close(Video, now_s, RequestOutcome::Abandoned, received_bytes as u64);
        self.traffic.abandons += 1;
        self.lanes[VIDEO].forecast_bps = None;
        (self.rung, self.lanes[VIDEO].reason) = (rung, Cow::Borrowed("abandoned a higher rung"));
        self.request(now_s).or_cancel()
    }

    fn complete(&mut self, now_s: f64, size_bytes: u64) -> Action {
        if self.lanes[VIDEO].succeed() {
            self.close(Video, now_s, RequestOutcome::Complete, size_bytes);
            return self.request(now_s);
        }
        self.buffer.count(&self.video, self.piece);
        let fetch = &self.lanes[VIDEO].fetch;
        let (requested_s, first_byte_s) = (fetch.requested_s, fetch.first_byte_s.unwrap_or(now_s));
        let (stall_s, idle_s) = if self.live.is_some() {
            self.complete_live(Video, now_s, size_bytes, now_s - first_byte_s)
        } else {
            self.buffer.score(&self.video, self.piece);
            (self.buffer.extend(now_s, Video, self.piece.length_s), 0.0)
        };
        self.note_stall(Video, stall_s);
        self.close(Video, now_s, RequestOutcome::Complete, size_bytes);
        let download = Download {
            rung: self.piece.rung,
            size_bytes,
            length_s: self.piece.length_s,
            requested_s,
            latency_s: first_byte_s - requested_s,
            elapsed_s: now_s - requested_s - idle_s,
            stall_s: std::mem::take(&mut self.unreported_stall_s),
            idle_s,
        };
        if let Some(record) = self.requests.last_mut() {
            record.rate_bps = Some(download.rate_bps());
        }
        self.previous = Some(download);
        if let Some((abr, state)) = self.adviser(now_s) {
            abr.completed(&state, &download);
        }
        if self.await_room(now_s) { Action::Continue } else { self.choose(now_s) }
    }

    /// Waits for the end to be played, or for room for the next segment, and says if it must.
    /// Video that lacks its audio does not drain, so that wait has no deadline until audio comes.
    #[inline(always)]
    pub(super) fn await_room(&mut self, now_s: f64) -> bool {
        let (level_s, blocked_s) = (self.buffer.level_s(now_s), self.buffer.blocked_s());
        let until_s =
            |wait_s: f64, is_possible| if is_possible { now_s + wait_s } else { f64::INFINITY };
        if self.buffer.holds_the_end() {
            self.buffer.playhead.set_rate(now_s, 1.0);
            self.enter(Phase::Draining, until_s(level_s, blocked_s == 0.0));
            if blocked_s > 0.0 {
                self.nudge_audio(now_s);
            }
            return true;
        }
        let next_s = self.video.longest_from_s(self.buffer.cut());
        self.waited_s = (level_s + next_s - self.settings.max_buffer_s).max(0.0);
        let can_drain = self.waited_s <= level_s - blocked_s || self.audio.is_none();
        self.enter(Phase::Waiting, until_s(self.waited_s, can_drain));
        self.waited_s > 0.0
    }
}
