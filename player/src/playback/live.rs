//! A live stream's segments: waiting for them, and taking their chunks as they arrive.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::steering::{STEER_EVERY_S, Steering};
use super::{Action, Phase, Playback};
use crate::Ending;
use crate::live::{CatchUp, Chunk, LiveSettings, LiveState, Next, Slot, Timeline};
use crate::video::{Piece, SAME_CUT_S};
use crate::{Request, Track, Video};

/// A segment that is due within this is due.
const ROUNDING_S: f64 = 1e-6;
/// A timeline is asked about a position this far on, so that rounding cannot give the segment before.
const JUST_AFTER_S: f64 = 0.0005;
/// Segments this far apart still follow each other.
const MAX_SEAM_S: f64 = SAME_CUT_S + 2.0 * JUST_AFTER_S;
/// A burst that fits one packet cannot be timed, so a request waits until this much is ready.
/// A frame of 200 kbit/s video fits one, so a player would otherwise never leave that rung.
const TIMEABLE_BYTES: f64 = 3000.0;

pub(super) struct Live {
    pub(super) timeline: Arc<dyn Timeline>,
    pub(super) steering: Steering,
    pub(super) state: LiveState,
    /// The positions that the session is to play, once it has joined.
    span_s: Option<Range<f64>>,
    /// The rest of a segment that has begun is not worth a request if it is this short.
    sliver_s: f64,
    /// By rung, how much of a chunked segment is to exist before it is requested.
    timeable_s: Vec<f64>,
    /// By track.
    arrivals: [Arrival; 2],
    /// Whole segments of video that are not yet scored, since a jump may drop them. Each has its start.
    pub(super) unplayed: VecDeque<(f64, Piece)>,
    /// What a track needs has left the window.
    pub(super) must_jump: bool,
}

/// How far a track has come.
#[derive(Clone, Copy, Debug, Default)]
struct Arrival {
    /// Where its whole segments end.
    done_s: f64,
    /// Where the segment in flight ends, and where its chunks so far do.
    end_s: f64,
    reached_s: f64,
    chunk_s: Option<f64>,
    timed_bytes: u64,
    timed_s: f64,
}

impl Live {
    pub(super) fn new(
        timeline: Arc<dyn Timeline>,
        settings: LiveSettings,
        catch_up: CatchUp,
        outline: &Video,
    ) -> Self {
        let target_latency_s = settings.target_latency_s;
        let longest_wait_s = (outline.typical_segment_s() / 2.0).min(target_latency_s / 4.0);
        let timeable_s = |bps: &f64| (TIMEABLE_BYTES * 8.0 / bps).min(longest_wait_s);
        Self {
            timeline,
            steering: Steering::new(settings, catch_up),
            state: LiveState {
                latency_s: target_latency_s,
                target_latency_s,
                playback_rate: 1.0,
                available_segments: 1,
                jumps: 0,
            },
            span_s: None,
            sliver_s: SAME_CUT_S.min(outline.typical_segment_s() / 4.0),
            timeable_s: outline.bitrates_bps().iter().map(timeable_s).collect(),
            arrivals: Default::default(),
            unplayed: VecDeque::new(),
            must_jump: false,
        }
    }

    pub(super) fn done_s(&self, track: Track) -> f64 {
        self.arrivals[track as usize].done_s
    }

    pub(super) fn is_chunked(&self, track: Track) -> bool {
        self.arrivals[track as usize].chunk_s.is_some()
    }

    fn edge_s(&self, now_s: f64) -> Option<f64> {
        self.timeline.edge_s(now_s).ok().flatten().filter(|_| self.has_joined())
    }

