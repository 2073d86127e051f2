//! What `--json` prints when a run ends.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use anyhow::{Context, Result};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::analysis::aggregate::Group;
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::{self, Columns, Row, Status, StoredRun, rounded};

#[derive(Serialize)]
struct Summary<'a> {
    run: Cow<'a, str>,
    unfinished_sessions: usize,
    ranking: Vec<Value>,
    notes: Vec<String>,
    warnings: Vec<String>,
    unmet_expectations: &'a [String],
    #[serde(serialize_with = "records")]
    sessions: &'a [Row],
}

/// A reader that has gone, as after `| head`, is no error.
pub(crate) fn print(run: &StoredRun, unmet_expectations: &[String]) -> Result<()> {
    let ranking = Ranking::of(&run.rows);
    let summary = Summary {
        run: run.dir.to_string_lossy(),
        unfinished_sessions: run.unfinished_count(),
        ranking: ranking.groups.iter().map(ranked).collect(),
        notes: ranking.notes(),
        warnings: results::doubts(&run.rows),
        unmet_expectations,
        sessions: &run.rows,
    };
    let mut out = BufWriter::new(io::stdout().lock());
    let written = serde_json::to_writer_pretty(&mut out, &summary).map_err(io::Error::from);
    match written.and_then(|()| writeln!(out)).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// One at a time, since there may be millions.
fn records<S: Serializer>(rows: &[Row], serializer: S) -> Result<S::Ok, S::Error> {
    let columns = Columns::of(rows);
    serializer.collect_seq(rows.iter().map(|row| columns.record(row)))
}

fn ranked(group: &Group<'_>) -> Value {
    let mean = |figure: Figure| (figure.name().into(), group.mean(figure).map(rounded).into());
    let first = group.rows[0];
    json!({
        "label": group.label,
        "abr": first.abr,
        "mix": first.mix,
        "video": first.video,
        "max_buffer_s": first.max_buffer_s,
        "players": first.players,
        "sessions": group.rows.len(),
        "failed": group.count(Status::Failed),
        "timeouts": group.count(Status::Timeout),
        "is_estimate": group.is_estimate(),
        "means": Figure::all().map(mean).collect::<Map<_, _>>(),
        "share_of_bound": group.share_of_bound().map(rounded),
        "worst_lag_ms": group.worst_lag_ms(),
    })
}
