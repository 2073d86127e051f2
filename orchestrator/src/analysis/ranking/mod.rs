//! Groups side by side: every mean over the same networks, and failures ahead of scores.
//!
//! A trial is one repeat on one network. Every algorithm meets the same faults in it, so a trial
//! is counted for all groups or for none.

mod notes;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::collections::HashMap;

use super::aggregate::{self, Group};
use crate::experiment::figure::Figure;
use crate::results::{Row, Status};

pub(crate) struct Ranking<'a> {
    /// The best first.
    pub(crate) groups: Vec<Group<'a>>,
    trials: Vec<Trial<'a>>,
}

struct Trial<'a> {
    network: &'a str,
    is_counted: bool,
    /// The figures that some counted session has in it.
    figures: FigureSet,
}

/// A bit for each [`Figure`].
type FigureSet = u32;

fn bit(figure: Figure) -> FigureSet {
    1 << figure as u32
}

fn figures_of(row: &Row) -> FigureSet {
    Figure::all().filter(|&figure| aggregate::value(row, figure).is_some()).map(bit).sum()
}

fn by_unfinished(a: &[f64; 3], b: &[f64; 3]) -> Ordering {
    a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])).then(a[2].total_cmp(&b[2]))
}

impl<'a> Ranking<'a> {
    pub(crate) fn of(rows: &'a [Row]) -> Self {
        Self::ranked(aggregate::groups(rows))
    }

    /// The ranking on one network set alone. The groups keep their labels.
    pub(crate) fn within(&self, network_set: &str) -> Self {
        let is_in = |row: &&Row| row.network_set.as_deref() == Some(network_set);
        let part = |it: &Group<'a>| {
            Group::new(it.label.clone(), it.rows.iter().copied().filter(is_in).collect())
        };
        Self::ranked(self.groups.iter().map(part).filter(|group| !group.rows.is_empty()).collect())
    }

    /// Groups at different points of a sweep, in this order, with means over the same networks.
    pub(super) fn across_points(groups: Vec<Group<'a>>) -> Self {
        Self::level(groups, aggregate::unswept_network)
    }

    fn ranked(groups: Vec<Group<'a>>) -> Self {
        let Self { groups, trials } = Self::level(groups, |row| &row.network);
        let utility = |group: &Group<'_>| group.mean(Figure::Utility).unwrap_or(f64::NEG_INFINITY);
        let mut keyed: Vec<_> =
            groups.into_iter().map(|it| (it.unfinished_shares(), utility(&it), it)).collect();
        keyed.sort_by(|a, b| by_unfinished(&a.0, &b.0).then(b.1.total_cmp(&a.1)));
        Self { groups: keyed.into_iter().map(|(.., group)| group).collect(), trials }
    }

    /// The first `group_count` groups on each part of the run, such as each network, in this order.
    pub(crate) fn split(
        &self,
        group_count: usize,
        part_count: usize,
        part_of: impl Fn(&Row) -> usize,
    ) -> Vec<Self> {
        let mut parts: Vec<Vec<Group<'a>>> = (0..part_count).map(|_| Vec::new()).collect();
        for group in self.groups.iter().take(group_count) {
            let mut rows = vec![Vec::new(); part_count];
            group.rows.iter().for_each(|&row| rows[part_of(row)].push(row));
            for (part, rows) in parts.iter_mut().zip(rows) {
                part.push(Group::new(group.label.clone(), rows));
            }
        }
        parts.into_iter().map(|groups| Self::level(groups, |row| &row.network)).collect()
    }

    /// The networks that the sessions played on, in matrix order.
    pub(crate) fn networks(&self) -> Vec<&'a str> {
        distinct(self.trials.iter().map(|trial| trial.network))
    }

    /// Those that the means cover.
    pub(crate) fn counted_networks(&self) -> Vec<&'a str> {
        distinct(self.trials.iter().filter(|trial| trial.is_counted).map(|trial| trial.network))
    }

    /// Narrows each group to the trials that all have a result in, and keeps their order.
    fn level(mut groups: Vec<Group<'a>>, network_of: fn(&Row) -> &str) -> Self {
        let (mut trials, mut places) = (Vec::new(), HashMap::new());
        let mut place_of = |row: &&'a Row| {
            *places.entry((network_of(row), row.repeat)).or_insert_with(|| {
                trials.push(Trial { network: network_of(row), is_counted: true, figures: 0 });
                trials.len() - 1
            })
        };
        let places: Vec<Vec<usize>> =
            groups.iter().map(|group| group.rows.iter().map(&mut place_of).collect()).collect();

        // The soundest go first. One that would leave no trial at all has no means instead, so a
        // broken plug-in does not empty the table.
        let mut order: Vec<_> = groups.iter().map(Group::unfinished_shares).zip(0..).collect();
        order.sort_by(|a, b| by_unfinished(&a.0, &b.0));
        let mut has_means = vec![false; groups.len()];
        // Those that fail equally often are taken together, so that their order decides nothing.
        for tier in order.chunk_by(|a, b| a.0 == b.0 && a.0[2] > 0.0) {
            let mut left: Vec<bool> = trials.iter().map(|trial| trial.is_counted).collect();
            for &(_, number) in tier {
                let has = results_by_trial(&groups[number].rows, &places[number], trials.len());
                has_means[number] = trials.iter().zip(&has).any(|(it, &has)| it.is_counted && has);
                left.iter_mut().zip(has).for_each(|(left, has)| *left &= has || !has_means[number]);
            }
            if left.contains(&true) {
                trials.iter_mut().zip(left).for_each(|(trial, left)| trial.is_counted = left);
            } else {
                tier.iter().for_each(|&(_, number)| has_means[number] = false);
            }
        }
        if !has_means.contains(&true) {
            trials.iter_mut().for_each(|trial| trial.is_counted = false);
        }

        let mut known: Vec<Vec<(usize, FigureSet)>> = Vec::new();
        for ((group, places), has_means) in groups.iter_mut().zip(places).zip(has_means) {
            let kept = group.rows.iter().zip(places);
            let kept: Vec<_> =
                kept.filter(|&(_, place)| has_means && trials[place].is_counted).collect();
            known.push(kept.iter().map(|&(row, place)| (place, figures_of(row))).collect());
            group.counted = kept.into_iter().map(|(&row, _)| row).collect();
        }
        known.iter().flatten().for_each(|&(place, figures)| trials[place].figures |= figures);
        for (group, known) in groups.iter_mut().zip(known) {
            let lacks =
                known.iter().fold(0, |lacks, &(place, has)| lacks | trials[place].figures & !has);
            group.withheld = Figure::all().filter(|&figure| lacks & bit(figure) != 0).collect();
        }
        Self { groups, trials }
    }
}

/// For each trial, whether a group has sessions in it and none of them failed.
fn results_by_trial(rows: &[&Row], places: &[usize], trial_count: usize) -> Vec<bool> {
    let mut has_result = vec![false; trial_count];
    places.iter().for_each(|&place| has_result[place] = true);
    for (_, &place) in rows.iter().zip(places).filter(|(row, _)| row.status == Status::Failed) {
        has_result[place] = false;
    }
    has_result
}

fn distinct<'a>(labels: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    labels.filter(|&label| seen.insert(label)).collect()
}
