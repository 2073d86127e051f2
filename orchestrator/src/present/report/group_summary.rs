//! How one group did over all its networks: means, intervals and distributions.

use std::collections::HashMap;

use serde::Serialize;

use super::compact::Compact;
use super::grid::Column;
use crate::analysis::aggregate::{Group, Tally, unswept_network};
use crate::analysis::statistics;
use crate::experiment::figure::Figure;
use crate::results::{Row, rounded};

const CONFIDENCE: f64 = 0.95;
/// Resampling is the costliest part of a report, so only the figures that rank get an interval.
pub(super) const RANKED_FIGURES: [Figure; 4] =
    [Figure::Utility, Figure::QoeLin, Figure::BitrateKbps, Figure::RebufferRatio];
const MAX_QUANTILES: usize = 100;

#[derive(Serialize)]
pub(super) struct GroupSummary<'a> {
    label: String,
    /// These tell its closest rivals.
    max_buffer_s: Option<f64>,
    mix: Option<&'a str>,
    session_count: usize,
    /// These order a ranking before its figure does.
    unfinished: [f64; 3],
    share_of_bound: Option<f64>,
    /// In the order of [`Figure::ALL`].
    spreads: Vec<Option<Spread>>,
    column: Column,
}

#[derive(Serialize)]
struct Spread {
    mean: f64,
    median: f64,
    interval: Option<[f64; 2]>,
    /// All the values in order, or evenly ranked ones from the least to the greatest.
    quantiles: Vec<Compact<4>>,
}

impl<'a> GroupSummary<'a> {
    pub(super) fn new(group: &Group<'a>, column: Column, seed: u64) -> Self {
        let units = independent_units(&group.counted);
        let spread = |figure: Figure| {
            let mean = group.mean(figure)?;
            let is_ranked = RANKED_FIGURES.contains(&figure);
            let mut values: Vec<f64> = group.values(figure).collect();
            values.sort_unstable_by(f64::total_cmp);
            Some(Spread {
                median: rounded(values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])),
                mean: rounded(mean),
                interval: is_ranked.then(|| interval(&units, figure, mean, seed)).flatten(),
                quantiles: quantiles(values).into_iter().map(Compact).collect(),
            })
        };
        Self {
            label: group.marked_label(),
            max_buffer_s: group.rows[0].max_buffer_s,
            mix: group.rows[0].mix.as_deref(),
            unfinished: group.unfinished_shares(),
            session_count: group.rows.len(),
            share_of_bound: group.share_of_bound(),
            spreads: Figure::all().map(spread).collect(),
            column,
        }
    }
}

/// The sessions by network or, if there is only one, by repeat. Repeats on one network, its points in
/// a sweep, and players on one link are so alike that counting each would make an interval far too narrow.
pub(super) fn independent_units<'a>(rows: &[&'a Row]) -> Vec<Vec<&'a Row>> {
    let by_network = gathered(rows, unswept_network);
    if by_network.len() > 1 { by_network } else { gathered(rows, |row| row.repeat) }
}

fn gathered<'a, K: Eq + std::hash::Hash>(
    rows: &[&'a Row],
    key: fn(&'a Row) -> K,
) -> Vec<Vec<&'a Row>> {
    let (mut places, mut units) = (HashMap::new(), Vec::<Vec<&Row>>::new());
    for &row in rows {
        let place = *places.entry(key(row)).or_insert(units.len());
        units.resize_with(units.len().max(place + 1), Vec::new);
        units[place].push(row);
    }
    units
}

/// The interval of `mean`, if at least two units have the figure.
pub(super) fn interval(
    units: &[Vec<&Row>],
    figure: Figure,
    mean: f64,
    seed: u64,
) -> Option<[f64; 2]> {
    let tally = |rows: &Vec<&Row>| Tally::of(rows.iter().copied(), figure);
    let tallies: Vec<Tally> = units.iter().map(tally).filter(|tally| tally.count > 0.0).collect();
    if tallies.len() < 2 {
        return None;
    }
    // These are the units' means when their sizes are equal. When not, they still average `mean`.
    let size = tallies.iter().map(|tally| tally.count).sum::<f64>() / tallies.len() as f64;
    let values: Vec<f64> =
        tallies.iter().map(|tally| mean + (tally.sum - mean * tally.count) / size).collect();
    let interval = statistics::mean_interval(&values, CONFIDENCE, seed)?;
    Some([interval.low, interval.high].map(rounded))
}

fn quantiles(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    // One step draws the same curve as many at one value.
    if values.first() == values.last() {
        values.truncate(1);
    }
    if values.len() <= MAX_QUANTILES {
        return values;
    }
    (0..MAX_QUANTILES).map(|step| values[step * (values.len() - 1) / (MAX_QUANTILES - 1)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::aggregate::groups;
    use crate::experiment::sweep_point::SweepPoint;

    /// Of sessions given as network, repeat and utility.
    fn utility_interval(sessions: &[(&str, usize, f64)]) -> Option<[f64; 2]> {
        let row = |&(network, repeat, utility): &(&str, _, _)| Row {
            network: network.into(),
            repeat,
            utility: Some(utility),
            ..Row::default()
        };
        let rows: Vec<Row> = sessions.iter().map(row).collect();
        GroupSummary::new(&groups(&rows)[0], Column::default(), 0).spreads[0].as_ref()?.interval
    }

    #[test]
    fn repeating_a_network_does_not_narrow_the_interval() {
        let once = [("a", 0, 1.0), ("b", 0, 2.0), ("c", 0, 6.0)];
        let repeats = |(network, _, utility)| (0..50).map(move |repeat| (network, repeat, utility));
        let repeated: Vec<_> = once.into_iter().flat_map(repeats).collect();
        assert_eq!(utility_interval(&once), Some([1.0, 6.0]));
        assert_eq!(utility_interval(&repeated), Some([1.0, 6.0]));
    }

    #[test]
    fn one_network_has_an_interval_only_if_it_was_repeated() {
        assert_eq!(utility_interval(&[("a", 0, 1.0), ("a", 0, 2.0)]), None);
        assert_eq!(utility_interval(&[("a", 0, 1.0), ("a", 1, 2.0)]), Some([1.0, 2.0]));
    }

    #[test]
    fn the_points_of_a_swept_network_are_one_unit() {
        let row = |(network, point): (&str, usize)| Row {
            network: format!("{network} {point}"),
            sweep: Some(
                SweepPoint { network: Some(network.into()), ..SweepPoint::default() }.into(),
            ),
            ..Row::default()
        };
        let rows = [("a", 0), ("b", 0), ("a", 1), ("b", 1)].map(row);
        assert!(independent_units(&Vec::from_iter(&rows)).iter().map(Vec::len).eq([2, 2]));
    }

    #[test]
    fn quantiles_keep_both_extremes() {
        let quantiles = quantiles((0..=9900).rev().map(f64::from).collect());
        assert_eq!(quantiles, (0..100).map(|step| f64::from(step * 100)).collect::<Vec<_>>());
    }
}
