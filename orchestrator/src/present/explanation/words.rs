//! Figures and causes, as an explanation writes them.

use crate::analysis::explain::Cause;

/// A length of time. A short one keeps enough digits not to read as none.
pub(super) fn seconds(length_s: f64) -> String {
    match length_s {
        ..=0.0 => "0 s".into(),
        ..0.001 => "under 1 ms".into(),
        ..0.9995 => format!("{:.0} ms", length_s * 1e3),
        _ => format!("{length_s:.1} s"),
    }
}

pub(super) fn times(count: usize) -> String {
    match count {
        1 => "once".into(),
        2 => "twice".into(),
        _ => format!("{count} times"),
    }
}

/// `a`, `a and b`, or `a, b and c`.
pub(super) fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

pub(super) fn sentences(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub(super) fn cause(cause: Cause) -> &'static str {
    match cause {
        Cause::NoRequest => "No request was in flight for most of the wait.",
        Cause::Outage => "The link was down.",
        Cause::Failures => "Requests failed.",
        Cause::RoundTrips => "Most of the time went on round trips.",
        Cause::Audio => "The audio came late.",
        Cause::BelowLowestRung => "The link was slower than the lowest rung.",
        Cause::ChoseTooHigh => {
            "Its choice was too high even for the rate that it had last measured."
        }
        Cause::LinkFell => "The link fell below both its last rate and the chosen bitrate.",
        Cause::Rivals => "Other players had much of the link.",
        Cause::Tcp => "TCP left much of the link's capacity unused.",
        Cause::SlowDelivery => "The segment came more slowly than its bitrate.",
        Cause::LargeSegment => "The segment was larger than its rung's bitrate suggests.",
        Cause::ShortBuffer => "Too little was buffered to cover the download.",
    }
}
