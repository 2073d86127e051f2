//! Rungs that are cut at different times, or that lack a stretch which others have.
//!
//! A *cut* is a time at which some rung's segment ends, so a buffer always ends on one. From there
//! a player fetches the chosen rung's segment that holds that time, whole, and plays the rest of it.

use std::ops::Range;

use super::size_table::MAX_SIZES;
use super::{Init, MIN_SEGMENT_S, Rendition, VideoError, check};

/// Times this close are one cut. Rungs of different frame rates miss each other by a frame.
pub(crate) const SAME_CUT_S: f64 = 0.1;
const SAME_CUT_US: u64 = (SAME_CUT_S * 1e6) as u64;
/// Up to here, an `f64` of seconds holds every microsecond.
const MAX_TIME_S: f64 = 1e9;

/// What a player gets for one request.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// The rung that was asked for, or the nearest if that one has a gap here.
    pub rung: usize,
    /// Which of that rung's own segments it is.
    pub segment: usize,
    /// The playing time that it adds, without any part that the buffer has already.
    pub length_s: f64,
    /// The cut that the buffer then reaches.
    pub end_cut: usize,
}

/// One rung, as its source cuts it.
pub(crate) struct OwnRung {
    pub(crate) rendition: Rendition,
    /// Each segment's start and length. What lies between two is a gap.
    pub(crate) times_s: Vec<(f64, f64)>,
}

#[derive(Debug, PartialEq)]
struct Rung {
    rendition: Rendition,
    spans_us: Vec<Range<u64>>,
}

/// One pass through the source. Cuts and segments count on through later passes.
#[derive(Debug, PartialEq)]
pub(super) struct Cuts {
    rungs: Vec<Rung>,
    /// From 0 to the end of the pass.
    cuts_us: Vec<u64>,
    /// The cuts that bound the segments which algorithms plan on.
    plan_cuts: Vec<usize>,
}

impl Cuts {
    /// `rungs` ascend, and at every time one of them has a segment.
    pub(super) fn new(rungs: Vec<OwnRung>) -> Result<Self, VideoError> {
        let mut rungs: Vec<Rung> = rungs.into_iter().map(Rung::new).collect::<Result<_, _>>()?;
        let last_spans = rungs.iter_mut().filter_map(|rung| rung.spans_us.last_mut());
        let last_spans: Vec<&mut Range<u64>> = last_spans.collect();
        let end_us =
            last_spans.iter().map(|span| span.end).max().ok_or(VideoError::RungCount(0))?;
        for span in last_spans.into_iter().filter(|span| span.end + SAME_CUT_US >= end_us) {
            span.end = end_us;
        }
        let plan_us = rungs[0].bounds_us(end_us, MAX_SIZES / rungs.len())?;
        let ends_us = rungs.iter().flat_map(|rung| &rung.spans_us).map(|span| span.end);
        let mut cuts_us: Vec<u64> = ends_us.chain(plan_us.iter().copied()).collect();
        cuts_us.sort_unstable();
        cuts_us.dedup();
        let cut_at = |&at_us: &u64| cuts_us.partition_point(|&cut_us| cut_us < at_us);
        Ok(Self { plan_cuts: plan_us.iter().map(cut_at).collect(), rungs, cuts_us })
    }

    /// The segment lengths and rungs that algorithms plan on: every rung's bytes, shared out over
    /// the lowest rung's segments.
    pub(super) fn plan(&self) -> (Vec<f64>, Vec<Rendition>) {
        let span_us = |pair: &[usize]| self.cuts_us[pair[0]]..self.cuts_us[pair[1]];
        let spans_us: Vec<Range<u64>> = self.plan_cuts.windows(2).map(span_us).collect();
        let length_s = |span: &Range<u64>| seconds(span.end - span.start).max(MIN_SEGMENT_S);
        let renditions = self.rungs.iter().map(|rung| rung.shared_over(&spans_us));
        (spans_us.iter().map(length_s).collect(), renditions.collect())
    }

    /// The pass that a cut is in, and its place there.
    fn place(&self, cut: usize) -> (usize, usize) {
        let count = self.cuts_us.len() - 1;
        (cut / count, cut % count)
    }

    pub(super) fn cut_s(&self, cut: usize) -> f64 {
        let (pass, cut) = self.place(cut);
        pass as f64 * seconds(self.cuts_us[self.cuts_us.len() - 1]) + seconds(self.cuts_us[cut])
    }

    /// The cut at which a planned segment starts.
    pub(super) fn first_cut(&self, segment: usize) -> usize {
        let count = self.plan_cuts.len() - 1;
        segment / count * (self.cuts_us.len() - 1) + self.plan_cuts[segment % count]
    }

    /// The planned segment that holds a cut, and how far into it the cut is.
    #[inline(never)]
    pub(super) fn place_of(&self, cut: usize) -> (usize, f64) {
        let (pass, within) = self.place(cut);
        let segment = pass * (self.plan_cuts.len() - 1)
            + self.plan_cuts.partition_point(|&at| at <= within)
            - 1;
        (segment, self.cut_s(cut) - self.cut_s(self.first_cut(segment)))
    }

