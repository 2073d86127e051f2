//! Bitrate adaptation: one trait, one file per algorithm, and the list of them all.

mod bba0;
mod bba2;
mod bola;
mod bola_e;
mod catalog;
mod dynamic;
mod elastic;
mod estimate;
#[cfg(test)]
mod example;
mod external;
mod festive;
mod guard;
mod l2a;
mod lol_plus;
mod mpc;
mod objective;
mod oboe;
mod panda;
mod params;
pub mod pensieve;
mod stallion;
mod throughput;

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

pub use catalog::ALGORITHMS;
pub use params::{Kind, Param, Params, Value};

use crate::live::{CatchUp, LiveState};
use crate::{Ending, Scores, Video};

/// What the Python package needs to speak the plug-in protocol in process. It is not a stable interface.
#[doc(hidden)]
pub mod bindings {
    pub use super::external::{Peer, Question, converse};
    pub use super::pensieve::observer::Observer;
}

/// The rule that picks each segment's rung. An instance serves one session.
///
/// It is never asked about a ladder of one rung, nor about initialisation segments.
pub trait Abr: Send {
    /// Picks the rung of [`State::segment`], once the buffer has room for it.
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError>;

    /// The throughput that the last [`Self::choose`] expected, if the rule forecasts one. It is asked
    /// straight after that call, and only for the request log.
    fn forecast_bps(&self) -> Option<f64> {
        None
    }

    /// Learns of a finished download. The state's buffer includes it, and `segment` is the next one.
    fn completed(&mut self, _state: &State<'_>, _download: &Download) {}

    /// Decides whether to abandon a download. Asked every 100 ms from its first byte.
    fn review(&mut self, _state: &State<'_>, _progress: &Progress) -> Result<Review, AbrError> {
        Ok(Review::FINISH)
    }

    /// Learns how the session came out. An error fails the session.
    fn ended(&mut self, _end: &End<'_>) -> Result<(), AbrError> {
        Ok(())
    }

    /// Whether calls may wait for I/O or compute for milliseconds, so that a live driver must keep
    /// them off its timing threads.
    fn blocks(&self) -> bool {
        false
    }

    /// The rule that sets the playback rate on a live stream.
    fn catch_up(&self) -> CatchUp {
        CatchUp::default()
    }
}

/// What the player knows when it asks.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct State<'a> {
    /// The video being played, or a live stream's [outline](Video::outline).
    pub video: &'a Video,
    /// The time since the session began.
    pub now_s: f64,
    /// The segment to fetch, or being fetched. Where the rungs are not
    /// [aligned](Video::is_aligned), it is the one in which the buffer ends, so it may stay the
    /// same or skip ahead.
    pub segment: usize,
    /// Where the buffer ends, for [`Video::piece`].
    pub cut: usize,
    /// Video downloaded and not yet played.
    pub buffer_s: f64,
    /// How long the player waited before this segment: for room in the buffer, or for it to exist.
    pub waited_s: f64,
    /// The last completed download.
    pub previous: Option<&'a Download>,
    /// Where the player stands, if it follows a live stream.
    pub live: Option<&'a LiveState>,
}

impl State<'_> {
    /// How much of the video has been played.
    #[inline]
    pub fn playhead_s(&self) -> f64 {
        let (_, within_s) = self.video.place_of(self.cut);
        self.video.segment_start_s(self.segment) + within_s - self.buffer_s
    }

    /// The end of the segments that exist, and so can be planned for.
    fn known_segments(&self) -> usize {
        let count = self.video.segment_count();
        self.live
            .map_or(count, |live| count.min(self.segment.saturating_add(live.available_segments)))
    }

    /// The buffer just after the last download, before any wait for room.
    fn buffer_before_wait_s(&self) -> f64 {
        self.buffer_s + self.waited_s
    }
}

/// How a session came out.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct End<'a> {
    /// When it ended.
    pub now_s: f64,
    /// Why it ended.
    pub ending: &'a Ending,
    /// Its scores.
    pub scores: Scores,
    /// The last completed download.
    pub previous: Option<&'a Download>,
}

/// A completed download of one segment.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Download {
    /// Its rung.
    pub rung: usize,
    /// Its size.
    pub size_bytes: u64,
    /// The playing time that it added.
    pub length_s: f64,
    /// When it was requested.
    pub requested_s: f64,
    /// The time from the request to the first byte.
    pub latency_s: f64,
    /// The time from the request to the last byte, less `idle_s`.
    pub elapsed_s: f64,
    /// How long playback had stalled for it. Start-up is not a stall.
    pub stall_s: f64,
    /// How long the link waited for a live stream's next chunks, as judged from their bursts.
    pub idle_s: f64,
}

