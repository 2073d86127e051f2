//! A sweep's curves: each series' means and intervals at each point.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::Value;

use super::group_summary::{RANKED_FIGURES, independent_units, interval};
use crate::analysis::sweep::{Cell, Sweep};
use crate::experiment::figure::Figure;
use crate::results::{Row, Status, rounded};

const MAX_CELLS: usize = 1000;
/// Resampling is costly, so past this many cells only the figures that rank get an interval.
const MAX_CELLS_WITH_ALL_INTERVALS: usize = 200;

#[derive(Serialize)]
pub(super) struct SweepSummary<'a> {
    keys: Vec<KeySummary<'a>>,
    series: Vec<String>,
    cell_count: usize,
    cells: Vec<CellSummary>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct KeySummary<'a> {
    column: &'a str,
    is_of_network: bool,
    values: Vec<&'a Value>,
}

#[derive(Serialize)]
struct CellSummary {
    series: usize,
    point: Vec<Option<usize>>,
    /// Sessions that failed or timed out.
    unfinished: usize,
    /// In the order of [`Figure::ALL`].
    means: Vec<Option<Mean>>,
}

/// With its interval.
#[derive(Serialize)]
struct Mean(f64, Option<[f64; 2]>);

impl<'a> SweepSummary<'a> {
    pub(super) fn of(rows: &[&'a Row], seed: u64) -> Option<Self> {
        let Sweep { keys, mut series, mut cells, notes } = Sweep::of(rows)?;
        let cell_count = cells.len();
        cells.truncate(MAX_CELLS);
        series.truncate(cells.iter().map(|cell| cell.series + 1).max().unwrap_or(0));
        let summary = |Cell { series, point, group }: Cell<'_>| {
            let units = independent_units(&group.counted);
            let mean = |figure| {
                let mean = group.mean(figure)?;
                let has_interval =
                    cell_count <= MAX_CELLS_WITH_ALL_INTERVALS || RANKED_FIGURES.contains(&figure);
                let ends = has_interval.then(|| interval(&units, figure, mean, seed));
                Some(Mean(rounded(mean), ends.flatten()))
            };
            let unfinished = group.rows.len() - group.count(Status::Ok);
            CellSummary { series, point, unfinished, means: Figure::all().map(mean).collect() }
        };
        let cells: Vec<CellSummary> = cells.into_par_iter().map(summary).collect();
        let keys = keys.into_iter().enumerate().map(|(place, mut key)| {
            let last = cells.iter().filter_map(|cell| cell.point[place]).max();
            key.values.truncate(last.map_or(0, |last| last + 1));
            KeySummary {
                column: key.column,
                is_of_network: key.is_of_network(),
                values: key.values,
            }
        });
        Some(Self { keys: keys.collect(), series, cell_count, cells, notes })
    }
}
