//! How each figure is worded on a page, and which inputs are to be called synthetic.

use serde::Serialize;

use crate::experiment::figure::{Better, Figure, Wording};
use crate::results::RunManifest;
use crate::support::output::counted;

#[derive(Serialize)]
pub(super) struct Caption {
    name: &'static str,
    #[serde(flatten)]
    wording: Wording,
    higher_is_better: bool,
}

/// In the order of [`Figure::ALL`].
pub(super) fn captions() -> Vec<Caption> {
    Figure::all().map(caption).collect()
}

fn caption(figure: Figure) -> Caption {
    let higher_is_better = figure.better() == Better::Higher;
    Caption { name: figure.name(), wording: figure.wording(), higher_is_better }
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
        (count("video", "label", "twitch") > 0).then(|| "the segment sizes of twitch".to_owned()),
        (traces > 0).then(|| counted(traces, "network trace")),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| format!("Synthetic inputs: {}.", parts.join(" and ")))
}
