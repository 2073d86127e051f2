//! The CSV files of a run, safe to open in a spreadsheet.

use std::borrow::Cow;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use testbed_proxy::Trace;

use super::{Columns, LinkRow, RequestRow, Row, SessionResult, StoredRun, rounded};
use crate::support::files;

pub(super) const SESSIONS_CSV: &str = "sessions.csv";
pub(super) const REQUESTS_FOLDER: &str = "segments";
pub(super) const CAPACITY_FOLDER: &str = "networks";
pub(super) const LINKS_FOLDER: &str = "links";

/// A trace with more steps than this is stored as this many equal averages.
pub(super) const MAX_CAPACITY_ROWS: usize = 4000;
const ROWS_PER_TASK: usize = 512;
const TASKS_PER_WRITE: usize = 32;

/// A row of `networks/<number>.csv`, which holds one lap of a trace, for drawing.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CapacityRow {
    pub(crate) duration_s: f64,
    pub(crate) bandwidth_kbps: f64,
}

impl CapacityRow {
    pub(super) fn new(duration_s: f64, bandwidth_bps: f64) -> Self {
        Self { duration_s: rounded(duration_s), bandwidth_kbps: bandwidth_bps.round() / 1e3 }
    }
}

impl StoredRun {
    pub(crate) fn write_sessions_csv(&self) -> Result<()> {
        files::replace_with(&self.dir.join(SESSIONS_CSV), |file| {
            let columns = Columns::of(&self.rows);
            file.write_all((columns.names().join(",") + "\n").as_bytes())?;
            for rows in self.rows.chunks(ROWS_PER_TASK * TASKS_PER_WRITE) {
                let parts = rows.par_chunks(ROWS_PER_TASK).map(|rows| csv_lines(rows, &columns));
                let parts: Vec<_> = parts.collect::<Result<_>>()?;
                parts.iter().try_for_each(|part| file.write_all(part))?;
            }
            Ok(())
        })
    }

    /// A session's requests, if they were logged.
    pub(crate) fn requests(&self, session: usize) -> Result<Option<Vec<RequestRow>>> {
        read_csv(&numbered(&self.dir, REQUESTS_FOLDER, session))
    }

    /// Whether a session's log is recent enough to have a column for forecasts.
    pub(crate) fn logs_forecasts(&self, session: usize) -> bool {
        let reader = csv::Reader::from_path(numbered(&self.dir, REQUESTS_FOLDER, session));
        let headings = reader.and_then(|mut reader| reader.headers().cloned());
        headings.is_ok_and(|headings| headings.iter().any(|it| it == "forecast_kbps"))
    }

    /// What a session's link did, if it carried packets and requests were logged.
    pub(crate) fn link_log(&self, row: &Row) -> Result<Option<Vec<LinkRow>>> {
        read_csv(&numbered(&self.dir, LINKS_FOLDER, row.session.wrapping_sub(row.player)))
    }

    /// One lap of a network's capacity, if requests were logged.
    pub(crate) fn capacity(&self, network: &str) -> Result<Option<Vec<CapacityRow>>> {
        let networks = self.manifest.scenario["network"].as_array();
        let number = networks
            .and_then(|networks| networks.iter().position(|entry| entry["label"] == network));
        number.map_or(Ok(None), |number| read_csv(&numbered(&self.dir, CAPACITY_FOLDER, number)))
    }
}

fn csv_lines(rows: &[Row], columns: &Columns) -> Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    for row in rows {
        let mut swept: Vec<Value> = columns.swept_values(row).collect();
        for value in &mut swept {
            if let Value::String(text) = value {
                defuse(text);
            }
        }
        let optional = [&row.mix, &row.reason, &row.network_set].into_iter().flatten();
        let mut texts = [&row.video, &row.network, &row.abr].into_iter().chain(optional);
        let mut row = Cow::Borrowed(row);
        if texts.any(|text| is_formula(text)) || row.sweep.is_some() {
            let Row { video, network, abr, mix, reason, network_set, sweep, .. } = row.to_mut();
            let optional = [mix, reason, network_set].into_iter().flatten();
            [video, network, abr].into_iter().chain(optional).for_each(defuse);
            *sweep = None;
        }
        writer.serialize((&*row, swept))?;
    }
    Ok(writer.into_inner()?)
}

fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// A leading apostrophe makes a spreadsheet show text that it would otherwise run.
pub(super) fn defuse(text: &mut String) {
    if is_formula(text) {
        text.insert(0, '\'');
    }
}

pub(crate) fn write_logs(dir: &Path, result: &SessionResult) -> Result<()> {
    let SessionResult { row: Row { session, .. }, requests, link_log } = result;
    if !link_log.is_empty() {
        write_csv(&numbered(dir, LINKS_FOLDER, *session), link_log.iter())?;
    }
    if requests.is_empty() {
        return Ok(());
    }
    let rows = requests.iter().cloned().map(|mut request| {
        defuse(&mut request.reason);
        request
    });
    write_csv(&numbered(dir, REQUESTS_FOLDER, *session), rows)
}

/// Stores the scenario's `number`-th network for drawing.
pub(crate) fn write_capacity(dir: &Path, number: usize, trace: &Trace) -> Result<()> {
    if trace.steps().len() <= MAX_CAPACITY_ROWS {
        let rows = trace.steps().map(|step| CapacityRow::new(step.duration_s, step.bandwidth_bps));
        return write_capacity_rows(dir, number, rows);
    }
    let span_s = trace.duration_s() / MAX_CAPACITY_ROWS as f64;
    let carried_bits = |index: usize| trace.carried_bytes(index as f64 * span_s) * 8.0;
    let average =
        |index| CapacityRow::new(span_s, (carried_bits(index + 1) - carried_bits(index)) / span_s);
    write_capacity_rows(dir, number, (0..MAX_CAPACITY_ROWS).map(average))
}

pub(super) fn write_capacity_rows(
    dir: &Path,
    number: usize,
    rows: impl Iterator<Item = CapacityRow>,
) -> Result<()> {
    write_csv(&numbered(dir, CAPACITY_FOLDER, number), rows)
}

fn numbered(dir: &Path, folder: &str, number: usize) -> PathBuf {
    dir.join(folder).join(format!("{number}.csv"))
}

fn write_csv(path: &Path, mut rows: impl Iterator<Item = impl Serialize>) -> Result<()> {
    files::create_folder(files::folder_of(path))?;
    files::replace_with(path, |file: &mut dyn Write| {
        let mut writer = csv::Writer::from_writer(file);
        rows.try_for_each(|row| writer.serialize(row))?;
        Ok(writer.flush()?)
    })
}

fn read_csv<T: DeserializeOwned>(path: &Path) -> Result<Option<Vec<T>>> {
    let read = || csv::Reader::from_path(path)?.deserialize().collect::<Result<_, _>>();
    path.exists().then(read).transpose().with_context(|| format!("cannot read {}", path.display()))
}
