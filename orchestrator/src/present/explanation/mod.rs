//! Why a session stalled, in words, for the terminal and for its page.

mod case;
mod lowest;
mod story;
mod words;

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

pub(crate) use case::{Basis, Case, Finding, Method};
use words::{seconds, sentences, times};

use super::fit;
use crate::analysis::explain::{Cause, Driver};
use crate::results::{Engine, Row, Status};
use crate::support::output::{counted, printable};
use crate::support::secrets;

/// Where the text beside a part's name starts.
const INDENT: &str = "          ";

#[derive(Serialize)]
pub(crate) struct Explanation {
    pub(crate) title: String,
    summary: String,
    sections: Vec<Section>,
    /// What the words rest on, and what cannot be known.
    notes: Vec<String>,
}

#[derive(Serialize)]
struct Section {
    heading: String,
    /// A short name, and sentences.
    parts: Vec<(String, String)>,
}

impl Explanation {
    /// For a session that made no request.
    pub(crate) fn of_row(row: &Row) -> Self {
        let notes = vec!["It has no logged request, so there is no more to tell.".into()];
        Self { title: title(row), summary: outcome(row), sections: Vec::new(), notes }
    }

    pub(crate) fn of(case: &Case<'_>) -> Self {
        let startup = case.startup.iter().map(|startup| {
            let length = seconds(startup.wait.length_s());
            let ending = if startup.wait.is_open { ", and it never played" } else { "" };
            section(format!("Start-up: {length}{ending}"), startup, case, lowest::of_startup(case))
        });
        let told = (1..).zip(&case.stalls).filter(|(_, stall)| stall.is_told);
        let told = told.map(|(number, stall)| {
            section(heading(number, stall, case), stall, case, lowest::of_stall(stall, case))
        });
        let of_session = lowest::of_session(case).filter(|_| !case.stalls.is_empty());
        Self {
            title: title(case.row),
            summary: sentences([Some(outcome(case.row)), of_session]),
            sections: by_cause(case).into_iter().chain(startup).chain(told).collect(),
            notes: notes(case),
        }
    }
}

fn title(row: &Row) -> String {
    let place = (row.players > 1).then(|| format!(", one of {} players", row.players));
    let (abr, Row { session, network, video, .. }) = (row.player_label(), row);
    format!("Session {session}: {abr} on {network}, {video}{}", place.unwrap_or_default())
}

fn outcome(row: &Row) -> String {
    let has_played = row.status == Status::Ok || row.segments.is_some_and(|count| count > 0);
    let stalls = match (row.rebuffer_count, row.rebuffer_s) {
        (Some(0), _) => "never stalled".into(),
        (Some(count), Some(stalled_s)) => {
            format!("stalled {}, for {}", times(count as usize), seconds(stalled_s))
        }
        (None, Some(stalled_s)) => format!("stalled for about {}", seconds(stalled_s)),
        _ => "its stalls are not known".into(),
    };
    let playing = match row.startup_s.filter(|_| has_played) {
        Some(startup_s) => format!("It started after {}, and {stalls}.", seconds(startup_s)),
        None if has_played || row.segments.is_none() => {
            "Its start-up and stalls are not known.".into()
        }
        None => "It downloaded no whole segment.".into(),
    };
    let ending = match row.status {
        Status::Ok => None,
        Status::Timeout => Some("It reached the time limit.".into()),
        Status::Failed => {
            Some(format!("It failed: {}.", row.reason.as_deref().unwrap_or("no reason is stored")))
        }
    };
    sentences([Some(playing), ending])
}

fn heading(number: usize, Finding { wait, .. }: &Finding<'_>, case: &Case<'_>) -> String {
    let (length, from_s, to_s) = (seconds(wait.length_s()), wait.span_s.start, wait.span_s.end);
    let when = match case.setting.driver {
        _ if wait.is_open => format!("from {from_s:.1} s until the session ended"),
        Driver::RealPlayer => format!("ending at about {to_s:.1} s"),
        _ if case.setting.may_be_chunked => format!("ending by {to_s:.1} s"),
        _ => format!("from {from_s:.1} s to {to_s:.1} s"),
    };
    format!("Stall {number} of {}: {length}, {when}", case.stalls.len())
}

