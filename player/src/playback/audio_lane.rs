//! The audio's requests. They follow the video's, so audio never takes the link to run far ahead.

use std::borrow::Cow;

use super::{Action, Event, Phase, Playback, RequestOutcome};
use crate::Request;
use crate::Track::{Audio, Video};
use crate::live::Next;

const AUDIO: usize = Audio as usize;
pub(super) const REASON: &str = "follows the video";
/// Audio that ends this near the video's end is enough.
const ROUNDING_S: f64 = 1e-6;

#[derive(Debug)]
pub(super) struct AudioProgress {
    pub(super) deadline_s: f64,
    is_fetching: bool,
    /// The playhead has jumped away from what is in flight.
    is_stale: bool,
    /// The position that the video's requests reach.
    wanted_s: f64,
    /// How many of an on-demand track's segments have been downloaded.
    segments: usize,
}

impl AudioProgress {
    pub(super) const IDLE: Self = Self {
        deadline_s: f64::INFINITY,
        is_fetching: false,
        is_stale: false,
        wanted_s: 0.0,
        segments: 0,
    };

    /// Forgets what was wanted, and gives up what is in flight.
    pub(super) fn jump(&mut self, now_s: f64) {
        (self.is_stale, self.wanted_s, self.deadline_s) =
            (self.is_fetching, f64::NEG_INFINITY, now_s);
    }
}

impl Playback {
    /// Wants audio as far as the video's request goes.
    pub(super) fn lead_audio(&mut self, now_s: f64) {
        let from_s = self.live.as_ref().map_or(self.buffer.end_s(Video), |live| live.done_s(Video));
        if let Some(audio) = &mut self.audio {
            audio.wanted_s = from_s + self.piece.length_s;
        }
        self.nudge_audio(now_s);
    }

    pub(super) fn handle_audio(&mut self, now_s: f64, event: Event) -> Action {
        let Some(audio) = &mut self.audio else { return Action::Continue };
        let fetch = &mut self.lanes[AUDIO].fetch;
        match event {
            _ if matches!(self.phase, Phase::Over) => Action::Finish,
            Event::Deadline { .. } if now_s < audio.deadline_s => Action::Continue,
            Event::Deadline { .. } if !audio.is_fetching => self.request_audio(now_s),
            _ if !audio.is_fetching => Action::Continue,
            Event::FirstByte { .. } if audio.is_stale => Action::Continue,
            Event::LastByte { size_bytes } if audio.is_stale => self.drop_stale(now_s, size_bytes),
            Event::Deadline { received_bytes } | Event::Failed { received_bytes, .. }
                if audio.is_stale =>
            {
                self.drop_stale(now_s, received_bytes as u64)
            }
            Event::Deadline { received_bytes } => {
                if self.drop_if_silent(Audio, now_s, received_bytes) {
                    return self.request_audio(now_s).or_cancel();
                }
                self.set_audio(true, self.lanes[AUDIO].fetch.deadline_s())
            }
            Event::FirstByte { size_bytes } => {
                fetch.begin_body(now_s, size_bytes.unwrap_or(0));
                audio.deadline_s = fetch.deadline_s();
                Action::Continue
            }
            Event::LastByte { size_bytes } => self.complete_audio(now_s, size_bytes),
            Event::Failed { received_bytes, cause } => {
                self.close(Audio, now_s, RequestOutcome::Failed, received_bytes as u64);
                let Some(retry_s) = self.back_off(Audio, now_s, &cause) else {
                    return Action::Finish;
                };
                self.set_audio(false, retry_s).or_cancel()
            }
        }
    }

    /// Whether what arrives of the audio's request is still of use.
    pub(super) fn wants_audio_bytes(&self) -> bool {
        self.audio.as_ref().is_some_and(|audio| audio.is_fetching && !audio.is_stale)
    }

