//! Did playback get worse between two runs, and where?

mod change;
mod gate;
mod measure;
mod pairs;
#[cfg(test)]
mod tests;
mod warnings;

use std::collections::HashSet;

use rayon::prelude::*;
use serde::Serialize;

pub(crate) use change::{Change, Outcome, by_name};
pub(crate) use gate::{DEFAULT_NETWORK_FACTOR, Gate, Tolerance};
pub(crate) use measure::CONFIDENCE;
use measure::Measured;
pub(crate) use pairs::describe_failure;

use crate::analysis::aggregate;
use crate::experiment::figure::Figure;
use crate::results::{Engine, StoredRun};
use crate::support::output::{abridged, counted};

/// Raise this when a key of the JSON output goes, or changes its meaning.
const JSON_VERSION: u64 = 1;
/// Cells that regressed are all kept. Others only fill the list up to this length.
const WORST_CELLS: usize = 5;
/// In tolerances. A collapse on a few networks is this large, and yet too uneven to be significant.
const LARGE_LOSS: f64 = 5.0;

/// The field names are the keys of the JSON output.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Comparison {
    format_version: u64,
    pub(crate) scenario: String,
    pub(crate) base: String,
    pub(crate) head: String,
    pub(crate) passed: bool,
    paired_sessions: usize,
    /// Both runs are simulated from one seed, so no change is noise.
    pub(crate) exact: bool,
    /// Losses past their tolerance, in means or on single networks, that noise could explain.
    pub(crate) inconclusive_losses: usize,
    /// It passed, but a mean lost too much to be taken for good.
    #[serde(skip)]
    pub(crate) is_in_doubt: bool,
    /// Each algorithm's means over all networks.
    pub(crate) changes: Vec<Change>,
    /// Single networks, and trimmed means that regressed, the worst first.
    pub(crate) worst_cells: Vec<Change>,
    /// Sessions that are missing or broken.
    pub(crate) problems: Vec<String>,
    /// Why the runs may differ when the player does not.
    pub(crate) warnings: Vec<String>,
    /// The numbers of the head's sessions that the base has no result for.
    #[serde(skip)]
    pub(crate) unpaired_sessions: Vec<usize>,
}

impl Comparison {
    pub(crate) fn new(base: &StoredRun, head: &StoredRun, gate: &Gate) -> Self {
        Self::with_additions(base, &[], head, gate)
    }

    /// `additions` are later runs whose sessions count as the base's too.
    pub(crate) fn with_additions(
        base: &StoredRun,
        additions: &[StoredRun],
        head: &StoredRun,
        gate: &Gate,
    ) -> Self {
        let pairing = pairs::pair(base, additions, head, gate);
        let is_exact = additions.iter().chain([base, head]).all(|run| {
            run.manifest.engine == Engine::Sim && run.manifest.seed == head.manifest.seed
        });
        let (groups, redrawn) = (aggregate::groups(&head.rows), redrawn_networks(base, head));
        let measured: Vec<Measured<'_>> = (groups.iter())
            .map(|group| {
                let pairs = (group.rows.iter())
                    .filter_map(|&row| Some((*pairing.partners.get(&row.session)?, row)))
                    .collect();
                Measured { abr: &group.label, pairs, gate, is_exact, redrawn: &redrawn }
            })
            .collect();
        let (changes, cells) = decided(&measured, is_exact);
        let is_doubtful = |it: &&Change| it.outcome == Outcome::Inconclusive && it.severity() > 0.0;
        let inconclusive_losses = changes.iter().chain(&cells).filter(is_doubtful).count();
        let largest =
            changes.iter().filter(is_doubtful).max_by(|a, b| a.severity().total_cmp(&b.severity()));
        let large_loss = largest.filter(|change| change.severity() > LARGE_LOSS);
        let mut warnings = warnings::warnings(base, additions, head, pairing.unpaired.len());
        warnings.extend(large_loss.map(|change| {
            format!(
                "a large loss is inconclusive, so look at the worst cells: {}",
                change.sentence()
            )
        }));

        let mut comparison = Self {
            format_version: JSON_VERSION,
            scenario: head.manifest.name.clone(),
            base: base.dir.to_string_lossy().into(),
            head: head.dir.to_string_lossy().into(),
            passed: false,
            paired_sessions: pairing.partners.len(),
            exact: is_exact,
            inconclusive_losses,
            is_in_doubt: large_loss.is_some(),
            changes,
            worst_cells: worst(cells),
            problems: pairing.problems,
            warnings,
            unpaired_sessions: pairing.unpaired,
        };
        comparison.passed = comparison.problems.is_empty() && comparison.regression_count() == 0;
        comparison.is_in_doubt &= comparison.passed;
        comparison
    }

