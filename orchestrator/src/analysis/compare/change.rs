//! How one figure of one algorithm changed, and whether that counts.

use serde::{Serialize, Serializer};

use crate::analysis::aggregate::marked;
use crate::analysis::significance::{Noise, holm_threshold};
use crate::experiment::figure::{Better, Figure};

/// The most that an unchanged player's comparison may risk a regression, over all of its tests.
/// It is the one side of a 95% interval, and leaves room for noise that is not quite normal.
const FALSE_ALARM_RATE: f64 = 0.025;

/// Stands where a network's label would, for the trimmed mean.
pub(super) const MOST_NETWORKS: &str = "most networks (trimmed mean)";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    Regressed,
    Improved,
    /// Larger than the tolerance, but not significant.
    Inconclusive,
    Tolerated,
    Ungated,
}

/// The field names are the keys of the JSON output.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Change {
    pub(crate) abr: String,
    /// `None` for the mean over all networks.
    pub(crate) network: Option<String>,
    #[serde(serialize_with = "by_name")]
    pub(crate) figure: Figure,
    pub(crate) base: f64,
    pub(crate) head: f64,
    pub(crate) change: f64,
    /// Both ends equal `change` if its noise is unknown.
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) tolerance: Option<f64>,
    pub(crate) outcome: Outcome,
    /// The chance that noise alone moves the figure this far in this direction, if noise is known.
    pub(crate) p_value: Option<f64>,
    /// Some of its sessions' figures are estimates.
    pub(crate) estimated: bool,
    #[serde(skip)]
    pub(super) noise: Option<Noise>,
    /// How much of the change a busy machine could explain.
    #[serde(skip)]
    pub(super) lag_allowance: f64,
}

pub(crate) fn by_name<S: Serializer>(figure: &Figure, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(figure.name())
}

impl Change {
    /// The loss in tolerances, which ranks changes of different figures. A gain is negative.
    pub(super) fn severity(&self) -> f64 {
        self.tolerance.map_or(0.0, |it| loss(self.figure, self.change) / it.max(f64::EPSILON))
    }

    pub(super) fn has_regressed(&self) -> bool {
        self.outcome == Outcome::Regressed
    }

    pub(crate) fn is_of_one_network(&self) -> bool {
        self.network.as_deref().is_some_and(|label| label != MOST_NETWORKS)
    }

    pub(crate) fn marked_abr(&self) -> String {
        marked(&self.abr, self.estimated)
    }

    fn is_past_tolerance(&self) -> bool {
        self.tolerance.is_some_and(|tolerance| self.change.abs() > tolerance)
    }

    /// The p-value of a loss if `sign` is 1, and of a gain if it is -1. A figure that is the same
    /// on every network is not tested, which would only make the other tests stricter.
    fn test(&self, sign: f64) -> Option<f64> {
        let has_moved = self.low != 0.0 || self.high != 0.0;
        let noise = self.noise.filter(|_| self.tolerance.is_some() && has_moved)?;
        Some(noise.p_value(sign * loss(self.figure, self.change) - self.lag_allowance))
    }

    pub(crate) fn sentence(&self) -> String {
        let unit = self.figure.unit();
        format!(
            "{} of {}{} went from {} to {}, with a tolerance of {}",
            self.figure.name(),
            self.marked_abr(),
            self.network.as_ref().map_or_else(String::new, |network| format!(" on {network}")),
            unit.show(self.base),
            unit.show(self.head),
            unit.show(self.tolerance.unwrap_or_default()),
        )
    }
}

fn loss(figure: Figure, change: f64) -> f64 {
    if figure.better() == Better::Higher { -change } else { change }
}

/// Sets the outcome of each gated change. With no noise at all, every change is significant.
pub(super) fn decide(means: &mut [Change], networks: &mut [Change], is_exact: bool) {
    // The means and the single networks share the risk, if both can be tested.
    let has_tests = |changes: &[Change]| changes.iter().any(|change| change.test(1.0).is_some());
    let level = FALSE_ALARM_RATE / if has_tests(networks) { 2.0 } else { 1.0 };
    for family in [means, networks] {
        for (sign, outcome) in [(1.0, Outcome::Regressed), (-1.0, Outcome::Improved)] {
            let p_values: Vec<_> = family.iter().map(|change| change.test(sign)).collect();
            let threshold = holm_threshold(p_values.iter().flatten().copied().collect(), level);
            for (change, p_value) in family.iter_mut().zip(p_values) {
                if change.is_past_tolerance() && sign * loss(change.figure, change.change) > 0.0 {
                    let is_significant =
                        is_exact || p_value.zip(threshold).is_some_and(|(p, most)| p <= most);
                    change.outcome = if is_significant { outcome } else { Outcome::Inconclusive };
                }
            }
        }
    }
}