    /// A track's next segment if it can be requested, or else how long to wait.
    pub(super) fn next(&self, track: Track, rung: usize, now_s: f64) -> Result<Next, f64> {
        let edge_s = self.edge_s(now_s).ok_or(STEER_EVERY_S)?;
        let after =
            |position_s| self.timeline.segment_at(track, rung, position_s + JUST_AFTER_S, edge_s);
        let done_s = self.done_s(track);
        let next = match after(done_s) {
            Next::Segment(Slot { span_s, .. })
                if span_s.start < done_s - JUST_AFTER_S && span_s.end <= done_s + self.sliver_s =>
            {
                after(span_s.end)
            }
            next => next,
        };
        let due_s = match &next {
            Next::Unlisted => return Err(STEER_EVERY_S),
            Next::Segment(Slot { span_s, due_s, chunk_s: Some(_), .. })
                if track == Track::Video =>
            {
                due_s.max(span_s.start + self.timeable_s[rung])
            }
            Next::Segment(slot) => slot.due_s,
            _ => edge_s,
        };
        if due_s > edge_s + ROUNDING_S { Err(due_s - edge_s) } else { Ok(next) }
    }

    pub(super) fn begin(&mut self, track: Track, rung: usize, slot: &Slot) -> Request {
        let Slot { number, ref span_s, chunk_s, init, .. } = *slot;
        let done_s = self.done_s(track);
        self.arrivals[track as usize] = Arrival {
            done_s,
            end_s: span_s.end,
            reached_s: span_s.start,
            chunk_s,
            ..Arrival::default()
        };
        Request { segment: number, rung, init }
    }

    /// The first position from `position_s` on that the stream has video for, as far as is known.
    pub(super) fn first_held_s(&self, rung: usize, position_s: f64, edge_s: f64) -> f64 {
        match self.timeline.segment_at(Track::Video, rung, position_s + JUST_AFTER_S, edge_s) {
            Next::Segment(slot) => position_s.max(slot.span_s.start),
            _ => position_s,
        }
    }

    /// Goes on from `position_s`, where the session begins if it has not. It gives the outline's cut.
    pub(super) fn restart(&mut self, outline: &Video, position_s: f64) -> usize {
        self.state.jumps += u32::from(self.has_joined());
        self.span_s.get_or_insert(position_s..position_s + outline.duration_s());
        self.arrivals = [Arrival { done_s: position_s, ..Arrival::default() }; 2];
        self.unplayed.clear();
        self.must_jump = false;
        self.cut_at(outline, position_s)
    }

    pub(super) fn has_joined(&self) -> bool {
        self.span_s.is_some()
    }

    /// The outline's cut for a position. Only the session's end is its last.
    fn cut_at(&self, outline: &Video, position_s: f64) -> usize {
        match &self.span_s {
            Some(span_s) if position_s + self.sliver_s < span_s.end => {
                let cut = ((position_s - span_s.start) / outline.typical_segment_s()).round();
                (cut as usize).min(outline.last_cut() - 1)
            }
            _ => outline.last_cut(),
        }
    }
}

impl Playback {
    /// Takes a chunk of the segment that a track has in flight. It can change the deadlines.
    pub fn receive_chunk(&mut self, track: Track, now_s: f64, chunk: Chunk) {
        let is_wanted = match track {
            Track::Video => matches!(self.phase, Phase::Fetching),
            Track::Audio => self.wants_audio_bytes(),
        };
        let Some(live) = self.live.as_mut().filter(|_| is_wanted) else { return };
        let arrival = &mut live.arrivals[track as usize];
        let Some(chunk_s) = arrival.chunk_s else { return };
        arrival.reached_s =
            arrival.end_s.min(arrival.reached_s + chunk.length_s.unwrap_or(chunk_s));
        arrival.timed_bytes += chunk.timed_bytes;
        arrival.timed_s += chunk.timed_s;
        let stall_s = self.buffer.extend_to(now_s, track, arrival.reached_s);
        match track {
            Track::Video => self.note_stall(track, stall_s),
            Track::Audio => self.note_audio(now_s, stall_s),
        }
    }

