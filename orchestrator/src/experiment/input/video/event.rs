//! A video played as a live event, which repeats it without end. Both engines go by its times.

use std::ops::Range;
use std::sync::Arc;

use testbed_player::live::{Next, Slot, Timeline};
use testbed_player::{Request, Track, Video};

use super::Source;

/// The least time for which a segment stays on offer once it is whole.
const LEAST_WINDOW_S: f64 = 60.0;

#[derive(Debug)]
pub(crate) struct LiveEvent {
    /// One pass of what is played, with aligned rungs, and where its bytes come from.
    pub(crate) video: Video,
    pub(crate) recording: Source,
    /// With none, a segment is sent only when it is whole.
    pub(crate) chunk_s: Option<f64>,
    /// The edge as a link's first player starts, which so joins at the event's first frame.
    pub(crate) lead_s: f64,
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
    pub(crate) fn track(&self, track: Track) -> Option<&Video> {
        match track {
            Track::Video => Some(&self.video),
            Track::Audio => self.video.audio(),
        }
    }

    pub(crate) fn window_s(&self) -> f64 {
        LEAST_WINDOW_S.max(2.0 * self.lead_s)
    }

    /// Which pass through the recording a segment is in, and its place there.
    pub(crate) fn place(&self, track: &Video, number: usize) -> (usize, usize) {
        (number / track.segment_count(), number % track.segment_count())
    }

    /// The positions that a segment holds.
    pub(crate) fn span_s(&self, track: &Video, number: usize) -> Range<f64> {
        let (pass, place) = self.place(track, number);
        let start_s = pass as f64 * track.duration_s() + track.segment_start_s(place);
        start_s..start_s + track.segment_s(place)
    }

    /// The segment that holds a position.
    pub(crate) fn number_at(&self, track: &Video, position_s: f64) -> usize {
        let (count, pass_s) = (track.segment_count(), track.duration_s());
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
            size_bytes: track.request_bytes(request),
        }
    }

    /// The event as a player sees it that starts at `start_s` on the link's clock.
    pub(crate) fn timeline(self: &Arc<Self>, start_s: f64) -> Arc<dyn Timeline> {
        Arc::new(Viewing { event: Arc::clone(self), start_s })
    }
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
