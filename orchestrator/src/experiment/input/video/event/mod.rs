//! A video played as a live event, which repeats it without end. Both engines go by its times.

mod boxes;
mod coding;
mod fragments;
mod recorded;

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use testbed_player::live::{LiveSettings, Next, Slot, Timeline};
use testbed_player::{Request, Track, Video};

use super::{Found, Source};
use recorded::{MAX_SEAM_S, Recorded};

/// The least time for which a segment stays on offer once it is whole.
const LEAST_WINDOW_S: f64 = 60.0;
/// Twice the least time that dash.js leaves between two requests for a manifest.
const LEAST_HOLD_S: f64 = 2.0;
/// An audio segment that begins this near the video's end is left out. It is about a frame.
const SLIVER_S: f64 = 0.025;
const CMAF_OPTIONS: &str = "-f dash -adaptation_sets \"id=0,streams=v id=1,streams=a\"";

#[derive(Debug)]
pub(crate) struct LiveEvent {
    /// One pass of what is played, with aligned rungs, and where its bytes come from.
    pub(crate) video: Video,
    pub(crate) recording: Source,
    /// With none, a segment is sent only when it is whole.
    pub(crate) chunk_s: Option<f64>,
    /// The edge as a link's first player starts, which so joins at the event's first frame.
    pub(crate) lead_s: f64,
    /// What its manifests ask of players.
    pub(crate) settings: LiveSettings,
    /// The video's rungs, and then any audio. Filler has none.
    recorded: Vec<Recorded>,
}

/// A segment's chunks, which are equal in length and in size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chunks {
    pub(crate) count: usize,
    pub(crate) length_s: f64,
    /// When the segment's recording begins, on the link's clock.
    start_s: f64,
    size_bytes: u64,
}

pub(crate) fn chunk_count(segment_s: f64, chunk_s: Option<f64>) -> f64 {
    chunk_s.map_or(1.0, |chunk_s| (segment_s / chunk_s).round().max(1.0))
}

impl Chunks {
    /// When the first `count` exist, on the link's clock.
    pub(crate) fn exist_at_s(&self, count: usize) -> f64 {
        self.start_s + count as f64 * self.length_s
    }

    /// The size of the first `count`.
    pub(crate) fn bytes(&self, count: usize) -> u64 {
        (u128::from(self.size_bytes) * count as u128 / self.count as u128) as u64
    }
}

impl LiveEvent {
    /// Refuses a real stream that cannot be sent as the simulator would send it.
    pub(crate) fn new(found: &Found, chunk_s: Option<f64>, settings: LiveSettings) -> Result<Self> {
        let (name, video, recording) = (&found.name, found.video.clone(), found.source.clone());
        let lead_s = settings.target_latency_s;
        let recorded = open_tracks(found).map_err(|cause| {
            anyhow!(
                "{name} cannot be made a live event: {cause:#}; make a CMAF stream on disk with ffmpeg's `{CMAF_OPTIONS}`"
            )
        })?;
        let event = Self { video, recording, chunk_s, lead_s, settings, recorded };
        if chunk_s.is_some() {
            let Chunks { count, length_s, .. } =
                event.chunks(&event.video, Request { segment: 0, rung: 0, init: None });
            event.recorded.iter().try_for_each(|it| it.check_chunks(count, length_s)).map_err(|cause| {
                // ffmpeg ends a chunk at the first frame that reaches the duration.
                let asked_s = (length_s * 1e3 + 1e-6).floor() / 1e3;
                anyhow!(
                    "{name} is not cut into such chunks: {cause}; change `chunk`, leave it out, or make the stream with ffmpeg's `-f dash -frag_type duration -frag_duration {asked_s}`"
                )
            })?;
        }
        Ok(event)
    }

    /// A rung of a real stream.
    pub(crate) fn recorded(&self, track: Track, rung: usize) -> Option<&Recorded> {
        let first = if track == Track::Audio { self.video.top_rung() + 1 } else { 0 };
        self.track(track).filter(|it| rung <= it.top_rung())?;
        self.recorded.get(first + rung)
    }

    /// A real segment's own chunks, each with the time at which it exists on the link's clock.
    pub(crate) fn read(&self, track: Track, request: Request) -> Result<Vec<(f64, Bytes)>> {
        let found = self.track(track).zip(self.recorded(track, request.rung));
        let (track, recorded) = found.context("the event has no such track")?;
        let (pass, place) = self.place(track, request.segment);
        let Range { start: mut made_s, end: end_s } = self.span_s(track, request.segment);
        let chunks = recorded.read(place, pass, pass as f64 * self.video.duration_s())?;
        let timed = chunks.into_iter().map(|chunk| {
            made_s = end_s.min(made_s + chunk.length_s);
            (made_s - self.lead_s, chunk.bytes)
        });
        Ok(timed.collect())
    }

