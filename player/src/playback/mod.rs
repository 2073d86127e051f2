//! The playback state machine. It has no I/O and no clock: events go in, and actions come out.

mod audio_lane;
mod buffer;
mod fetch;
mod lane;
mod live;
mod playhead;
mod steering;
mod types;
mod video_lane;

use std::sync::Arc;

use audio_lane::AudioProgress;
pub use buffer::Buffer;
use lane::Lane;
use live::Live;
pub use types::{Action, Event, Outcome, RequestOutcome, RequestRecord, Settings, Traffic};

use crate::abr::{Abr, Decision, Download, End, State};
use crate::live::{LiveSettings, LiveState, Timeline};
use crate::video::Piece;
use crate::{Ending, Track, Video};

const ONLY_RUNG: &str = "only rung";

/// What the video's requests are doing.
#[derive(Clone, Copy, Debug)]
enum Phase {
    /// The buffer has no room for the next segment, or a live stream does not have it yet.
    Waiting,
    /// A stepped playback waits for its driver to decide.
    Choosing,
    /// The rung is chosen, and the algorithm or a retry asked for a pause.
    Pausing,
    Fetching,
    /// Everything is downloaded.
    Draining,
    Over,
}

/// One viewing of one video. Times count from the session's start.
///
/// A driver calls [`Self::handle`] with [`Event::Deadline`] whenever [`Self::deadline_s`] comes,
/// the first time at 0, and with the other events as its request proceeds.
///
/// With [audio](Settings::audio), each [`Track`] has a request and a deadline of its own. The driver
/// then uses [`Self::handle_track`] and [`Self::track_deadline_s`]. An action is for the track whose
/// event caused it, and any event can change either deadline.
pub struct Playback {
    video: Arc<Video>,
    abr: Option<Box<dyn Abr>>,
    is_stepped: bool,
    settings: Settings,
    time_limit_s: f64,
    /// The time limit, or the next time to steer a live stream.
    alarm_s: f64,
    phase: Phase,
    /// When the phase ends, or next needs a look.
    phase_deadline_s: f64,
    /// By track.
    lanes: [Lane; 2],
    /// What the video's request is for, or initialises.
    piece: Piece,
    buffer: Buffer,
    rung: usize,
    waited_s: f64,
    /// The stalls that have ended since the last download.
    unreported_stall_s: f64,
    previous: Option<Download>,
    audio: Option<AudioProgress>,
    live: Option<Box<Live>>,
    traffic: Traffic,
    requests: Vec<RequestRecord>,
    end: Option<(Ending, f64)>,
}

impl Playback {
    /// A session that has not begun. With no algorithm, it plays the lowest rung.
    pub fn new(video: Arc<Video>, abr: Option<Box<dyn Abr>>, settings: Settings) -> Self {
        let time_limit_s = settings.time_limit_for_s(&video);
        let has_audio = settings.audio && video.audio().is_some();
        let mut playback = Self {
            is_stepped: false,
            abr: abr.filter(|_| video.top_rung() > 0),
            time_limit_s,
            alarm_s: time_limit_s,
            phase: Phase::Waiting,
            phase_deadline_s: 0.0,
            lanes: [ONLY_RUNG, audio_lane::REASON].map(Lane::new),
            piece: Piece::default(),
            buffer: Buffer::new(video.bitrates_bps()[video.top_rung()], has_audio),
            rung: 0,
            waited_s: 0.0,
            unreported_stall_s: 0.0,
            previous: None,
            audio: has_audio.then_some(AudioProgress::IDLE),
            live: None,
            traffic: Traffic::default(),
            requests: Vec::new(),
            end: None,
            video,
            settings,
        };
        // Each request would be repeated at the instant that it was made, for ever.
        if let Some(timeout_s) = settings.stall_timeout_s.filter(|&timeout_s| timeout_s <= 0.0) {
            playback.fail(
                0.0,
                format!(
                    "a stall time-out of {timeout_s} s cannot work; give a longer one, or none"
                ),
            );
        }
        playback
    }

    /// A session whose driver picks the rungs. After each event it looks for a
    /// [`Self::pending_choice`], and answers with [`Self::decide`].
    pub fn stepped(video: Arc<Video>, settings: Settings) -> Self {
        Self { is_stepped: true, ..Self::new(video, None, settings) }
    }

    /// Makes a session that has not begun follow a live stream, for as long as its video lasts.
    /// The video then only stands for the stream: give it the stream's [outline](Video::outline).
    pub fn following(mut self, timeline: Arc<dyn Timeline>, settings: LiveSettings) -> Self {
        let catch_up = self.abr.as_ref().map(|abr| abr.catch_up()).unwrap_or_default();
        self.live = Some(Box::new(Live::new(timeline, settings, catch_up, &self.video)));
        // Playing each chunk the moment it came would make one slow spell into a stall for each.
        let segment_s = self.video.typical_segment_s();
        let room_s = self.settings.max_buffer_s - segment_s;
        self.buffer.least_to_play_s = segment_s.min(settings.target_latency_s).min(room_s) / 2.0;
        self.alarm_s = 0.0;
        self
    }

