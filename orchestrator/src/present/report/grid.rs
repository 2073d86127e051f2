//! The heat map's data: each group's means on each network, or on each band of many networks.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::analysis::aggregate::Tally;
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::{Row, Status, rounded};

/// More networks than this are pooled into [`BANDS`].
const MAX_LINES: usize = 150;
const BANDS: usize = 20;

/// Whether a session failed, timed out or is not to be trusted.
pub(super) fn is_troubled(row: &Row) -> bool {
    row.status != Status::Ok || row.overloaded
}

/// The networks that a run's sessions played on.
pub(super) struct Networks<'a> {
    /// In matrix order.
    labels: Vec<&'a str>,
    places: HashMap<&'a str, usize>,
    /// By place. The network with the lowest mean utility has rank 0.
    ranks: Vec<usize>,
    /// The same, among the networks of its own set.
    ranks_in_set: Vec<usize>,
}

impl<'a> Networks<'a> {
    pub(super) fn of(rows: impl IntoIterator<Item = &'a Row>) -> Self {
        let (mut labels, mut places) = (Vec::new(), HashMap::new());
        let (mut utilities, mut sets) = (Vec::new(), Vec::new());
        for row in rows {
            let place = *places.entry(row.network.as_str()).or_insert_with(|| {
                labels.push(row.network.as_str());
                sets.push(&row.network_set);
                utilities.push(Tally::default());
                labels.len() - 1
            });
            utilities[place].add(row, Figure::Utility);
        }
        let utility = |&place: &usize| utilities[place].mean().unwrap_or(f64::NEG_INFINITY);
        let mut worst_first: Vec<usize> = (0..labels.len()).collect();
        worst_first.sort_by(|a, b| utility(a).total_cmp(&utility(b)));
        let (mut ranks, mut ranks_in_set) = (vec![0; labels.len()], vec![0; labels.len()]);
        let mut counts = HashMap::new();
        for (rank, place) in worst_first.into_iter().enumerate() {
            ranks[place] = rank;
            ranks_in_set[place] = *counts.entry(sets[place]).and_modify(|it| *it += 1).or_insert(0);
        }
        Self { labels, places, ranks, ranks_in_set }
    }

    pub(super) fn count(&self) -> usize {
        self.labels.len()
    }

    pub(super) fn rank_in_set(&self, row: &Row) -> usize {
        self.ranks_in_set[self.places[row.network.as_str()]]
    }

    fn rank(&self, row: &Row) -> usize {
        self.ranks[self.places[row.network.as_str()]]
    }

    pub(super) fn are_pooled(&self) -> bool {
        self.count() > MAX_LINES
    }

    /// The labels of the heat map's lines.
    pub(super) fn lines(&self) -> Vec<String> {
        if !self.are_pooled() {
            return self.labels.iter().map(|&label| label.into()).collect();
        }
        let first_rank = |band: usize| (band * self.count()).div_ceil(BANDS);
        (0..BANDS)
            .map(|band| format!("{}–{}", first_rank(band) + 1, first_rank(band + 1)))
            .collect()
    }

    fn line(&self, row: &Row) -> usize {
        if self.are_pooled() {
            self.rank(row) * BANDS / self.count()
        } else {
            self.places[row.network.as_str()]
        }
    }
}

/// One group's column of the heat map.
#[derive(Default, Serialize)]
pub(super) struct Column {
    /// By figure, then by line. A figure that the group lacks has no lines.
    means: Vec<Vec<Option<f64>>>,
    /// How many sessions are troubled, by line.
    troubled: Vec<usize>,
}

impl Column {
    /// For the first `count` groups. The means on one line cover the same sessions.
    pub(super) fn all(ranking: &Ranking<'_>, count: usize, networks: &Networks<'_>) -> Vec<Self> {
        let line_count = if networks.are_pooled() { BANDS } else { networks.count() };
        let lines = ranking.split(count, line_count, |row| networks.line(row));
        let column = |place: usize| {
            let cells = || lines.iter().map(|line| &line.groups[place]);
            let means = Figure::all().map(|figure| {
                let means: Vec<_> = cells().map(|cell| cell.mean(figure).map(rounded)).collect();
                if means.iter().any(Option::is_some) { means } else { Vec::new() }
            });
            let troubled =
                cells().map(|cell| cell.rows.iter().filter(|row| is_troubled(row)).count());
            Self { means: means.collect(), troubled: troubled.collect() }
        };
        (0..count).into_par_iter().map(column).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(network: impl ToString, utility: f64) -> Row {
        Row { network: network.to_string(), utility: Some(utility), ..Row::default() }
    }

    fn column(rows: &[Row]) -> Column {
        Column::all(&Ranking::of(rows), 1, &Networks::of(rows)).remove(0)
    }

    #[test]
    fn a_failed_session_is_counted_but_not_averaged() {
        let failed = |network| Row { status: Status::Failed, ..row(network, 9.0) };
        let column = column(&[
            row("a", 1.0),
            Row { repeat: 1, ..row("a", 2.0) },
            Row { repeat: 2, ..failed("a") },
            failed("b"),
        ]);
        assert_eq!(column.means[0], [Some(1.5), None]);
        assert_eq!(column.troubled, [1, 1]);
    }

    #[test]
    fn many_networks_are_pooled_worst_first_under_their_ranks() {
        // Each network's utility is its rank, counted from 1.
        let rows: Vec<Row> = (1..=1013).rev().map(|rank| row(rank, rank.into())).collect();
        let lines = Networks::of(&rows).lines();
        assert_eq!((lines[0].as_str(), lines[BANDS - 1].as_str()), ("1–51", "964–1013"));
        for (line, mean) in lines.iter().zip(&column(&rows).means[0]) {
            let ends: f64 = line.split('–').map(|rank| rank.parse::<f64>().unwrap()).sum();
            assert_eq!(*mean, Some(ends / 2.0));
        }
    }
}
