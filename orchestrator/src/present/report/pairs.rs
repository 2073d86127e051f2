//! The paired differences that a report leads with, for each reference that a reader may choose.

use rayon::prelude::*;
use serde::Serialize;

use super::compact::Compact;
use crate::analysis::aggregate::Group;
use crate::analysis::paired::{Difference, Field, Over, Pair, Standing};
use crate::experiment::figure::Figure;

/// Enough for every pair of 25 groups. With more, only the best can be references.
const MAX_PAIRS: usize = 300;

#[derive(Serialize)]
pub(super) struct Pairs {
    /// The first this many groups have all of their pairs.
    reference_count: usize,
    /// Each pair once, with the higher ranked as the reference. The page turns it round.
    listed: Vec<PairSummary>,
}

/// The places of the group and its reference, what they are paired over and how many of those, their
/// sessions that failed or timed out, their differences in the order of [`Figure::ALL`], and whether
/// a sweep's points were averaged.
#[derive(Serialize)]
struct PairSummary([usize; 2], Over, usize, [usize; 2], Vec<Option<Brief>>, bool);

/// The standing, difference, interval, wins, ties, losses and, if it differs, the standing by the
/// figure alone.
#[derive(Clone, Serialize)]
struct Brief(
    Standing,
    Option<Compact<6>>,
    Option<[Compact<6>; 2]>,
    usize,
    usize,
    usize,
    #[serde(skip_serializing_if = "Option::is_none")] Option<Standing>,
);

impl Pairs {
    pub(super) fn of(groups: &[Group<'_>]) -> Self {
        let (mut places, mut reference_count) = (Vec::new(), 0);
        for (reference, ours) in groups.iter().enumerate() {
            let rivals = (reference + 1..groups.len()).filter(|&it| groups[it].is_rival_of(ours));
            if places.len() + rivals.clone().count() > MAX_PAIRS {
                break;
            }
            places.extend(rivals.map(|group| (group, reference)));
            reference_count += 1;
        }
        if places.is_empty() {
            return Self { reference_count, listed: Vec::new() };
        }
        let field = Field::of(&Vec::from_iter(groups));
        let summary = |(group, reference)| {
            let pair = Pair::new(&field, group, reference);
            let mut figures = vec![None; Figure::ALL.len()];
            for (figure, it) in pair.differences() {
                let Difference { standing, difference, interval, wins, ties, losses, .. } = it;
                let (difference, interval) =
                    (difference.map(Compact), interval.map(|it| it.map(Compact)));
                let alone = Some(it.figure_standing).filter(|&alone| alone != standing);
                figures[figure as usize] =
                    Some(Brief(standing, difference, interval, wins, ties, losses, alone));
            }
            let (places, unfinished) = ([group, reference], pair.unfinished());
            PairSummary(places, pair.over, pair.count(), unfinished, figures, pair.averages_points)
        };
        Self { reference_count, listed: places.into_par_iter().map(summary).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::aggregate::groups;
    use crate::results::Row;

    #[test]
    fn many_groups_leave_fewer_references_and_other_videos_are_no_rivals() {
        let counts = |group_count: usize, video_count: usize| {
            let row = |it: usize| Row {
                abr: it.to_string(),
                video: (it % video_count).to_string(),
                ..Row::default()
            };
            let pairs = Pairs::of(&groups(&Vec::from_iter((0..group_count).map(row))));
            (pairs.reference_count, pairs.listed.len())
        };
        assert_eq!([counts(25, 1), counts(64, 1), counts(4, 2)], [(25, 300), (4, 246), (4, 2)]);
    }
}
