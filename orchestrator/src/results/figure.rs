//! The list of a session's numeric results, for all that ranks, gates, compares or draws them.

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
}

macro_rules! figures {
    ($($column:ident: $better:ident,)*) => {
        &[$(Figure { name: stringify!($column), better: Better::$better, of: |row| row.$column.map(|value| value as _) },)*]
    };
}

pub(crate) static FIGURES: &[Figure] = figures! {
    utility: Higher,
    optimal_utility: Higher,
    qoe_lin: Higher,
    bitrate_kbps: Higher,
    bitrate_change_kbps: Lower,
    switches: Lower,
    startup_s: Lower,
    rebuffer_s: Lower,
    rebuffer_count: Lower,
    rebuffer_ratio: Lower,
    abandons: Lower,
    wasted_bytes: Lower,
    lag_ms: Lower,
    retries: Lower,
    fairness: Higher,
    link_utilization: Higher,
};

impl Figure {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        FIGURES.iter().find(|figure| figure.name == name)
    }
}
