//! The sessions that a report draws second by second, and the capacity that they played on.

use std::collections::BTreeMap;

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;
use testbed_proxy::{Step, Trace};

use super::grid::{Networks, is_troubled};
use super::trimmed;
use crate::analysis::aggregate::Group;
use crate::results::{LinkRow, RequestRow, Row, Status, StoredRun};
use crate::support::output;

const MAX_SESSIONS: usize = 120;
/// Troubled sessions are chosen first, but leave room for sound ones to compare them with.
const MAX_TROUBLED_SESSIONS: usize = 40;
/// No further session is chosen once the chosen ones have this many segments.
const MAX_SEGMENTS: u64 = 60_000;
/// A trace with more steps than this in view is drawn as this many equal averages.
const MAX_CAPACITY_STEPS: usize = 800;
/// A link's log is thinned to this many samples.
const MAX_PACKET_SAMPLES: usize = 600;

/// A packet link's queueing delay (ms), window (kB), and running total of packets dropped or lost.
#[derive(Clone, Copy, Serialize)]
pub(super) struct PacketSample(f64, f64, u64);

impl PacketSample {
    pub(super) fn new(queue_delay_s: f64, window_bytes: u64, missing_packets: u64) -> Self {
        Self(
            trimmed(queue_delay_s * 1e3, 0),
            trimmed(window_bytes as f64 / 1e3, 0),
            missing_packets,
        )
    }
}

/// A time in seconds on the link's clock, and a value.
type Point = [f64; 2];

#[derive(Serialize)]
pub(super) struct Timelines<'a> {
    /// In matrix order.
    sessions: Vec<Timeline<'a>>,
    /// By network: the kbit/s from each time on.
    capacities: BTreeMap<&'a str, Vec<Point>>,
}

#[derive(Serialize)]
struct Timeline<'a> {
    session: usize,
    label: &'a str,
    network: &'a str,
    network_set: Option<&'a str>,
    status: Status,
    overloaded: bool,
    is_estimate: bool,
    rebuffer_count: Option<u64>,
    /// Empty unless it crossed a live packet link.
    packets: Vec<(f64, PacketSample)>,
    #[serde(flatten)]
    events: Events,
}

/// What a session's requests say of it. Those for audio show only in the stalls.
#[derive(Debug, Default, PartialEq, Serialize)]
struct Events {
    start_s: f64,
    end_s: f64,
    /// The kbit/s asked for from each time on.
    bitrate: Vec<Point>,
    /// The buffer's level after each request. It drains by itself in between.
    levels: Vec<Point>,
    /// The distance to a live stream's edge after each request.
    latency: Vec<Point>,
    /// Each stall's start and end.
    stalls: Vec<[f64; 2]>,
    /// With the kbit/s that was given up.
    abandons: Vec<Point>,
}

impl<'a> Timelines<'a> {
    /// A log that cannot be read costs its timeline, with a warning, and not the whole report.
    pub(super) fn of(run: &StoredRun, groups: &'a [Group<'a>], networks: &Networks<'_>) -> Self {
        let timeline = |(row, label): (&'a Row, &'a str)| {
            let requests = or_warn(run.requests(row.session))?;
            Some(Timeline {
                session: row.session,
                label,
                network: &row.network,
                network_set: row.network_set.as_deref(),
                status: row.status,
                overloaded: row.overloaded,
                is_estimate: row.is_estimate(),
                rebuffer_count: row.rebuffer_count,
                packets: packet_samples(&or_warn(run.link_log(row)).unwrap_or_default()),
                events: Events::of(&requests, row.status),
            })
        };
        let sessions: Vec<_> =
            choose(groups, networks).into_par_iter().filter_map(timeline).collect();

