//! What each track holds ahead of the playhead, and the scores of what went through.

use super::playhead::Playhead;
use crate::video::Piece;
use crate::{Scorecard, Scores, Track, Video};

/// Lateness below this is rounding, not a stall.
const MIN_STALL_S: f64 = 1e-9;

/// Downloaded video that has not been played, and the scores of what went through it.
#[derive(Clone, Debug)]
pub struct Buffer {
    pub(super) playhead: Playhead,
    /// By track, what it holds past the playhead's stop. Audio that is not needed is infinite.
    beyond_s: [f64; 2],
    /// What a playhead that has stopped waits for.
    pub(super) least_to_play_s: f64,
    has_started: bool,
    segments: usize,
    /// The video's cut at which what is downloaded ends.
    cut: usize,
    holds_the_end: bool,
    pub(super) card: Scorecard,
}

impl Buffer {
    pub(super) fn new(top_bps: f64, has_audio: bool) -> Self {
        Self {
            playhead: Playhead::AT_START,
            beyond_s: [0.0, if has_audio { 0.0 } else { f64::INFINITY }],
            least_to_play_s: 0.0,
            has_started: false,
            segments: 0,
            cut: 0,
            holds_the_end: false,
            card: Scorecard::new(top_bps),
        }
    }

    /// How many segments have been downloaded.
    #[inline]
    pub fn segments(&self) -> usize {
        self.segments
    }

    /// Whether the video's last segment has been downloaded.
    #[inline]
    pub fn holds_the_end(&self) -> bool {
        self.holds_the_end
    }

    /// Whether it can play to the end with nothing more.
    #[inline]
    pub(super) fn holds_all(&self) -> bool {
        self.holds_the_end && self.blocked_s() == 0.0
    }

    #[inline]
    pub(super) fn cut(&self) -> usize {
        self.cut
    }

    pub(super) fn has_started(&self) -> bool {
        self.has_started
    }

    /// How much video it holds at `now_s`.
    #[inline]
    pub fn level_s(&self, now_s: f64) -> f64 {
        self.playhead.ahead_s(now_s) + self.blocked_s()
    }

    /// The video that cannot play until more arrives.
    #[inline]
    pub(super) fn blocked_s(&self) -> f64 {
        self.beyond_s[Track::Video as usize]
    }

    /// The position that a track reaches.
    pub(super) fn end_s(&self, track: Track) -> f64 {
        self.playhead.stop_s() + self.beyond_s[track as usize]
    }

    /// How long the stall in progress at `now_s` has lasted, or 0.
    #[inline]
    pub fn open_stall_s(&self, now_s: f64) -> f64 {
        let late_s = now_s - self.playhead.stops_at_s;
        if late_s > MIN_STALL_S && self.has_started && !self.holds_all() { late_s } else { 0.0 }
    }

    /// The scores at `now_s`, counting an unfinished start-up or stall.
    pub fn scores(&self, now_s: f64) -> Scores {
        let mut copy = self.clone();
        copy.end_idling(now_s);
        copy.card.scores()
    }

    /// Counts a whole segment of video. Its playing time is added by [`Self::extend`].
    #[inline]
    pub(super) fn count(&mut self, video: &Video, piece: Piece) {
        self.segments += 1;
        self.move_to_cut(video, piece.end_cut);
    }

    #[inline]
    pub(super) fn score(&mut self, video: &Video, Piece { rung, length_s, .. }: Piece) {
        self.card.add_segment(length_s, video.bitrates_bps()[rung], video.utilities()[rung]);
    }

    #[inline]
    pub(super) fn move_to_cut(&mut self, video: &Video, cut: usize) {
        (self.cut, self.holds_the_end) = (cut, cut == video.last_cut());
    }

    /// Adds playing time to a track, and returns the stall that it ended.
    #[inline]
    pub(super) fn extend(&mut self, now_s: f64, track: Track, length_s: f64) -> f64 {
        self.beyond_s[track as usize] += length_s;
        let [video_s, audio_s] = self.beyond_s;
        let gain_s = if video_s < audio_s { video_s } else { audio_s };
        let is_too_little = gain_s < self.least_to_play_s
            && !self.holds_the_end
            && now_s >= self.playhead.stops_at_s;
        if gain_s == 0.0 || is_too_little {
            return 0.0;
        }
        let stall_s = self.end_idling(now_s);
        self.playhead.move_stop(now_s, gain_s);
        (self.beyond_s, self.has_started) = ([video_s - gain_s, audio_s - gain_s], true);
        stall_s
    }

    /// As [`Self::extend`], up to a position. What the track has already adds nothing.
    pub(super) fn extend_to(&mut self, now_s: f64, track: Track, end_s: f64) -> f64 {
        self.extend(now_s, track, (end_s - self.end_s(track)).max(0.0))
    }

    /// Drops all that it holds, and waits at `position_s`.
    pub(super) fn jump(&mut self, now_s: f64, position_s: f64) {
        self.playhead.jump(now_s, position_s);
        self.holds_the_end = false;
        self.beyond_s = self.beyond_s.map(|it| if it.is_finite() { 0.0 } else { it });
    }

    #[inline]
    fn end_idling(&mut self, now_s: f64) -> f64 {
        let stall_s = self.open_stall_s(now_s);
        if !self.has_started {
            self.card.add_startup(now_s);
        } else if stall_s > 0.0 {
            self.card.add_stall(stall_s);
        }
        stall_s
    }
}
