//! A scenario's `live` key, and what it makes of a video.

use std::sync::Arc;

use anyhow::{Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use testbed_player::live::LiveSettings;

use super::place::{Mistake, Under};
use super::values::{HasMainKey, Number, Seconds};
use crate::experiment::input::video::{Found, LiveEvent, RealLive, Source, chunk_count};
use crate::experiment::unit::rounded;

/// HLS's rule, and the Twitch challenge's 1.5 s.
const DEFAULT_LATENCY_SEGMENTS: f64 = 3.0;
const MAX_LATENCY_S: f64 = 3600.0;
/// A frame at 120 frames a second.
const MIN_CHUNK_S: f64 = 0.008;
/// A player could not refill in time to stop jumping.
const MIN_DRIFT_S: f64 = 0.1;

/// How a live stream is sent and followed.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LiveSpec {
    /// How far behind the edge a player joins, and tries to stay. Default: the manifest's, or three segments.
    target_latency: Option<Seconds>,
    /// Sends each segment in chunks of this length, as they are made. Default: whole segments.
    chunk: Option<Seconds>,
    /// The slowest playback rate, from 0.5 to 1. Default: the manifest's, or 0.5.
    min_rate: Option<Number>,
    /// The fastest playback rate, from 1 to 2. Default: the manifest's, or 1.5.
    max_rate: Option<Number>,
    /// A player this far behind its target jumps to it. Default: the manifest's, or 12s.
    max_drift: Option<Seconds>,
}

impl HasMainKey for LiveSpec {
    const MAIN_KEY: &'static str = "target_latency";
}

impl LiveSpec {
    /// The event that plays a recording, and how its players follow it.
    pub(super) fn event(&self, found: &Found) -> Result<(Source, LiveSettings), Mistake> {
        let (name, video) = (&found.name, &found.video);
        if !video.is_aligned() || !video.has_sizes() {
            return Err(Mistake::new(format!(
                "{name} cannot be made a live event, which needs segments of known sizes that are cut alike in every rung; use files on disk, or a size table from `testbed video show VIDEO --measure --export sizes.json`"
            )));
        }
        let segment_s = video.typical_segment_s();
        let chunk_s = self.chunk.as_ref().map(|it| within(it.0, MIN_CHUNK_S, segment_s, " s"));
        let chunk_s = chunk_s.transpose().under("chunk")?;
        let settings = self.settings(LiveSettings::new(DEFAULT_LATENCY_SEGMENTS * segment_s))?;
        let unit = if chunk_s.is_some() { "chunk" } else { "segment" };
        let lengths_s = (0..video.segment_count()).map(|segment| video.segment_s(segment));
        let unit_s = rounded(lengths_s.map(|it| it / chunk_count(it, chunk_s)).fold(0.0, f64::max));
        let lead_s = settings.target_latency_s;
        if lead_s <= unit_s {
            let mend = if chunk_s.is_some() { "a shorter" } else { "a" };
            return Err(Mistake::new(format!(
                "a latency of {lead_s} s cannot be held, since a {unit} of {name} takes {unit_s} s to record; give a longer one, or {mend} `chunk`"
            ))
            .under("target_latency"));
        }
        let event = LiveEvent::new(found, chunk_s, settings).map_err(Mistake::new)?;
        Ok((Source::Event(Arc::new(event)), settings))
    }

    /// A real live stream that is to be played for `duration_s`, and how its players follow it.
    pub(super) fn real(
        &self,
        name: &str,
        live: &RealLive,
        duration_s: f64,
    ) -> Result<(Source, LiveSettings), Mistake> {
        if self.chunk.is_some() {
            let cause = format!(
                "{name} is a real live stream, whose encoder decides its chunks; leave `chunk` out"
            );
            return Err(Mistake::new(cause).under("chunk"));
        }
        let (stream, settings) = (&live.stream, self.settings(live.stream.settings)?);
        if let Some(Seconds(target_s)) = self.target_latency {
            let segment = ("segment", stream.video.typical_segment_s());
            let (unit, unit_s) = stream.chunk_s.map_or(segment, |chunk_s| ("chunk", chunk_s));
            let refused = |why: String| {
                let cause = format!("a latency of {target_s} s cannot be held, since {why}");
                Err(Mistake::new(cause).under("target_latency"))
            };
            if target_s <= unit_s {
                return refused(format!(
                    "a {unit} of {name} takes {unit_s:.3} s to record; give a longer one"
                ));
            }
            if let Some(window_s) = stream.window_s.filter(|&window_s| target_s > window_s) {
                return refused(format!(
                    "{name} keeps a segment for only {window_s} s; give a shorter one"
                ));
            }
        }
        let asked = json!({
            "duration_s": duration_s,
            "target_latency_s": self.target_latency.as_ref().map(|it| it.0),
            "min_rate": self.min_rate.as_ref().map(|it| it.0),
            "max_rate": self.max_rate.as_ref().map(|it| it.0),
            "max_drift_s": self.max_drift.as_ref().map(|it| it.0),
        });
        Ok((Source::RealLive(Arc::new(RealLive { asked, ..live.clone() })), settings))
    }

    /// `defaults`, with what is given in their place.
    fn settings(&self, mut defaults: LiveSettings) -> Result<LiveSettings, Mistake> {
        let (seconds, number) = (
            |it: &Option<Seconds>| Some(it.as_ref()?.0),
            |it: &Option<Number>| Some(it.as_ref()?.0),
        );
        let LiveSettings { target_latency_s, min_rate, max_rate, max_drift_s, .. } = &mut defaults;
        for (key, value, given, least, most, unit) in [
            (
                "target_latency",
                target_latency_s,
                seconds(&self.target_latency),
                MIN_CHUNK_S,
                MAX_LATENCY_S,
                " s",
            ),
            ("min_rate", min_rate, number(&self.min_rate), 0.5, 1.0, ""),
            ("max_rate", max_rate, number(&self.max_rate), 1.0, 2.0, ""),
            ("max_drift", max_drift_s, seconds(&self.max_drift), MIN_DRIFT_S, MAX_LATENCY_S, " s"),
        ] {
            *value =
                given.map_or(Ok(*value), |given| within(given, least, most, unit)).under(key)?;
        }
        Ok(defaults)
    }
}

fn within(value: f64, least: f64, most: f64, unit: &str) -> Result<f64> {
    ensure!(
        (least..=most).contains(&value),
        "{value}{unit} is out of range; give from {least}{unit} to {most}{unit}"
    );
    Ok(value)
}
