//! Finds a stored run's scenario again, and makes sure that it is the same.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::experiment::matrix::{Cell, Matrix};
use crate::experiment::scenario::Scenario;
use crate::results::{Columns, Row, StoredRun};
use crate::simulate::SimulatorLab;
use crate::support::output::{self, abridged, shell_word};
use crate::support::{build, text};
use crate::workflows::fingerprint;

const MAX_SCENARIO_BYTES: u64 = 2 << 20;
/// No replay depends on these keys of a scenario.
const IDLE_KEYS: [&str; 3] = ["name", "expect", "optimal"];
/// A replay does not compute the bound, and the others are words that a release may add or change.
const UNCOMPARED_COLUMNS: [&str; 3] = ["optimal_utility", "network_set", "reason"];

/// What the user says of the scenario, in place of what the run recorded.
pub(crate) struct Named {
    pub(crate) file: Option<PathBuf>,
    pub(crate) set: Vec<String>,
}

/// A run may come from anyone. So only a scenario that the user has named reaches for URLs, with
/// headers from the environment, or starts commands.
pub(super) fn matrix(run: &StoredRun, named: &Named) -> Result<Matrix> {
    let source = run.manifest.source.as_ref();
    let file = match (&named.file, source) {
        (Some(file), _) => file.as_path(),
        (None, Some(source)) => recorded(&source.file)?,
        (None, None) => bail!(
            "the run does not record its scenario's file; name it with --scenario, and repeat any --set"
        ),
    };
    let set = match source.filter(|_| named.set.is_empty()) {
        Some(source) => source.assignments().context(
            "the run's --set options may hold a secret or a command, so they were not stored; repeat them all",
        )?,
        None => &named.set,
    };
    let matrix = Matrix::new(Scenario::load(file, set)?, &SimulatorLab)?;

    let (stored, mut found) =
        (&run.manifest, fingerprint::manifest(&matrix, run.manifest.engine, run.manifest.shard));
    found.speed = stored.speed;
    IDLE_KEYS.iter().for_each(|&key| found.scenario[key] = stored.scenario[key].clone());
    let differences = stored.setting_differences(&found);
    ensure!(
        differences.is_empty(),
        "{} no longer makes this run: {}; undo that, or give the original with --scenario and --set",
        file.display(),
        abridged(&differences).join("; ")
    );
    Ok(matrix)
}

fn recorded(file: &Path) -> Result<&Path> {
    ensure!(
        file.exists(),
        "the scenario is no longer at {}; name it with --scenario",
        file.display()
    );
    let text = text::read(file, MAX_SCENARIO_BYTES)?;
    let mut lines = text.split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
    let may_reach_out = |line: &str| {
        line.contains("://") || line.contains('\\') || line.to_lowercase().contains("headers")
    };
    ensure!(!lines.any(may_reach_out), "the scenario may fetch from a URL; {}", consent(file));
    Ok(file)
}

fn consent(file: &Path) -> String {
    format!("if you trust it, add --scenario {}", shell_word(file))
}

pub(super) fn cell_of<'a>(matrix: &'a Matrix, row: &Row) -> Result<Cell<'a>> {
    let mut cells = (0..matrix.cell_count()).map(|number| matrix.cell(number));
    let holds_it = |cell: &Cell<'_>| {
        row.player < cell.players && cell.first_session + row.player == row.session
    };
    cells.find(holds_it).with_context(|| format!("the scenario has no {}", row.describe()))
}

/// Names the commands that playing the cell starts, or refuses them.
pub(super) fn announce_commands(cell: &Cell<'_>, named: &Named) -> Result<()> {
    for member in cell.entry.members.iter().take(cell.players) {
        let Some(command) = member.command() else { continue };
        let sentence = format!("{} starts the command {command:?}", member.label);
        ensure!(named.file.is_some(), "{sentence}; {}", consent(&cell.scenario.document.path));
        output::note(sentence);
    }
    Ok(())
}

pub(super) fn check_replay(run: &StoredRun, stored: &Row, replayed: &Row) -> Result<()> {
    let [old, new] = [stored, replayed].map(|row| Columns::of(&[]).record(row));
    let changed = old.iter().filter(|&(name, value)| {
        *value != new[name] && !UNCOMPARED_COLUMNS.contains(&name.as_str())
    });
    let changes: Vec<String> =
        changed.map(|(name, value)| format!("{name} went from {value} to {}", new[name])).collect();
    let cause = if run.manifest.build.as_deref() == Some(build::FINGERPRINT) {
        "a plug-in did not repeat itself, or the run was edited"
    } else {
        "another build of testbed made the run"
    };
    ensure!(
        changes.is_empty(),
        "the replay of session {} differs from the stored one ({}); {cause}, so run the scenario again with --segments",
        stored.session,
        abridged(&changes).join(", ")
    );
    Ok(())
}
