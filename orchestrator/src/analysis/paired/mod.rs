//! Which of two groups in one run is better, and by how much.
//!
//! Networks differ far more than algorithms do, so two groups are compared on each network, and
//! the interval is Student's, of those differences. The report and `testbed compare` both ask here.

mod field;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use serde::Serialize;

use super::significance::Noise;
use crate::experiment::figure::{Better, Figure};
use crate::results::rounded;
pub(crate) use field::Field;
use field::{Endings, Side};

const CONFIDENCE: f64 = 0.95;
/// Equal differences show no noise. This many of one sign are too many for chance at 5%, even so.
const LEAST_EQUAL_NETWORKS: usize = 6;

/// What is counted as one independent result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Over {
    Networks,
    /// There is only one network.
    Repeats,
}

/// How a group stands against its reference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    Better,
    Worse,
    /// The reference failed or timed out more often, which counts before any figure.
    FinishesMore,
    FinishesLess,
    /// Equal wherever they were compared.
    Tied,
    /// The interval holds zero, or there is none.
    Unsettled,
}

/// One figure of a group, less its reference's. The field names are the keys of the JSON output.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Difference {
    pub(crate) standing: Standing,
    /// By the figure alone, whichever failed or timed out more often.
    pub(crate) figure_standing: Standing,
    /// How many networks, or repeats, the means and the interval cover.
    pub(crate) paired: usize,
    /// The two means, over what both have a result on.
    pub(crate) mean: Option<f64>,
    pub(crate) against_mean: Option<f64>,
    pub(crate) difference: Option<f64>,
    pub(crate) interval: Option<[f64; 2]>,
    pub(crate) wins: usize,
    pub(crate) ties: usize,
    pub(crate) losses: usize,
}

/// Two groups, on the trials that both ran.
pub(crate) struct Pair<'a> {
    sides: [&'a Side; 2],
    pub(crate) over: Over,
    /// Some network was played at several points of a sweep, which are averaged.
    pub(crate) averages_points: bool,
    /// The trials of each network, or of each repeat.
    units: Vec<Vec<usize>>,
}

impl<'a> Pair<'a> {
    /// The group and its reference are given by their places in the field.
    pub(crate) fn new(field: &'a Field, group: usize, reference: usize) -> Self {
        let sides = [group, reference].map(|place| &field.sides[place]);
        let both_ran = |&trial: &usize| sides.iter().all(|side| side.endings[trial].sessions > 0);
        let shared: Vec<usize> = (0..field.trials.len()).filter(both_ran).collect();
        let chunks = |key: &dyn Fn(usize) -> usize| -> Vec<Vec<usize>> {
            shared.chunk_by(|&a, &b| key(a) == key(b)).map(Vec::from).collect()
        };
        let by_network = chunks(&|trial| field.trials[trial].network);
        let by_repeat = (by_network.len() == 1).then(|| chunks(&|it| field.trials[it].repeat));
        let place = |trial: usize| (field.trials[trial].network, field.trials[trial].repeat);
        let averages_points = shared.windows(2).any(|it| place(it[0]) == place(it[1]));
        match by_repeat.filter(|repeats| repeats.len() > 1) {
            Some(units) => Self { sides, over: Over::Repeats, averages_points, units },
            None => Self { sides, over: Over::Networks, averages_points, units: by_network },
        }
    }

    /// How many networks, or repeats, both ran on.
    pub(crate) fn count(&self) -> usize {
        self.units.len()
    }

    /// How many of each one's sessions there failed or timed out.
    pub(crate) fn unfinished(&self) -> [usize; 2] {
        self.endings(self.units.iter().flatten()).map(|endings| endings.unfinished[0])
    }

    /// Of every figure that an algorithm decides, if there is anything to say of it.
    pub(crate) fn differences(&self) -> Vec<(Figure, Difference)> {
        let soundness = |[ours, theirs]: [Endings; 2]| ours.soundness(theirs);
        let overall = soundness(self.endings(self.units.iter().flatten()));
        let by_unit: Vec<Ordering> =
            self.units.iter().map(|unit| soundness(self.endings(unit.iter()))).collect();
        Figure::all()
            .filter(|&figure| figure != Figure::OptimalUtility)
            .filter_map(|figure| Some((figure, self.difference(figure, overall, &by_unit)?)))
            .collect()
    }

