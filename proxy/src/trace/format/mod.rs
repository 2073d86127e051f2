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

mod advice;
mod cells;
mod choice;
mod column;
mod error;
mod field;
mod heading;
mod json;
mod layout;
mod numbers;
mod roles;
mod series;
mod sheet;
mod steps;
#[cfg(test)]
mod tests;
mod timestamp;
mod unread;
mod words;

mod fcc;
mod genet;
mod iperf3;
mod mahimahi;
mod mmsys;
mod norway;
mod oboe;
mod pensieve;
mod puffer;
mod raca;
mod sabre;
mod table;

use std::io::{self, Write};

pub use column::Column;
pub use error::ParseError;
use error::SET_FORMAT;
use roles::Roles;
use sheet::Sheet;
use steps::Steps;

use super::Trace;

/// Every format. A file is in the first one that recognises it.
pub const FORMATS: &[Format] = &[
    mmsys::FORMAT,
    genet::FORMAT,
    iperf3::FORMAT,
    sabre::FORMAT,
    puffer::FORMAT,
    fcc::FORMAT,
    norway::FORMAT,
    pensieve::FORMAT,
    oboe::FORMAT,
    mahimahi::FORMAT,
    raca::FORMAT,
    table::FORMAT,
];

/// The most lines that are read or written. Each may become a step, which takes 32 bytes.
/// MMSys, Genet and iperf3 JSON, and the rows that Puffer and FCC files sort, take up to 50 more.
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
    /// What was taken for each role.
    pub columns: Vec<Column>,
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
/// Options may stand alone, or follow either after a `+`: `decimal-point` or `decimal-comma`,
/// `day-first` or `month-first`, `mm:ss` or `hh:mm`, `uplink` for that direction of a file with
/// both, and last the rows to read, as in `unit_id=7`.
pub fn parse(text: &str, choice: Option<&str>) -> Result<Parsed, ParseError> {
    let text = text.trim_start_matches('\u{feff}');
    if text.len() > MAX_LINES && line_count(text) > MAX_LINES {
        let cause = format!("the file has more lines than the limit of {MAX_LINES}");
        return Err(ParseError::new(cause, "use a part of it"));
    }
    let (sheet, format) = choice::apply(choice.unwrap_or_default(), Sheet::new(text))?;
    let recognised = || FORMATS.iter().find(|format| (format.recognises)(&sheet));
    let format = format.or_else(recognised).ok_or_else(|| unrecognised(&sheet))?;

    let mut steps = Steps::default();
    let read = (format.read)(&sheet, &mut steps);
    let columns = std::mem::take(&mut steps.columns);
    let trace = read.and_then(|()| steps.finish()).map_err(|error| error.after_taking(&columns))?;
    Ok(Parsed { format: format.names[0], trace, columns })
}

/// Counting in bytes, which 255 cannot overflow, lets the compiler take many at a time.
fn line_count(text: &str) -> usize {
    let in_chunk = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from(byte == b'\n')).sum::<u8>();
    text.as_bytes().chunks(255).map(|chunk| usize::from(in_chunk(chunk))).sum()
}

fn unrecognised(sheet: &Sheet<'_>) -> ParseError {
    let (cause, choices) = match sheet.width {
        0 => {
            let mend = "name a trace, or move this file out of the folder of traces";
            return ParseError::new("the file has no rows of numbers", mend);
        }
        1 => (
            "a single column could be rates or packet times".into(),
            "the unit and a row's length, as in `kbps@1s` or `mbps@500ms`, or to `mahimahi`".into(),
        ),
        2 if pensieve::is_two_numbers(sheet) => (
            "the units of the two columns are not clear".into(),
            "`pensieve` (s and Mbit/s), `oboe` (ms and kbit/s) or the columns, as in `duration_s,kbps`".into(),
        ),
        width => (
            format!("the file has no header, and no format has {width} columns like these"),
            advice::columns(sheet, &Roles::default()),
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
