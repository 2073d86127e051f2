//! Reading a stored run: `run.json` and `sessions.jsonl`.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Row, RunManifest, Status};

pub(super) const SESSIONS_FILE_NAME: &str = "sessions.jsonl";

pub(crate) struct StoredRun {
    pub(crate) dir: PathBuf,
    pub(crate) manifest: RunManifest,
    /// In matrix order.
    pub(crate) rows: Vec<Row>,
}

impl StoredRun {
    /// Opens a run, whole or not. A last line that was torn by a kill is left out.
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        let manifest = RunManifest::read(dir)?;
        let path = dir.join(SESSIONS_FILE_NAME);
        let rows = match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            opened => read_rows(
                opened.with_context(|| format!("cannot read {}", path.display()))?,
                &path,
            )?,
        };
        Ok(Self::new(dir.into(), manifest, rows))
    }

    pub(super) fn new(dir: PathBuf, manifest: RunManifest, mut rows: Vec<Row>) -> Self {
        if !rows.is_sorted_by_key(|row| row.session) {
            rows.sort_by_cached_key(|row| row.session);
        }
        rows.dedup_by_key(|row| row.session);
        Self { dir, manifest, rows }
    }

    /// How many sessions are still to run.
    pub(crate) fn unfinished_count(&self) -> usize {
        self.manifest.session_count.saturating_sub(self.rows.len())
    }

    pub(crate) fn failures(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.status == Status::Failed)
    }
}

fn read_rows(file: File, path: &Path) -> Result<Vec<Row>> {
    let (mut reader, mut line, mut rows) = (BufReader::new(file), Vec::new(), Vec::new());
    for number in 1.. {
        line.clear();
        if reader
            .read_until(b'\n', &mut line)
            .with_context(|| format!("cannot read {}", path.display()))?
            == 0
        {
            break;
        }
        match serde_json::from_slice(&line) {
            Ok(row) => rows.push(row),
            Err(_) if !line.ends_with(b"\n") || line.trim_ascii().is_empty() => {}
            Err(error) => anyhow::bail!(
                "{}:{number}: this line is damaged ({error}); delete it, and finish the run with --resume",
                path.display()
            ),
        }
    }
    Ok(rows)
}
