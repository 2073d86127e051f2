//! All that a report says of some of a run's networks: the whole run, or one network set.

use rayon::prelude::*;
use serde::Serialize;

use super::grid::{Column, Networks, is_troubled};
use super::group_summary::GroupSummary;
use super::pairs::Pairs;
use super::sweep::SweepSummary;
use crate::analysis::ranking::Ranking;
use crate::results::{OVERLOAD_LAG_MS, Row, Status};

/// Only the best groups are shown, past this many.
const MAX_GROUPS: usize = 64;
const MAX_LISTED_TROUBLES: usize = 50;
/// One more than a page lists, so that it can tell that there are more.
const MAX_SETTINGS: usize = 9;

#[derive(Serialize)]
pub(super) struct View<'a> {
    /// `None` for the whole run.
    network_set: Option<&'a str>,
    session_count: usize,
    network_count: usize,
    group_count: usize,
    /// Sessions of other players whose figures are not estimates.
    outside_count: usize,
    videos: Vec<&'a str>,
    buffers_s: Vec<f64>,
    transport_names: Vec<&'a str>,
    /// What the means leave out, and which are estimates.
    pub(super) notes: Vec<String>,
    trouble: Trouble<'a>,
    /// Best first.
    groups: Vec<GroupSummary<'a>>,
    pairs: Pairs,
    sweep: Option<SweepSummary<'a>>,
    lines: Vec<String>,
    lines_are_pooled: bool,
}

impl<'a> View<'a> {
    /// `ranking` is of these `rows`, which are in matrix order.
    pub(super) fn new(
        network_set: Option<&'a str>,
        rows: &[&'a Row],
        ranking: &Ranking<'a>,
        seed: u64,
    ) -> Self {
        let networks = Networks::of(rows.iter().copied());
        let shown = &ranking.groups[..ranking.groups.len().min(MAX_GROUPS)];
        let transports = rows.iter().map(|row| row.transport.as_str());
        Self {
            network_set,
            session_count: rows.len(),
            network_count: networks.count(),
            group_count: ranking.groups.len(),
            outside_count: rows
                .iter()
                .filter(|it| it.scored_by.is_some() && !it.is_estimate())
                .count(),
            videos: first_few(rows.iter().map(|row| row.video.as_str())),
            buffers_s: first_few(rows.iter().filter_map(|row| row.max_buffer_s)),
            transport_names: first_few(transports.filter(|name| !name.is_empty())),
            notes: ranking.notes(),
            trouble: Trouble::of(rows),
            groups: shown
                .par_iter()
                .zip(Column::all(ranking, shown.len(), &networks))
                .map(|(group, column)| GroupSummary::new(group, column, seed))
                .collect(),
            pairs: Pairs::of(shown),
            sweep: SweepSummary::of(rows, seed),
            lines: networks.lines(),
            lines_are_pooled: networks.are_pooled(),
        }
    }
}

fn first_few<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut distinct = Vec::new();
    for value in values {
        if distinct.len() < MAX_SETTINGS && !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct
}

#[derive(Serialize)]
struct Trouble<'a> {
    failed: usize,
    timed_out: usize,
    overloaded: usize,
    overload_lag_ms: f64,
    /// A session may be both overloaded and failed, so this is not the sum.
    count: usize,
    listed: Vec<&'a Row>,
}

impl<'a> Trouble<'a> {
    fn of(rows: &[&'a Row]) -> Self {
        let mut troubled: Vec<&Row> = rows.iter().copied().filter(|row| is_troubled(row)).collect();
        troubled.sort_by_key(|row| (row.status != Status::Failed, row.status != Status::Timeout));
        let count = |is_one: fn(&Row) -> bool| troubled.iter().filter(|row| is_one(row)).count();
        Self {
            failed: count(|row| row.status == Status::Failed),
            timed_out: count(|row| row.status == Status::Timeout),
            overloaded: count(|row| row.overloaded),
            overload_lag_ms: OVERLOAD_LAG_MS,
            count: troubled.len(),
            listed: troubled.into_iter().take(MAX_LISTED_TROUBLES).collect(),
        }
    }
}