    fn set_audio(&mut self, is_fetching: bool, deadline_s: f64) -> Action {
        if let Some(audio) = &mut self.audio {
            (audio.is_fetching, audio.is_stale, audio.deadline_s) =
                (is_fetching, false, deadline_s);
        }
        Action::Continue
    }

    fn drop_stale(&mut self, now_s: f64, received_bytes: u64) -> Action {
        self.close(Audio, now_s, RequestOutcome::Unfinished, received_bytes);
        self.request_audio(now_s).or_cancel()
    }

    fn request_audio(&mut self, now_s: f64) -> Action {
        let (Some(audio), Some(track)) = (&self.audio, self.video.audio()) else {
            return Action::Continue;
        };
        let end_s = self.buffer.end_s(Audio);
        let done_s =
            self.live.as_ref().filter(|_| end_s.is_finite()).map_or(end_s, |it| it.done_s(Audio));
        if done_s >= audio.wanted_s - ROUNDING_S {
            if self.buffer.holds_the_end() {
                self.end_audio(now_s);
            }
            return self.set_audio(false, f64::INFINITY);
        }
        let request = match &mut self.live {
            None if audio.segments == track.segment_count() => None,
            None => {
                let segment = audio.segments;
                Some(Request { segment, rung: 0, init: track.init_index(segment, 0) })
            }
            Some(live) => match live.next(Audio, 0, now_s) {
                Ok(Next::Segment(slot)) => Some(live.begin(Audio, 0, &slot)),
                Ok(Next::Gone) => {
                    live.must_jump = true;
                    return self.set_audio(false, f64::INFINITY);
                }
                Ok(_) => None,
                Err(wait_s) => return self.set_audio(false, now_s + wait_s),
            },
        };
        let Some(request) = request else {
            self.end_audio(now_s);
            return self.set_audio(false, f64::INFINITY);
        };
        let action = self.open(Audio, now_s, request);
        self.set_audio(true, self.lanes[AUDIO].fetch.deadline_s());
        action
    }

    fn complete_audio(&mut self, now_s: f64, size_bytes: u64) -> Action {
        if !self.lanes[AUDIO].succeed() {
            let stall_s = match (&self.live, &mut self.audio, self.video.audio()) {
                (None, Some(audio), Some(track)) => {
                    audio.segments += 1;
                    self.buffer.extend(now_s, Audio, track.segment_s(audio.segments - 1))
                }
                _ => self.complete_live(Audio, now_s, size_bytes, 0.0).0,
            };
            self.note_audio(now_s, stall_s);
        }
        self.close(Audio, now_s, RequestOutcome::Complete, size_bytes);
        self.lanes[AUDIO].reason = Cow::Borrowed(REASON);
        self.request_audio(now_s)
    }

    /// The video plays on without audio that is a little shorter.
    fn end_audio(&mut self, now_s: f64) {
        let stall_s = self.buffer.extend(now_s, Audio, f64::INFINITY);
        self.note_audio(now_s, stall_s);
    }

    /// Takes note of more audio, which may let the video drain.
    pub(super) fn note_audio(&mut self, now_s: f64, stall_s: f64) {
        self.note_stall(Audio, stall_s);
        let is_held_up = matches!(self.phase, Phase::Waiting | Phase::Draining);
        if is_held_up && self.phase_deadline_s == f64::INFINITY {
            self.await_room(now_s);
        }
    }

    /// Has idle audio looked at again.
    pub(super) fn nudge_audio(&mut self, now_s: f64) {
        if let Some(audio) =
            self.audio.as_mut().filter(|it| !it.is_fetching && it.deadline_s.is_infinite())
        {
            audio.deadline_s = now_s;
        }
    }

    pub(super) fn leave_audio(&mut self, now_s: f64) {
        if self.audio.as_ref().is_some_and(|audio| audio.is_fetching) {
            self.close(Audio, now_s, RequestOutcome::Unfinished, 0);
        }
        self.set_audio(false, f64::INFINITY);
    }
}
