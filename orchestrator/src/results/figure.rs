//! The list of a session's numeric results, for all that ranks, gates, compares or draws them.

use serde::Serialize;

use super::Row;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Better {
    Higher,
    Lower,
}

#[derive(Debug)]
pub(crate) struct Figure {
    /// Its column.
    pub(crate) name: &'static str,
    pub(crate) better: Better,
    pub(crate) of: fn(&Row) -> Option<f64>,
    pub(crate) wording: Wording,
}

/// How a page shows a figure.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Wording {
    title: &'static str,
    unit: &'static str,
    /// A stored value times this is in `unit`.
    scale: f64,
    decimals: usize,
}

macro_rules! figures {
    ($($column:ident: $better:ident, $title:literal, $unit:literal, $scale:literal, $decimals:literal;)*) => {
        &[$(Figure {
            name: stringify!($column),
            better: Better::$better,
            of: |row| row.$column.map(|value| value as _),
            wording: Wording { title: $title, unit: $unit, scale: $scale, decimals: $decimals },
        },)*]
    };
}

pub(crate) static FIGURES: &[Figure] = figures! {
    utility: Higher, "Utility", "per segment", 1.0, 3;
    optimal_utility: Higher, "Offline bound", "utility per segment", 1.0, 3;
    qoe_lin: Higher, "Linear QoE", "Mbit/s", 1.0, 3;
    bitrate_kbps: Higher, "Bitrate", "kbit/s", 1.0, 0;
    bitrate_change_kbps: Lower, "Bitrate change", "kbit/s", 1.0, 0;
    switches: Lower, "Switches", "per session", 1.0, 1;
    startup_s: Lower, "Start-up", "s", 1.0, 2;
    rebuffer_s: Lower, "Rebuffering", "s", 1.0, 2;
    rebuffer_count: Lower, "Stalls", "per session", 1.0, 2;
    rebuffer_ratio: Lower, "Rebuffer ratio", "%", 100.0, 2;
    abandons: Lower, "Abandons", "per session", 1.0, 1;
    wasted_bytes: Lower, "Wasted data", "MB", 1e-6, 2;
    lag_ms: Lower, "Lag", "ms", 1.0, 1;
    retries: Lower, "Retries", "per session", 1.0, 1;
    fairness: Higher, "Fairness", "Jain's index", 1.0, 3;
    link_utilization: Higher, "Link use", "%", 100.0, 1;
};

impl Figure {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        FIGURES.iter().find(|figure| figure.name == name)
    }
}
