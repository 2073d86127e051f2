//! `testbed_result_*`: a finished run's aggregates.

use std::collections::BTreeMap;

use anyhow::Result;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Opts};

use super::label;
use crate::results::{Group, Status, StoredRun, groups};

/// With more pairs of network and algorithm than this, only the means over all networks are exported.
const MAX_PAIRS: usize = 200;
/// The `network` of a mean over all of them.
const ALL_NETWORKS: &str = "all";

type Aggregate = fn(&Group<'_>) -> Option<f64>;

const METRICS: &[(&str, &str, Aggregate)] = &[
    ("utility", "Mean utility.", |group| group.mean(|row| row.utility)),
    ("bound_share_ratio", "Mean utility over the mean offline bound.", |group| {
        group.share_of_bound()
    }),
    ("qoe_lin", "Mean linear QoE.", |group| group.mean(|row| row.qoe_lin)),
    ("bitrate_bytes_per_second", "Mean nominal bitrate.", |group| {
        Some(group.mean(|row| row.bitrate_kbps)? * 125.0)
    }),
    ("bitrate_change_bytes_per_second", "Mean change between adjacent segments.", |group| {
        Some(group.mean(|row| row.bitrate_change_kbps)? * 125.0)
    }),
    ("rebuffer_ratio", "Mean rebuffering over playing time.", |group| {
        group.mean(|row| row.rebuffer_ratio)
    }),
    ("startup_seconds", "Mean time before playback began.", |group| {
        group.mean(|row| row.startup_s)
    }),
    ("lag_seconds", "The worst session's lag.", |group| {
        Some(group.values(|row| row.lag_ms).reduce(f64::max)? / 1e3)
    }),
];

pub(crate) fn result_families(run: &StoredRun) -> Result<Vec<MetricFamily>> {
    let scenario = label(&run.manifest.name);
    let mut overall = groups(&run.rows);
    overall.truncate(MAX_PAIRS);
    let mut pairs: BTreeMap<(&str, &str), Group<'_>> = BTreeMap::new();
    for group in &overall {
        for row in group.rows.iter().filter(|row| row.network != ALL_NETWORKS) {
            let empty = || Group { label: group.label.clone(), rows: Vec::new() };
            pairs.entry((&row.network, &group.label)).or_insert_with(empty).rows.push(row);
        }
    }
    if pairs.len() > MAX_PAIRS {
        pairs.clear();
    }
    let series = overall
        .iter()
        .map(|group| (ALL_NETWORKS, group))
        .chain(pairs.iter().map(|(&(network, _), group)| (network, group)));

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
    Ok(families)
}
