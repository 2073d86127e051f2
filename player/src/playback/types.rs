//! What goes into the playback state machine, and what comes out.

use std::borrow::Cow;

use crate::live::LiveState;
use crate::{Ending, Request, Scores, Track, Video};

/// How a session is played.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The most video that the buffer holds. It must exceed the longest segment.
    pub max_buffer_s: f64,
    /// When to give up and score what happened. `None` is ten times the video.
    pub time_limit_s: Option<f64>,
    /// How often a failed request is repeated before the session fails.
    pub retries: u32,
    /// Repeat a request once this long passes without a byte. An outage looks the same as a hung
    /// server, so such repeats are bounded by the time limit and not by `retries`.
    pub stall_timeout_s: Option<f64>,
    /// Before this time in the session, silence is no reason to repeat a request.
    pub stall_timeout_from_s: f64,
    /// Whether to keep a [`RequestRecord`] of every request.
    pub log_requests: bool,
    /// Whether to fetch the video's [audio](Video::audio) too, and stall without it.
    pub audio: bool,
}

impl Settings {
    /// The time limit that applies to `video`.
    pub fn time_limit_for_s(&self, video: &Video) -> f64 {
        self.time_limit_s.unwrap_or(10.0 * video.duration_s())
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_buffer_s: 25.0,
            time_limit_s: None,
            retries: 8,
            stall_timeout_s: None,
            stall_timeout_from_s: 0.0,
            log_requests: false,
            audio: false,
        }
    }
}

/// What happened, as told by a driver.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The playback's deadline has come.
    Deadline {
        /// How much of the body in flight has arrived.
        received_bytes: f64,
    },
    /// A response began.
    FirstByte {
        /// Its body's length, if the server gave it.
        size_bytes: Option<u64>,
    },
    /// The body is whole.
    LastByte {
        /// Its length.
        size_bytes: u64,
    },
    /// The request failed.
    Failed {
        /// How much of the body had arrived.
        received_bytes: f64,
        /// What went wrong.
        cause: String,
    },
}

/// What the driver must do. Unless told to finish, it then waits for an event or the deadline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Nothing new.
    Continue,
    /// Cancel any request in flight, and make this one.
    Fetch(Request),
    /// Cancel any request in flight.
    Cancel,
    /// The session is over.
    Finish,
}

impl Action {
    /// What to do when the request in flight has been given up.
    #[inline]
    pub(super) fn or_cancel(self) -> Self {
        if self == Self::Continue { Self::Cancel } else { self }
    }
}

/// How a request ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RequestOutcome {
    /// Its body arrived whole.
    Complete,
    /// The algorithm gave it up for a lower rung.
    Abandoned,
    /// It failed or went silent.
    Failed,
    /// The session ended first, or jumped ahead in a live stream.
    Unfinished,
}

/// One request, for the log. Times count from the session's start.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RequestRecord {
    /// What was asked for.
    pub request: Request,
    /// Why it was asked for.
    pub reason: Cow<'static, str>,
    /// When it was asked for.
    pub requested_s: f64,
    /// When its response began.
    pub first_byte_s: Option<f64>,
    /// When it ended.
    pub ended_s: f64,
    /// How it ended.
    pub outcome: RequestOutcome,
    /// How much of its body arrived.
    pub received_bytes: u64,
    /// The buffer when it was asked for.
    pub buffer_before_s: f64,
    /// The buffer once it had ended.
    pub buffer_after_s: f64,
    /// The stall that it ended, or that was still open when the session ended.
    pub stall_s: f64,
    /// Whose request it is. The buffers are the video's in either case.
    pub track: Track,
    /// The [rate](crate::abr::Download::rate_bps) that was measured on a whole segment of video.
    pub rate_bps: Option<f64>,
    /// Where the player stood in a live stream once it had ended.
    pub live: Option<LiveState>,
    /// The [forecast](crate::abr::Abr::forecast_bps) with which the algorithm chose its rung.
    pub forecast_bps: Option<f64>,
}

/// Totals of a session's requests.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// Body bytes of completed requests, initialisation segments included.
    pub useful_bytes: u64,
    /// Body bytes of all other requests.
    pub wasted_bytes: u64,
    /// Downloads given up for a lower rung.
    pub abandons: u32,
    /// Requests repeated after a failure or a silence.
    pub retries: u32,
}

/// A finished session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub ending: Ending,
    /// When it ended.
    pub ended_s: f64,
    /// What the viewer saw.
    pub scores: Scores,
    /// What the network carried.
    pub traffic: Traffic,
    /// Every request, if [`Settings::log_requests`] was set.
    pub requests: Vec<RequestRecord>,
}
