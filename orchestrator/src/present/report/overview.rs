//! `report.html`: what it says of a run.

use std::cmp::Reverse;
use std::collections::HashMap;

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;

use super::captions::{self, Caption};
use super::grid::Networks;
use super::page;
use super::timeline::Timelines;
use super::view::View;
use crate::analysis::ranking::Ranking;
use crate::experiment::matrix::Shard;
use crate::experiment::scenario::Transport;
use crate::results::{Engine, Row, StoredRun, above_bound, changes_note};
use crate::support::files;

/// Each network set costs a view of its own, so only the largest can be chosen past this many.
const MAX_NETWORK_SETS: usize = 8;

#[derive(Serialize)]
struct Overview<'a> {
    engine: Engine,
    speed: Option<f64>,
    started_at: &'a str,
    tool_version: &'a str,
    seed: u64,
    shard: Shard,
    synthetic: Option<String>,
    transports: Option<String>,
    unfinished_count: usize,
    above_bound: Option<String>,
    figures: Vec<Caption>,
    #[serde(flatten)]
    whole: View<'a>,
    network_set_count: usize,
    /// Empty unless there are several.
    network_sets: Vec<View<'a>>,
    timelines: Timelines<'a>,
}

/// Writes `report.html` in the run's folder.
pub(crate) fn write(run: &StoredRun) -> Result<()> {
    let (manifest, rows) = (&run.manifest, &run.rows);
    let ranking = Ranking::of(rows);
    let mut whole = View::new(None, &Vec::from_iter(rows), &ranking, manifest.seed);
    whole.notes.extend(changes_note(manifest.change_count()));
    let sets = network_sets(rows);
    let offered = if sets.len() > 1 { &sets[..sets.len().min(MAX_NETWORK_SETS)] } else { &[] };
    let overview = Overview {
        engine: manifest.engine,
        speed: manifest.speed,
        started_at: &manifest.started_at,
        tool_version: &manifest.tool_version,
        seed: manifest.seed,
        shard: manifest.shard,
        synthetic: captions::synthetic_inputs(manifest),
        transports: manifest.scenario["network"]
            .as_array()
            .and_then(|it| Transport::sentence_of(it)),
        unfinished_count: run.unfinished_count(),
        above_bound: above_bound(rows),
        figures: captions::captions(),
        whole,
        network_set_count: sets.len(),
        network_sets: offered
            .par_iter()
            .map(|(name, rows)| View::new(Some(name), rows, &ranking.within(name), manifest.seed))
            .collect(),
        timelines: Timelines::of(run, &ranking.groups, &Networks::of(rows)),
    };
    files::replace(&run.dir.join("report.html"), page::REPORT.render(&manifest.name, overview)?)
}

/// Each set's name and sessions, the largest first and otherwise in matrix order.
fn network_sets(rows: &[Row]) -> Vec<(&str, Vec<&Row>)> {
    let mut sets = HashMap::<&str, Vec<&Row>>::new();
    for row in rows {
        if let Some(name) = &row.network_set {
            sets.entry(name).or_default().push(row);
        }
    }
    let mut sets = Vec::from_iter(sets);
    sets.sort_by_key(|&(name, ref rows)| (Reverse(rows.len()), rows[0].session, name));
    sets
}
