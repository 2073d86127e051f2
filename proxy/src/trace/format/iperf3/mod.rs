//! iperf3's reports, as text or JSON, from its client or its server.
//!
//! Summaries and the intervals that `-O` omits are left out. A sender reports what it wrote to its
//! socket, which with `-u` is only the rate that it was asked for.

mod json;
mod text;

use super::error::SET_FORMAT;
use super::heading::Direction;
use super::{Column, Format, ParseError, Sheet, Steps};

pub(super) const FORMAT: Format = Format {
    names: &["iperf3", "iperf"],
    summary: "iperf3's text or JSON: each interval's rate, over all streams",
    recognises: |sheet| json::recognises(sheet.text) || text::recognises(sheet.text),
    read,
    writer: None,
};

/// One run of iperf3. A server's log may hold many.
#[derive(Default)]
struct Test {
    columns: Vec<Column>,
    intervals: Vec<Interval>,
}

struct Interval {
    line: usize,
    duration_s: f64,
    bandwidth_bps: f64,
}

/// Keeps only the wanted test of a log, and counts the others.
struct Tests {
    /// Counted from 1.
    wanted_number: usize,
    wanted: Option<Test>,
    count: usize,
    second_line: Option<usize>,
}

impl Tests {
    /// A test that measured nothing, as when a server is stopped, does not count.
    fn add(&mut self, test: Test) {
        let Some(first) = test.intervals.first() else { return };
        self.count += 1;
        if self.count == 2 {
            self.second_line = Some(first.line);
        }
        if self.count == self.wanted_number {
            self.wanted = Some(test);
        }
    }
}

fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    let wanted_number = sheet.test_number.unwrap_or(1);
    let mut tests = Tests { wanted_number, wanted: None, count: 0, second_line: None };
    if json::recognises(sheet.text) {
        json::read(sheet.text, sheet.direction, &mut tests)
    } else {
        text::read(sheet.text, sheet.direction, &mut tests)
    }?;

    let count = tests.count;
    if count == 0 {
        let mend = "run iperf3 again, and keep all that it prints";
        return Err(ParseError::new("the report has no intervals", mend).at(1));
    }
    let is_chosen = count == 1 || sheet.test_number.is_some();
    let Some(test) = tests.wanted.filter(|_| is_chosen) else {
        let cause = format!("the log holds {count} {}", if count == 1 { "test" } else { "tests" });
        let mend = format!("to choose one, {SET_FORMAT} its number, as in `test={count}`");
        return Err(ParseError::new(cause, mend).at(tests.second_line.unwrap_or(1)));
    };
    steps.columns = test.columns;
    let mut intervals = test.intervals.into_iter();
    intervals.try_for_each(|row| steps.push_rate(row.line, row.duration_s, row.bandwidth_bps))
}
