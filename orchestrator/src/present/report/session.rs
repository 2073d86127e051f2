//! The page of one session: its timeline, and the words that explain it.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::grid::Networks;
use super::timeline::Timelines;
use super::{captions, page};
use crate::analysis::aggregate;
use crate::results::StoredRun;
use crate::support::files;

/// `run` holds only that session's row.
pub(crate) fn write_session(
    path: &Path,
    run: &StoredRun,
    title: &str,
    explanation: impl Serialize,
) -> Result<()> {
    let groups = aggregate::groups(&run.rows);
    let data = json!({
        "explanation": explanation,
        "synthetic": captions::synthetic_inputs(&run.manifest),
        "timelines": Timelines::of(run, &groups, &Networks::of(&run.rows)),
    });
    files::replace(path, page::SESSION.render(title, data)?)
}
