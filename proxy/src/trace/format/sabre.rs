//! Sabre's network JSON: a list of `duration_ms`, `bandwidth_kbps` and `latency_ms`.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::cells::lines;
use super::{Format, ParseError, Sheet, Steps, Writer, tidy};
use crate::trace::{DEFAULT_RTT_S, Step, Trace};
use crate::units;

const KEYS: [&str; 3] = ["duration_ms", "bandwidth_kbps", "latency_ms"];
const SHAPE: &str =
    r#"a Sabre trace is like [{"duration_ms": 1000, "bandwidth_kbps": 500, "latency_ms": 100}]"#;

pub(super) const FORMAT: Format = Format {
    names: &["sabre", "json"],
    summary: "a JSON list of duration_ms, bandwidth_kbps and latency_ms",
    recognises,
    read,
    writer: Some(Writer { write, loses: None }),
};

/// Any JSON, so that the wrong kind gets a fitting error. A title such as `[bus]` is none.
fn recognises(sheet: &Sheet<'_>) -> bool {
    let content = lines(sheet.text).filter(|line| !line.is_comment);
    let mut start = content.flat_map(|line| line.text.chars()).filter(|c| !c.is_whitespace());
    matches!(
        (start.next(), start.next()),
        (Some('['), Some('{' | '[' | ']') | None) | (Some('{'), _)
    )
}

fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    let text = without_comments(sheet.text);
    let mut json = serde_json::Deserializer::from_str(&text);
    let first_line = lines(&text).next().map_or(1, |line| line.number);
    let mut refusal = None;
    let read = json.deserialize_seq(Periods { steps, first_line, refusal: &mut refusal });
    read.and_then(|()| json.end()).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let cause = &cause[..cause.floor_char_boundary(200)];
        refusal.unwrap_or_else(|| ParseError::new(cause, SHAPE)).at(error.line().max(1))
    })
}

/// Empties comment lines, so that the others keep their numbers.
fn without_comments(text: &str) -> Cow<'_, str> {
    let is_comment = |line: &str| lines(line).any(|line| line.is_comment);
    if !text.contains(['#', '/', '%', '`']) {
        return text.into();
    }
    text.lines().flat_map(|line| [if is_comment(line) { "" } else { line }, "\n"]).collect()
}

/// Hands each period over as it is read. Only serde_json knows the line, and adds it to an error.
struct Periods<'a> {
    steps: &'a mut Steps,
    first_line: usize,
    refusal: &'a mut Option<ParseError>,
}

impl<'de> Visitor<'de> for Periods<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(Period(&mut self))?.is_some() {}
        Ok(())
    }
}

struct Period<'a, 'b>(&'a mut Periods<'b>);

impl<'de> DeserializeSeed<'de> for Period<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Period<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let mut values = [None; KEYS.len()];
        while let Some(Key(key)) = object.next_key()? {
            match KEYS.iter().position(|known| known.eq_ignore_ascii_case(key.trim())) {
                Some(index) => values[index] = Some(object.next_value_seed(Number)?),
                None => _ = object.next_value::<IgnoredAny>()?,
            }
        }
        let needed =
            |index: usize| values[index].ok_or_else(|| de::Error::missing_field(KEYS[index]));
        let step = Step {
            duration_s: needed(0)? / 1e3,
            bandwidth_bps: needed(1)? * 1e3,
            rtt_s: values[2].map_or(DEFAULT_RTT_S, |latency_ms| latency_ms / 1e3),
        };
        self.0
            .steps
            .push(self.0.first_line, step)
            .map_err(|refusal| de::Error::custom(self.0.refusal.insert(refusal)))
    }
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// A number, which a converter from CSV may have put in quotes.
struct Number;

impl<'de> DeserializeSeed<'de> for Number {
    type Value = f64;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<f64, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl Visitor<'_> for Number {
    type Value = f64;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number")
    }

    fn visit_f64<E>(self, number: f64) -> Result<f64, E> {
        Ok(number)
    }

    fn visit_u64<E>(self, number: u64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_i64<E>(self, number: i64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<f64, E> {
        units::number(text).map_err(E::custom)
    }
}

fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    for (index, step) in trace.steps().enumerate() {
        write!(
            out,
            "{}\n    {{\"duration_ms\": {}, \"bandwidth_kbps\": {}, \"latency_ms\": {}}}",
            if index == 0 { '[' } else { ',' },
            tidy(step.duration_s * 1e3, 6),
            tidy(step.bandwidth_bps / 1e3, 6),
            tidy(step.rtt_s * 1e3, 6),
        )?;
    }
    writeln!(out, "\n]")
}
