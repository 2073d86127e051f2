//! Results and running sessions as people and Prometheus see them.

pub(crate) mod comparison;
pub(crate) mod explanation;
mod fit;
pub(crate) mod label;
pub(crate) mod live_sessions;
pub(crate) mod metrics;
pub(crate) mod progress;
pub(crate) mod report;
pub(crate) mod run_json;
pub(crate) mod table;
pub(crate) mod trace_summary;

use anyhow::Result;

use crate::results::StoredRun;

/// Writes the files that follow from a run's stored ones.
pub(crate) fn derive_files(run: &StoredRun) -> Result<()> {
    let (csv, report) = rayon::join(|| run.write_sessions_csv(), || report::write(run));
    csv.and(report)
}
