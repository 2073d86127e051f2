//! The list of a session's numeric results, for all that expects, ranks, compares or draws them.

use anyhow::{Result, anyhow};
use serde::Serialize;

use super::unit::Unit;
use crate::support::spelling::suggest;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Better {
    Higher,
    Lower,
}

/// How a page shows a figure.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Wording {
    title: &'static str,
    unit: &'static str,
    /// A stored value times this is in `unit`.
    scale: f64,
    decimals: usize,
}

macro_rules! figures {
    ($($figure:ident $name:literal: $better:ident, $title:literal, $unit:literal, $scale:literal, $decimals:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Figure {
            $($figure,)*
        }

        impl Figure {
            pub(crate) const ALL: &[Self] = &[$(Self::$figure,)*];

            /// Its column.
            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$figure => $name,)*
                }
            }

            pub(crate) fn better(self) -> Better {
                match self {
                    $(Self::$figure => Better::$better,)*
                }
            }

            pub(crate) fn wording(self) -> Wording {
                match self {
                    $(Self::$figure => Wording { title: $title, unit: $unit, scale: $scale, decimals: $decimals },)*
                }
            }
        }
    };
}

figures! {
    Utility "utility": Higher, "Utility", "per second", 1.0, 3;
    OptimalUtility "optimal_utility": Higher, "Offline bound", "utility per second", 1.0, 3;
    QoeLin "qoe_lin": Higher, "Linear QoE", "Mbit/s", 1.0, 3;
    BitrateKbps "bitrate_kbps": Higher, "Bitrate", "kbit/s", 1.0, 0;
    BitrateChangeKbps "bitrate_change_kbps": Lower, "Bitrate change", "kbit/s", 1.0, 0;
    Switches "switches": Lower, "Switches", "per session", 1.0, 1;
    StartupS "startup_s": Lower, "Start-up", "s", 1.0, 2;
    RebufferS "rebuffer_s": Lower, "Rebuffering", "s", 1.0, 2;
    RebufferCount "rebuffer_count": Lower, "Stalls", "per session", 1.0, 2;
    RebufferRatio "rebuffer_ratio": Lower, "Rebuffer ratio", "%", 100.0, 2;
    Abandons "abandons": Lower, "Abandons", "per session", 1.0, 1;
    WastedBytes "wasted_bytes": Lower, "Wasted data", "MB", 1e-6, 2;
    LagMs "lag_ms": Lower, "Lag", "ms", 1.0, 1;
    Retries "retries": Lower, "Retries", "per session", 1.0, 1;
    Fairness "fairness": Higher, "Fairness", "Jain's index", 1.0, 3;
    LinkUtilization "link_utilization": Higher, "Link use", "%", 100.0, 1;
    LatencyS "latency_s": Lower, "Latency", "s", 1.0, 2;
    PlaybackRateError "playback_rate_error": Lower, "Playback rate error", "%", 100.0, 1;
}

impl Figure {
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied()
    }

    /// The figure, or an error that offers the nearest name.
    pub(crate) fn named(name: &str) -> Result<Self> {
        Self::all().find(|figure| figure.name() == name).ok_or_else(|| {
            anyhow!("unknown figure `{name}`; {}", suggest(name, Self::all().map(Self::name)))
        })
    }

    /// A figure's name ends in its unit.
    pub(crate) fn unit(self) -> Unit {
        match self.name().rsplit('_').next() {
            Some("ratio" | "fairness" | "utilization" | "error") => Unit::Ratio,
            Some("s") => Unit::Seconds,
            Some("ms") => Unit::Milliseconds,
            Some("kbps") => Unit::Kbps,
            _ => Unit::Plain,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(figure: &str, text: &str) -> Result<f64> {
        Figure::named(figure)?.unit().parse(text)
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