    pub(crate) fn track(&self, track: Track) -> Option<&Video> {
        match track {
            Track::Video => Some(&self.video),
            Track::Audio => self.video.audio(),
        }
    }

    pub(crate) fn window_s(&self) -> f64 {
        LEAST_WINDOW_S.max(2.0 * self.lead_s)
    }

    /// A request that is up to this early is held, as by a CDN, since no two clocks agree.
    pub(crate) fn hold_s(&self) -> f64 {
        LEAST_HOLD_S.max(self.video.longest_segment_s())
    }

    /// How many of a track's segments a pass plays. Every pass is as long as the video, so that
    /// audio of another length does not drift from it.
    pub(crate) fn pass_count(&self, track: &Video) -> usize {
        let (count, pass_s) = (track.segment_count(), self.video.duration_s());
        let is_played = |&place: &usize| {
            track.duration_s() <= pass_s || track.segment_start_s(place) < pass_s - SLIVER_S
        };
        (0..count).rfind(is_played).unwrap_or(0) + 1
    }

    /// Which pass through the recording a segment is in, and its place there.
    pub(crate) fn place(&self, track: &Video, number: usize) -> (usize, usize) {
        let count = self.pass_count(track);
        (number / count, number % count)
    }

    /// The positions that a segment holds.
    pub(crate) fn span_s(&self, track: &Video, number: usize) -> Range<f64> {
        let (pass, place) = self.place(track, number);
        let (pass_s, is_last) = (self.video.duration_s(), place + 1 == self.pass_count(track));
        let own_start_s = track.segment_start_s(place);
        let start_s = pass as f64 * pass_s + own_start_s;
        start_s..start_s + if is_last { pass_s - own_start_s } else { track.segment_s(place) }
    }

    /// The segment that holds a position.
    pub(crate) fn number_at(&self, track: &Video, position_s: f64) -> usize {
        let (count, pass_s) = (self.pass_count(track), self.video.duration_s());
        let pass = (position_s / pass_s).floor().max(0.0);
        let (mut place, mut end) = (0, count);
        while end - place > 1 {
            let middle = place.midpoint(end);
            if track.segment_start_s(middle) <= position_s - pass * pass_s {
                place = middle;
            } else {
                end = middle;
            }
        }
        pass as usize * count + place
    }

    /// A segment that is sent whole is one chunk.
    pub(crate) fn chunks(&self, track: &Video, request: Request) -> Chunks {
        let Range { start, end } = self.span_s(track, request.segment);
        let count = chunk_count(end - start, self.chunk_s);
        Chunks {
            count: count as usize,
            length_s: (end - start) / count,
            start_s: start - self.lead_s,
            size_bytes: track.request_bytes(Request {
                segment: self.place(track, request.segment).1,
                ..request
            }),
        }
    }

    /// The event as a player sees it that starts at `start_s` on the link's clock.
    pub(crate) fn timeline(self: &Arc<Self>, start_s: f64) -> Arc<dyn Timeline> {
        Arc::new(Viewing { event: Arc::clone(self), start_s })
    }
}

fn open_tracks(found: &Found) -> Result<Vec<Recorded>> {
    let Source::Manifest { stream, audio, .. } = &found.source else { return Ok(Vec::new()) };
    if let Some(audio) = audio {
        let [video_s, audio_s] = [stream, audio].map(|it| it.video().duration_s());
        ensure!(
            audio_s >= video_s - MAX_SEAM_S,
            "its audio lasts {audio_s:.2} s of the video's {video_s:.2} s, which `-shortest` fixes"
        );
    }
    let rungs = (0..=found.video.top_rung()).map(|rung| Recorded::open(stream, rung));
    rungs.chain(audio.iter().map(|audio| Recorded::open(audio, 0))).collect()
}

struct Viewing {
    event: Arc<LiveEvent>,
    start_s: f64,
}

impl Timeline for Viewing {
    fn edge_s(&self, now_s: f64) -> Result<Option<f64>, String> {
        Ok(Some(self.event.lead_s + self.start_s + now_s))
    }

    fn segment_at(&self, track: Track, rung: usize, position_s: f64, edge_s: f64) -> Next {
        let event = &*self.event;
        let Some(track) = event.track(track) else { return Next::Ended };
        let number = event.number_at(track, position_s);
        let span_s = event.span_s(track, number);
        if span_s.end + event.window_s() < edge_s {
            return Next::Gone;
        }
        let Chunks { length_s, .. } =
            event.chunks(track, Request { segment: number, rung, init: None });
        Next::Segment(Slot {
            number,
            due_s: span_s.start + length_s,
            span_s,
            chunk_s: event.chunk_s.map(|_| length_s),
            init: track.init_index(number, rung),
        })
    }
}
