//! What is said when a run ends, and its exit status.

use anyhow::Result;

use super::Exit;
use crate::analysis::{expect, explain};
use crate::experiment::matrix::Shard;
use crate::present::{run_json, table};
use crate::results::{self, StoredRun};
use crate::support::output::{self, counted};
use crate::workflows::run::{self, Finished};

const MAX_LISTED_FAILURES: usize = 10;

/// What standard output gets.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Table,
    Json,
}

pub(super) fn conclude(finished: &Finished, form: Form) -> Result<Exit> {
    let run = &finished.run;
    if !finished.was_interrupted {
        let exit = judge_as(run, form)?;
        if let Some(worst) = explain::most_stalled(&run.rows).first() {
            let dir = output::shell_word(&run.dir);
            output::note(format!(
                "About the worst stalls: testbed explain {dir} {}",
                worst.session
            ));
        }
        return Ok(exit);
    }
    show(run, form, &[])?;
    let left = counted(run.unfinished_count(), "session");
    output::note(format!(
        "Interrupted with {left} to go. To finish, add {}",
        run::resume_flags(&run.dir)
    ));
    Ok(Exit::Interrupted)
}

/// Shows a complete run. A shard's expectations wait for the merge.
pub(super) fn judge(run: &StoredRun) -> Result<Exit> {
    judge_as(run, Form::Table)
}

fn judge_as(run: &StoredRun, form: Form) -> Result<Exit> {
    let unmet =
        if run.manifest.shard == Shard::WHOLE { expect::unmet_in(run)? } else { Vec::new() };
    show(run, form, &unmet)?;
    for row in run.failures().take(MAX_LISTED_FAILURES) {
        output::error(format!(
            "{} failed: {}",
            row.describe(),
            row.reason.as_deref().unwrap_or_default()
        ));
    }
    let failed = run.failures().count();
    if failed > MAX_LISTED_FAILURES {
        output::error(format!(
            "{} more failed; sessions.csv gives each reason",
            failed - MAX_LISTED_FAILURES
        ));
    }
    unmet.iter().for_each(output::error);
    Ok(if failed == 0 && unmet.is_empty() { Exit::Success } else { Exit::Failure })
}

fn show(run: &StoredRun, form: Form, unmet: &[String]) -> Result<()> {
    let place = format!("Results are in {}", output::printable(&run.dir.to_string_lossy()));
    match form {
        Form::Table if run.rows.is_empty() => output::print(place)?,
        Form::Table => output::print(format!("{}\n\n{place}", table::ranking(&run.rows)))?,
        Form::Json => {
            run_json::print(run, unmet)?;
            output::note(place);
        }
    }
    results::doubts(&run.rows).iter().for_each(output::warn);
    Ok(())
}
