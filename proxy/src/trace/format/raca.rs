//! The 4G and 5G logs of Raca et al.: G-NetTrack's CSV, with `Timestamp` and `DL_bitrate`.

use super::error::backwards;
use super::field::Field;
use super::heading::{Direction, Role};
use super::timestamp::Instant;
use super::{Column, Format, ParseError, Sheet, Steps};

pub(super) const FORMAT: Format = Format {
    names: &["raca", "raca4g", "raca5g"],
    summary: "CSV with Timestamp and DL_bitrate (kbit/s), averaged for each timestamp",
    recognises: |sheet| columns(sheet).is_some(),
    read,
    writer: None,
};

fn columns(sheet: &Sheet<'_>) -> Option<(usize, usize)> {
    let downlink = sheet.column_named("DL_bitrate")?;
    let uplink = sheet.column_named("UL_bitrate").filter(|_| sheet.direction == Direction::Up);
    Some((sheet.column_named("Timestamp")?, uplink.unwrap_or(downlink)))
}

fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    let (time_column, rate_column) = columns(sheet).ok_or_else(|| {
        let cause = "no header names the columns `Timestamp` and `DL_bitrate`";
        ParseError::new(cause, "add one, or choose another format").at(sheet.header_line)
    })?;
    let clock = Field::new(sheet, time_column, Role::End);
    steps.columns = vec![clock.describe(), Column::new("rate", &sheet.name(rate_column), "kbit/s")];
    clock.require_unit()?;
    let mut group: Option<Group> = None;
    let (mut row_count, mut backward_count, mut first_backward_line) = (0, 0, None);
    // A dash is the logger's sign for "not measured".
    for row in sheet.records().filter(|row| row.cell(rate_column) != "-") {
        let at_line = |error: ParseError| error.at(row.line);
        let at = clock.instant(&row)?;
        let since_s = group.as_ref().map_or(Ok(1.0), |group| group.at.seconds_until(at));
        let duration_s = since_s.map_err(at_line)?;
        let bps = sheet.notation(rate_column).count(row.cell(rate_column)).map_err(at_line)? * 1e3;
        // A negative rate must not hide in a mean.
        steps.push_rate(row.line, 0.0, bps)?;
        row_count += 1;
        match &mut group {
            Some(group) if duration_s <= 0.0 => {
                (group.sum_bps, group.rows) = (group.sum_bps + bps, group.rows + 1.0);
                if duration_s < 0.0 {
                    backward_count += 1;
                    first_backward_line.get_or_insert(row.line);
                }
            }
            _ => {
                let next = Group { line: row.line, at, duration_s, sum_bps: bps, rows: 1.0 };
                group.replace(next).map_or(Ok(()), |ended| ended.push(steps))?;
            }
        }
    }
    // A clock may slip now and then. This many slips mean that the rows were sorted another way.
    if let Some(line) = first_backward_line.filter(|_| backward_count * 4 > row_count) {
        return Err(backwards(line));
    }
    group.map_or(Ok(()), |last| last.push(steps))
}

/// The rows of one timestamp, which cover the time since the one before.
/// The first timestamp covers 1 s, and a row that steps backwards joins the current group.
struct Group {
    line: usize,
    at: Instant,
    duration_s: f64,
    sum_bps: f64,
    rows: f64,
}

impl Group {
    fn push(self, steps: &mut Steps) -> Result<(), ParseError> {
        steps.push_rate(self.line, self.duration_s, self.sum_bps / self.rows)
    }
}
