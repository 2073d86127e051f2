//! What the testbed says in the plug-in protocol, which docs/plugins.md describes.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::abr::{Download, End, Progress, State};
use crate::video::Piece;
use crate::{Ending, Request, Scores, Video};

/// A new field in a question keeps the version, and so does a question that only those who ask for
/// it get. Any other change raises it.
pub(super) const VERSION: u32 = 1;

/// One question, which serialises as its message.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Question<'a>(Message<'a>);

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Message<'a> {
    Start {
        protocol: u32,
        /// Every language's numbers and generators can take 32 bits.
        seed: u32,
        max_buffer_s: f64,
        bitrates_bps: &'a [f64],
        lengths_s: Vec<f64>,
        sizes_bytes: Vec<Vec<u64>>,
        #[serde(skip_serializing_if = "Map::is_empty")]
        params: &'a Map<String, Value>,
    },
    Choose {
        now_s: f64,
        segment: usize,
        buffer_s: f64,
        waited_s: f64,
        previous: Option<Previous>,
        #[serde(skip_serializing_if = "Option::is_none")]
        live: Option<Live>,
        #[serde(skip_serializing_if = "Option::is_none")]
        next: Option<Vec<Next>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        observation: Option<Vec<f32>>,
    },
    Review {
        now_s: f64,
        segment: usize,
        buffer_s: f64,
        rung: usize,
        size_bytes: u64,
        received_bytes: f64,
        latency_s: f64,
        elapsed_s: f64,
    },
    End {
        now_s: f64,
        status: &'static str,
        previous: Option<Previous>,
        scores: Scores,
    },
}

#[derive(Serialize)]
struct Previous {
    rung: usize,
    size_bytes: u64,
    requested_s: f64,
    latency_s: f64,
    elapsed_s: f64,
    stall_s: f64,
    throughput_bps: f64,
}

#[derive(Serialize)]
struct Live {
    latency_s: f64,
    target_latency_s: f64,
    playback_rate: f64,
    available_segments: usize,
    jumps: u32,
    idle_s: f64,
}

#[derive(Serialize)]
struct Next {
    rung: usize,
    length_s: f64,
    size_bytes: u64,
}

impl<'a> Question<'a> {
    pub(super) fn start(
        video: &'a Video,
        max_buffer_s: f64,
        seed: u64,
        params: &'a Map<String, Value>,
    ) -> Self {
        let segments = 0..video.segment_count();
        let sizes_bytes =
            |segment| (0..=video.top_rung()).map(|rung| video.size_bytes(segment, rung)).collect();
        Self(Message::Start {
            protocol: VERSION,
            seed: seed as u32,
            max_buffer_s,
            bitrates_bps: video.bitrates_bps(),
            lengths_s: segments.clone().map(|segment| video.segment_s(segment)).collect(),
            sizes_bytes: segments.map(sizes_bytes).collect(),
            params,
        })
    }

    pub(super) fn choose(state: &State<'_>, observation: Option<Vec<f32>>) -> Self {
        let State { video, now_s, segment, cut, buffer_s, waited_s, previous, live } = *state;
        let next = |wanted| {
            let Piece { segment, rung, length_s, .. } = video.piece(cut, wanted);
            let size_bytes = video.request_bytes(Request { segment, rung, init: None });
            Next { rung, length_s, size_bytes }
        };
        Self(Message::Choose {
            now_s,
            segment,
            buffer_s,
            waited_s,
            previous: previous.map(Previous::of),
            live: live.map(|live| Live {
                latency_s: live.latency_s,
                target_latency_s: live.target_latency_s,
                playback_rate: live.playback_rate,
                available_segments: live.available_segments,
                jumps: live.jumps,
                idle_s: previous.map_or(0.0, |last| last.idle_s),
            }),
            next: (!video.is_aligned()).then(|| (0..=video.top_rung()).map(next).collect()),
            observation,
        })
    }

    pub(super) fn review(state: &State<'_>, progress: &Progress) -> Self {
        Self(Message::Review {
            now_s: state.now_s,
            segment: state.segment,
            buffer_s: state.buffer_s,
            rung: progress.rung,
            size_bytes: progress.size_bytes as u64,
            received_bytes: progress.received_bytes,
            latency_s: progress.latency_s,
            elapsed_s: progress.elapsed_s,
        })
    }

    pub(super) fn end(end: &End<'_>) -> Self {
        Self(Message::End {
            now_s: end.now_s,
            status: match end.ending {
                Ending::Played => "ok",
                Ending::TimedOut => "timeout",
                Ending::Failed(_) => "failed",
            },
            previous: end.previous.map(Previous::of),
            scores: end.scores,
        })
    }

    /// Its `type`.
    pub fn kind(&self) -> &'static str {
        match self.0 {
            Message::Start { .. } => "start",
            Message::Choose { .. } => "choose",
            Message::Review { .. } => "review",
            Message::End { .. } => "end",
        }
    }
}

impl Previous {
    fn of(last: &Download) -> Self {
        let Download { rung, size_bytes, requested_s, latency_s, elapsed_s, stall_s, .. } = *last;
        let throughput_bps = last.throughput_bps();
        Self { rung, size_bytes, requested_s, latency_s, elapsed_s, stall_s, throughput_bps }
    }
}
