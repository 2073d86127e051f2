//! The trend page: a history's figures, night by night.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{captions, page};
use crate::analysis::compare::{Change, Comparison};
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::{self, StoredRun};
use crate::support::files;

/// Older nights are left off the page, but for the baseline.
const MAX_NIGHTS: usize = 400;
/// A night keeps this many regressions of each comparison, those of means first.
const MAX_REGRESSIONS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Passed,
    Regressed,
    Failed,
}

/// One run of a history, with all that the trend page needs of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Night {
    /// In RFC 3339 form, in UTC.
    pub(crate) started_at: String,
    /// The run's folder, relative to the page's, with `/` between its parts. Empty for no link.
    pub(crate) folder: String,
    pub(crate) verdict: Verdict,
    /// Why the verdict is what it is, a sentence each.
    pub(crate) reasons: Vec<String>,
    /// Whether this is the pinned baseline.
    pub(crate) is_baseline: bool,
    /// By group, then by figure.
    pub(crate) means: BTreeMap<String, BTreeMap<String, f64>>,
    /// Names the inputs that were synthetic.
    #[serde(default)]
    pub(crate) synthetic: Option<String>,
    /// `None` for a night stored before this was kept.
    #[serde(default)]
    pub(crate) coverage: Option<Coverage>,
    /// It did not keep time, so no other night is compared with it.
    #[serde(default)]
    pub(crate) overloaded: bool,
    /// It passed with a large loss that was not significant, so it is not a good night.
    #[serde(default)]
    pub(crate) inconclusive: bool,
    /// It brought new algorithms or networks into the present baseline.
    #[serde(default)]
    pub(crate) extends_baseline: bool,
    /// Each setting that differs from the last good run's, a sentence each.
    #[serde(default)]
    pub(crate) changes: Vec<String>,
    /// Of the repository that holds the scenario.
    #[serde(default)]
    pub(crate) commit: Option<String>,
    #[serde(default)]
    pub(crate) note: Option<String>,
    /// Empty too for a night stored before these were kept.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) regressions: Vec<Regression>,
    /// The file in its folder that shows its comparisons. It is looked for when the page is written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) comparison_file: Option<String>,
}

/// A figure that lost more than its tolerance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Regression {
    /// The title of the comparison that found it.
    against: String,
    abr: String,
    /// `None` for the mean over all networks.
    network: Option<String>,
    figure: String,
    base: f64,
    head: f64,
    tolerance: f64,
}

impl Regression {
    pub(crate) fn all_in(title: &str, comparison: &Comparison) -> Vec<Self> {
        let regression = |change: &Change| Self {
            against: title.into(),
            abr: change.abr.clone(),
            network: change.network.clone(),
            figure: change.figure.name().into(),
            base: results::rounded(change.base),
            head: results::rounded(change.head),
            tolerance: results::rounded(change.tolerance.unwrap_or_default()),
        };
        comparison.regressions().take(MAX_REGRESSIONS).map(regression).collect()
    }
}

/// What a night's means are of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coverage {
    network_count: usize,
    /// Equal for two nights whose means cover the same networks.
    networks_id: String,
    /// What the means leave out, a sentence each.
    pub(crate) notes: Vec<String>,
    /// The groups whose figures are estimates.
    estimated: Vec<String>,
}

impl Night {
    /// A night that is not the baseline, and whose folder is beside the page.
    pub(crate) fn new(run: &StoredRun, verdict: Verdict, reasons: Vec<String>) -> Self {
        let mut night = Self {
            started_at: run.manifest.started_at.clone(),
            folder: run.dir.file_name().unwrap_or_default().to_string_lossy().into(),
            verdict,
            reasons,
            is_baseline: false,
            means: BTreeMap::new(),
            synthetic: captions::synthetic_inputs(&run.manifest),
            coverage: None,
            overloaded: false,
            inconclusive: false,
            extends_baseline: false,
            changes: Vec::new(),
            commit: None,
            note: None,
            regressions: Vec::new(),
            comparison_file: None,
        };
        night.measure(run);
        night
    }

    /// Whether later nights may be held to it.
    pub(crate) fn is_good(&self) -> bool {
        self.verdict == Verdict::Passed && !self.overloaded && !self.inconclusive
    }

    /// Sets all that follows from the run's sessions.
    pub(crate) fn measure(&mut self, run: &StoredRun) {
        let ranking = Ranking::of(&run.rows);
        let means = ranking.groups.iter().map(|group| {
            let known = Figure::all().filter_map(|figure| {
                Some((figure.name().to_owned(), results::rounded(group.mean(figure)?)))
            });
            (group.label.clone(), known.collect())
        });
        let mut networks = ranking.counted_networks();
        networks.sort_unstable();
        let estimated = ranking.groups.iter().filter(|group| group.is_estimate());
        self.means = means.collect();
        self.overloaded = run.rows.iter().any(|row| row.overloaded);
        self.coverage = Some(Coverage {
            network_count: networks.len(),
            networks_id: format!("{:.16x}", Sha256::digest(networks.join("\n"))),
            notes: ranking.notes(),
            estimated: estimated.map(|group| group.label.clone()).collect(),
        });
    }
}

/// Writes the page that the trend links to for a night's comparisons, which come with their titles.
pub(crate) fn write_comparisons(
    path: &Path,
    run: &StoredRun,
    comparisons: &[(&str, &Comparison)],
) -> Result<()> {
    let described = comparisons
        .iter()
        .map(|(title, it)| json!({ "title": title, "headline": it.headline(), "found": it }));
    let data = json!({
        "figures": captions::captions(),
        "started_at": run.manifest.started_at,
        "comparisons": described.collect::<Vec<_>>(),
    });
    files::replace(path, page::COMPARISON.render(&run.manifest.name, data)?)
}

/// Writes the page at `path`. The nights are oldest first.
pub(crate) fn write_trend(path: &Path, scenario_name: &str, nights: &[Night]) -> Result<()> {
    let (old, recent) = nights.split_at(nights.len().saturating_sub(MAX_NIGHTS));
    let shown: Vec<&Night> = old.iter().filter(|night| night.is_baseline).chain(recent).collect();
    let data =
        json!({ "figures": captions::captions(), "nights": shown, "night_count": nights.len() });
    files::replace(path, page::TREND.render(scenario_name, data)?)
}
