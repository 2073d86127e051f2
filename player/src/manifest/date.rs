//! Dates, as manifests and time servers write them.

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

/// The Unix time of an ISO 8601 or HTTP date. One that names no zone is in UTC.
pub(crate) fn unix_s(text: &str) -> Option<f64> {
    let text = text.trim();
    let time = (text.parse::<Timestamp>())
        .or_else(|_| format!("{text}Z").parse())
        .or_else(|_| DateTimeParser::new().parse_timestamp(text));
    time.ok().map(|time| time.as_duration().as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_same_time() {
        for text in [
            "1970-01-02T00:00:01Z",
            " 1970-01-02T00:00:01.000\n",
            "1970-01-02T01:00:01+01:00",
            "Fri, 02 Jan 1970 00:00:01 GMT",
        ] {
            assert_eq!(unix_s(text), Some(86_401.0), "{text}");
        }
        assert_eq!(["", "noon", "1970-13-01T00:00:00Z"].map(unix_s), [None; 3]);
    }
}
