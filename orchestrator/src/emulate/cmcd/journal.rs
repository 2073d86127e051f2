//! All that is known of one session: its requests, and its player's reports. It has no clock.

use super::playheads::{Playhead, Playheads};
use super::viewing::{BufferModel, NEARLY_DRY_S, States};
use super::{Record, State, Viewing};

/// A journal holds this many requests and changes of state, in about 1.5 MB, and as many
/// requests for audio again.
pub(crate) const MAX_ENTRIES: usize = 10_000;

/// A piece of the video or its audio, as far as it is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Object {
    /// Equal for two requests for the same part of the video.
    pub(crate) identity: u64,
    /// Its place in the video, if the manifest is known.
    pub(crate) segment: Option<usize>,
    /// When it begins, if the rungs are cut at different times or the stream is live.
    pub(crate) start_s: Option<f64>,
    pub(crate) is_init: bool,
    pub(crate) bitrate_bps: Option<f64>,
    pub(crate) length_s: Option<f64>,
    /// `None` for video.
    pub(crate) audio_track: Option<usize>,
}

/// Where a request is written down.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Video(usize),
    Audio(usize),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Ending {
    #[default]
    Unfinished,
    Complete,
    /// The player hung up.
    Dropped,
    Failed,
    /// It will be asked for again, elsewhere.
    Redirected,
}

/// How a request went.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transfer {
    pub(super) first_byte_s: Option<f64>,
    pub(super) bytes: u64,
    pub(super) ending: Ending,
}

#[derive(Debug)]
pub(super) struct Fetch {
    pub(super) object: Object,
    pub(super) requested_s: f64,
    pub(super) ended_s: Option<f64>,
    pub(super) transfer: Transfer,
    pub(super) buffer_before_s: f64,
    pub(super) buffer_after_s: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Journal {
    /// Requests for video, in order. Text and manifests count only as bytes.
    pub(super) fetches: Vec<Fetch>,
    /// Kept apart, since they are logged and never scored.
    pub(super) audio_fetches: Vec<Fetch>,
    pub(super) downloaded_bytes: u64,
    pub(super) wasted_bytes: u64,
    pub(super) began_s: Option<f64>,
    pub(super) lowest_bps: Option<f64>,
    pub(super) top_bps: Option<f64>,
    pub(super) playheads: Playheads,
    heard_s: f64,
    in_flight: usize,
    speaks_v2: bool,
    startup_s: Option<f64>,
    states: States,
    buffer: BufferModel,
}

impl Journal {
    /// Notes a request, and returns its place in the log if it has one.
    pub(super) fn begin(&mut self, now_s: f64, object: Option<Object>) -> Option<Place> {
        self.hear(now_s);
        self.in_flight += 1;
        let fetch = Fetch {
            object: object?,
            requested_s: now_s,
            ended_s: None,
            transfer: Transfer::default(),
            buffer_before_s: self.buffer.level_s(now_s),
            buffer_after_s: 0.0,
        };
        if fetch.object.audio_track.is_some() {
            let index = Some(self.audio_fetches.len()).filter(|&index| index < MAX_ENTRIES)?;
            self.audio_fetches.push(fetch);
            return Some(Place::Audio(index));
        }
        let index = Some(self.fetches.len()).filter(|_| !self.is_full())?;
        if !fetch.object.is_init {
            self.buffer.request();
        }
        self.fetches.push(fetch);
        Some(Place::Video(index))
    }

    /// Ends what [`Self::begin`] began. If a segment has arrived, returns how long it took.
    pub(super) fn end(
        &mut self,
        now_s: f64,
        place: Option<Place>,
        transfer: Transfer,
    ) -> Option<f64> {
        self.hear(now_s);
        self.in_flight -= 1;
        match transfer.ending {
            Ending::Complete | Ending::Redirected => self.downloaded_bytes += transfer.bytes,
            _ => self.wasted_bytes += transfer.bytes,
        }
        let (fetch, has_arrived) = match place? {
            Place::Audio(index) => (&mut self.audio_fetches[index], false),
            Place::Video(index) => {
                let object = self.fetches[index].object;
                let has_arrived = transfer.ending == Ending::Complete && !object.is_init;
                if has_arrived {
                    let is_repeat = self.arrivals().any(|held| held.identity == object.identity);
                    let mut added_s = object.length_s.filter(|_| !is_repeat).unwrap_or(0.0);
                    // Its earlier chunks are in the buffer already.
                    if let Some((start_s, at_s)) =
                        object.start_s.zip(self.playheads.position_s(now_s))
                    {
                        added_s -= (at_s + self.buffer_s(now_s) - start_s).clamp(0.0, added_s);
                    }
                    self.buffer.arrive(now_s, added_s);
                }
                (&mut self.fetches[index], has_arrived)
            }
        };
        (fetch.ended_s, fetch.transfer) = (Some(now_s), transfer);
        fetch.buffer_after_s = self.buffer.level_s(now_s);
        has_arrived.then_some(now_s - fetch.requested_s)
    }