    pub(crate) fn regressions(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter().chain(&self.worst_cells).filter(|it| it.has_regressed())
    }

    pub(crate) fn regression_count(&self) -> usize {
        self.regressions().count()
    }

    /// Why it did not pass, a sentence each. Many problems do not crowd the regressions out.
    pub(crate) fn reasons(&self) -> Vec<String> {
        let regressions: Vec<String> = self.regressions().map(Change::sentence).collect();
        [abridged(&self.problems), abridged(&regressions)].concat()
    }

    /// Whether the two would print the same figures and verdict.
    pub(crate) fn finds_the_same_as(&self, other: &Self) -> bool {
        (self.paired_sessions, self.exact, &self.changes, &self.worst_cells, &self.problems)
            == (
                other.paired_sessions,
                other.exact,
                &other.changes,
                &other.worst_cells,
                &other.problems,
            )
    }

    /// The answer, in one line.
    pub(crate) fn headline(&self) -> String {
        let sessions = counted(self.paired_sessions, "paired session");
        let findings = [(self.regression_count(), "regression"), (self.problems.len(), "problem")];
        let findings = findings.iter().filter(|(count, _)| *count > 0);
        let findings: Vec<String> = findings.map(|&(count, noun)| counted(count, noun)).collect();
        if self.is_in_doubt {
            format!(
                "Inconclusive: a large loss in {sessions}, which is too noisy or uneven to call a regression"
            )
        } else if self.passed {
            let doubts = match self.inconclusive_losses {
                0 => String::new(),
                1 => ", but 1 loss is inconclusive".into(),
                count => format!(", but {count} losses are inconclusive"),
            };
            format!("Passed: no regression in {sessions}{doubts}")
        } else {
            format!("Failed: {} in {sessions}", findings.join(" and "))
        }
    }
}

/// The means and the cells, with their outcomes. A trimmed mean is tested with the means, and
/// becomes a cell if it shows a regression where the mean shows nothing significant.
fn decided(measured: &[Measured<'_>], is_exact: bool) -> (Vec<Change>, Vec<Change>) {
    let figures = || measured.par_iter().flat_map_iter(|it| Figure::all().map(move |f| (it, f)));
    let (mut means, mut cells): (Vec<Change>, Vec<Change>) = figures()
        .flat_map_iter(|(measured, figure)| measured.changes(figure))
        .partition(|change| change.network.is_none());
    let plain_count = means.len();
    means.par_extend(figures().filter_map(|(measured, figure)| measured.trimmed_change(figure)));
    change::decide(&mut means, &mut cells, is_exact);
    let trimmed = means.split_off(plain_count).into_iter().filter(Change::has_regressed);
    cells.extend(trimmed.filter(|trimmed| {
        let is_alike = |mean: &&Change| (&mean.abr, mean.figure) == (&trimmed.abr, trimmed.figure);
        let is_settled =
            |mean: &Change| matches!(mean.outcome, Outcome::Regressed | Outcome::Improved);
        !means.iter().filter(is_alike).any(is_settled)
    }));
    (means, cells)
}

/// The head's synthetic networks that another seed has made different from the base's.
fn redrawn_networks<'a>(base: &StoredRun, head: &'a StoredRun) -> HashSet<&'a str> {
    let (old, new) = (&base.manifest, &head.manifest);
    let networks = new.scenario["network"].as_array().into_iter().flatten();
    let synthetic =
        networks.filter(|network| network["format"] == "synthetic" && old.seed != new.seed);
    let differs = |label: &&str| {
        let input = format!("network {label}");
        old.inputs.get(&input) != new.inputs.get(&input)
    };
    synthetic.filter_map(|network| network["label"].as_str()).filter(differs).collect()
}

fn worst(mut cells: Vec<Change>) -> Vec<Change> {
    cells.retain(|cell| cell.severity() > 0.0);
    cells.sort_by(|a, b| {
        b.has_regressed().cmp(&a.has_regressed()).then(b.severity().total_cmp(&a.severity()))
    });
    cells.truncate(cells.partition_point(Change::has_regressed).max(WORST_CELLS));
    cells
}
