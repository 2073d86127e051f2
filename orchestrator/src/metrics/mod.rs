//! What is happening now, and what a run came to, for Prometheus and for people.

mod board;
mod live;
mod result;
mod server;

use anyhow::Result;
use prometheus::proto::MetricFamily;

pub(crate) use board::{Board, Reading, Sighting, Watch};
pub(crate) use result::result_families;
pub(crate) use server::{MetricsServer, listen};

const MAX_LABEL_CHARS: usize = 120;

/// Prometheus's text format. Families with no series are left out, as it requires.
pub(crate) fn encode(mut families: Vec<MetricFamily>) -> Result<String> {
    families.retain(|family| !family.get_metric().is_empty());
    Ok(prometheus::TextEncoder::new().encode_to_string(&families)?)
}

/// Users' text, cut to a length that suits a label. The encoder escapes it.
pub(crate) fn label(text: &str) -> String {
    text.chars().take(MAX_LABEL_CHARS).collect()
}
