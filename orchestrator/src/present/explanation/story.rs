//! What happened in one wait: what the player saw and chose, and what the link did.

use std::collections::BTreeMap;

use super::case::{Case, Finding};
use super::words::{listed, seconds, sentences, times};
use crate::analysis::explain::{Driver, Wait, rate_kbps};
use crate::results::RequestRow;
use crate::support::output::counted;

/// How many abandoned downloads, and how many kinds of failure, are named.
const MAX_NAMED: usize = 3;

pub(super) fn saw(wait: &Wait<'_>, case: &Case<'_>) -> Option<String> {
    let first = wait.video.first()?;
    let about = if case.row.is_estimate() { "about " } else { "" };
    let held = match first.buffer_before_s {
        ..=0.0 => "no".into(),
        buffer_s => format!("{about}{} of", seconds(buffer_s)),
    };
    let recent = wait.recent();
    let rates = recent.iter().filter_map(|it| rate_kbps(it)).map(|kbps| format!("{kbps:.0}"));
    let rates: Vec<String> = rates.collect();
    let measured = match rates.len() {
        0 => "It had measured nothing yet.".into(),
        1 => format!("Its last segment had come at {} kbit/s.", rates[0]),
        count => format!("Its last {count} segments had come at {} kbit/s.", listed(&rates)),
    };
    let forecast = match (first.forecast_kbps, case.setting.driver) {
        (Some(kbps), _) => Some(format!("It forecast {kbps:.0} kbit/s.")),
        (None, Driver::BuiltIn) if case.basis.logs_forecasts && !rates.is_empty() => {
            Some("It made no forecast.".into())
        }
        (None, _) => None,
    };
    let latency_s = recent.last().and_then(|it| it.latency_s);
    Some(sentences([
        Some(format!("At {:.1} s it held {held} video.", first.requested_s)),
        latency_s.map(|it| format!("It had been {} behind the live edge.", seconds(it))),
        Some(measured),
        forecast,
    ]))
}

pub(super) fn chose(wait: &Wait<'_>) -> Option<String> {
    let RequestRow { segment, rung, bitrate_kbps, reason, .. } = wait.video.first()?;
    let rate = if *bitrate_kbps > 0.0 {
        format!("at {bitrate_kbps:.0} kbit/s (rung {rung})")
    } else {
        "at a bitrate that it did not report".into()
    };
    let reason =
        if reason.is_empty() { String::new() } else { format!(", for the reason \"{reason}\"") };
    Some(format!("Segment {segment} {rate}{reason}."))
}

pub(super) fn link(Finding { wait, link, .. }: &Finding<'_>, case: &Case<'_>) -> String {
    let span = format!("In the {} from the request", seconds(link.length_s));
    let capacity = match link.capacity_kbps {
        Some(kbps) => format!("{span}, the capacity averaged {kbps:.0} kbit/s"),
        None => format!("{span}, the capacity is not known"),
    };
    let outage =
        (link.outage_s >= 0.001).then(|| format!(", with {} of outage", seconds(link.outage_s)));
    let [own, other] = if wait.is_for_audio() { ["audio", "video"] } else { ["video", "audio"] };
    let shares = [
        (link.other_track_kbps, format!("its {other}")),
        (link.rivals_kbps, counted(case.row.players.saturating_sub(1), "other player")),
    ];
    let shares = shares.iter().filter(|(kbps, _)| *kbps >= 0.5);
    let shares: Vec<String> = [format!("Its {own} got {:.0} kbit/s", link.own_kbps + 0.0)]
        .into_iter()
        .chain(shares.map(|(kbps, who)| format!("{who} about {kbps:.0}")))
        .collect();
    let tcp = case.setting.has_tcp.then(|| format!(", over TCP ({})", case.row.transport));
    sentences([
        Some(format!("{capacity}{}.", outage.unwrap_or_default())),
        Some(format!("{}{}.", listed(&shares), tcp.unwrap_or_default())),
        (link.round_trips_s > 0.0).then(|| round_trips(wait, link.round_trips_s)),
    ])
}

/// The time that a failed request took is told with the failures.
fn round_trips(wait: &Wait<'_>, total_s: f64) -> String {
    match wait.awaited.iter().filter(|it| it.outcome != "failed").count() {
        1 => format!("One request's round trip took {}.", seconds(total_s)),
        count => format!("The round trips of {count} requests took {} in all.", seconds(total_s)),
    }
}

pub(super) fn then(Finding { wait, link, .. }: &Finding<'_>, case: &Case<'_>) -> Option<String> {
    let (last, tries) = (wait.awaited.last()?, wait.awaited);
    let followed =
        |outcome: &'static str| tries.windows(2).filter(move |it| it[0].outcome == outcome);
    let abandon = |it: &[RequestRow]| {
        format!("for {:.0} kbit/s at {:.1} s", it[1].bitrate_kbps, it[0].ended_s)
    };
    let mut abandons: Vec<String> = followed("abandoned").map(abandon).collect();
    if abandons.len() > MAX_NAMED {
        let rest = abandons.drain(MAX_NAMED - 1..).count();
        abandons.push(format!("{rest} more times"));
    }
    let jumps = followed("unfinished").count();
    let track = if wait.is_for_audio() { "Audio segment" } else { "Segment" };
    let (segment, kilobytes) = (last.segment, last.bytes as f64 / 1e3);
    let ending = match last.outcome.as_str() {
        "complete" if last.kind.ends_with("init") => None,
        "complete" => Some(format!(
            "{track} {segment} ({kilobytes:.0} kB) was whole at {:.1} s.",
            last.ended_s
        )),
        _ => Some(format!(
            "{track} {segment} did not arrive whole; its last try brought {kilobytes:.0} kB."
        )),
    };
    let unasked =
        format!("For {} of the wait, no request was in flight.", seconds(wait.unasked_s()));
    Some(sentences([
        wait.is_for_audio().then(|| "It was the audio that it lacked.".into()),
        (wait.unasked_s() >= 0.05).then_some(unasked),
        (!abandons.is_empty()).then(|| format!("It abandoned the download {}.", listed(&abandons))),
        failures(tries, link.failing_s, case),
        (jumps > 0).then(|| format!("It jumped toward the live edge {}.", times(jumps))),
        ending,
    ]))
}

/// A log gives a failure's cause as the reason for the request that repeats it.
fn failures(tries: &[RequestRow], failing_s: f64, case: &Case<'_>) -> Option<String> {
    let count = tries.iter().filter(|it| it.outcome == "failed").count();
    let mut kinds = BTreeMap::<&str, usize>::new();
    for pair in tries.windows(2).filter(|it| it[0].outcome == "failed") {
        if let Some(kind) = pair[1].reason.strip_prefix("retry: ") {
            *kinds.entry(kind).or_default() += 1;
        }
    }
    let kinds: Vec<&str> = kinds.into_keys().take(MAX_NAMED).collect();
    let kinds = if kinds.is_empty() { String::new() } else { format!(" ({})", kinds.join("; ")) };
    let injected = if case.setting.has_faults { " This network injects faults." } else { "" };
    let requests = counted(count, "request");
    (count > 0)
        .then(|| format!("{requests} failed{kinds}, which took {}.{injected}", seconds(failing_s)))
}
