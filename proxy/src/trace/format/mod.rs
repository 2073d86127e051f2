//! Trace files: one module per format, told apart by content.
//!
//! To add a format, describe it in a file of its own and put it in [`FORMATS`].
//!
//! ```
//! use testbed_proxy::trace::format;
//!
//! let parsed = format::parse("Duration (s);Rate (Mbit/s)\n10;1,5\n10;2,5", None)?;
//! assert_eq!((parsed.format, parsed.trace.mean_bps()), ("csv", 2e6));
//! # Ok::<(), format::ParseError>(())
//! ```

mod cells;
mod error;
mod heading;
mod layout;
mod numbers;
mod sheet;
mod steps;
#[cfg(test)]
mod tests;
mod timestamp;

mod mahimahi;
mod norway;
mod oboe;
mod pensieve;
mod raca;
mod sabre;
mod table;

use std::io::{self, Write};

pub use error::ParseError;
use error::{SET_FORMAT, quoted};
use heading::Heading;
use numbers::Notation;
use sheet::Sheet;
use steps::Steps;

use super::Trace;
use crate::units;

/// Every format. A file is in the first one that recognises it.
pub const FORMATS: &[Format] = &[
    sabre::FORMAT,
    norway::FORMAT,
    pensieve::FORMAT,
    oboe::FORMAT,
    mahimahi::FORMAT,
    raca::FORMAT,
    table::FORMAT,
];

/// The most lines that are read or written. Each may become a step, which takes 32 bytes.
const MAX_LINES: usize = 30_000_000;

/// One kind of trace file.
#[derive(Debug)]
pub struct Format {
    /// Its name, and then others that it goes by.
    pub names: &'static [&'static str],
    /// Its shape and reading, in a line.
    pub summary: &'static str,
    /// How to write it, if we can.
    pub writer: Option<Writer>,
    recognises: fn(&Sheet<'_>) -> bool,
    read: fn(&Sheet<'_>, &mut Steps) -> Result<(), ParseError>,
}

/// Writes one format.
#[derive(Debug)]
pub struct Writer {
    /// What a trace has and the format cannot hold.
    pub loses: Option<&'static str>,
    write: fn(&Trace, &mut dyn Write) -> io::Result<()>,
}

/// A trace, and the reading that gave it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parsed {
    /// The format's name.
    pub format: &'static str,
    /// What the file holds.
    pub trace: Trace,
}

impl Format {
    /// The format that goes by `name`, whatever the letter case and punctuation.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = name.replace([' ', '-', '_'], "").to_lowercase();
        FORMATS.iter().find(|format| format.names.contains(&name.as_str()))
    }
}

impl Writer {
    /// Writes one lap of `trace`, in many small pieces.
    pub fn write(&self, trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
        (self.write)(trace, out)
    }
}

/// Reads a trace, in time and memory that are linear in `text`.
///
/// `choice` overrides what the content suggests. It is a format's name, or else a table's
/// headings, such as `time_ms,kbps`, perhaps with the length of each row, as in `mbps@5s`.
/// `decimal-point` or `decimal-comma` may stand alone, or follow either after a `+`.
pub fn parse(text: &str, choice: Option<&str>) -> Result<Parsed, ParseError> {
    let text = text.trim_start_matches('\u{feff}');
    if text.len() > MAX_LINES && line_count(text) > MAX_LINES {
        let cause = format!("the file has more lines than the limit of {MAX_LINES}");
        return Err(ParseError::new(cause, "use a part of it"));
    }
    let (mut sheet, mut format, mut notation) = (Sheet::new(text), None, None);
    for part in choice.into_iter().flat_map(|choice| choice.splitn(2, '+')) {
        if let Some(named) = Notation::named(part) {
            notation = Some(named);
        } else if let Some(named) = Format::named(part) {
            format = Some(named);
        } else {
            let (headings, row_s) = given_columns(part)?;
            (sheet, format) = (sheet.with_headings(headings, row_s), Some(&table::FORMAT));
        }
    }
    sheet.notation = notation.unwrap_or(sheet.notation);
    let recognised = || FORMATS.iter().find(|format| (format.recognises)(&sheet));
    let format = format.or_else(recognised).ok_or_else(|| unrecognised(&sheet))?;

    let mut steps = Steps::default();
    (format.read)(&sheet, &mut steps)?;
    Ok(Parsed { format: format.names[0], trace: steps.finish()? })
}

/// Counting in bytes, which 255 cannot overflow, lets the compiler take many at a time.
fn line_count(text: &str) -> usize {
    let in_chunk = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from(byte == b'\n')).sum::<u8>();
    text.as_bytes().chunks(255).map(|chunk| usize::from(in_chunk(chunk))).sum()
}

fn given_columns(choice: &str) -> Result<(Vec<Heading>, Option<f64>), ParseError> {
    let (names, row) =
        choice.split_once('@').map_or((choice, None), |(names, row)| (names, Some(row)));
    let headings: Vec<Heading> = names.split([',', ';']).map(Heading::new).collect();
    if !headings.iter().any(Heading::is_rate) {
        let known: Vec<&str> = FORMATS.iter().map(|format| format.names[0]).collect();
        return Err(ParseError::new(
            format!("no format is called {}", quoted(choice)),
            format!("use one of {}, or name the columns, as in `time_s,kbps`", known.join(", ")),
        ));
    }
    let row_s = row.map(|row| {
        units::duration_s(row).ok().filter(|&row_s| row_s > 0.0).ok_or_else(|| {
            let cause = format!("{} is not a length for each row", quoted(row));
            ParseError::new(cause, "write the format like `kbps@500ms`")
        })
    });
    Ok((headings, row_s.transpose()?))
}

fn unrecognised(sheet: &Sheet<'_>) -> ParseError {
    let (cause, choices) = match sheet.width {
        0 => {
            let mend = "name a trace, or move this file out of the folder of traces";
            return ParseError::new("the file has no rows of numbers", mend);
        }
        1 => (
            "a single column could be rates or packet times".into(),
            "the unit and a row's length, as in `kbps@1s` or `mbps@500ms`, or to `mahimahi`",
        ),
        2 => (
            "the units of the two columns are not clear".into(),
            "`pensieve` (s and Mbit/s), `oboe` (ms and kbit/s) or the columns, as in `duration_s,kbps`",
        ),
        width => (
            format!("no format has {width} columns and no header"),
            "the columns, with `_` for each to skip, as in `time_s,_,mbps`",
        ),
    };
    ParseError::new(cause, format!("add a header, or {SET_FORMAT} {choices}")).at(sheet.header_line)
}

/// Refuses to write a file that would be too long to read.
fn check_row_count(rows: f64) -> io::Result<()> {
    if rows <= MAX_LINES as f64 {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "it would take {rows:.0} lines, above the limit of {MAX_LINES}; use a shorter or slower trace"
    )))
}

/// Rounds away the noise of arithmetic, so that 1013 is not written as 1012.9999999999999.
fn tidy(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value * scale).round() / scale
}
