//! A history's folder: a run for each night, an index of them, and the trend page.
//!
//! A night exists once the index names it. The index is replaced whole, so a killed night leaves
//! only a folder that nothing refers to.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::analysis::{compare, expect};
use crate::present::report::{self, Night, Verdict};
use crate::results::{self, RunManifest, StoredRun};
use crate::support::{files, output, text};

/// Raise this, and migrate, when older releases would misread the index.
const FORMAT_VERSION: u64 = 1;
const INDEX: &str = "history.json";
const LOCK: &str = "history.lock";
const TREND: &str = "trend.html";
pub(super) const COMPARISON_PAGE: &str = "comparison.html";
pub(super) const SUMMARY: &str = "summary.md";
const LATEST: &str = "latest";
/// A folder for each night that extends the baseline, with only its new sessions. They are copies,
/// since users may delete a night.
const ADDITIONS: &str = "baseline_additions";
const MAX_INDEX_BYTES: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
struct Index {
    format_version: u64,
    scenario: String,
    /// Oldest first.
    nights: Vec<Night>,
}

/// Past sessions that a night is held to.
pub(super) struct Reference {
    pub(super) run: StoredRun,
    /// Algorithms and networks that came later, each as on its first good night.
    pub(super) additions: Vec<StoredRun>,
}

/// The only writer of a history, for as long as it lives.
pub(crate) struct History {
    dir: PathBuf,
    index: Index,
    _lock: File,
}

impl History {
    /// Opens or starts the history of a scenario, after waiting for any other night to end.
    pub(crate) fn open(dir: &Path, scenario: &str) -> Result<Self> {
        files::create_folder(dir)?;
        let lock = lock(dir).with_context(|| format!("cannot lock {}", dir.display()))?;
        let path = dir.join(INDEX);
        let index = if path.exists() {
            read_index(&path)?
        } else {
            Index { format_version: FORMAT_VERSION, scenario: scenario.into(), nights: Vec::new() }
        };
        let mut history = Self { dir: dir.into(), index, _lock: lock };
        history.measure_older_nights();
        Ok(history)
    }

    pub(crate) fn check_scenario(&self, scenario: &str) -> Result<()> {
        ensure!(
            self.index.scenario == scenario,
            "{} is the history of `{}`, not of `{scenario}`; give each scenario its own --history, or keep its `name`",
            self.dir.display(),
            self.index.scenario
        );
        Ok(())
    }

    /// Nights that 0.1.0 stored say neither what their means cover, nor whether they kept time.
    fn measure_older_nights(&mut self) {
        for night in self.index.nights.iter_mut().filter(|night| night.coverage.is_none()) {
            if let Ok(run) = StoredRun::open(&self.dir.join(&night.folder)) {
                night.measure(&run);
            }
        }
    }

    pub(crate) fn trend_path(&self) -> PathBuf {
        self.dir.join(TREND)
    }

    pub(super) fn baseline(&self) -> Result<Option<Reference>> {
        let nights = &self.index.nights;
        let Some(night) = nights.iter().find(|night| night.is_baseline) else { return Ok(None) };
        if night.overloaded {
            output::warn("the baseline did not keep time, so the next good night takes its place");
            return Ok(None);
        }
        let read = || {
            let extending = nights.iter().filter(|night| night.extends_baseline);
            let additions =
                extending.map(|it| StoredRun::open(&self.dir.join(ADDITIONS).join(&it.folder)));
            let run = StoredRun::open(&self.dir.join(&night.folder))?;
            anyhow::Ok(Reference { run, additions: additions.collect::<Result<_>>()? })
        };
        read().map(Some).map_err(|error| {
            anyhow!("cannot read the baseline; restore it, or choose another with --pin or --accept ({error:#})")
        })
    }

    /// The latest good night, of those whose folders have been kept.
    pub(super) fn last_good(&self) -> Result<Option<Reference>> {
        let good = self.index.nights.iter().rev().filter(|night| night.is_good());
        let kept = good.map(|night| self.dir.join(&night.folder)).find(|dir| dir.exists());
        let run = kept.map(|dir| StoredRun::open(&dir)).transpose();
        let run = run.context("cannot read the last good run; restore or delete its folder")?;
        Ok(run.map(|run| Reference { run, additions: Vec::new() }))
    }