impl Download {
    /// Its size over its time from first byte to last. Always finite and positive.
    #[inline]
    pub fn rate_bps(&self) -> f64 {
        self.size_bytes.max(1) as f64 * 8.0 / (self.elapsed_s - self.latency_s).max(1e-6)
    }

    /// Its size over its time from request to last byte. Always finite and positive.
    #[inline]
    pub fn throughput_bps(&self) -> f64 {
        self.size_bytes.max(1) as f64 * 8.0 / self.elapsed_s.max(1e-6)
    }
}

/// A download in flight.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Its rung.
    pub rung: usize,
    /// Its whole size.
    pub size_bytes: f64,
    /// What has arrived.
    pub received_bytes: f64,
    /// The time from the request to the first byte.
    pub latency_s: f64,
    /// The time since the request.
    pub elapsed_s: f64,
}

impl Progress {
    /// The share of it that has yet to arrive.
    #[inline]
    fn share_left(&self) -> f64 {
        1.0 - self.received_bytes * self.size_bytes.recip()
    }

    /// Its rate since the first byte.
    fn rate_bps(&self) -> f64 {
        self.received_bytes * 8.0 / (self.elapsed_s - self.latency_s).max(1e-6)
    }
}

/// The answer to [`Abr::choose`].
#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    /// The rung to request.
    pub rung: usize,
    /// How long to wait before the request.
    pub pause_s: f64,
    /// Why, in a few words, for the request log.
    pub reason: Cow<'static, str>,
}

impl Decision {
    /// How most algorithms begin.
    const FIRST: Self =
        Self { rung: 0, pause_s: 0.0, reason: Cow::Borrowed("nothing measured yet") };

    /// Request `rung` at once.
    #[inline]
    pub fn now(rung: usize, reason: &'static str) -> Self {
        Self { rung, pause_s: 0.0, reason: Cow::Borrowed(reason) }
    }
}

/// The answer to [`Abr::review`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Review {
    /// Carry on.
    Keep {
        /// The answer cannot change for this long, whatever arrives, so the player need not ask.
        for_s: f64,
    },
    /// Cancel the request, and ask for a lower rung at once.
    Abandon {
        /// The lower rung.
        rung: usize,
    },
}

impl Review {
    /// Carry on, and ask again at the next check.
    pub const CONTINUE: Self = Self::Keep { for_s: 0.0 };
    /// Carry on to the end of this download.
    pub const FINISH: Self = Self::Keep { for_s: f64::INFINITY };
}

/// Why an algorithm cannot start or go on, with the mend where there is one.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct AbrError(pub String);

/// Makes an algorithm's instance for one session, from that session's seed.
pub type Factory = Arc<dyn Fn(u64) -> Result<Box<dyn Abr>, AbrError> + Send + Sync>;

/// An entry in [`ALGORITHMS`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Algorithm {
    /// Its name in scenarios.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// Where it was published.
    pub source: &'static str,
    /// What a scenario may set.
    pub params: &'static [Param],
    /// Does the work that all sessions on one video and buffer share. It starts no process.
    pub prepare: fn(&Params, &Setting<'_>) -> Result<Factory, AbrError>,
}

impl Algorithm {
    /// The algorithm of that name, in any letter case. `bola` means `bola-u`.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = if name.eq_ignore_ascii_case("bola") { "bola-u" } else { name };
        ALGORITHMS.iter().copied().find(|algorithm| algorithm.name.eq_ignore_ascii_case(name))
    }
}

/// What an algorithm is prepared for.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The video, which has at least two rungs.
    pub video: &'a Video,
    /// The buffer's cap, which exceeds the longest segment.
    pub max_buffer_s: f64,
    /// The folder that relative paths and commands start from.
    pub base_dir: &'a Path,
    /// Services for algorithms that tune themselves offline.
    pub lab: &'a dyn Lab,
}

/// Offline services that the player cannot give itself, since it knows nothing of networks.
pub trait Lab: Sync {
    /// Simulates one session on a looping network that has one rate for each second.
    fn simulate(&self, setting: &Setting<'_>, abr: Box<dyn Abr>, rates_bps: &[f64]) -> Scores;

    /// The numbers stored under `key`, computing and storing them if there are none.
    fn cached(&self, key: &str, compute: &dyn Fn() -> Vec<f64>) -> Vec<f64>;
}

/// A factory that gives every session a copy of `fresh`.
fn copies_of(fresh: impl Abr + Clone + Sync + 'static) -> Factory {
    Arc::new(move |_seed| Ok(Box::new(fresh.clone())))
}
