//! A table of one's own, whose header names its columns and their units.

use std::io::{self, Write};

use super::error::{SET_FORMAT, backwards, quoted};
use super::heading::{Heading, Role};
use super::sheet::Row;
use super::{Format, ParseError, Sheet, Steps, Writer, tidy, timestamp};
use crate::trace::{DEFAULT_RTT_S, Step, Trace};
use crate::units::{self, UnitError, scaled};

/// A time with no unit is in seconds, unless the first row would then last this long.
const MIN_DOUBTFUL_S: f64 = 100.0;

pub(super) const FORMAT: Format = Format {
    names: &["csv", "table", "tsv"],
    summary: "a header such as time_s,bandwidth_mbps,rtt_ms; a rate starts at its time",
    recognises: |sheet| !sheet.headings.is_empty(),
    read,
    writer: Some(Writer { write, loses: None }),
};

/// What says how long a row lasts.
enum Timing<'a> {
    Fixed {
        row_s: f64,
    },
    Durations(Column<'a>),
    /// The next row's start. The last row may have an end or a duration of its own.
    Starts {
        start: Column<'a>,
        last: Option<Column<'a>>,
    },
}

#[derive(Clone, Copy)]
struct Column<'a> {
    index: usize,
    heading: &'a Heading,
    sheet: &'a Sheet<'a>,
}

fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    let at_header = |error: ParseError| error.at(sheet.header_line);
    let rate = rate_column(sheet).map_err(at_header)?;
    let timing = timing(sheet).map_err(at_header)?;
    let latency = latency_column(sheet).map_err(at_header)?;

    let mut rtt_s = DEFAULT_RTT_S;
    let mut step_of = |row: Row<'_>, duration_s| {
        check_width(sheet, row)?;
        // An empty cell keeps the latency of the row above.
        if let Some(column) = latency.filter(|column| !matches!(row.cell(column.index), "" | "-")) {
            let trips = if column.heading.role == Role::OneWay { 2.0 } else { 1.0 };
            rtt_s = trips * column.quantity(row, units::time_s, "ms")?;
        }
        Ok(Step {
            duration_s,
            bandwidth_bps: rate.quantity(row, units::bitrate_bps, "mbps")?,
            rtt_s,
        })
    };

    let mut rows = sheet.rows().peekable();
    let mut previous_s = None;
    while let Some(row) = rows.next() {
        let duration_s = match timing {
            Timing::Fixed { row_s } => row_s,
            Timing::Durations(column) => column.seconds(row)?,
            Timing::Starts { start, last } => match (rows.peek(), last) {
                (Some(&next), _) => start.seconds_until(row, start, next)?,
                // A last row with only a time marks the end.
                (None, _) if previous_s.is_some() && row.cell(rate.index).is_empty() => break,
                (None, Some(end)) if end.heading.role == Role::End => {
                    start.seconds_until(row, end, row)?
                }
                (None, Some(duration)) => duration.seconds(row)?,
                (None, None) => previous_s.unwrap_or(1.0),
            },
        };
        if duration_s > 0.0
            && previous_s.replace(duration_s).is_none()
            && let Timing::Durations(column) | Timing::Starts { start: column, .. } = timing
        {
            column.check_unit(row, duration_s)?;
        }
        steps.push(row.line, step_of(row, duration_s)?)?;
    }
    Ok(())
}

fn columns<'a>(sheet: &'a Sheet<'a>, role: Role) -> impl Iterator<Item = Column<'a>> {
    let headings = sheet.headings.iter().enumerate();
    let with_role = headings.filter(move |(_, heading)| heading.role == role);
    with_role.map(move |(index, heading)| Column { index, heading, sheet })
}

/// Of several columns, one that names its unit comes first.
fn column<'a>(sheet: &'a Sheet<'a>, role: Role) -> Option<Column<'a>> {
    columns(sheet, role).min_by_key(|column| column.heading.unit.is_none())
}

fn rate_column<'a>(sheet: &'a Sheet<'a>) -> Result<Column<'a>, ParseError> {
    let rate = column(sheet, Role::Rate).or_else(|| column(sheet, Role::UplinkRate));
    let rate = rate.ok_or_else(|| {
        let mend =
            format!("call one `bandwidth_mbps`, or {SET_FORMAT} the columns, as in `time_s,mbps`");
        ParseError::new("no heading names a rate", mend)
    })?;
    let is_rival = |other: &Column<'_>| {
        other.index != rate.index && other.heading.unit.is_some() == rate.heading.unit.is_some()
    };
    match columns(sheet, rate.heading.role).find(is_rival) {
        None => Ok(rate),
        Some(rival) => Err(ParseError::new(
            format!("both {} and {} are rates", rate.name(), rival.name()),
            format!(
                "remove one, or {SET_FORMAT} the columns with `_` for each to skip, as in `time_s,_,mbps`"
            ),
        )),
    }
}

