//! Mahimahi's packet traces: a line for each millisecond at which 1,500 bytes may cross.

use std::io::{self, Write};

use super::error::{SET_FORMAT, backwards};
use super::{Column, Format, ParseError, Sheet, Steps, Writer, check_row_count};
use crate::trace::Trace;

const PACKET_BYTES: f64 = 1500.0;
/// A longer gap between packets is an outage, and not a slow link.
const OUTAGE_MS: f64 = 1000.0;
/// A short column with wider gaps than this is as likely to be rising rates.
const MAX_USUAL_GAP_MS: f64 = 120.0;
const SHORT_ROWS: usize = 100;

pub(super) const FORMAT: Format = Format {
    names: &["mahimahi"],
    summary: "one millisecond timestamp a line, each for a packet of 1,500 bytes",
    recognises,
    read,
    writer: Some(Writer {
        write,
        loses: Some("the round-trip time, and detail finer than 1 ms or 1,500 bytes"),
    }),
};

fn recognises(sheet: &Sheet<'_>) -> bool {
    sheet.is_bare(1) && {
        let cells = sheet.rows().take(SHORT_ROWS).map(|row| sheet.notation(0).count(row.cell(0)));
        let times_ms: Vec<f64> = cells.flatten().collect();
        let is_dense = times_ms.last().is_some_and(|&last_ms| {
            last_ms <= MAX_USUAL_GAP_MS * times_ms.len() as f64 || times_ms.len() == SHORT_ROWS
        });
        is_dense && times_ms.is_sorted() && times_ms.iter().all(|ms| ms.fract() == 0.0)
    }
}

fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    steps.columns = vec![Column::new("time", &sheet.name(0), "ms")];
    let mut burst = Burst { line: 1, after_ms: 0.0, at_ms: 0.0, packets: 0.0 };
    for row in sheet.rows() {
        let [cell] = row.exactly()?;
        let at_ms = sheet.notation(0).count(cell).map_err(|error| error.at(row.line))?;
        if at_ms < burst.at_ms {
            return Err(backwards(row.line));
        }
        // Packets at time 0 join the first ones that have some time to cross in.
        if at_ms > burst.at_ms && burst.at_ms > 0.0 {
            burst.push(steps)?;
            (burst.after_ms, burst.packets) = (burst.at_ms, 0.0);
        }
        burst = Burst { line: row.line, at_ms, packets: burst.packets + 1.0, ..burst };
    }
    if burst.at_ms == 0.0 {
        let mend = format!("end with a later timestamp or, for rates, {SET_FORMAT} `kbps@1s`");
        return Err(ParseError::new("every line is zero", mend).at(burst.line));
    }
    burst.push(steps)
}

/// The packets of one timestamp.
struct Burst {
    line: usize,
    after_ms: f64,
    at_ms: f64,
    packets: f64,
}

impl Burst {
    /// Packets cross in the millisecond that ends at their timestamp. The first may take the gap
    /// before that, so that a slow link reads as a steady rate and is never a whole packet ahead.
    fn push(&self, steps: &mut Steps) -> Result<(), ParseError> {
        let mut push = |ms: f64, packets: f64| {
            steps.push_rate(self.line, ms / 1e3, packets * PACKET_BYTES * 8e3 / ms)
        };
        let gap_ms = self.at_ms - self.after_ms;
        let is_outage = gap_ms > OUTAGE_MS;
        if gap_ms <= 1.0 || self.packets == 1.0 && !is_outage {
            return push(gap_ms, self.packets);
        }
        let early_packets = if is_outage { 0.0 } else { 1.0 };
        push(gap_ms - 1.0, early_packets)?;
        push(1.0, self.packets - early_packets)
    }
}

/// The last packet is put at the very end, because that sets the length of the loop.
/// Cumulative capacity is kept to within 1 ms and 1.5 packets.
fn write(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    let packets = (trace.carried_bytes(trace.duration_s()) / PACKET_BYTES).round();
    check_row_count(packets)?;
    let end_ms = (trace.duration_s() * 1e3).round().max(1.0) as u64;
    for packet in 1..packets as u64 {
        let at_ms = trace.time_to_carry_s(packet as f64 * PACKET_BYTES) * 1e3;
        // Rounding error must not push a packet into the next millisecond.
        writeln!(out, "{}", ((at_ms - 1e-6).ceil() as u64).clamp(1, end_ms))?;
    }
    writeln!(out, "{end_ms}")
}
