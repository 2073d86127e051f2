//! How each figure is worded on a page, and which inputs are to be called synthetic.

use serde::Serialize;

use crate::output::counted;
use crate::results::{Better, FIGURES, Figure, RunManifest};

#[derive(Serialize)]
pub(super) struct Caption {
    name: &'static str,
    title: &'static str,
    unit: &'static str,
    /// A stored value times this is in `unit`.
    scale: f64,
    decimals: usize,
    higher_is_better: bool,
}

/// In the order of [`FIGURES`].
pub(super) fn captions() -> Vec<Caption> {
    FIGURES.iter().map(caption).collect()
}

fn caption(figure: &Figure) -> Caption {
    let (title, unit, scale, decimals) = match figure.name {
        "utility" => ("Utility", "per segment", 1.0, 3),
        "optimal_utility" => ("Offline bound", "utility per segment", 1.0, 3),
        "qoe_lin" => ("Linear QoE", "Mbit/s", 1.0, 3),
        "bitrate_kbps" => ("Bitrate", "kbit/s", 1.0, 0),
        "bitrate_change_kbps" => ("Bitrate change", "kbit/s", 1.0, 0),
        "switches" => ("Switches", "per session", 1.0, 1),
        "startup_s" => ("Start-up", "s", 1.0, 2),
        "rebuffer_s" => ("Rebuffering", "s", 1.0, 2),
        "rebuffer_count" => ("Stalls", "per session", 1.0, 2),
        "rebuffer_ratio" => ("Rebuffer ratio", "%", 100.0, 2),
        "abandons" => ("Abandons", "per session", 1.0, 1),
        "wasted_bytes" => ("Wasted data", "MB", 1e-6, 2),
        "lag_ms" => ("Lag", "ms", 1.0, 1),
        "retries" => ("Retries", "per session", 1.0, 1),
        "fairness" => ("Fairness", "Jain's index", 1.0, 3),
        "link_utilization" => ("Link use", "%", 100.0, 1),
        name => (name, "", 1.0, 3),
    };
    let higher_is_better = figure.better == Better::Higher;
    Caption { name: figure.name, title, unit, scale, decimals, higher_is_better }
}

/// A sentence that names the run's synthetic inputs, if it has any.
pub(super) fn synthetic_inputs(manifest: &RunManifest) -> Option<String> {
    let count = |list: &str, key: &str, value: &str| {
        let entries = manifest.scenario[list].as_array().into_iter().flatten();
        entries.filter(|entry| entry[key] == value).count()
    };
    let traces = count("network", "format", "synthetic");
    let parts = [
        (count("video", "label", "bbb") > 0).then(|| "the segment sizes of bbb".to_owned()),
        (traces > 0).then(|| counted(traces, "network trace")),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| format!("Synthetic inputs: {}.", parts.join(" and ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_figure_has_a_unit() {
        for caption in captions() {
            assert!(!caption.unit.is_empty(), "{}", caption.name);
        }
    }
}
