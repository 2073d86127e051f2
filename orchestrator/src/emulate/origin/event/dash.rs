//! A live event's dynamic DASH manifest.

use std::fmt::Write;

use testbed_player::live::LiveSettings;
use testbed_player::{Track, Video};

use super::Coding;
use super::stage::Moment;
use crate::experiment::address::embedded_folder;
use crate::experiment::input::video::LiveEvent;

pub(super) const CONTENT_TYPE: &str = "application/dash+xml";
pub(super) const TIME_PATH: &str = "/time";
/// The usual frame rates have whole ticks in it, so a segment's length has no error to add up.
const TICKS_PER_S: f64 = 720_000.0;
/// How far a segment may begin from where its number says, in segments. Audio's always do a little.
const MAX_STRAY: f64 = 0.25;
/// dash.js jumps once the latency is this far over `Latency@max`.
const DASHJS_GRACE_S: f64 = 0.5;

pub(super) fn manifest<'a>(
    event: &LiveEvent,
    coding: impl Fn(Track, usize) -> Option<Coding<'a>>,
    now: Moment,
) -> Option<String> {
    let (mut sets, mut update) = (String::new(), String::new());
    for (track, kind) in [(Track::Video, "video"), (Track::Audio, "audio")] {
        let Some(video) = event.track(track) else { continue };
        let times = even_length_s(event, video).map_or_else(
            || {
                update = format!(r#" minimumUpdatePeriod="PT{:.3}S""#, event.hold_s() / 2.0);
                format!("{}</SegmentTemplate>", timeline(event, video, now.edge_s))
            },
            |length_s| format!(r#" duration="{}" startNumber="0"/>"#, ticks(length_s)),
        );
        let _ = writeln!(
            sets,
            r#"    <AdaptationSet id="{}" contentType="{kind}" mimeType="{kind}/mp4" segmentAlignment="true" startWithSAP="1">
      <SegmentTemplate initialization="$RepresentationID$/init0.m4s" media="$RepresentationID$/segment$Number$.m4s" timescale="{TICKS_PER_S}"{}{times}"#,
            track as usize,
            early_offer(event),
        );
        for (rung, bps) in video.bitrates_bps().iter().enumerate() {
            let (id, (codecs, pixels)) = (embedded_folder(track, rung), coding(track, rung)?);
            let size =
                pixels.map(|(width, height)| format!(r#" width="{width}" height="{height}""#));
            let _ = writeln!(
                sets,
                r#"      <Representation id="{id}" bandwidth="{bps:.0}" codecs="{codecs}"{}/>"#,
                size.unwrap_or_default()
            );
        }
        sets += "    </AdaptationSet>\n";
    }
    let LiveSettings { target_latency_s, min_rate, max_rate, max_drift_s, .. } = event.settings;
    let target_ms = (target_latency_s * 1e3).round();
    let max_ms = target_ms + ((max_drift_s - DASHJS_GRACE_S) * 1e3).round().max(1.0);
    let (began, published) = (now.date_of(0.0), now.date_of(now.edge_s));
    let (window_s, longest_s) = (event.window_s(), event.video.longest_segment_s());
    Some(format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="dynamic" availabilityStartTime="{began}" publishTime="{published}"{update} timeShiftBufferDepth="PT{window_s:.3}S" suggestedPresentationDelay="PT{target_latency_s:.3}S" maxSegmentDuration="PT{longest_s:.3}S" minBufferTime="PT{longest_s:.3}S">
  <ServiceDescription id="0">
    <Latency target="{target_ms}" max="{max_ms}"/>
    <PlaybackRate min="{min_rate}" max="{max_rate}"/>
  </ServiceDescription>
  <Period id="0" start="PT0S">
{sets}  </Period>
  <UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-xsdate:2014" value="{TIME_PATH}"/>
</MPD>
"#
    ))
}

fn ticks(time_s: f64) -> u64 {
    (time_s * TICKS_PER_S).round() as u64
}

/// The one length that places all of a track's segments well enough, if there is one.
fn even_length_s(event: &LiveEvent, track: &Video) -> Option<f64> {
    let count = event.pass_count(track);
    let length_s = event.video.duration_s() / count as f64;
    let stray = |place: usize| (track.segment_start_s(place) / length_s - place as f64).abs();
    (0..count).all(|place| stray(place) <= MAX_STRAY).then_some(length_s)
}

/// Lets a player ask for a segment as soon as its first chunk exists.
fn early_offer(event: &LiveEvent) -> String {
    event.chunk_s.map_or_else(String::new, |chunk_s| {
        let offset_s = event.video.typical_segment_s() - chunk_s;
        format!(r#" availabilityTimeOffset="{offset_s:.3}" availabilityTimeComplete="false""#)
    })
}

/// It lists no segment that would be refused, since Shaka asks for any that it sees.
fn timeline(event: &LiveEvent, track: &Video, edge_s: f64) -> String {
    let first = event.number_at(track, edge_s - event.window_s());
    let end = event.number_at(track, edge_s + event.hold_s() - event.chunk_s.unwrap_or(0.0))
        + usize::from(event.chunk_s.is_some());
    let start = |number| ticks(event.span_s(track, number).start);
    let lengths = Vec::from_iter((first..end).map(|number| start(number + 1) - start(number)));
    let mut text = format!(r#" startNumber="{first}"><SegmentTimeline>"#);
    let mut time = format!(r#" t="{}""#, start(first));
    for run in lengths.chunk_by(PartialEq::eq) {
        let time = std::mem::take(&mut time);
        let _ = write!(text, r#"<S{time} d="{}" r="{}"/>"#, run[0], run.len() - 1);
    }
    text + "</SegmentTimeline>"
}