    /// Enters a night. `joining` are the numbers of its sessions that join the baseline.
    pub(super) fn add(&mut self, night: Night, run: &StoredRun, joining: &[usize]) -> Result<()> {
        if night.is_baseline {
            self.forget_baseline();
        }
        if night.extends_baseline {
            let dir = self.dir.join(ADDITIONS).join(&night.folder);
            let rows = run.rows.iter().filter(|row| joining.binary_search(&row.session).is_ok());
            files::create_folder(&dir)?;
            results::write_rows(&dir, &rows.cloned().collect::<Vec<_>>())?;
            RunManifest { session_count: joining.len(), ..run.manifest.clone() }.write(&dir)?;
        }
        let folder = night.folder.clone();
        self.index.nights.push(night);
        self.save()?;
        if let Err(error) = self.link_latest(&folder) {
            output::warn(format!("cannot link {}: {error}", self.dir.join(LATEST).display()));
        }
        Ok(())
    }

    /// Makes the night in `dir` the baseline, and counts it as good.
    pub(crate) fn pin(&mut self, dir: &Path) -> Result<()> {
        let run = StoredRun::open(dir)?;
        let place = dir.canonicalize()?;
        let is_chosen = |night: &Night| {
            self.dir.join(&night.folder).canonicalize().is_ok_and(|path| path == place)
        };
        let chosen = self.index.nights.iter().position(is_chosen).with_context(|| {
            format!(
                "{} is not a night of {}; name a folder that its trend page lists",
                dir.display(),
                self.dir.display()
            )
        })?;
        if let Some(fault) = faults(&run)?.into_iter().chain(overload(&run)).next() {
            anyhow::bail!("{} cannot be a baseline: {fault}; pin another night", dir.display());
        }
        self.forget_baseline();
        accept(&mut self.index.nights[chosen]);
        self.save()
    }

    fn forget_baseline(&mut self) {
        for night in &mut self.index.nights {
            (night.is_baseline, night.extends_baseline) = (false, false);
        }
    }

    fn save(&self) -> Result<()> {
        files::replace(&self.dir.join(INDEX), serde_json::to_string_pretty(&self.index)? + "\n")?;
        let mut nights = self.index.nights.clone();
        for night in &mut nights {
            let has = |file: &str| self.dir.join(&night.folder).join(file).exists();
            // Nights from before there was a page have their comparisons only in the summary.
            let was_compared = has("against_baseline.json") || has("against_last_good.json");
            let file =
                [COMPARISON_PAGE, SUMMARY].into_iter().find(|file| was_compared && has(file));
            night.comparison_file = file.map(Into::into);
        }
        let deleted = nights.iter_mut().filter(|night| !self.dir.join(&night.folder).exists());
        deleted.for_each(|night| night.folder.clear());
        report::write_trend(&self.trend_path(), &self.index.scenario, &nights)
    }

    fn link_latest(&self, folder: &str) -> std::io::Result<()> {
        let link = tempfile::Builder::new()
            .make_in(&self.dir, |path| std::os::unix::fs::symlink(folder, path))?;
        Ok(link.persist(self.dir.join(LATEST))?)
    }
}

/// What is wrong with a run in itself, whatever it is compared with.
pub(super) fn faults(run: &StoredRun) -> Result<Vec<String>> {
    let failures = run.failures().map(compare::describe_failure);
    Ok(failures.chain(expect::unmet_in(run)?).collect())
}

/// Why a run's timing makes it unfit to compare others with, if it does.
pub(super) fn overload(run: &StoredRun) -> Option<String> {
    let count = run.rows.iter().filter(|row| row.overloaded).count();
    (count > 0).then(|| format!("{} did not keep time", output::counted(count, "session")))
}

/// Makes a night the baseline. If it had not passed, its reasons stay to show what was accepted.
pub(super) fn accept(night: &mut Night) {
    if night.verdict != Verdict::Passed {
        night.reasons.insert(0, "Accepted as an intended change".into());
    }
    (night.verdict, night.is_baseline, night.inconclusive) = (Verdict::Passed, true, false);
}

/// The system lets go of the lock when the process ends, however it ends.
fn lock(dir: &Path) -> std::io::Result<File> {
    let file = File::options().create(true).append(true).open(dir.join(LOCK))?;
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            output::note(format!("Waiting for another night in {} to end", dir.display()));
            file.lock()?;
        }
        Err(TryLockError::Error(error)) => return Err(error),
    }
    Ok(file)
}

fn read_index(path: &Path) -> Result<Index> {
    let damaged =
        || format!("{} is damaged; restore it, or delete it to start afresh", path.display());
    let tree: Value =
        serde_json::from_str(&text::read(path, MAX_INDEX_BYTES)?).with_context(damaged)?;
    let version = tree["format_version"].as_u64().with_context(damaged)?;
    ensure!(
        version <= FORMAT_VERSION,
        "{} has format version {version}, and this testbed reads up to version {FORMAT_VERSION}; upgrade testbed",
        path.display()
    );
    serde_json::from_value(tree).with_context(damaged)
}
