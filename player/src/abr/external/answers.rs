//! What a plug-in may answer, which docs/plugins.md describes.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::questions::VERSION;
use crate::Video;
use crate::abr::{Decision, Progress, Review};

pub(super) fn parse<Answer: DeserializeOwned>(line: &str) -> Result<Answer, String> {
    match serde_json::from_str(line) {
        Ok(object @ Value::Object(_)) => {
            serde_json::from_value(object).map_err(|error| error.to_string())
        }
        _ => Err("that is not a JSON object, and all else belongs on standard error".into()),
    }
}

/// The answer to `start`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Greeting {
    protocol: u32,
    #[serde(default)]
    pub(super) review: bool,
    #[serde(default)]
    pub(super) end: bool,
    #[serde(default)]
    pub(super) observation: bool,
}

impl Greeting {
    pub(super) fn checked(self) -> Result<Self, String> {
        if self.protocol != VERSION {
            return Err(format!("this testbed speaks only protocol {VERSION}"));
        }
        Ok(self)
    }
}

/// The answer to `choose`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Choice {
    rung: f64,
    pause_s: Option<f64>,
    reason: Option<String>,
}

impl Choice {
    pub(super) fn decision(self, video: &Video) -> Result<Decision, String> {
        Ok(Decision {
            rung: rung_up_to(video.top_rung(), "rung", self.rung)?,
            pause_s: time_s("pause_s", self.pause_s)?,
            reason: self.reason.map_or(Cow::Borrowed("plug-in"), Cow::Owned),
        })
    }
}

/// The answer to `review`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verdict {
    abandon_to: Option<f64>,
    keep_for_s: Option<f64>,
}

impl Verdict {
    pub(super) fn review(self, progress: &Progress) -> Result<Review, String> {
        let highest = progress.rung.saturating_sub(1);
        Ok(match self.abandon_to {
            Some(rung) => Review::Abandon { rung: rung_up_to(highest, "abandon_to", rung)? },
            None => Review::Keep { for_s: time_s("keep_for_s", self.keep_for_s)? },
        })
    }
}

/// The answer to `end`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Farewell {}

/// Takes 2.0 for 2, since some languages write every number so.
fn rung_up_to(highest: usize, field: &str, number: f64) -> Result<usize, String> {
    if number.fract() != 0.0 || !(0.0..=highest as f64).contains(&number) {
        return Err(format!("`{field}` must be a whole number from 0 to {highest}"));
    }
    Ok(number as usize)
}

fn time_s(field: &str, number: Option<f64>) -> Result<f64, String> {
    Some(number.unwrap_or(0.0))
        .filter(|&s| s >= 0.0)
        .ok_or_else(|| format!("`{field}` is negative"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, in_flight};

    #[test]
    fn a_choice_is_checked_against_the_ladder() {
        let read = |line| parse(line).and_then(|choice: Choice| choice.decision(&VIDEO));
        assert_eq!(read("{\"rung\": 5.0, \"reason\": null}\r\n"), Ok(Decision::now(5, "plug-in")));
        for (line, fault) in [
            ("[1]", "not a JSON object"),
            (r#"{"rung": NaN}"#, "not a JSON object"),
            ("{}", "missing field `rung`"),
            (r#"{"rung": 1, "pause": 2}"#, "unknown field `pause`"),
            (r#"{"rung": 6}"#, "from 0 to 5"),
            (r#"{"rung": -1}"#, "from 0 to 5"),
            (r#"{"rung": 1.5}"#, "whole number"),
            (r#"{"rung": 1, "pause_s": -1}"#, "`pause_s` is negative"),
        ] {
            assert!(read(line).unwrap_err().contains(fault), "{line}");
        }
    }

    #[test]
    fn a_verdict_keeps_the_download_or_names_a_lower_rung() {
        let progress = in_flight(3, 1.0, 1.0);
        let read = |line| parse(line).and_then(|verdict: Verdict| verdict.review(&progress));
        assert_eq!(read("{}"), Ok(Review::CONTINUE));
        assert_eq!(read(r#"{"keep_for_s": 2}"#), Ok(Review::Keep { for_s: 2.0 }));
        assert_eq!(read(r#"{"abandon_to": 2}"#), Ok(Review::Abandon { rung: 2 }));
        assert!(read(r#"{"abandon_to": 3}"#).unwrap_err().contains("from 0 to 2"));
    }
}
