//! A scenario's results, for a caller whose algorithms must run on its own thread.

use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;
use serde_json::{Map, Value};

use super::background::{Background, Caller};
use crate::analysis::expect;
use crate::library::Scenario;
use crate::results::{Columns, RequestRow, Row, Status, above_bound};
use crate::support::error::Error;
use crate::support::output::counted;

/// A simulated scenario.
pub struct Table {
    rows: Vec<Row>,
    /// By session, if they were logged.
    requests: Option<Vec<Vec<RequestRow>>>,
    /// What the command would say of failures and unmet expectations.
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    columns: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    requests: Option<&'a [RequestRow]>,
}

/// Simulates the cells of the caller's own algorithms on this thread, and the others on `jobs` more.
pub fn simulate(
    scenario: &Scenario,
    jobs: Option<usize>,
    log_requests: bool,
    caller: &impl Caller,
) -> Result<Table, Error> {
    let simulated = || -> Result<Table> {
        let background = Background::new(caller, jobs)?;
        let run = background.prepare(scenario, log_requests)?;
        let (own, others): (Vec<usize>, Vec<usize>) = (0..run.matrix.cell_count())
            .partition(|&cell| run.matrix.cell(cell).entry.has_custom());
        let shared = Arc::clone(&run);
        let others =
            (!others.is_empty()).then(|| background.start(move || shared.simulate(&others)));
        for cell in own {
            run.simulate_here(cell);
            background.check()?;
        }
        others.map_or(Ok(()), |others| background.wait(&others))?;

        let (rows, requests): (Vec<_>, Vec<_>) =
            run.take_results().into_iter().map(|it| (it.row, it.requests)).unzip();
        let mut warnings = expect::unmet(&run.matrix.scenario.expectations, &rows)?;
        warnings.extend(failures(&rows).into_iter().chain(above_bound(&rows)));
        Ok(Table { rows, requests: log_requests.then_some(requests), warnings })
    };
    simulated().map_err(Error::new)
}

fn failures(rows: &[Row]) -> Option<String> {
    let failed = || rows.iter().filter(|row| row.status == Status::Failed);
    let first = failed().next()?;
    Some(format!(
        "{} of {} failed, so choose rows by `status` before you take a mean. The first is {}: {}",
        failed().count(),
        counted(rows.len(), "session"),
        first.describe(),
        first.reason.as_deref().unwrap_or_default()
    ))
}

impl Table {
    /// Each session, with the columns of `sessions.csv`, and then any `requests`.
    pub fn records(&self) -> impl Iterator<Item = impl Serialize> {
        let columns = Columns::of(&self.rows);
        self.rows.iter().enumerate().map(move |(session, row)| Record {
            columns: columns.record(row),
            requests: self.requests.as_ref().map(|all| all[session].as_slice()),
        })
    }
}
