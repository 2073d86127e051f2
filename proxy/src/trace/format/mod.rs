//! Trace files: one module per format, told apart by content.

mod error;
mod steps;

pub use error::ParseError;
use steps::Steps;

use super::{Step, Trace};

/// A trace, and the reading that gave it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parsed {
    /// The format's name.
    pub format: &'static str,
    /// What the file holds.
    pub trace: Trace,
}

#[derive(serde::Deserialize)]
struct Period {
    duration_ms: f64,
    bandwidth_kbps: f64,
    latency_ms: f64,
}

/// Reads a Sabre trace or a Norway log.
pub fn parse(text: &str, _format: Option<&str>) -> Result<Parsed, ParseError> {
    let mut steps = Steps::default();
    if text.trim_start().starts_with('[') {
        let periods: Vec<Period> = serde_json::from_str(text)
            .map_err(|error| ParseError::new(&error, "correct the JSON").at(error.line()))?;
        for period in periods {
            let step = Step {
                duration_s: period.duration_ms / 1e3,
                bandwidth_bps: period.bandwidth_kbps * 1e3,
                rtt_s: period.latency_ms / 1e3,
            };
            steps.push(1, step)?;
        }
        return Ok(Parsed { format: "sabre", trace: steps.finish()? });
    }
    for (line, row) in (1..).zip(text.lines()) {
        let mut cells = row.split_whitespace().skip(4).map(str::parse::<f64>);
        let (Some(Ok(bytes)), Some(Ok(duration_ms))) = (cells.next(), cells.next()) else {
            return Err(ParseError::new(error::quoted(row), "expected six columns").at(line));
        };
        steps.push_rate(line, duration_ms / 1e3, bytes * 8e3 / duration_ms)?;
    }
    Ok(Parsed { format: "norway", trace: steps.finish()? })
}