        let mut ends_s = BTreeMap::<&str, f64>::new();
        for timeline in &sessions {
            let end_s = ends_s.entry(timeline.network).or_default();
            *end_s = end_s.max(timeline.events.end_s);
        }
        let capacities = ends_s.into_par_iter().filter_map(|(network, end_s)| {
            let steps = or_warn(run.capacity(network))?.into_iter().map(|row| Step {
                duration_s: row.duration_s,
                bandwidth_bps: row.bandwidth_kbps * 1e3,
                rtt_s: 0.0,
            });
            let trace = Trace::new(steps).ok()?;
            // A buffer may play out after the last that is known of a changed network.
            let known_s = if run.manifest.change_count() > 0 {
                trace.duration_s().next_down()
            } else {
                end_s
            };
            Some((network, capacity(&trace, end_s.min(known_s))))
        });
        Self { sessions, capacities: capacities.collect() }
    }
}

fn packet_samples(log: &[LinkRow]) -> Vec<(f64, PacketSample)> {
    let sample = |row: &LinkRow| {
        let missing = row.dropped_packets.saturating_add(row.lost_packets);
        (trimmed(row.at_s, 2), PacketSample::new(row.queue_delay_s, row.window_bytes, missing))
    };
    log.iter().step_by(log.len().div_ceil(MAX_PACKET_SAMPLES).max(1)).map(sample).collect()
}

fn or_warn<T>(read: Result<Option<T>>) -> Option<T> {
    read.inspect_err(|error| output::warn(format!("{error:#}; the report leaves it out"))).ok()?
}

/// Troubled sessions, then every group's first repeat on each set's worst networks, with their labels.
fn choose<'a>(groups: &'a [Group<'a>], networks: &Networks<'_>) -> Vec<(&'a Row, &'a str)> {
    let mut troubled = 0;
    let mut candidates = Vec::new();
    for group in groups {
        for &row in &group.rows {
            troubled += usize::from(is_troubled(row));
            let is_urgent = is_troubled(row) && troubled <= MAX_TROUBLED_SESSIONS;
            let order =
                (!is_urgent, row.repeat, networks.rank_in_set(row), row.player, row.session);
            candidates.push((order, (row, group.label.as_str())));
            if candidates.len() == 8 * MAX_SESSIONS {
                candidates.select_nth_unstable_by_key(MAX_SESSIONS, |(order, _)| *order);
                candidates.truncate(MAX_SESSIONS);
            }
        }
    }
    candidates.sort_unstable_by_key(|(order, _)| *order);

    let mut segments = 0_u64;
    let has_room = |(row, _): &(&Row, _)| {
        let before = segments;
        segments = segments.saturating_add(row.segments.unwrap_or(0));
        before < MAX_SEGMENTS
    };
    let ordered = candidates.into_iter().map(|(_, candidate)| candidate);
    let mut chosen: Vec<_> = ordered.take(MAX_SESSIONS).take_while(has_room).collect();
    chosen.sort_unstable_by_key(|(row, _)| row.session);
    chosen
}

