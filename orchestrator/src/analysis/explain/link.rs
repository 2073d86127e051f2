//! What a link could carry while a player waited, and whose bytes it carried.

use std::ops::Range;

use testbed_proxy::{Step, Trace};

use super::log::Log;
use super::wait::Wait;
use crate::results::RequestRow;

/// A shorter silence is only the gap between two packets.
const MIN_OUTAGE_S: f64 = 0.25;
const BYTES_PER_KBIT: f64 = 125.0;

pub(crate) struct Capacity {
    pub(super) trace: Trace,
    /// It carries a kilobit for each second of outage, so that any span is summed at once.
    outages: Option<Trace>,
    /// A network that was changed by hand does not loop.
    pub(super) known_until_s: f64,
}

impl Capacity {
    pub(crate) fn new(trace: Trace, known_until_s: f64) -> Self {
        let steps: Vec<Step> = trace.steps().collect();
        let is_down = |step: &Step| step.bandwidth_bps == 0.0;
        let stretches = steps.chunk_by(|a, b| is_down(a) == is_down(b)).map(|steps| {
            let duration_s = steps.iter().map(|step| step.duration_s).sum();
            let is_outage = is_down(&steps[0]) && duration_s >= MIN_OUTAGE_S;
            Step { duration_s, bandwidth_bps: if is_outage { 1e3 } else { 0.0 }, rtt_s: 0.0 }
        });
        Self { outages: Trace::new(stretches).ok(), trace, known_until_s }
    }
}

fn carried_kbit(trace: &Trace, Range { start, end }: Range<f64>) -> f64 {
    (trace.carried_bytes(end.max(0.0)) - trace.carried_bytes(start.max(0.0))) / BYTES_PER_KBIT
}

/// The link from a wait's first request to its end. Rates are means over that time.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Passage {
    pub(crate) length_s: f64,
    pub(crate) capacity_kbps: Option<f64>,
    pub(crate) outage_s: f64,
    /// Spent waiting for first bytes.
    pub(crate) round_trips_s: f64,
    /// Spent on requests that failed, and before repeating them.
    pub(crate) failing_s: f64,
    pub(crate) own_kbps: f64,
    /// The player's audio, or its video if it waited for audio.
    pub(crate) other_track_kbps: f64,
    pub(crate) rivals_kbps: f64,
}

impl Passage {
    pub(crate) fn of(
        wait: &Wait<'_>,
        log: &Log,
        rivals: &[Log],
        capacity: Option<&Capacity>,
    ) -> Self {
        let span_s = wait.fetching_s();
        let length_s = (span_s.end - span_s.start).max(1e-6);
        let capacity = capacity.filter(|it| span_s.end <= it.known_until_s);
        let trace = capacity.map(|it| &it.trace);
        let kbps = |track: &[RequestRow]| received_kbit(track, &span_s, trace) / length_s;
        let outages = capacity.and_then(|it| it.outages.as_ref());

        let next_starts_s =
            wait.awaited.iter().skip(1).map(|it| it.requested_s).chain([span_s.end]);
        let failures =
            wait.awaited.iter().zip(next_starts_s).filter(|(it, _)| it.outcome == "failed");
        let unfailed = wait.awaited.iter().filter(|it| it.outcome != "failed");
        Self {
            length_s,
            capacity_kbps: trace.map(|trace| carried_kbit(trace, span_s.clone()) / length_s),
            outage_s: outages.map_or(0.0, |outages| carried_kbit(outages, span_s.clone())),
            round_trips_s: unfailed
                .map(|it| it.first_byte_s.unwrap_or(it.ended_s) - it.requested_s)
                .sum(),
            failing_s: failures.map(|(it, next_s)| next_s - it.requested_s).sum(),
            own_kbps: kbps(wait.awaited),
            other_track_kbps: kbps(if wait.is_for_audio() { &log.video } else { &log.audio }),
            rivals_kbps: rivals.iter().flat_map(Log::tracks).map(kbps).sum(),
        }
    }
}

/// A body that lies partly outside the span is taken to have followed the capacity.
fn received_kbit(track: &[RequestRow], span_s: &Range<f64>, trace: Option<&Trace>) -> f64 {
    let weight = |span_s: Range<f64>| match trace {
        Some(trace) => carried_kbit(trace, span_s),
        None => span_s.end - span_s.start,
    };
    let within = |request: &RequestRow| {
        let (from_s, to_s) = (request.first_byte_s?, request.ended_s);
        let share = weight(from_s.max(span_s.start)..to_s.min(span_s.end)) / weight(from_s..to_s);
        (share > 0.0).then(|| share.min(1.0) * request.bytes as f64 / BYTES_PER_KBIT)
    };
    let later = &track[track.partition_point(|it| it.ended_s <= span_s.start)..];
    later.iter().take_while(|it| it.requested_s < span_s.end).filter_map(within).sum()
}
