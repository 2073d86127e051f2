//! Live streams: what a player needs to know of one, and how it keeps its distance from the edge.
//!
//! A *position* is a time in the stream. The *edge* is the position that is being recorded now, and
//! the latency is the edge less the playhead.

mod catch_up;
mod cmaf;

use std::ops::Range;

pub use catch_up::CatchUp;
pub(crate) use catch_up::Moment;
pub use cmaf::{ChunkReader, Timing};

use crate::video::pieces::Track;

/// How a player follows a live stream.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LiveSettings {
    /// The latency to join at, and to steer toward.
    pub target_latency_s: f64,
    /// The slowest playback rate, from 0.5 to 1.
    pub min_rate: f64,
    /// The fastest, from 1 to 2.
    pub max_rate: f64,
    /// A player that is this far behind its target jumps to it.
    pub max_drift_s: f64,
}

impl LiveSettings {
    /// With dash.js's limits.
    pub fn new(target_latency_s: f64) -> Self {
        Self { target_latency_s, min_rate: 0.5, max_rate: 1.5, max_drift_s: 12.0 }
    }
}

/// Where a player stands in a live stream.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LiveState {
    /// How far the playhead is behind the edge.
    pub latency_s: f64,
    /// What it is meant to be.
    pub target_latency_s: f64,
    /// How fast the video plays.
    pub playback_rate: f64,
    /// How many segments could be requested now, counting the next one.
    pub available_segments: usize,
    /// How often the playhead has jumped ahead to its target.
    pub jumps: u32,
}

/// The segments of a live stream, as far as one session knows them. A player asks again every 50 ms
/// for what is not yet known.
pub trait Timeline: Send + Sync {
    /// The edge at this time in the session, once that is known. An error fails the session.
    fn edge_s(&self, now_s: f64) -> Result<Option<f64>, String>;

    /// The segment that holds `position_s`, or else the first after it. Audio has only rung 0.
    fn segment_at(&self, track: Track, rung: usize, position_s: f64, edge_s: f64) -> Next;
}

/// What a [`Timeline`] has at a position.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Next {
    /// A segment, which may not exist yet.
    Segment(Slot),
    /// Nothing so far.
    Unlisted,
    /// The position has left the server's window.
    Gone,
    /// The stream ended before it.
    Ended,
}

/// One segment of a live stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Slot {
    /// Its [`Request::segment`](crate::Request::segment).
    pub number: usize,
    /// The positions that it holds.
    pub span_s: Range<f64>,
    /// It may be requested once the edge is here.
    pub due_s: f64,
    /// The length of its chunks, if it is sent and played chunk by chunk.
    pub chunk_s: Option<f64>,
    /// The initialisation segment that it needs.
    pub init: Option<usize>,
}

/// One or more chunks of a segment, which have just become whole.
///
/// A download at the edge lasts as long as its segment on any link, so only its bursts show the
/// link's rate. A burst is timed from its first read, and that read's bytes are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Chunk {
    /// Its playing time, if its boxes give one.
    pub length_s: Option<f64>,
    /// What arrived after its first read.
    pub timed_bytes: u64,
    /// The time from its first read to its last.
    pub timed_s: f64,
}