fn timing<'a>(sheet: &'a Sheet<'a>) -> Result<Timing<'a>, ParseError> {
    let duration = column(sheet, Role::Duration);
    let unnamed = || column(sheet, Role::UnnamedTime).filter(|_| duration.is_none());
    match (sheet.row_s, column(sheet, Role::Time).or_else(unnamed), duration) {
        (Some(row_s), ..) => Ok(Timing::Fixed { row_s }),
        (_, Some(start), _) => {
            Ok(Timing::Starts { start, last: column(sheet, Role::End).or(duration) })
        }
        (_, _, Some(duration)) => Ok(Timing::Durations(duration)),
        _ => Err(ParseError::new(
            "nothing says how long each rate lasts",
            format!(
                "add a `time_s` or `duration_s` column, or {SET_FORMAT} the columns and a row's length, as in `kbps@1s`"
            ),
        )),
    }
}

fn latency_column<'a>(sheet: &'a Sheet<'a>) -> Result<Option<Column<'a>>, ParseError> {
    let latency = column(sheet, Role::RoundTrip).or_else(|| column(sheet, Role::OneWay));
    match column(sheet, Role::Delay) {
        Some(delay) if latency.is_none() => Err(ParseError::new(
            format!("{} could be one way or the round trip", delay.name()),
            format!(
                "call it `rtt_ms` or `one_way_ms`, or {SET_FORMAT} the columns, as in `time_s,mbps,rtt_ms`"
            ),
        )),
        _ => Ok(latency),
    }
}

/// An unquoted decimal comma in a CSV file would shift the cells after it.
fn check_width(sheet: &Sheet<'_>, row: Row<'_>) -> Result<(), ParseError> {
    if !row.cell(sheet.headings.len()).starts_with(|c: char| c.is_ascii_digit()) {
        return Ok(());
    }
    let cause = "the row has more numbers than there are headings";
    Err(ParseError::new(cause, "name every column, and quote numbers that hold a comma")
        .at(row.line))
}

impl Column<'_> {
    fn name(self) -> String {
        quoted(&self.heading.text)
    }

    /// A number in the heading's unit, or one with a unit of its own.
    fn quantity(
        self,
        row: Row<'_>,
        with_unit: fn(&str) -> Result<f64, UnitError>,
        usual_unit: &str,
    ) -> Result<f64, ParseError> {
        let cell = row.cell(self.index);
        let value = match (self.sheet.notation.number(cell), self.heading.unit) {
            (Ok(value), Some(unit)) => Ok(scaled(value, unit)),
            (Ok(0.0), None) => Ok(0.0),
            (Ok(_), None) => Err(self.lacks_unit(usual_unit)),
            (Err(error), _) => with_unit(cell).map_err(|_| error),
        };
        value.map_err(|error| error.at(row.line))
    }

    fn seconds(self, row: Row<'_>) -> Result<f64, ParseError> {
        let (value, unit) = self.time(row)?;
        Ok(scaled(value, unit))
    }

    /// From this column of `row` to the column `end` of `end_row`.
    fn seconds_until(self, row: Row<'_>, end: Self, end_row: Row<'_>) -> Result<f64, ParseError> {
        let ((from, from_unit), (to, to_unit)) = (self.time(row)?, end.time(end_row)?);
        // Subtracting before scaling keeps milliseconds since 1970 exact.
        let seconds = scaled(to - from * (from_unit / to_unit), to_unit);
        if seconds < 0.0 { Err(backwards(end_row.line)) } else { Ok(seconds) }
    }

    /// A time, and the seconds in its unit.
    fn time(self, row: Row<'_>) -> Result<(f64, f64), ParseError> {
        let cell = row.cell(self.index);
        let in_seconds = match self.sheet.notation.number(cell) {
            Ok(value) => return Ok((value, self.heading.unit.unwrap_or(1.0))),
            Err(_) if cell.contains([':', '/', '_']) => timestamp::seconds(cell),
            Err(error) => units::time_s(cell).map_err(|_| error),
        };
        in_seconds.map(|seconds| (seconds, 1.0)).map_err(|error| error.at(row.line))
    }

    fn check_unit(self, row: Row<'_>, first_duration_s: f64) -> Result<(), ParseError> {
        let is_bare = self.sheet.notation.number(row.cell(self.index)).is_ok();
        if self.heading.unit.is_none() && is_bare && first_duration_s >= MIN_DOUBTFUL_S {
            return Err(self.lacks_unit("ms").at(self.sheet.header_line));
        }
        Ok(())
    }

    fn lacks_unit(self, usual_unit: &str) -> ParseError {
        ParseError::new(
            format!("the column {} names no unit", self.name()),
            format!(
                "add the right one, as in {}, or {SET_FORMAT} the columns, as in `time_s,mbps`",
                quoted(&format!("{}_{usual_unit}", self.heading.text))
            ),
        )
    }
}

fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "duration_s,bandwidth_kbps,rtt_ms")?;
    trace.steps().try_for_each(|step| {
        let (kbps, rtt_ms) = (tidy(step.bandwidth_bps / 1e3, 6), tidy(step.rtt_s * 1e3, 6));
        writeln!(out, "{},{kbps},{rtt_ms}", tidy(step.duration_s, 9))
    })
}
