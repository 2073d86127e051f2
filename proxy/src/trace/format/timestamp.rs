//! Dates and times of day, as seconds.

use jiff::Timestamp;
use jiff::civil::DateTime;

use super::ParseError;
use super::error::quoted;

/// Reads `2019.12.16_11.49.59`, `2019-12-16 11:49:59.5`, RFC 3339 or `11:49:59`.
/// Only the difference between two results has a meaning.
pub(super) fn seconds(cell: &str) -> Result<f64, ParseError> {
    let zoned = || cell.parse().ok().map(|at: Timestamp| at.as_duration().as_secs_f64());
    unzoned_s(cell).or_else(zoned).ok_or_else(|| {
        ParseError::new(
            format!("{} is not a time", quoted(cell)),
            "write it as a number, or like 2019-12-16 11:49:59",
        )
    })
}

fn unzoned_s(cell: &str) -> Option<f64> {
    let (date, time) = cell.split_once(['_', ' ', 'T', 't']).unzip();
    let separator = if cell.contains(':') || date.is_none() { ':' } else { '.' };
    let mut parts = time.unwrap_or(cell).splitn(3, separator);
    let [hours, minutes] = [parts.next()?, parts.next()?].map(|part| part.parse::<u16>().ok());
    let seconds = crate::units::number(parts.next()?).ok().filter(|s| (0.0..61.0).contains(s))?;
    let time_s = f64::from(hours?) * 3600.0 + f64::from(minutes?) * 60.0 + seconds;
    Some(date.map_or(Some(0.0), midnight_s)? + time_s)
}

/// Only a date that starts with its year is safe from a mix-up of day and month.
fn midnight_s(date: &str) -> Option<f64> {
    let mut parts = date.splitn(3, ['-', '.', '/']);
    let year = parts.next().filter(|year| year.len() == 4)?.parse().ok()?;
    let (month, day) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    let midnight = DateTime::new(year, month, day, 0, 0, 0, 0).ok()?;
    Some(midnight.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)).as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_time_agree() {
        for cell in [
            "2019.12.16_11.49.59",
            "2019-12-16 11:49:59.0",
            "2019/12/16 11:49:59",
            "2019-12-16T11:49:59Z",
            "2019-12-16T12:49:59+01:00",
        ] {
            assert_eq!(seconds(cell), Ok(1_576_496_999.0), "{cell}");
        }
        assert_eq!(seconds("1:02:03.5"), Ok(3723.5));
        for cell in ["01/02/2019 11:49:59", "2019-02-30 11:49:59", "11:49", "1.2.3", ""] {
            assert!(seconds(cell).is_err(), "{cell}");
        }
    }
}
