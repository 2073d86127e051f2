//! The size of one figure's change and of its noise, over all networks and on each.

use std::collections::HashSet;

use super::change::{Change, MOST_NETWORKS, Outcome};
use super::gate::{Gate, lag_allowance};
use crate::analysis::aggregate::{self, Tally};
use crate::analysis::significance::{Noise, trimmed};
use crate::analysis::statistics::mean_interval;
use crate::experiment::figure::Figure;
use crate::results::{Row, rounded};

pub(crate) const CONFIDENCE: f64 = 0.95;

/// With fewer, those that trimming keeps are too often all alike by chance.
const LEAST_NETWORKS_TO_TRIM: usize = 10;

/// A session of the base, and the same one of the head.
pub(super) type Pair<'a> = (&'a Row, &'a Row);

/// One network's values in both runs, one for each repeat. Players that share a link are not
/// independent, so they count once.
struct Repeats<'a> {
    network: &'a str,
    base: Vec<f64>,
    head: Vec<f64>,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl<'a> Repeats<'a> {
    fn of(figure: Figure, pairs: &[Pair<'a>]) -> Option<Self> {
        let (mut base, mut head) = (Vec::new(), Vec::new());
        let has_both = |(base, head): &&Pair<'_>| {
            aggregate::value(base, figure).and(aggregate::value(head, figure)).is_some()
        };
        let link_of = |row: &Row| row.session.wrapping_sub(row.player);
        for players in pairs.chunk_by(|a, b| link_of(a.1) == link_of(b.1)) {
            let known = || players.iter().filter(has_both);
            base.extend(Tally::of(known().map(|pair| pair.0), figure).mean());
            head.extend(Tally::of(known().map(|pair| pair.1), figure).mean());
        }
        (!base.is_empty()).then(|| Self { network: &pairs[0].1.network, base, head })
    }

    fn base_mean(&self) -> f64 {
        mean(self.base.iter().copied())
    }

    fn differences(&self) -> impl ExactSizeIterator<Item = f64> {
        self.head.iter().zip(&self.base).map(|(head, base)| head - base)
    }

    /// Without the lowest and highest fifth of each run's repeats, so fewer than five all stay.
    fn without_outliers(mut self) -> Self {
        for values in [&mut self.base, &mut self.head] {
            values.sort_by(f64::total_cmp);
            *values = trimmed(values).to_vec();
        }
        self
    }
}

/// One for each network, or for each repeat of a lone network.
fn differences(networks: &[Repeats<'_>]) -> Vec<f64> {
    match networks {
        [only] => only.differences().collect(),
        several => several.iter().map(|it| mean(it.differences())).collect(),
    }
}

/// One algorithm's sessions in both runs.
pub(super) struct Measured<'a> {
    pub(super) abr: &'a str,
    /// In the head's matrix order.
    pub(super) pairs: Vec<Pair<'a>>,
    pub(super) gate: &'a Gate,
    /// Both runs are simulated from one seed.
    pub(super) is_exact: bool,
    /// Networks that each seed draws anew, so that their repeats show only a part of the noise.
    pub(super) redrawn: &'a HashSet<&'a str>,
}

impl Measured<'_> {
    /// The change over all networks and then, if there are several and it is gated, that on each.
    /// None is yet called significant.
    pub(super) fn changes(&self, figure: Figure) -> Vec<Change> {
        let (pairs, networks): (Vec<_>, Vec<_>) = self.networks(figure).unzip();
        if networks.is_empty() {
            return Vec::new();
        }
        let mut changes = vec![self.change(figure, &networks, &self.pairs, self.noise(&networks))];
        if networks.len() > 1 && self.gate.covers(figure) {
            for (network, pairs) in networks.chunks(1).zip(pairs) {
                let mut change = self.change(figure, network, pairs, self.noise(network));
                change.network = Some(network[0].network.into());
                change.tolerance =
                    change.tolerance.map(|it| rounded(it * self.gate.network_factor));
                changes.push(change);
            }
        }
        changes
    }

    /// The change without the outlying repeats and networks. One rare fault can swamp a mean, and
    /// hide a loss that every other session shows.
    pub(super) fn trimmed_change(&self, figure: Figure) -> Option<Change> {
        if self.is_exact || !self.gate.covers(figure) {
            return None;
        }
        let mut networks: Vec<_> =
            self.networks(figure).map(|(_, repeats)| repeats.without_outliers()).collect();
        networks.sort_by(|a, b| mean(a.differences()).total_cmp(&mean(b.differences())));
        (networks.len() >= LEAST_NETWORKS_TO_TRIM).then(|| {
            let noise = Noise::of_trimmed(&differences(&networks));
            let change = self.change(figure, trimmed(&networks), &self.pairs, noise);
            Change { network: Some(MOST_NETWORKS.into()), ..change }
        })
    }

    fn networks(&self, figure: Figure) -> impl Iterator<Item = (&[Pair<'_>], Repeats<'_>)> {
        let on_networks = self.pairs.chunk_by(|a, b| a.1.network == b.1.network);
        on_networks.filter_map(move |pairs| Some((pairs, Repeats::of(figure, pairs)?)))
    }

    fn noise(&self, networks: &[Repeats<'_>]) -> Option<Noise> {
        match networks {
            _ if self.is_exact => None,
            [only] if self.redrawn.contains(only.network) => None,
            [only] => Noise::of_repeats(&only.base, &only.head),
            several => Noise::of_differences(&differences(several)),
        }
    }

    fn change(
        &self,
        figure: Figure,
        networks: &[Repeats<'_>],
        pairs: &[Pair<'_>],
        noise: Option<Noise>,
    ) -> Change {
        let differences = differences(networks);
        let (base, change) =
            (mean(networks.iter().map(Repeats::base_mean)), mean(differences.iter().copied()));
        // With no noise, an interval can only show how evenly the change falls.
        let resampled =
            self.is_exact.then(|| mean_interval(&differences, CONFIDENCE, self.gate.seed));
        let margin = noise.map_or(0.0, |noise| noise.margin(CONFIDENCE));
        let ends =
            resampled.flatten().map_or([change - margin, change + margin], |it| [it.low, it.high]);
        // Adding zero turns a negative zero into a plain one.
        let [change, low, high] = [change, ends[0], ends[1]].map(|value| rounded(value) + 0.0);
        let worse_lag_ms =
            |(base, head): &Pair<'_>| base.lag_ms.unwrap_or(0.0).max(head.lag_ms.unwrap_or(0.0));
        let tolerance = self.gate.tolerance(figure, base).map(rounded);
        Change {
            abr: self.abr.into(),
            network: None,
            figure,
            base: rounded(base),
            head: rounded(mean(networks.iter().map(|it| mean(it.head.iter().copied())))),
            change,
            low,
            high,
            tolerance,
            outcome: if tolerance.is_some() { Outcome::Tolerated } else { Outcome::Ungated },
            p_value: noise.map(|noise| noise.p_value(change.abs())),
            estimated: pairs.iter().any(|(base, head)| base.is_estimate() || head.is_estimate()),
            noise,
            lag_allowance: lag_allowance(figure, base, mean(pairs.iter().map(worse_lag_ms))),
        }
    }
}
