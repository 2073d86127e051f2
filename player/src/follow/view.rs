//! What one session knows of a live stream. Its loads write here, and its playback reads.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::http::Resource;
use crate::live::{Next, Timeline};
use crate::manifest::{Found, Schedule};
use crate::{Request, Track, Video};

/// An initialisation segment that is forgotten is only fetched again.
const KEPT_INITS: usize = 1024;
/// A list that is this many of its segments overdue, and [`PATIENCE_S`] more, has stopped.
const PATIENCE_SEGMENTS: f64 = 3.0;
const PATIENCE_S: f64 = 3.0;

pub(super) struct View(Mutex<Known>);

/// Lists are by rung, and the audio's follows the top rung's.
pub(super) struct Known {
    rungs: usize,
    segment_s: f64,
    target_latency_s: f64,
    /// The edge as the session began.
    pub(super) edge_at_start_s: Option<f64>,
    /// Whether that rests on this machine's clock.
    pub(super) is_clock_unchecked: bool,
    pub(super) lists: Vec<List>,
    /// How long a segment stays once it is whole.
    pub(super) window_s: f64,
    /// By track.
    pub(super) needs: [Option<Need>; 2],
    /// A request has been repeated, perhaps since the stream has changed.
    pub(super) has_retried: bool,
    pub(super) failure: Option<String>,
    /// By track, the segment that it was last told of. A load may replace the list before it asks.
    offers: [Option<(Resource, Option<Arc<Resource>>)>; 2],
    last_requests: [Option<Request>; 2],
    inits: VecDeque<Arc<Resource>>,
    forgotten_inits: usize,
}

/// The latest copy of one rung's schedule.
#[derive(Clone, Default)]
pub(super) struct List {
    pub(super) schedule: Schedule,
    /// The edge past which the copy is too old to go by.
    pub(super) expires_s: Option<f64>,
    /// When a copy first came that ended where this one does.
    grown_s: Option<f64>,
}

/// The list that a track last looked in.
#[derive(Clone, Copy)]
pub(super) struct Need {
    pub(super) list: usize,
    pub(super) is_unmet: bool,
}

/// When a load was sent and answered, in the session's time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trip {
    pub(super) sent_s: f64,
    pub(super) answered_s: f64,
}

impl List {
    /// Takes a new copy, and says if it has more than the last.
    pub(super) fn update(&mut self, schedule: Schedule, trip: Trip) -> bool {
        let has_grown = match (self.schedule.end_s(), schedule.end_s()) {
            (Some(old_s), Some(new_s)) => new_s > old_s + 1e-4,
            (None, None) => schedule.start_s().is_some(),
            _ => true,
        };
        if has_grown || self.grown_s.is_none() {
            self.grown_s = Some(trip.answered_s);
        }
        self.schedule = schedule;
        has_grown
    }

    /// How long it may fairly go without a new segment.
    pub(super) fn patience_s(&self) -> f64 {
        PATIENCE_SEGMENTS * self.schedule.longest_s() + PATIENCE_S
    }

    /// How long it is sure to have had nothing new, as of the copy that `trip` brought. Only the
    /// time from one answer to a later request counts, so an outage cannot add to it.
    pub(super) fn idle_s(&self, trip: Trip) -> f64 {
        trip.sent_s - self.grown_s.unwrap_or(f64::INFINITY)
    }
}

impl Known {
    pub(super) fn is_waited_for(&self, list: usize) -> bool {
        self.needs.iter().flatten().any(|need| need.list == list && need.is_unmet)
    }

    /// Whether the player can do nothing until a load succeeds.
    pub(super) fn is_held_up(&self) -> bool {
        self.edge_at_start_s.is_none() || self.needs.iter().flatten().any(|need| need.is_unmet)
    }

