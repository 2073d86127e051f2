//! What `run.json` says of one session.

use serde_json::Value;

use crate::experiment::scenario::IDEAL;
use crate::results::{Row, RunManifest};

/// What chose a session's rungs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Driver {
    #[default]
    BuiltIn,
    PlugIn,
    RealPlayer,
}

/// What is `None` is not recorded, as for the clients of `testbed proxy`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Setting {
    pub(crate) driver: Driver,
    /// When the player started, on the link's clock.
    pub(crate) start_s: f64,
    pub(crate) time_limit_s: Option<f64>,
    pub(crate) lowest_kbps: Option<f64>,
    pub(crate) segment_count: Option<usize>,
    /// The mean.
    pub(crate) segment_s: Option<f64>,
    pub(crate) is_live_stream: bool,
    /// A log has one row for a segment, however many stalls its chunks ended.
    pub(crate) may_be_chunked: bool,
    pub(crate) has_faults: bool,
    pub(crate) has_tcp: bool,
}

impl Setting {
    pub(crate) fn of(manifest: &RunManifest, row: &Row) -> Self {
        let scenario = &manifest.scenario;
        let video = labelled(&scenario["video"], &row.video);
        let entry = labelled(&scenario["abr"], row.mix.as_ref().unwrap_or(&row.abr));
        let members = entry["mix"].as_array().filter(|members| !members.is_empty());
        let member = members.map_or(entry, |members| &members[row.player % members.len()]);
        let driver = match member.get("command") {
            _ if row.scored_by.is_some() || row.max_buffer_s.is_none() => Driver::RealPlayer,
            Some(_) => Driver::PlugIn,
            None => Driver::BuiltIn,
        };
        let positive = |value: &Value| value.as_f64().filter(|&number| number > 0.0);
        let (duration_s, count) =
            (positive(&video["duration_s"]), positive(&video["segment_count"]));
        let faults = labelled(&scenario["network"], &row.network)["faults"].as_array();
        Self {
            driver,
            start_s: row.player as f64 * scenario["stagger_s"].as_f64().unwrap_or(0.0),
            time_limit_s: positive(&scenario["time_limit_s"]).or(duration_s.map(|it| 10.0 * it)),
            lowest_kbps: positive(&video["bitrates_bps"][0]).map(|bps| bps / 1e3),
            segment_count: count.map(|count| count as usize),
            segment_s: duration_s.zip(count).map(|(duration_s, count)| duration_s / count),
            is_live_stream: video["live"].is_object() || row.latency_s.is_some(),
            may_be_chunked: video["live"]["chunk_s"].is_number()
                || video["content"] == "live stream",
            has_faults: faults.is_some_and(|faults| !faults.is_empty()),
            has_tcp: ![IDEAL, ""].contains(&row.transport.as_str()),
        }
    }
}

fn labelled<'a>(entries: &'a Value, label: &str) -> &'a Value {
    let mut entries = entries.as_array().into_iter().flatten();
    entries.find(|entry| entry["label"] == label).unwrap_or(&Value::Null)
}
