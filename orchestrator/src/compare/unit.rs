//! A figure's values as people type and read them.

use anyhow::{Result, anyhow, bail};
use testbed_proxy::units;

use crate::input::suggest;
use crate::results::{FIGURES, Figure};
use crate::scenario::values::Number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    /// From 0 to 1, and shown as a percentage.
    Ratio,
    Seconds,
    Milliseconds,
    Kbps,
    Plain,
}

/// The figure, or an error that offers the nearest name.
pub(crate) fn figure_named(name: &str) -> Result<&'static Figure> {
    Figure::named(name).ok_or_else(|| {
        anyhow!("unknown figure `{name}`; {}", suggest(name, FIGURES.iter().map(|it| it.name)))
    })
}

impl Unit {
    /// A figure's name ends in its unit.
    pub(crate) fn of(figure: &Figure) -> Self {
        match figure.name.rsplit('_').next() {
            Some("ratio" | "fairness" | "utilization") => Self::Ratio,
            Some("s") => Self::Seconds,
            Some("ms") => Self::Milliseconds,
            Some("kbps") => Self::Kbps,
            _ => Self::Plain,
        }
    }

    /// A bare number is in this unit already.
    pub(crate) fn parse(self, text: &str) -> Result<f64> {
        let is_percentage = text.trim_end().ends_with('%');
        Ok(match (self, units::number(text)) {
            (_, Ok(number)) => number,
            (Self::Ratio, _) => text.parse::<Number>().map_err(anyhow::Error::msg)?.0,
            _ if is_percentage => bail!("`{text}` is a share, but this figure is not a ratio"),
            (Self::Seconds, _) => units::time_s(text)?,
            (Self::Milliseconds, _) => units::time_s(text)? * 1e3,
            (Self::Kbps, _) => units::bitrate_bps(text)? / 1e3,
            (Self::Plain, Err(error)) => return Err(error.into()),
        })
    }

    /// Rounded for reading. The figure's name gives the unit.
    pub(crate) fn show(self, value: f64) -> String {
        match self {
            Self::Ratio => format!("{:.2}%", value * 100.0),
            Self::Kbps | Self::Milliseconds => format!("{value:.1}"),
            _ if value.abs() >= 1e3 => format!("{value:.0}"),
            Self::Seconds | Self::Plain => format!("{value:.3}"),
        }
    }

    /// With all of its digits, so that a near miss does not look like a tie.
    pub(crate) fn show_exactly(self, value: f64) -> String {
        match self {
            Self::Ratio => format!("{}%", crate::results::rounded(value * 100.0)),
            _ => value.to_string(),
        }
    }

    pub(super) fn show_signed(self, value: f64) -> String {
        format!("{}{}", if value > 0.0 { "+" } else { "" }, self.show(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(figure: &str, text: &str) -> Result<f64> {
        Unit::of(figure_named(figure)?).parse(text)
    }

    #[test]
    fn values_are_converted_to_the_figures_unit() {
        for (figure, text, value) in [
            ("rebuffer_ratio", "1%", 0.01),
            ("fairness", "0.9", 0.9),
            ("link_utilization", "80 %", 0.8),
            ("startup_s", "500ms", 0.5),
            ("lag_ms", "0.25s", 250.0),
            ("lag_ms", "20", 20.0),
            ("bitrate_kbps", "2 Mbps", 2000.0),
            ("utility", "-1,5", -1.5),
        ] {
            assert_eq!(parse(figure, text).unwrap(), value, "{figure}: {text}");
        }
    }

    #[test]
    fn a_unit_that_does_not_fit_is_refused() {
        for (figure, text) in [("switches", "5%"), ("startup_s", "2Mbps"), ("utility", "1s")] {
            assert!(parse(figure, text).is_err(), "{figure}: {text}");
        }
    }
}