    /// Why segments that should exist do not.
    pub(super) fn suspicion(&self) -> &'static str {
        if self.is_clock_unchecked {
            "either the live stream has stopped, or this machine's clock is ahead of the encoder's; check the encoder and both clocks, or give the MPD a UTCTiming element"
        } else {
            "the live stream has probably stopped without saying so; check its encoder"
        }
    }

    pub(super) fn stopped(&self, idle_s: f64) -> String {
        format!(
            "the manifest has listed nothing new for {idle_s:.0} s in a track that is being played, so {}",
            self.suspicion()
        )
    }

    fn find(&mut self, track: Track, list: usize, position_s: f64, edge_s: f64) -> Next {
        let List { schedule, expires_s, .. } = &self.lists[list];
        if expires_s.is_some_and(|expires_s| edge_s > expires_s) {
            return Next::Unlisted;
        }
        let oldest_s = edge_s - self.window_s;
        let first_s = schedule.start_s().unwrap_or(f64::NEG_INFINITY).max(oldest_s);
        let Some(mut found) = schedule.at(position_s, self.segment_s) else {
            return if schedule.is_final { Next::Ended } else { Next::Unlisted };
        };
        let has_left = found.slot.span_s.end < oldest_s
            || schedule.start_s().is_some_and(|start_s| position_s < start_s);
        // A jump that would also land before the first segment is no use, as in a stream just begun.
        if has_left && edge_s - self.target_latency_s >= first_s {
            return Next::Gone;
        }
        if has_left && let Some(oldest) = schedule.at(first_s, self.segment_s) {
            found = oldest;
        }
        let Found { mut slot, media, init } = found;
        match media {
            Ok(media) => {
                slot.init = init.as_ref().map(|init| self.init_number(init));
                self.offers[track as usize] = Some((media, init));
                Next::Segment(slot)
            }
            Err(cause) => {
                self.failure = Some(cause);
                Next::Unlisted
            }
        }
    }

    /// A query is no part of what it is, since each copy of a manifest may bring a new token.
    fn init_number(&mut self, init: &Arc<Resource>) -> usize {
        let is_same =
            |it: &Arc<Resource>| it.url.path() == init.url.path() && it.range == init.range;
        if let Some(place) = self.inits.iter().rposition(is_same) {
            return self.forgotten_inits + place;
        }
        if self.inits.len() == KEPT_INITS {
            self.inits.pop_front();
            self.forgotten_inits += 1;
        }
        self.inits.push_back(Arc::clone(init));
        self.forgotten_inits + self.inits.len() - 1
    }
}

impl View {
    pub(super) fn new(video: &Video, target_latency_s: f64) -> Self {
        let rungs = video.top_rung() + 1;
        Self(Mutex::new(Known {
            rungs,
            segment_s: video.typical_segment_s(),
            target_latency_s,
            edge_at_start_s: None,
            is_clock_unchecked: false,
            lists: vec![List::default(); rungs + 1],
            window_s: f64::INFINITY,
            needs: [None; 2],
            has_retried: false,
            failure: None,
            offers: [None, None],
            last_requests: [None; 2],
            inits: VecDeque::new(),
            forgotten_inits: 0,
        }))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The address of a request, which is always for the segment that its track was last told of.
    pub(super) fn locate(&self, track: Track, request: Request) -> Option<Resource> {
        let mut known = self.lock();
        let previous = known.last_requests[track as usize].replace(request);
        known.has_retried |= previous == Some(request);
        let (media, init) = known.offers[track as usize].as_ref()?;
        Some(init.as_deref().filter(|_| request.init.is_some()).unwrap_or(media).clone())
    }
}

impl Timeline for View {
    fn edge_s(&self, now_s: f64) -> Result<Option<f64>, String> {
        let known = self.lock();
        known.failure.clone().map_or(Ok(known.edge_at_start_s.map(|it| it + now_s)), Err)
    }

    fn segment_at(&self, track: Track, rung: usize, position_s: f64, edge_s: f64) -> Next {
        let mut known = self.lock();
        let list = if track == Track::Audio { known.rungs } else { rung.min(known.rungs - 1) };
        let next = known.find(track, list, position_s, edge_s);
        known.needs[track as usize] = Some(Need { list, is_unmet: next == Next::Unlisted });
        next
    }
}
