//! What a column's heading says it holds: `time_s`, `Bandwidth (Mbit/s)`, `rttMs`.

use crate::units::{bitrate_unit_bps, time_unit_s};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// When a row starts.
    Time,
    /// When it ends.
    End,
    Duration,
    Rate,
    UplinkRate,
    RoundTrip,
    OneWay,
    /// A delay that could be either of those two.
    Delay,
    /// Some time, by its unit alone.
    UnnamedTime,
    Other,
}

/// The first role to have one of a heading's words is its role.
const ROLE_WORDS: &[(Role, &[&str])] = &[
    (Role::Other, &["jitter", "loss", "error", "buffer", "stdev", "std"]),
    (Role::OneWay, &["oneway", "way", "owd"]),
    (Role::RoundTrip, &["rtt", "latency", "ping", "roundtrip", "trip"]),
    (Role::Delay, &["delay"]),
    (
        Role::Rate,
        &["bandwidth", "bw", "throughput", "tput", "goodput", "capacity", "bitrate", "rate"],
    ),
    (Role::Duration, &["duration", "dur", "length", "interval", "period", "dt"]),
    (Role::End, &["end", "stop", "until"]),
    (Role::Time, &["time", "t", "timestamp", "ts", "datetime", "elapsed", "start", "offset"]),
];
const UPLINK_WORDS: &[&str] = &["ul", "up", "uplink", "upload", "upstream"];

/// One column's heading.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    /// As it was written.
    pub(super) text: String,
    pub(super) role: Role,
    /// The size of its unit, in bit/s or seconds, if it names one.
    pub(super) unit: Option<f64>,
}

impl Heading {
    pub(super) fn new(text: &str) -> Self {
        let words = words(text);
        let has_any = |known: &[&str]| {
            words.iter().any(|word| known.iter().any(|name| word.eq_ignore_ascii_case(name)))
        };
        let named = ROLE_WORDS.iter().find(|(_, known)| has_any(known)).map(|&(role, _)| role);
        let rate_unit = words.iter().find_map(|word| rate_unit_bps(word));
        // In a heading, `m` is metres and `min` may be a minimum, unless the name says a time.
        let is_clear =
            |word: &&String| named.is_some() || !word.starts_with(['m', 'M']) || word.len() == 2;
        let time_unit = words.iter().rev().filter(is_clear).find_map(|word| time_unit_s(word));
        let (role, unit) = match named {
            Some(Role::Other) => (Role::Other, None),
            _ if rate_unit.is_some() || named == Some(Role::Rate) => {
                (if has_any(UPLINK_WORDS) { Role::UplinkRate } else { Role::Rate }, rate_unit)
            }
            Some(role) => (role, time_unit),
            None if time_unit.is_some() => (Role::UnnamedTime, time_unit),
            None => (Role::Other, None),
        };
        Self { text: text.into(), role, unit }
    }

    pub(super) fn is_rate(&self) -> bool {
        matches!(self.role, Role::Rate | Role::UplinkRate)
    }

    pub(super) fn is_time(&self) -> bool {
        matches!(self.role, Role::Time | Role::Duration | Role::UnnamedTime)
    }

    /// Whether it is `name`, whatever the letter case and punctuation.
    pub(super) fn is_named(&self, name: &str) -> bool {
        let letters = self.text.chars().filter(|c| c.is_alphanumeric());
        letters.map(|c| c.to_ascii_lowercase()).eq(name.chars())
    }
}

/// A bare `k` or `bits` may follow a number, but in a heading it is no rate.
pub(super) fn rate_unit_bps(word: &str) -> Option<f64> {
    let is_bare =
        word.len() < 3 || word.eq_ignore_ascii_case("bit") || word.eq_ignore_ascii_case("bits");
    bitrate_unit_bps(word).filter(|_| !is_bare)
}

/// Splits at punctuation and at capitals, and keeps a unit such as `kB/s` or `bytes_per_s` whole.
fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for part in text.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty()) {
        let mut rest = part;
        while !rest.is_empty() {
            let is_unit = rate_unit_bps(rest).is_some() || rest == "kB";
            let hump = rest.as_bytes().windows(2).position(|pair| {
                !is_unit && pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase()
            });
            let (word, after) = rest.split_at(hump.map_or(rest.len(), |index| index + 1));
            rest = after;
            match words.last_mut() {
                _ if word.eq_ignore_ascii_case("per") => {}
                Some(last) if is_per_second(last, word) => last.push_str("/s"),
                _ => words.push(word.into()),
            }
        }
    }
    words
}

fn is_per_second(size: &str, time: &str) -> bool {
    time_unit_s(time) == Some(1.0) && bitrate_unit_bps(&format!("{size}/s")).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_give_a_role_and_a_unit() {
        for (text, role, unit) in [
            ("time_s", Role::Time, Some(1.0)),
            ("Time [ms]", Role::Time, Some(1e-3)),
            ("time/min", Role::Time, Some(60.0)),
            ("Zeit (s)", Role::UnnamedTime, Some(1.0)),
            ("DURATION_MS", Role::Duration, Some(1e-3)),
            ("Bandwidth (Mbit/s)", Role::Rate, Some(1e6)),
            ("bandwidthKbps", Role::Rate, Some(1e3)),
            ("Débit (kB/s)", Role::Rate, Some(8e3)),
            ("link_bytes_per_second", Role::Rate, Some(8.0)),
            ("throughput", Role::Rate, None),
            ("UL_kbps", Role::UplinkRate, Some(1e3)),
            ("Round-trip time (ms)", Role::RoundTrip, Some(1e-3)),
            ("one_way_delay_ms", Role::OneWay, Some(1e-3)),
            ("loss_rate", Role::Other, None),
            ("altitude_m", Role::Other, None),
            ("size_bits", Role::Other, None),
        ] {
            let heading = Heading::new(text);
            assert_eq!((heading.role, heading.unit), (role, unit), "{text}");
        }
    }
}
