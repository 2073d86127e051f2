//! `testbed check`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::Exit;
use super::run_args::{ScenarioArgs, parse_speed};
use crate::emulate;
use crate::experiment::matrix::Matrix;
use crate::present::trace_summary::columns_line;
use crate::results::{Engine, rounded};
use crate::support::output::{self, counted, span};
use crate::workflows::run;

const MAX_LISTED_CELLS: usize = 40;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed check scenarios/profile7.yaml
  testbed check scenarios/3g.yaml --speed 10")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Estimate the time at this speed [default: the scenario's speed]
    #[arg(long, value_name = "N", value_parser = parse_speed)]
    speed: Option<f64>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let matrix = args.scenario.load(args.speed)?;
    run::check(&matrix, Engine::Live)?;
    output::print(cell_table(&matrix))?;
    if matrix.cell_count() > MAX_LISTED_CELLS {
        output::print(format!("and {} more", matrix.cell_count() - MAX_LISTED_CELLS))?;
    }
    readings(&matrix).into_iter().try_for_each(output::print)?;
    real_live_streams(&matrix).try_for_each(output::print)?;
    run::transports(&matrix).into_iter().try_for_each(output::print)?;
    run::commands(&matrix)
        .iter()
        .try_for_each(|command| output::print(output::printable(command)))?;
    output::print(format!("\n{}", estimate(&matrix)))?;
    if let Err(reason) = run::check(&matrix, Engine::Sim) {
        output::note(format!("It cannot be simulated: {reason:#}"));
    }
    Ok(Exit::Success)
}

fn cell_table(matrix: &Matrix) -> String {
    let line = |number| {
        let cell = matrix.cell(number);
        vec![
            cell.first_session.to_string(),
            cell.video.label.clone(),
            cell.network.label.clone(),
            cell.network.format.into(),
            cell.entry.label.clone(),
            cell.max_buffer_s(0).to_string(),
            cell.players.to_string(),
            cell.repeat.to_string(),
        ]
    };
    let lines: Vec<Vec<String>> =
        (0..matrix.cell_count().min(MAX_LISTED_CELLS)).map(line).collect();
    output::table(
        &["session", "video", "network", "read as", "abr", "buffer s", "players", "repeat"],
        &lines,
    )
}

/// A line for each set of columns that was taken, with the networks that have it, and for each uplink.
fn readings(matrix: &Matrix) -> Vec<String> {
    let mut labels: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for network in matrix.scenario.networks.iter().filter(|network| !network.columns.is_empty()) {
        labels.entry(columns_line(&network.columns)).or_default().push(&network.label);
    }
    let line = |(columns, labels): (String, Vec<&str>)| {
        let others = if labels.len() > 1 {
            format!(" and {} more", labels.len() - 1)
        } else {
            String::new()
        };
        format!("Columns of {}{others}: {columns}", output::printable(labels[0]))
    };
    let networks = matrix.scenario.networks.iter();
    let uplinks = networks.filter_map(|network| network.transport.uplink_reading());
    let uplinks = uplinks.filter(|(_, columns)| !columns.is_empty()).map(|(name, columns)| {
        format!("Columns of the uplink {}: {}", output::printable(name), columns_line(columns))
    });
    labels.into_iter().map(line).chain(BTreeSet::from_iter(uplinks)).collect()
}

/// How each is followed, which its manifest may have decided.
fn real_live_streams(matrix: &Matrix) -> impl Iterator<Item = String> {
    matrix.scenario.playable_videos().filter_map(|video| {
        let (stream, live) = (&video.source.real_live()?.stream, video.live?);
        let chunks = stream.chunk_s.map(|it| format!(" in chunks of {} s", rounded(it)));
        Some(format!(
            "{} is a real live stream, with segments of {} s{}: target latency {} s, playback rate {} to {}, a jump at {} s of drift",
            output::printable(&video.label),
            rounded(stream.video.typical_segment_s()),
            chunks.unwrap_or_default(),
            rounded(live.target_latency_s),
            live.min_rate,
            live.max_rate,
            rounded(live.max_drift_s),
        ))
    })
}

/// Assumes that nothing stalls, so it is the least that a live run can take.
fn estimate(matrix: &Matrix) -> String {
    let speed = matrix.scenario.speed;
    let jobs = emulate::default_live_jobs(matrix, speed).min(matrix.cell_count());
    let lengths_s = (0..matrix.cell_count())
        .map(|number| matrix.cell(number))
        .map(|cell| cell.start_s(cell.players - 1) + cell.video.content.duration_s());
    let mean_s = lengths_s.clone().sum::<f64>() / matrix.cell_count() as f64;
    let total_s =
        (matrix.cell_count().div_ceil(jobs) as f64 * mean_s).max(lengths_s.fold(0.0, f64::max));
    let sessions = counted(matrix.session_count(), "session");
    format!(
        "{sessions}. Live at speed {speed}, {jobs} at a time, that takes {} plus any stalls.",
        span(total_s / speed)
    )
}