impl Events {
    fn of(requests: &[RequestRow], status: Status) -> Self {
        let stall =
            |it: &RequestRow| [it.ended_s - it.stall_s, it.ended_s].map(|at_s| trimmed(at_s, 2));
        let stalls = requests.iter().filter(|it| it.stall_s > 0.0).map(stall).collect();
        let mut requests = requests.iter().filter(|it| !it.kind.starts_with("audio")).peekable();
        let start_s = requests.peek().map_or(0.0, |first| trimmed(first.requested_s, 2));
        let mut events = Self { start_s, stalls, ..Self::default() };
        for request in requests {
            let (ended_s, kbps) = (trimmed(request.ended_s, 2), request.bitrate_kbps);
            // Other players need not say what they ask for.
            if kbps > 0.0 && events.bitrate.last().is_none_or(|[_, last_kbps]| *last_kbps != kbps) {
                events.bitrate.push([trimmed(request.requested_s, 2), kbps]);
            }
            events.levels.push([ended_s, trimmed(request.buffer_after_s, 2)]);
            events.latency.extend(request.latency_s.map(|it| [ended_s, trimmed(it, 2)]));
            if request.outcome == "abandoned" {
                events.abandons.push([ended_s, kbps]);
            }
            let playing_out_s = if status == Status::Ok { request.buffer_after_s } else { 0.0 };
            events.end_s = events.end_s.max(trimmed(request.ended_s + playing_out_s, 2));
        }
        // Their requests may also overlap.
        for points in [&mut events.levels, &mut events.latency] {
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        events
    }
}

/// The trace's steps up to `end_s`, over as many laps as that takes.
fn capacity(trace: &Trace, end_s: f64) -> Vec<Point> {
    let point = |at_s, bps: f64| [trimmed(at_s, 2), trimmed(bps / 1e3, 1)];
    let timed = trace.steps().cycle().scan(0.0, |next_s, step| {
        let at_s = std::mem::replace(next_s, *next_s + step.duration_s);
        (at_s <= end_s).then(|| point(at_s, step.bandwidth_bps))
    });
    let exact: Vec<Point> = timed.take(MAX_CAPACITY_STEPS + 1).collect();
    if exact.len() <= MAX_CAPACITY_STEPS {
        return exact;
    }
    let span_s = end_s / MAX_CAPACITY_STEPS as f64;
    let average = |index: usize| {
        let at_s = index as f64 * span_s;
        point(at_s, (trace.carried_bytes(at_s + span_s) - trace.carried_bytes(at_s)) * 8.0 / span_s)
    };
    (0..MAX_CAPACITY_STEPS).map(average).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::aggregate::groups;

    #[test]
    fn a_timeline_shows_switches_abandons_and_stalls() {
        let request = |outcome: &str, bitrate_kbps, times_s: [f64; 4]| {
            let [requested_s, ended_s, buffer_after_s, stall_s] = times_s;
            let blank = RequestRow { outcome: outcome.into(), ..RequestRow::default() };
            RequestRow { bitrate_kbps, requested_s, ended_s, buffer_after_s, stall_s, ..blank }
        };
        let requests = [
            request("complete", 900.0, [0.0, 1.0, 3.0, 0.0]),
            RequestRow {
                kind: "audio".into(),
                ..request("abandoned", 64.0, [0.5, 20.0, 9.0, 0.0])
            },
            request("abandoned", 900.0, [1.0, 3.0, 1.0, 0.0]),
            request("complete", 200.0, [3.0, 6.0, 3.0, 2.0]),
        ];
        let expected = Events {
            start_s: 0.0,
            end_s: 9.0,
            bitrate: vec![[0.0, 900.0], [3.0, 200.0]],
            levels: vec![[1.0, 3.0], [3.0, 1.0], [6.0, 3.0]],
            latency: Vec::new(),
            stalls: vec![[4.0, 6.0]],
            abandons: vec![[3.0, 900.0]],
        };
        assert_eq!(Events::of(&requests, Status::Ok), expected);
        assert_eq!(Events::of(&requests, Status::Timeout).end_s, 6.0);
    }

    #[test]
    fn capacity_loops_and_is_averaged_when_too_fine() {
        let step = |bandwidth_bps| Step { duration_s: 1.0, bandwidth_bps, rtt_s: 0.0 };
        let trace = Trace::new([step(4e6), step(0.0)]).unwrap();
        assert_eq!(capacity(&trace, 2.5), [[0.0, 4000.0], [1.0, 0.0], [2.0, 4000.0]]);
        let averaged = capacity(&trace, 2.0 * MAX_CAPACITY_STEPS as f64);
        assert_eq!(averaged.len(), MAX_CAPACITY_STEPS);
        assert!(averaged.iter().all(|[_, kbps]| *kbps == 2000.0));
    }

    #[test]
    fn troubled_sessions_and_the_worst_networks_are_chosen() {
        let row = |session: usize| Row {
            session,
            network: session.to_string(),
            utility: Some(-(session as f64)),
            overloaded: session == 7,
            ..Row::default()
        };
        let rows: Vec<Row> = (0..3000).map(row).collect();
        let groups = groups(&rows);
        let chosen = choose(&groups, &Networks::of(&rows)).into_iter().map(|(row, _)| row.session);
        assert!(chosen.eq([7].into_iter().chain(3001 - MAX_SESSIONS..3000)));
    }
}
