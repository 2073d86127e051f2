//! Which of the segments that a player fetched were shown.

use std::collections::BTreeMap;
use std::ops::Range;

use super::journal::{Ending, Fetch};
use super::request_log::placed;
use super::{Journal, Object, Viewing};

/// Rungs of different frame rates miss each other by less than this.
const MIN_SHOWN_S: f64 = 0.1;

impl Journal {
    pub(crate) fn played_s(&self, viewing: &Viewing) -> f64 {
        self.played(viewing).iter().filter_map(|object| object.length_s).sum()
    }

    /// What was shown, in playing order.
    pub(super) fn played(&self, viewing: &Viewing) -> Vec<Object> {
        if !self.playheads.is_empty() {
            return self.played_live();
        }
        match self.fetches.iter().any(|fetch| fetch.object.start_s.is_some()) {
            true => self.played_by_time(viewing),
            false => self.played_by_number(viewing),
        }
    }

    /// The segments that the playhead passed through, each with the length that it played. One
    /// that never became whole counts too, since its chunks play as they arrive.
    fn played_live(&self) -> Vec<Object> {
        let mut by_segment: BTreeMap<usize, &Fetch> = BTreeMap::new();
        for (segment, fetch) in placed(&self.fetches) {
            let Some(start_s) = fetch.object.start_s else { continue };
            let has_passed = |at_s, position_s| self.playheads.position_s(at_s) > Some(position_s);
            let is_whole = fetch.transfer.ending == Ending::Complete;
            let counts = match by_segment.get(&segment) {
                None => fetch.transfer.bytes > 0 || fetch.ended_s.is_none(),
                Some(held) if held.transfer.ending == Ending::Complete => {
                    is_whole && fetch.ended_s.is_some_and(|at_s| !has_passed(at_s, start_s))
                }
                // Of two that share a segment, the one that showed more.
                Some(_) => {
                    let middle_s = start_s + fetch.object.length_s.unwrap_or(0.0) / 2.0;
                    is_whole && !has_passed(fetch.requested_s, middle_s)
                }
            };
            if counts {
                by_segment.insert(segment, fetch);
            }
        }
        let shown_s = self.playheads.shown_s();
        let part_shown = |&Fetch { object, .. }: &Fetch| {
            let (start_s, whole_s) = object.start_s.zip(object.length_s)?;
            let later = &shown_s[shown_s.partition_point(|span| span.end <= start_s)..];
            let overlaps_s =
                later.iter().map(|it| it.end.min(start_s + whole_s) - it.start.max(start_s));
            let length_s: f64 = overlaps_s.take_while(|&overlap_s| overlap_s >= 0.0).sum();
            (length_s > 0.0).then_some(Object { length_s: Some(length_s), ..object })
        };
        by_segment.into_values().filter_map(part_shown).collect()
    }

    /// Of each segment, the last whole copy that came in time to be shown.
    fn played_by_number(&self, viewing: &Viewing) -> Vec<Object> {
        let mut by_segment: BTreeMap<usize, Object> = BTreeMap::new();
        for (segment, fetch) in placed(&self.fetches) {
            let is_too_late = || {
                let earlier = by_segment.range(..segment).filter_map(|(_, held)| held.length_s);
                fetch.ended_s.is_some_and(|at_s| viewing.playhead_s(at_s) > earlier.sum())
            };
            let is_whole = fetch.transfer.ending == Ending::Complete && !fetch.object.is_init;
            if is_whole && !(by_segment.contains_key(&segment) && is_too_late()) {
                by_segment.insert(segment, fetch.object);
            }
        }
        by_segment.into_values().collect()
    }

