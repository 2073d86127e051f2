//! `testbed explain`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::Exit;
use crate::analysis::explain::most_stalled;
use crate::results::{Row, StoredRun};
use crate::support::{interrupt, output};
use crate::workflows::explain::{self, Named};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed explain results/3g-20260101-120000 17
  testbed explain moved-run 17 --scenario scenarios/3g.yaml --stalls 20")]
pub(super) struct Args {
    /// The run's folder
    run: PathBuf,
    /// The session's number, from the first column of sessions.csv [default: the one that stalled longest]
    session: Option<String>,
    /// Tell the N longest stalls in full, and count the rest by cause
    #[arg(long, value_name = "N", default_value_t = 5)]
    stalls: usize,
    /// The run's scenario, which may then start its plug-ins and fetch its URLs [default: the one that the run recorded]
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Replace a key of the scenario as the run did, in place of all that the run recorded
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    interrupt::listen()?;
    let run = StoredRun::open(&args.run)?;
    let row = find(&run, args.session.as_deref())?;
    let named = Named { file: args.scenario, set: args.set };
    let (explanation, page) = explain::explain(&run, row, &named, args.stalls)?;
    output::print(explanation)?;
    if let Some(page) = page {
        output::print(format!("\nThe timeline is {}", output::printable(&page.to_string_lossy())))?;
    }
    Ok(Exit::Success)
}

fn find<'a>(run: &'a StoredRun, session: Option<&str>) -> Result<&'a Row> {
    let (dir, worst) = (run.dir.display(), most_stalled(&run.rows));
    let (Some(first), Some(last)) = (run.rows.first(), run.rows.last()) else {
        return Err(anyhow!("{dir} holds no session yet; finish the run with --resume"));
    };
    let Some(session) = session else { return Ok(worst.first().unwrap_or(&first)) };
    let found = run.rows.iter().find(|row| session.trim().parse() == Ok(row.session));
    found.ok_or_else(|| {
        let line = |row: &&Row| format!("\n  {}: {:.1} s", row.describe(), row.rebuffer_s.unwrap_or(0.0));
        let lines: String = worst.iter().map(line).collect();
        let stalled = if lines.is_empty() { "None of them stalled." } else { "These stalled longest:" };
        anyhow!(
            "{dir} has no session {session}; give a number from the first column of its sessions.csv, which runs from {} to {}\n{stalled}{lines}",
            first.session,
            last.session
        )
    })
}
