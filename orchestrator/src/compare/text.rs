//! A comparison for a terminal, and the tables that Markdown shows too.

use super::change::{CONFIDENCE, Change, Outcome};
use super::{Comparison, Unit};
use crate::output::{self, printable};

const MAX_LISTED: usize = 10;

pub(super) struct Table {
    pub(super) headings: Vec<&'static str>,
    pub(super) rows: Vec<Vec<String>>,
}

/// The first few items, and a count of the rest.
pub(crate) fn abridged(items: &[String]) -> Vec<String> {
    let rest = (items.len() > MAX_LISTED).then(|| format!("and {} more", items.len() - MAX_LISTED));
    items.iter().take(MAX_LISTED).cloned().chain(rest).collect()
}

impl Comparison {
    /// Every gated figure, and each other one that moved.
    pub(super) fn means_table(&self) -> Option<Table> {
        let is_shown = |it: &&Change| it.tolerance.is_some() || it.low != 0.0 || it.high != 0.0;
        table(&["abr"], self.changes.iter().filter(is_shown))
    }

    pub(super) fn cells_table(&self) -> Option<Table> {
        table(&["abr", "network"], self.worst_cells.iter().take(MAX_LISTED))
    }

    /// How to read the tables.
    pub(super) fn legend(&self) -> String {
        let significance = if self.exact {
            "Both runs are simulated from one seed, so every change is significant."
        } else {
            "A change past its tolerance is inconclusive if noise could explain it."
        };
        format!("Intervals are {}%. {significance}", CONFIDENCE * 100.0)
    }
}

fn table<'a>(names: &[&'static str], changes: impl Iterator<Item = &'a Change>) -> Option<Table> {
    let rows: Vec<Vec<String>> = changes.map(row).collect();
    let figures = ["figure", "base", "head", "change", "low", "high", "tolerance", "outcome"];
    (!rows.is_empty()).then(|| Table { headings: [names, &figures].concat(), rows })
}

fn row(change: &Change) -> Vec<String> {
    let unit = Unit::of(change.figure);
    let outcome = match change.outcome {
        Outcome::Regressed => "REGRESSED",
        Outcome::Improved => "improved",
        Outcome::Inconclusive => "inconclusive",
        Outcome::Tolerated => "ok",
        Outcome::Ungated => "",
    };
    let mut row = vec![change.abr.clone()];
    row.extend(change.network.clone());
    row.push(change.figure.name.into());
    row.extend([change.base, change.head].map(|value| unit.show(value)));
    row.extend([change.change, change.low, change.high].map(|value| unit.show_signed(value)));
    row.extend([change.tolerance.map_or_else(|| "-".into(), |it| unit.show(it)), outcome.into()]);
    row
}

pub(super) fn render(comparison: &Comparison) -> String {
    let aligned = |table: Table| output::table(&table.headings, &table.rows);
    let reasons = abridged(&comparison.reasons());
    let reasons = reasons.iter().map(|reason| format!("\n  {}", printable(reason)));
    let parts = [
        comparison
            .means_table()
            .map(|table| format!("{}\n{}", aligned(table), comparison.legend())),
        comparison.cells_table().map(|table| format!("Worst cells:\n{}", aligned(table))),
        Some(comparison.headline() + &reasons.collect::<String>()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}