    /// Adds the rest of a segment whose body took `body_s`. It gives the stall that this ended,
    /// and how much of that time the link waited for the encoder.
    pub(super) fn complete_live(
        &mut self,
        track: Track,
        now_s: f64,
        size_bytes: u64,
        body_s: f64,
    ) -> (f64, f64) {
        let Some(live) = &mut self.live else { return (0.0, 0.0) };
        let arrival = &mut live.arrivals[track as usize];
        let start_s = std::mem::replace(&mut arrival.done_s, arrival.end_s);
        live.unplayed.extend((track == Track::Video).then_some((start_s, self.piece)));
        let busy_s = match arrival.timed_bytes {
            0 => body_s,
            timed_bytes => arrival.timed_s * size_bytes as f64 / timed_bytes as f64,
        };
        let stall_s = self.buffer.extend_to(now_s, track, arrival.end_s);
        self.look_at_edge(now_s);
        (stall_s, (body_s - busy_s).max(0.0))
    }

    /// The video's next segment, if it can be requested. If not, it waits in `phase` or moves on.
    pub(super) fn await_segment(&mut self, now_s: f64, phase: Phase) -> Result<Slot, Action> {
        let live = self.live.as_mut().ok_or(Action::Continue)?;
        let is_dry = self.buffer.playhead.ahead_s(now_s) == 0.0;
        match live.next(Track::Video, self.rung, now_s) {
            // A gap is jumped over once all before it has played.
            Ok(Next::Segment(slot))
                if slot.span_s.start > live.done_s(Track::Video) + MAX_SEAM_S =>
            {
                live.must_jump |= is_dry;
                Err(self.enter(Phase::Waiting, now_s + STEER_EVERY_S))
            }
            Ok(Next::Segment(slot)) => {
                let ahead_s = live.edge_s(now_s).map_or(0.0, |edge_s| edge_s - slot.due_s);
                live.state.available_segments =
                    1 + ((ahead_s + ROUNDING_S) / self.video.typical_segment_s()) as usize;
                let ended_s = self.previous.map(|it| it.requested_s + it.elapsed_s + it.idle_s);
                self.waited_s = ended_s.map_or(0.0, |ended_s| (now_s - ended_s).max(0.0));
                self.look_at_edge(now_s);
                Ok(slot)
            }
            Ok(Next::Gone) => {
                live.must_jump = true;
                Err(self.enter(Phase::Waiting, now_s + STEER_EVERY_S))
            }
            Ok(_) if self.buffer.segments() == 0 => {
                Err(self.fail(now_s, "the live stream ended before any of it was played".into()))
            }
            // The viewer has stalled until now, whether or not more was to come.
            Ok(_) if is_dry && self.buffer.blocked_s() == 0.0 => {
                Err(self.finish(now_s, Ending::Played))
            }
            Ok(_) => {
                self.buffer.move_to_cut(&self.video, self.video.last_cut());
                self.buffer.extend(now_s, Track::Video, 0.0);
                self.await_room(now_s);
                Err(Action::Continue)
            }
            Err(wait_s) => Err(self.enter(phase, now_s + wait_s)),
        }
    }

    /// What the chosen rung adds, and the initialisation segment that it needs.
    #[cold]
    pub(super) fn live_piece(&mut self, now_s: f64) -> Result<(Piece, Option<usize>), Action> {
        let slot = self.await_segment(now_s, Phase::Pausing)?;
        let live = self.live.as_mut().ok_or(Action::Continue)?;
        let Request { segment, rung, init } = live.begin(Track::Video, self.rung, &slot);
        let length_s = slot.span_s.end - live.done_s(Track::Video);
        let end_cut = live.cut_at(&self.video, slot.span_s.end);
        Ok((Piece { rung, segment, length_s, end_cut }, init))
    }

    /// Brings the latency up to date.
    pub(super) fn look_at_edge(&mut self, now_s: f64) {
        if let Some(live) = &mut self.live
            && let Some(edge_s) = live.edge_s(now_s)
        {
            live.state.latency_s = edge_s - self.buffer.playhead.position_s(now_s);
            live.state.playback_rate = self.buffer.playhead.rate();
        }
    }
}