    fn endings<'t>(&self, trials: impl Iterator<Item = &'t usize> + Clone) -> [Endings; 2] {
        self.sides.map(|side| trials.clone().map(|&trial| side.endings[trial]).sum())
    }

    /// The orderings are `Greater` where the group finished more often than its reference.
    fn difference(
        &self,
        figure: Figure,
        overall: Ordering,
        by_unit: &[Ordering],
    ) -> Option<Difference> {
        let has_figure = self.sides.map(|side| side.has(figure));
        if has_figure == [false; 2] || (has_figure != [true; 2] && overall.is_eq()) {
            return None;
        }
        let sign = if figure.better() == Better::Higher { 1.0 } else { -1.0 };
        let (mut means, mut is_lopsided) = (Vec::new(), false);
        let (mut wins, mut ties, mut losses) = (0, 0, 0);
        for (unit, soundness) in self.units.iter().zip(by_unit) {
            let known = self.unit_means(unit, figure, &mut is_lopsided);
            means.extend(known);
            let by_figure = known.and_then(|[a, b]| rounded(sign * (a - b)).partial_cmp(&0.0));
            match if soundness.is_eq() { by_figure } else { Some(*soundness) } {
                Some(Ordering::Greater) => wins += 1,
                Some(Ordering::Equal) => ties += 1,
                Some(Ordering::Less) => losses += 1,
                None => {}
            }
        }
        // Leaving out the sessions that lack the figure would flatter the group that they are of.
        if is_lopsided {
            means.clear();
        }
        let differences: Vec<f64> = means.iter().map(|[ours, theirs]| ours - theirs).collect();
        let interval = interval(&differences, self.over);
        let is_level = differences.iter().all(|&it| rounded(it) == 0.0);
        let by_figure = match interval.map(|ends| ends.map(|end| sign * end)) {
            Some([a, b]) if a.min(b) > 0.0 => Standing::Better,
            Some([a, b]) if a.max(b) < 0.0 => Standing::Worse,
            _ if !means.is_empty() && is_level => Standing::Tied,
            _ => Standing::Unsettled,
        };
        let standing = match (overall, by_figure) {
            (Ordering::Equal, _)
            | (Ordering::Greater, Standing::Better)
            | (Ordering::Less, Standing::Worse) => by_figure,
            (Ordering::Greater, _) => Standing::FinishesMore,
            (Ordering::Less, _) => Standing::FinishesLess,
        };
        let [mean, against_mean] =
            [0, 1].map(|side| mean_of(means.iter().map(|it| it[side])).map(rounded));
        let difference = mean_of(differences.iter().copied()).map(rounded);
        Some(Difference {
            standing,
            figure_standing: by_figure,
            paired: means.len(),
            mean,
            against_mean,
            difference,
            interval,
            wins,
            ties,
            losses,
        })
    }

    /// Over the trials in which neither failed. `is_lopsided` is set if only one has the figure in some.
    fn unit_means(
        &self,
        unit: &[usize],
        figure: Figure,
        is_lopsided: &mut bool,
    ) -> Option<[f64; 2]> {
        let (mut sums, mut count) = ([0.0; 2], 0.0);
        let [ours, theirs] = self.sides;
        for &trial in unit.iter().filter(|&&it| !ours.failed_in(it) && !theirs.failed_in(it)) {
            match (ours.value(figure, trial), theirs.value(figure, trial)) {
                (Some(a), Some(b)) => (sums, count) = ([sums[0] + a, sums[1] + b], count + 1.0),
                (None, None) => {}
                _ => *is_lopsided = true,
            }
        }
        (count > 0.0).then(|| sums.map(|sum| sum / count))
    }
}

fn mean_of(values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len();
    (count > 0).then(|| values.sum::<f64>() / count as f64)
}

fn interval(differences: &[f64], over: Over) -> Option<[f64; 2]> {
    let mean = mean_of(differences.iter().copied())?;
    // Repeats that are all alike are one result, told several times.
    if differences.iter().all(|it| rounded(it - mean) == 0.0) {
        let are_enough = over == Over::Networks && differences.len() >= LEAST_EQUAL_NETWORKS;
        return are_enough.then_some([rounded(mean); 2]);
    }
    let margin = Noise::of_differences(differences)?.margin(CONFIDENCE);
    Some([mean - margin, mean + margin].map(rounded))
}