    /// The same for rungs whose segments overlap. Each has the length of its part that was shown.
    fn played_by_time(&self, viewing: &Viewing) -> Vec<Object> {
        let mut held: Vec<(Range<f64>, Object)> = Vec::new();
        for fetch in self.fetches.iter().filter(|fetch| fetch.transfer.ending == Ending::Complete) {
            let Some((start_s, length_s)) = fetch.object.start_s.zip(fetch.object.length_s) else {
                continue;
            };
            let mut span = start_s..start_s + length_s;
            if fetch.ended_s.is_some_and(|at_s| viewing.playhead_s(at_s) > start_s) {
                let before = &held[..held.partition_point(|(other, _)| other.start < span.end)];
                span.start = before.last().map_or(start_s, |(last, _)| last.end.max(start_s));
            }
            if span.end - span.start < MIN_SHOWN_S.min(length_s / 2.0) {
                continue;
            }
            let overlapped = held.partition_point(|(other, _)| other.end <= span.start)
                ..held.partition_point(|(other, _)| other.start < span.end);
            let old = &held[overlapped.clone()];
            let head = old.first().map(|(first, object)| (first.start..span.start, *object));
            let tail = old.last().map(|(last, object)| (span.end..last.end, *object));
            let [head, tail] =
                [head, tail].map(|rest| rest.filter(|(it, _)| it.end - it.start >= MIN_SHOWN_S));
            held.splice(overlapped, [head, Some((span, fetch.object)), tail].into_iter().flatten());
        }
        let shown = |(span, object): (Range<f64>, _)| Object {
            length_s: Some(span.end - span.start),
            ..object
        };
        held.into_iter().map(shown).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::journal::Transfer;
    use super::super::{Playhead, State};
    use super::*;

    #[test]
    fn of_a_live_stream_only_what_the_playhead_passed_counts() {
        use Ending::{Complete, Dropped};
        let mut journal = Journal::default();
        // It joins within segment 5, and jumps from within 7 to 9.
        for (at_s, position_s) in [(1.0, 10.5), (5.5, 18.0), (6.5, 19.0)] {
            journal.set_playhead(at_s, at_s + 13.0, Playhead { at_s, position_s, rate: Some(1.0) });
        }
        for (segment, bps, ended_s, ending) in [
            (5, 1.0, 1.0, Complete),
            (6, 3.0, 1.5, Dropped),
            (6, 2.0, 2.0, Complete),
            (6, 3.0, 3.0, Complete),
            (7, 2.0, 5.0, Dropped),
            (8, 1.0, 5.2, Complete),
            (9, 3.0, 5.4, Complete),
            (10, 1.0, 6.0, Complete),
        ] {
            let (start_s, length_s) = (Some(2.0 * segment as f64), Some(2.0));
            let (segment, bitrate_bps) = (Some(segment), Some(bps));
            let object = Object { segment, bitrate_bps, start_s, length_s, ..Object::default() };
            let place = journal.begin(ended_s - 0.1, Some(object));
            journal.end(ended_s, place, Transfer { ending, bytes: 1, first_byte_s: None });
        }
        let played = journal.played(&journal.viewing(7.0));
        let played = Vec::from_iter(played.iter().filter_map(|it| it.bitrate_bps.zip(it.length_s)));
        assert_eq!(played, [(1.0, 1.5), (2.0, 2.0), (2.0, 1.0), (3.0, 1.0)]);
    }

    #[test]
    fn of_overlapping_segments_the_later_counts_unless_the_playhead_is_in_it() {
        let mut journal = Journal::default();
        journal.set_state(1.0, 1.0, 0, State::Playing);
        for (bps, start_s, length_s, ended_s) in [
            (1.0, 0.0, 2.0, 1.0),
            (3.0, 0.0, 4.0, 1.5),
            (1.0, 2.0, 6.0, 2.0),
            (3.0, 4.0, 2.0, 3.0),
            (3.0, 6.0, 2.0, 7.5),
        ] {
            let (bitrate_bps, start_s, length_s) = (Some(bps), Some(start_s), Some(length_s));
            let object = Object { bitrate_bps, start_s, length_s, ..Object::default() };
            let place = journal.begin(1.0, Some(object));
            journal.end(
                ended_s,
                place,
                Transfer { ending: Ending::Complete, ..Transfer::default() },
            );
        }
        let played = journal.played(&journal.viewing(9.0));
        let played: Vec<_> =
            played.iter().filter_map(|it| it.bitrate_bps.zip(it.length_s)).collect();
        assert_eq!(played, [(1.0, 2.0), (1.0, 2.0), (3.0, 2.0), (1.0, 2.0)]);
    }
}