    /// A gap sends the player to the next lower rung, or failing that the next higher.
    pub(super) fn piece(&self, cut: usize, wanted: usize, last_cut: usize) -> Piece {
        let (pass, within) = self.place(cut);
        let at_us = self.cuts_us[within];
        let rungs = || (0..=wanted).rev().chain(wanted + 1..self.rungs.len());
        let next = || rungs().filter_map(|rung| Some((rung, self.rungs[rung].next(at_us)?)));
        let span_us = |(rung, segment): (usize, usize)| &self.rungs[rung].spans_us[segment];
        let (rung, segment) = next()
            .find(|&found| span_us(found).start <= at_us + SAME_CUT_US)
            .or_else(|| next().next())
            .expect("the pass ends with a rung's last segment");
        let end_us = span_us((rung, segment)).end;
        let end_cut = cut - within + self.cuts_us.partition_point(|&cut_us| cut_us < end_us);
        let end_cut = end_cut.min(last_cut);
        Piece {
            rung,
            segment: pass * self.rungs[rung].spans_us.len() + segment,
            length_s: self.cut_s(end_cut) - self.cut_s(cut),
            end_cut,
        }
    }

    /// The most playing time that one request can add.
    pub(super) fn longest_piece_s(&self) -> f64 {
        let length_us = |span: &Range<u64>| {
            let earliest = self.cuts_us.partition_point(|&at| at + SAME_CUT_US < span.start);
            span.end - self.cuts_us[earliest].min(span.start)
        };
        seconds(self.rungs.iter().flat_map(|rung| &rung.spans_us).map(length_us).max().unwrap_or(0))
    }

    /// A rung's own sizes and initialisation segments, and the place there of one of its segments.
    pub(super) fn source(&self, segment: usize, rung: usize) -> (&Rendition, usize) {
        let Rung { rendition, spans_us } = &self.rungs[rung];
        (rendition, segment % spans_us.len())
    }

    pub(super) fn segment_count(&self, rung: usize) -> usize {
        self.rungs[rung].spans_us.len()
    }

    pub(super) fn span_s(&self, segment: usize, rung: usize) -> Range<f64> {
        let span = &self.rungs[rung].spans_us[segment];
        seconds(span.start)..seconds(span.end)
    }
}

impl Rung {
    fn new(OwnRung { rendition, times_s }: OwnRung) -> Result<Self, VideoError> {
        let lengths_s: Vec<f64> = times_s.iter().map(|&(_, length_s)| length_s).collect();
        check(&lengths_s, std::slice::from_ref(&rendition))?;
        if let Some(&(start_s, _)) = times_s.iter().find(|(start_s, _)| *start_s > MAX_TIME_S) {
            return Err(VideoError::SegmentLength(start_s));
        }
        let micros = |at_s: f64| (at_s * 1e6).round() as u64;
        let span = |&(start_s, length_s): &(f64, f64)| micros(start_s)..micros(start_s + length_s);
        Ok(Self { rendition, spans_us: times_s.iter().map(span).collect() })
    }

    /// The segment that holds a time, or else the first after it. One that is all but over is
    /// not worth fetching, if another follows at once.
    fn next(&self, at_us: u64) -> Option<usize> {
        let segment = self.spans_us.partition_point(|span| span.end <= at_us);
        let has_begun = self.spans_us.get(segment)?.start < at_us;
        let following = self.spans_us.get(segment + 1);
        let is_over = has_begun && following.is_some_and(|it| it.start <= at_us + SAME_CUT_US);
        Some(segment + usize::from(is_over))
    }

    /// Where its segments start, then `end_us`. Gaps are cut up as if they held segments too.
    fn bounds_us(&self, end_us: u64, most: usize) -> Result<Vec<u64>, VideoError> {
        let longest_us = self.spans_us.iter().map(|span| span.end - span.start).max().unwrap_or(1);
        let (mut bounds_us, mut reached_us) = (Vec::new(), 0);
        for span in self.spans_us.iter().chain([&(end_us..end_us)]) {
            let gap_us = span.start.saturating_sub(reached_us);
            let parts = if gap_us > SAME_CUT_US { gap_us.div_ceil(longest_us) } else { 0 };
            let count = bounds_us.len() + parts as usize;
            if count > most {
                return Err(VideoError::SegmentCount(count.saturating_mul(MAX_SIZES / most)));
            }
            bounds_us.extend((0..parts).map(|part| reached_us + gap_us / parts * part));
            bounds_us.push(span.start);
            reached_us = span.end;
        }
        bounds_us[0] = 0;
        Ok(bounds_us)
    }

    /// This rung as if it were cut into `spans_us`. A gap counts at the nominal bitrate.
    fn shared_over(&self, spans_us: &[Range<u64>]) -> Rendition {
        let Rendition { bitrate_bps, sizes_bytes, inits } = &self.rendition;
        let share = |sizes_bytes: &[u64], span: &Range<u64>| {
            let first = self.spans_us.partition_point(|own| own.end <= span.start);
            let own = self.spans_us[first..].iter().zip(&sizes_bytes[first..]);
            let (mut bytes, mut gap_us) = (0.0, span.end - span.start);
            for (own, &own_bytes) in own.take_while(|(own, _)| own.start < span.end) {
                let shared_us = own.end.min(span.end) - own.start.max(span.start);
                bytes += own_bytes as f64 * shared_us as f64 / (own.end - own.start) as f64;
                gap_us = gap_us.saturating_sub(shared_us);
            }
            (bytes + seconds(gap_us) * bitrate_bps / 8.0).round().max(1.0) as u64
        };
        let moved = |init: &Init| {
            let start_us = self.spans_us[init.first_segment].start;
            Init { first_segment: spans_us.partition_point(|span| span.end <= start_us), ..*init }
        };
        let mut inits: Vec<Init> = inits.iter().map(moved).collect();
        inits.dedup_by_key(|init| init.first_segment);
        Rendition {
            bitrate_bps: *bitrate_bps,
            sizes_bytes: (sizes_bytes.as_ref())
                .map(|sizes| spans_us.iter().map(|span| share(sizes, span)).collect()),
            inits,
        }
    }
}

fn seconds(time_us: u64) -> f64 {
    time_us as f64 / 1e6
}