    /// Takes what a request or an event says of the session. Only a record about video speaks for
    /// the video's buffer and ladder.
    pub(super) fn note(&mut self, now_s: f64, record: &Record) {
        self.hear(now_s);
        self.speaks_v2 |= record.is_v2;
        self.startup_s = self.startup_s.or(record.startup_s);
        // No `pr` means 1, but other records may be set to carry only some of the keys.
        if let Some(rate) = record.playback_rate.or(record.is_for_video().then_some(1.0)) {
            // Some players hold a stall by setting the rate to zero, which is no pause.
            let level_s = record.buffer_s.unwrap_or_else(|| self.buffer_s(now_s));
            let is_starved = record.is_urgent || level_s <= NEARLY_DRY_S;
            self.buffer.set_rate(now_s, Some(rate).filter(|&rate| rate > 0.0 || !is_starved));
        }
        if record.is_for_video() {
            self.lowest_bps = record.lowest_bps.or(self.lowest_bps);
            self.top_bps = record.top_bps.or(self.top_bps);
            record.buffer_s.inspect(|&level_s| self.set_buffer(now_s, level_s));
        }
        if let Some(state) = record.state.filter(|_| record.is_state_change) {
            let player_s = record.time_s.unwrap_or(now_s);
            self.set_state(now_s, player_s, record.sequence.unwrap_or(0), state);
        }
    }

    /// The player entered `state` when its own clock read `player_s`.
    pub(crate) fn set_state(&mut self, now_s: f64, player_s: f64, sequence: u64, state: State) {
        self.hear(now_s);
        if !self.is_full() {
            self.states.insert(now_s, player_s, sequence, state);
        }
    }

    pub(crate) fn set_buffer(&mut self, now_s: f64, level_s: f64) {
        self.buffer.correct(now_s, level_s);
    }

    /// Takes a report from a live stream, whose edge is now at `edge_s`.
    pub(crate) fn set_playhead(&mut self, now_s: f64, edge_s: f64, playhead: Playhead) {
        self.playheads.push(now_s, edge_s, playhead);
    }

    fn hear(&mut self, now_s: f64) {
        self.began_s.get_or_insert(now_s);
        self.heard_s = now_s;
    }

    pub(super) fn is_full(&self) -> bool {
        self.fetches.len() + self.states.len() >= MAX_ENTRIES
    }

    /// Whether any video has been asked for or shown.
    pub(super) fn has_video(&self) -> bool {
        !self.fetches.is_empty() || self.states.first_s(State::Playing).is_some()
    }

    /// Whether its reports are enough to find stalls by.
    pub(crate) fn tells_stalls(&self) -> bool {
        let has_lengths = self.fetches.iter().all(|fetch| fetch.object.length_s.is_some());
        self.has_video() && (has_lengths || self.states.first_s(State::Playing).is_some())
    }

    pub(super) fn has_failed(&self) -> bool {
        self.states.last() == Some(State::Failed)
    }

    /// The last moment at which the player was known to be there.
    pub(crate) fn last_seen_s(&self, now_s: f64) -> f64 {
        if self.in_flight > 0 { now_s } else { self.heard_s }
    }

    /// The segments that have arrived whole, in the order of their requests.
    pub(crate) fn arrivals(&self) -> impl Iterator<Item = &Object> {
        let complete =
            self.fetches.iter().filter(|fetch| fetch.transfer.ending == Ending::Complete);
        complete.map(|fetch| &fetch.object).filter(|object| !object.is_init)
    }

    pub(crate) fn buffer_s(&self, now_s: f64) -> f64 {
        self.buffer.level_s(now_s)
    }

    /// The time from the first request until a segment had arrived.
    pub(crate) fn first_wait_s(&self, now_s: f64) -> f64 {
        self.buffer.started_s.unwrap_or(now_s) - self.began_s.unwrap_or(now_s)
    }

    /// What the viewer saw, by the best evidence that there is.
    pub(crate) fn viewing(&self, now_s: f64) -> Viewing {
        if self.states.first_s(State::Playing).is_some() {
            return self.reported_viewing(now_s);
        }
        Viewing {
            source: if self.speaks_v2 { "cmcd-v2 estimate" } else { "cmcd-v1 estimate" },
            startup_s: self.startup_s,
            playing_from_s: None,
            stalls: self.buffer.stalls(now_s),
            is_estimate: true,
            buffer_s: self.buffer_s(now_s),
        }
    }

    /// What the viewer saw, by the player's changes of state alone.
    pub(crate) fn reported_viewing(&self, now_s: f64) -> Viewing {
        let began_s = self.states.first_s(State::Starting).into_iter().chain(self.began_s);
        let playing_s = self.states.first_s(State::Playing).unwrap_or(now_s);
        let waited_s = began_s.reduce(f64::min).map(|began_s| playing_s - began_s);
        Viewing {
            source: "cmcd-v2 events",
            startup_s: self.startup_s.or(waited_s.filter(|&waited_s| waited_s > 0.0)),
            playing_from_s: self.states.first_s(State::Playing),
            stalls: self.states.stalls(now_s),
            is_estimate: false,
            buffer_s: self.buffer_s(now_s),
        }
    }
}

impl Record {
    /// hls.js leaves out `ot` when a playlist names no codecs.
    pub(super) fn is_for_video(&self) -> bool {
        self.is_video.unwrap_or(self.length_s.is_some())
    }
}