fn section(heading: String, it: &Finding<'_>, case: &Case<'_>, lowest: Option<String>) -> Section {
    let parts = [
        ("Cause", Some(words::cause(it.cause).into())),
        ("Saw", story::saw(&it.wait, case)),
        ("Chose", story::chose(&it.wait)),
        ("Link", Some(story::link(it, case))),
        ("Then", story::then(it, case)),
        ("Lowest", lowest),
    ];
    let parts = parts.into_iter().filter_map(|(name, text)| Some((name.into(), text?)));
    Section { heading, parts: parts.filter(|(_, text): &(_, String)| !text.is_empty()).collect() }
}

/// Every stall, if some are not told in full.
fn by_cause(case: &Case<'_>) -> Option<Section> {
    let mut totals = BTreeMap::<Cause, (usize, f64)>::new();
    for stall in &case.stalls {
        let (count, total_s) = totals.entry(stall.cause).or_default();
        (*count, *total_s) = (*count + 1, *total_s + stall.wait.length_s());
    }
    let mut totals = Vec::from_iter(totals);
    totals.sort_by(|(_, a), (_, b)| b.1.total_cmp(&a.1));
    let part = |(cause, (count, total_s))| {
        (seconds(total_s), format!("{}: {}", counted(count, "stall"), words::cause(cause)))
    };
    case.stalls.iter().any(|stall| !stall.is_told).then(|| Section {
        heading: "All stalls by cause (--stalls N tells the N longest in full)".into(),
        parts: totals.into_iter().map(part).collect(),
    })
}

fn notes(case: &Case<'_>) -> Vec<String> {
    let Case { row, setting, basis, .. } = case;
    let has_waits = case.startup.is_some() || !case.stalls.is_empty();
    let said = |holds: bool, sentence: &str| holds.then(|| sentence.to_owned());
    let forecasts = match setting.driver {
        Driver::BuiltIn => {
            said(!basis.logs_forecasts, "This log is from before forecasts were logged.")
        }
        Driver::PlugIn => {
            said(true, "A plug-in's forecast is not logged, unless it is in its reason.")
        }
        Driver::RealPlayer => said(
            true,
            "A real player's forecasts and reasons are not known. The rates are those of its requests.",
        ),
    };
    let has_stalled = row.rebuffer_s.is_some_and(|stalled_s| stalled_s > 0.0);
    let uncounted = match case.stalls.len() {
        count if row.rebuffer_count == Some(count as u64) || !has_stalled => None,
        0 => said(true, "Its log does not say when it stalled, so the stalls cannot be explained."),
        _ => said(
            true,
            "The log joins stalls that ended during one request, so there may be more than are told.",
        ),
    };
    let of_waits = [
        forecasts,
        said(row.is_estimate(), "Its buffer and stalls are estimated from its requests."),
        said(
            basis.engine == Engine::Live,
            "This was a live run: the capacity is the trace's, and the rest was measured.",
        ),
        said(
            basis.has_stored_capacity,
            "The capacity is the stored copy, in which a trace of over 4,000 steps is averaged.",
        ),
        Some(lowest::assumptions(case)),
        basis.hindrance.as_ref().map(|cause| format!("This could be more exact, but {cause}.")),
    ];
    let of_session = [
        said(
            !basis.is_logged,
            "It had no log, so it was replayed, with the same results as are stored.",
        ),
        said(
            row.overloaded,
            "The run did not keep time, so the machine itself may have caused stalls.",
        ),
        uncounted,
    ];
    of_session.into_iter().chain(of_waits.into_iter().filter(|_| has_waits)).flatten().collect()
}

impl fmt::Display for Explanation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = |text: &str, indent| {
            fit::hanging(&printable(&secrets::hide(text)), fit::WIDTH, indent).join("\n")
        };
        let bold = |text: &str| console::style(lines(text, "  ")).bold();
        write!(formatter, "{}\n{}", bold(&self.title), lines(&self.summary, ""))?;
        for Section { heading, parts } in &self.sections {
            write!(formatter, "\n\n{}", bold(heading))?;
            for (name, text) in parts {
                write!(formatter, "\n{}", lines(&format!("  {name:<7} {text}"), INDENT))?;
            }
        }
        if !self.notes.is_empty() {
            write!(formatter, "\n\n{}", bold("Notes"))?;
        }
        self.notes
            .iter()
            .try_for_each(|it| write!(formatter, "\n{}", lines(&format!("- {it}"), "  ")))
    }
}
