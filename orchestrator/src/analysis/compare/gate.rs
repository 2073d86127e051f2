//! Which figures can fail a comparison, and how far each may worsen.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};

use crate::experiment::figure::Figure;
use crate::experiment::unit::Unit;
use crate::results::OVERLOAD_LAG_MS;

/// One network may lose this many tolerances: it is one of many, and chance moves it more than a mean.
pub(crate) const DEFAULT_NETWORK_FACTOR: f64 = 5.0;

/// The lag that the allowances below are for.
const ALLOWANCE_LAG_MS: f64 = 20.0;

/// The larger of a fixed amount and a share of the base's value.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Amount {
    fixed: f64,
    share: f64,
}

const fn amount(fixed: f64, share: f64) -> Amount {
    Amount { fixed, share }
}

/// The figures gated by default, each with its tolerance, and then how far a machine that lags
/// moves it.
///
/// The other figures repeat these, or are counts that one rounding can double.
const DEFAULTS: &[(Figure, Amount, Amount)] = &[
    (Figure::Utility, amount(0.02, 0.0), amount(0.015, 0.0)),
    (Figure::BitrateKbps, amount(0.0, 0.02), amount(0.0, 0.012)),
    (Figure::BitrateChangeKbps, amount(20.0, 0.15), amount(30.0, 0.12)),
    (Figure::StartupS, amount(0.1, 0.05), amount(0.03, 0.0)),
    (Figure::RebufferRatio, amount(0.003, 0.05), amount(0.002, 0.02)),
    (Figure::LatencyS, amount(0.05, 0.05), amount(0.02, 0.0)),
    (Figure::PlaybackRateError, amount(0.01, 0.1), amount(0.005, 0.0)),
];

impl Amount {
    fn at(self, base: f64) -> f64 {
        self.fixed.max(self.share * base.abs())
    }
}

/// `FIGURE=AMOUNT` or `FIGURE=off`, as typed.
#[derive(Clone, Debug)]
pub(crate) struct Tolerance {
    figure: Figure,
    amount: Option<Amount>,
}

impl FromStr for Tolerance {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, value) =
            text.split_once('=').context("write it as FIGURE=AMOUNT, such as bitrate_kbps=5%")?;
        let (figure, value) = (Figure::named(name.trim())?, value.trim());
        let amount = match figure.unit() {
            _ if value == "off" => return Ok(Self { figure, amount: None }),
            unit if unit != Unit::Ratio && value.ends_with('%') => {
                amount(0.0, Unit::Ratio.parse(value)?)
            }
            unit => amount(unit.parse(value)?, 0.0),
        };
        ensure!(
            amount.fixed >= 0.0 && amount.share >= 0.0,
            "`{value}` is negative; give the size of the loss to allow"
        );
        Ok(Self { figure, amount: Some(amount) })
    }
}

/// The settings of a comparison.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    /// These replace the defaults, and later ones replace earlier ones.
    pub(crate) tolerances: Vec<Tolerance>,
    pub(crate) network_factor: f64,
    /// For the intervals of two simulations with one seed, which decide nothing.
    pub(crate) seed: u64,
}

impl Default for Gate {
    fn default() -> Self {
        Self { tolerances: Vec::new(), network_factor: DEFAULT_NETWORK_FACTOR, seed: 0 }
    }
}

impl Gate {
    /// How far a mean may worsen from `base`, or `None` if the figure is not gated.
    pub(super) fn tolerance(&self, figure: Figure, base: f64) -> Option<f64> {
        let given = self.tolerances.iter().rfind(|given| given.figure == figure);
        let amount = given.map_or_else(|| Some(defaults(figure)?.0), |given| given.amount);
        Some(amount?.at(base))
    }

    pub(super) fn covers(&self, figure: Figure) -> bool {
        self.tolerance(figure, 0.0).is_some()
    }
}

/// What a busy machine may cost. It slows all of a run's sessions alike, so no mean averages it out.
/// Past the point of overload it excuses no more, or a slow player could hide its own loss.
pub(super) fn lag_allowance(figure: Figure, base: f64, lag_ms: f64) -> f64 {
    let allowance = defaults(figure).map_or(0.0, |(_, allowance)| allowance.at(base));
    allowance * lag_ms.min(OVERLOAD_LAG_MS) / ALLOWANCE_LAG_MS
}

fn defaults(figure: Figure) -> Option<(Amount, Amount)> {
    let &(_, tolerance, allowance) = DEFAULTS.iter().find(|(gated, ..)| *gated == figure)?;
    Some((tolerance, allowance))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tolerance(given: &[&str], figure: &str, base: f64) -> Option<f64> {
        let tolerances = given.iter().map(|text| text.parse().unwrap()).collect();
        Gate { tolerances, ..Gate::default() }.tolerance(Figure::named(figure).unwrap(), base)
    }

    #[test]
    fn a_percentage_is_of_the_base_unless_the_figure_is_a_ratio() {
        assert_eq!(tolerance(&["bitrate_kbps=10%"], "bitrate_kbps", 3000.0), Some(300.0));
        assert_eq!(tolerance(&["rebuffer_ratio=1%"], "rebuffer_ratio", 0.5), Some(0.01));
    }

    #[test]
    fn any_figure_can_be_gated_or_let_go() {
        assert_eq!(tolerance(&[], "switches", 9.0), None);
        assert_eq!(tolerance(&["switches=2"], "switches", 9.0), Some(2.0));
        assert_eq!(tolerance(&["utility=1", "utility=off"], "utility", 2.0), None);
    }
}
