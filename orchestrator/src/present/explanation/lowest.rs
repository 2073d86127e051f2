//! Whether the lowest rung would have stalled too, and what that answer assumes.

use std::ops::Range;

use super::case::{Case, Finding, Method};
use super::words::{seconds, sentences, times};
use crate::analysis::explain::{Cause, Outlook};
use crate::results::{RequestRow, Status};

/// Less than this is rounding.
const MIN_STALL_S: f64 = 1e-5;

pub(super) fn of_stall(stall: &Finding<'_>, case: &Case<'_>) -> Option<String> {
    let first = stall.wait.video.first()?;
    let already =
        is_lowest_rung(first, case).then(|| "This request was already for the lowest rung.".into());
    if let Some(unknown) = beyond_estimates(stall, case) {
        return Some(sentences([already, Some(unknown)]));
    }
    let span_s = first.requested_s.min(stall.wait.span_s.start)..stall.wait.span_s.end;
    let fate = |outlook| fate(outlook, stall, &span_s, case);
    let from_request = stall.lowest.as_ref().map(|outlook| {
        format!("On the lowest rung from this request on, it would {}.", fate(outlook))
    });
    let from_start =
        case.lowest.as_ref().map(|it| format!("On it from the start, it would {}.", fate(it)));
    let is_estimate = case.basis.method != Method::Simulation && from_start.is_some();
    Some(sentences([
        already.or(from_request),
        from_start,
        is_estimate.then(|| "This is an estimate.".into()),
    ]))
}

fn is_lowest_rung(request: &RequestRow, case: &Case<'_>) -> bool {
    let kbps = request.bitrate_kbps;
    case.setting.lowest_kbps.is_some_and(|lowest_kbps| kbps > 0.0 && kbps <= lowest_kbps)
}

fn beyond_estimates(finding: &Finding<'_>, case: &Case<'_>) -> Option<String> {
    let is_unknown = finding.cause == Cause::Failures && case.basis.method != Method::Simulation;
    is_unknown.then(|| "Whether the lowest rung would have met these failures is not known.".into())
}

fn fate(outlook: &Outlook, stall: &Finding<'_>, span_s: &Range<f64>, case: &Case<'_>) -> String {
    let (stalled_s, ended_s) = (outlook.stalled_s(span_s), outlook.ended_s);
    let when = format!("between {:.1} s and {:.1} s", span_s.start, span_s.end);
    match outlook.status {
        _ if stalled_s > MIN_STALL_S => {
            format!("still have stalled for {}{} {when}", about(case), seconds(stalled_s))
        }
        Status::Ok if ended_s < stall.wait.span_s.start => {
            format!("have played to the end before this stall, at {ended_s:.1} s")
        }
        Status::Failed | Status::Timeout if ended_s + MIN_STALL_S < span_s.end => {
            format!("have {} at {ended_s:.1} s", ending(outlook))
        }
        _ if case.setting.start_s + outlook.startup_s + MIN_STALL_S > span_s.end => {
            "not yet have begun to play".into()
        }
        _ => format!("not have stalled {when}"),
    }
}

fn about(case: &Case<'_>) -> &'static str {
    if case.basis.method == Method::Simulation && !case.setting.may_be_chunked {
        ""
    } else {
        "about "
    }
}

fn ending(outlook: &Outlook) -> &'static str {
    if outlook.status == Status::Failed { "failed" } else { "timed out" }
}

pub(super) fn of_startup(case: &Case<'_>) -> Option<String> {
    if let Some(unknown) = beyond_estimates(case.startup.as_ref()?, case) {
        return Some(unknown);
    }
    // A real player may wait for more than one segment, which the estimate does not.
    let is_lowest = |it: &RequestRow| is_lowest_rung(it, case);
    if case.basis.method != Method::Simulation
        && case.startup.as_ref()?.wait.video.iter().all(is_lowest)
    {
        return Some("It was already on the lowest rung.".into());
    }
    let outlook = case.lowest.as_ref()?;
    let never_begins = outlook.status != Status::Ok
        && case.setting.start_s + outlook.startup_s + MIN_STALL_S > outlook.ended_s;
    Some(if never_begins {
        format!("On the lowest rung it would have {} without a frame.", ending(outlook))
    } else {
        format!(
            "On the lowest rung it would have started after {}{}.",
            about(case),
            seconds(outlook.startup_s)
        )
    })
}

pub(super) fn of_session(case: &Case<'_>) -> Option<String> {
    let outlook = case.lowest.as_ref()?;
    let stalls = match outlook.stall_count {
        0 => "not have stalled".into(),
        count => {
            let stalled_s = outlook.stalled_s(&(f64::MIN..f64::MAX));
            format!("have stalled {}, for {}{}", times(count), about(case), seconds(stalled_s))
        }
    };
    let hedge = match case.basis.method {
        Method::Simulation => "On",
        _ if case.setting.has_faults => "By an estimate that leaves out faults, on",
        _ => "By an estimate, on",
    };
    Some(sentences([
        Some(format!("{hedge} the lowest rung from the start, it would {stalls}.")),
        (outlook.status != Status::Ok)
            .then(|| format!("It would have {} at {:.1} s.", ending(outlook), outlook.ended_s)),
    ]))
}

pub(super) fn assumptions(case: &Case<'_>) -> String {
    let (setting, is_shared) = (&case.setting, case.row.players > 1);
    let said = |holds: bool, sentence: &str| holds.then(|| sentence.to_owned());
    let player = "The lowest rung is fetched whenever the buffer has room.";
    match case.basis.method {
        _ if case.lowest.is_none() && setting.is_live_stream => {
            "What the lowest rung would have done on a live stream cannot be known without a replay in the simulator.".into()
        }
        _ if case.lowest.is_none() => {
            "What the lowest rung would have done cannot be known, since the run does not record enough of the video or the link.".into()
        }
        Method::Simulation => sentences([
            Some(format!("{player} Each such case was simulated on the same link.")),
            said(is_shared, "The other players keep their algorithms, and react to it."),
            said(setting.has_faults, "Faults are drawn by request, so it may meet them at other times."),
            said(setting.has_tcp, "TCP is the simulator's model of it."),
        ]),
        method => {
            let sizes = if method == Method::RealSizes { "real" } else { "nominal" };
            sentences([
                Some(format!("{player} Its figures are estimates, for our player on an ideal link, with {sizes} segment sizes.")),
                said(is_shared, "It always gets an equal share of the link."),
                said(setting.has_faults, "The injected faults are left out."),
                said(setting.has_tcp, "TCP's slow start, queue and losses are left out."),
            ])
        }
    }
}
