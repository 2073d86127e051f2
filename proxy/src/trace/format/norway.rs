//! The Norway 3G and Ghent 4G logs: a row of six columns for each interval of a download.

use super::heading::Heading;
use super::{Format, ParseError, Sheet, Steps};

pub(super) const FORMAT: Format = Format {
    names: &["norway", "ghent", "hsdpa"],
    summary: "six columns; a row carries column 5 bytes in column 6 ms",
    recognises: |sheet| sheet.width == 6 && !sheet.headings.iter().any(Heading::is_rate),
    read,
    writer: None,
};

/// The clock columns are ignored: in real logs they jump, and even run backwards.
fn read(sheet: &Sheet<'_>, steps: &mut Steps) -> Result<(), ParseError> {
    // Bytes that arrived in no time join the next row.
    let mut held_bytes = 0.0;
    for row in sheet.rows() {
        let [.., bytes, duration_ms] = row.exactly::<6>()?;
        let count = |cell| sheet.notation.count(cell).map_err(|error| error.at(row.line));
        let (bytes, duration_ms) = (count(bytes)?, count(duration_ms)?);
        held_bytes += bytes;
        if duration_ms != 0.0 {
            steps.push_rate(row.line, duration_ms / 1e3, held_bytes * 8e3 / duration_ms)?;
            held_bytes = 0.0;
        }
    }
    Ok(())
}