    /// What the player knows, if it waits for a decision.
    #[inline]
    pub fn pending_choice(&self) -> Option<State<'_>> {
        matches!(self.phase, Phase::Choosing).then(|| self.latest_state())
    }

    /// What the player knew at its pending choice, or when the session ended.
    #[doc(hidden)]
    #[inline]
    pub fn latest_state(&self) -> State<'_> {
        State {
            video: &self.video,
            now_s: self.phase_deadline_s,
            segment: self.video.place_of(self.buffer.cut()).0,
            cut: self.buffer.cut(),
            buffer_s: self.buffer.level_s(self.phase_deadline_s),
            waited_s: self.waited_s,
            previous: self.previous.as_ref(),
            live: self.live_state(),
        }
    }

    /// Answers the pending choice, at the moment that it arose. With none pending, it does nothing.
    pub fn decide(&mut self, decision: Decision) -> Action {
        match self.phase {
            Phase::Choosing => self.follow(self.phase_deadline_s, decision),
            _ => Action::Continue,
        }
    }

    /// The video being played.
    pub fn video(&self) -> &Video {
        &self.video
    }

    /// The buffer, with the scores so far.
    pub fn buffer(&self) -> &Buffer {
        &self.buffer
    }

    /// The totals of the requests that have ended.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// The last completed download.
    pub fn last_download(&self) -> Option<&Download> {
        self.previous.as_ref()
    }

    /// The rung most recently chosen.
    pub fn rung(&self) -> usize {
        self.rung
    }

    /// Whether it fetches audio too.
    pub fn has_audio(&self) -> bool {
        self.audio.is_some()
    }

    /// Where it lately stood in the live stream that it follows.
    #[inline]
    pub fn live_state(&self) -> Option<&LiveState> {
        self.live.as_ref().map(|live| &live.state)
    }

    pub(crate) fn blocks(&self) -> bool {
        self.abr.as_ref().is_some_and(|abr| abr.blocks())
    }

    /// When the video's next [`Event::Deadline`] is due, or when the session ended.
    #[inline]
    pub fn deadline_s(&self) -> f64 {
        if self.phase_deadline_s < self.alarm_s { self.phase_deadline_s } else { self.alarm_s }
    }

    /// When a track's next [`Event::Deadline`] is due. It is infinite for audio with nothing to do.
    #[inline]
    pub fn track_deadline_s(&self, track: Track) -> f64 {
        match track {
            Track::Video => self.deadline_s(),
            Track::Audio => self.audio.as_ref().map_or(f64::INFINITY, |audio| audio.deadline_s),
        }
    }

    /// Takes the event that happened at `now_s`, to a track's request or at its deadline.
    #[inline(always)]
    pub fn handle_track(&mut self, track: Track, now_s: f64, event: Event) -> Action {
        match track {
            Track::Video => self.handle(now_s, event),
            Track::Audio => self.handle_audio(now_s, event),
        }
    }

    /// The result, of which the algorithm [is told](Abr::ended). A session that was not told to finish counts as failed at `now_s`.
    pub fn into_outcome(mut self, now_s: f64) -> Outcome {
        self.score_until(self.buffer.playhead.stop_s());
        let (ending, ended_s) = self.end.unwrap_or((Ending::Failed("stopped early".into()), now_s));
        if let Some(last) =
            self.requests.last_mut().filter(|last| last.outcome != RequestOutcome::Complete)
        {
            last.stall_s += self.buffer.open_stall_s(ended_s);
        }
        let scores = self.buffer.scores(ended_s);
        let end = End { now_s: ended_s, ending: &ending, scores, previous: self.previous.as_ref() };
        let ending = match (self.abr.as_mut().map(|abr| abr.ended(&end)), ending) {
            (Some(Err(error)), Ending::Played | Ending::TimedOut) => Ending::Failed(error.0),
            (_, ending) => ending,
        };
        Outcome { ending, ended_s, scores, traffic: self.traffic, requests: self.requests }
    }

    #[inline]
    fn enter(&mut self, phase: Phase, deadline_s: f64) -> Action {
        (self.phase, self.phase_deadline_s) = (phase, deadline_s);
        Action::Continue
    }

    fn fail(&mut self, now_s: f64, cause: String) -> Action {
        self.finish(now_s, Ending::Failed(cause))
    }

    fn finish(&mut self, now_s: f64, ending: Ending) -> Action {
        self.leave_audio(now_s);
        self.enter(Phase::Over, now_s);
        (self.end, self.alarm_s) = (Some((ending, now_s)), self.time_limit_s);
        Action::Finish
    }
}
