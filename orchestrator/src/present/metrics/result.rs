//! `testbed_result_*`: a finished run's aggregates.

use anyhow::Result;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Opts};

use crate::analysis::aggregate::Group;
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::present::label::label;
use crate::results::{Row, Status, StoredRun};

/// With more pairs of network and algorithm than this, only the means over all networks are exported.
const MAX_PAIRS: usize = 200;
/// The `network` of a mean over all of them.
const ALL_NETWORKS: &str = "all";

type Aggregate = fn(&Group<'_>) -> Option<f64>;

const METRICS: &[(&str, &str, Aggregate)] = &[
    ("utility", "Mean utility.", |group| group.mean(Figure::Utility)),
    ("bound_share_ratio", "Mean utility over the mean offline bound.", |group| {
        group.share_of_bound()
    }),
    ("qoe_lin", "Mean linear QoE.", |group| group.mean(Figure::QoeLin)),
    ("bitrate_bytes_per_second", "Mean nominal bitrate.", |group| {
        Some(group.mean(Figure::BitrateKbps)? * 125.0)
    }),
    ("bitrate_change_bytes_per_second", "Mean change between adjacent segments.", |group| {
        Some(group.mean(Figure::BitrateChangeKbps)? * 125.0)
    }),
    ("rebuffer_ratio", "Mean rebuffering over playing time.", |group| {
        group.mean(Figure::RebufferRatio)
    }),
    ("startup_seconds", "Mean time before playback began.", |group| group.mean(Figure::StartupS)),
    ("latency_seconds", "Mean distance from the playhead to a live stream's edge.", |group| {
        group.mean(Figure::LatencyS)
    }),
    ("playback_rate_error_ratio", "Mean of |playback rate - 1| in a live stream.", |group| {
        group.mean(Figure::PlaybackRateError)
    }),
    ("lag_seconds", "The worst session's lag.", |group| Some(group.worst_lag_ms()? / 1e3)),
    ("networks", "How many networks the means cover.", |group| {
        Some(group.counted.chunk_by(|a, b| a.network == b.network).count() as f64)
    }),
    ("unfinished_ratio", "The share of sessions that failed or timed out.", |group| {
        Some(group.unfinished_shares()[0])
    }),
    ("estimated", "1 if stalls, start-up and the scores that count them are estimates.", |group| {
        Some(group.is_estimate().into())
    }),
];

pub(crate) fn result_families(run: &StoredRun) -> Result<Vec<MetricFamily>> {
    let scenario = label(&run.manifest.name);
    let ranking = Ranking::of(&run.rows);
    let overall = &ranking.groups[..ranking.groups.len().min(MAX_PAIRS)];
    let networks = ranking.networks();
    let by_network = if networks.len() * overall.len() <= MAX_PAIRS {
        let place =
            |row: &Row| networks.iter().position(|&label| label == row.network).unwrap_or(0);
        ranking.split(overall.len(), networks.len(), place)
    } else {
        Vec::new()
    };
    let pairs = (networks.iter().zip(&by_network))
        .flat_map(|(&network, part)| part.groups.iter().map(move |group| (network, group)))
        .filter(|&(network, group)| network != ALL_NETWORKS && !group.rows.is_empty());
    let series = overall.iter().map(|group| (ALL_NETWORKS, group)).chain(pairs);

    let mut families = Vec::new();
    for (name, help, aggregate) in METRICS {
        let gauges = GaugeVec::new(
            Opts::new(format!("testbed_result_{name}"), *help),
            &["scenario", "network", "abr"],
        )?;
        for (network, group) in series.clone() {
            if let Some(value) = aggregate(group) {
                gauges
                    .with_label_values(&[&scenario, &label(network), &label(&group.label)])
                    .set(value);
            }
        }
        families.extend(gauges.collect());
    }
    let sessions = GaugeVec::new(
        Opts::new("testbed_result_sessions", "Sessions of the run, by status."),
        &["scenario", "status"],
    )?;
    for status in Status::ALL {
        let count = run.rows.iter().filter(|row| row.status == status).count();
        sessions.with_label_values(&[scenario.as_str(), status.name()]).set(count as f64);
    }
    families.extend(sessions.collect());
    let overloaded = GaugeVec::new(
        Opts::new("testbed_result_overloaded_sessions", "Sessions that did not keep time."),
        &["scenario"],
    )?;
    let count = run.rows.iter().filter(|row| row.overloaded).count();
    overloaded.with_label_values(&[&scenario]).set(count as f64);
    families.extend(overloaded.collect());
    Ok(families)
}
