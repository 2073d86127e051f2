//! A comparison for a terminal, and the tables that Markdown shows too.

use crate::analysis::compare::{CONFIDENCE, Change, Comparison, Outcome};
use crate::experiment::figure::Figure;
use crate::experiment::unit::Unit;
use crate::support::output::{self, MAX_LISTED, printable};

pub(super) struct Table {
    pub(super) headings: Vec<&'static str>,
    pub(super) rows: Vec<Vec<String>>,
}

pub(super) fn shown(figure: Figure, value: f64) -> String {
    cell(figure, value, Unit::show)
}

pub(super) fn signed(figure: Figure, value: f64) -> String {
    cell(figure, value, Unit::show_signed)
}

/// Bytes are whole, and what rounds to zero has no sign.
fn cell(figure: Figure, value: f64, show: fn(Unit, f64) -> String) -> String {
    let text = if figure.name().ends_with("_bytes") {
        show(figure.unit(), value.round()).replace(".000", "")
    } else {
        show(figure.unit(), value)
    };
    let size = text.trim_start_matches(['+', '-']);
    if size.chars().all(|it| "0.%".contains(it)) { size.into() } else { text }
}

/// Every gated figure, and each other one that moved.
pub(super) fn means_table(comparison: &Comparison) -> Option<Table> {
    let is_shown = |it: &&Change| it.tolerance.is_some() || it.low != 0.0 || it.high != 0.0;
    table(&["abr"], comparison.changes.iter().filter(is_shown))
}

pub(super) fn cells_table(comparison: &Comparison) -> Option<Table> {
    table(&["abr", "network"], comparison.worst_cells.iter().take(MAX_LISTED))
}

/// How to read the tables.
pub(super) fn legend(comparison: &Comparison) -> String {
    let significance = if comparison.exact {
        "Both runs are simulated from one seed, so no change is noise. An interval shows how much a change depends on the networks."
    } else {
        "A change past its tolerance is inconclusive if noise could explain it, or is unknown. To settle it, simulate both runs from one seed, or raise `repeat`."
    };
    format!("Intervals are {}%. {significance}", CONFIDENCE * 100.0)
}

fn table<'a>(names: &[&'static str], changes: impl Iterator<Item = &'a Change>) -> Option<Table> {
    let rows: Vec<Vec<String>> = changes.map(row).collect();
    let figures = ["figure", "base", "head", "change", "low", "high", "tolerance", "outcome"];
    (!rows.is_empty()).then(|| Table { headings: [names, &figures].concat(), rows })
}

fn row(change: &Change) -> Vec<String> {
    let figure = change.figure;
    let outcome = match change.outcome {
        Outcome::Regressed => "REGRESSED",
        Outcome::Improved => "improved",
        Outcome::Inconclusive => "inconclusive",
        Outcome::Tolerated => "ok",
        Outcome::Ungated => "",
    };
    let mut row = vec![change.marked_abr()];
    row.extend(change.network.clone());
    row.push(change.figure.name().into());
    row.extend([change.base, change.head].map(|value| shown(figure, value)));
    row.push(signed(figure, change.change));
    let has_interval = change.p_value.is_some() || change.low != change.high;
    let end = |value| if has_interval { signed(figure, value) } else { "-".into() };
    row.extend([change.low, change.high].map(end));
    row.extend([
        change.tolerance.map_or_else(|| "-".into(), |it| shown(figure, it)),
        outcome.into(),
    ]);
    row
}

pub(super) fn render(comparison: &Comparison) -> String {
    let aligned = |table: Table| output::table(&table.headings, &table.rows);
    let reasons = comparison.reasons();
    let reasons = reasons.iter().map(|reason| format!("\n  {}", printable(reason)));
    let parts = [
        means_table(comparison).map(|table| format!("{}\n{}", aligned(table), legend(comparison))),
        cells_table(comparison).map(|table| format!("Worst cells:\n{}", aligned(table))),
        Some(comparison.headline() + &reasons.collect::<String>()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}
