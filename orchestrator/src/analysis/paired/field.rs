//! Groups' results laid out trial by trial, so that any two can be paired cheaply.

use std::cmp::Ordering;
use std::collections::HashMap;

use rayon::prelude::*;

use crate::analysis::aggregate::{self, Group};
use crate::experiment::figure::Figure;
use crate::results::{Row, Status};

pub(crate) struct Field {
    /// By network, then by repeat.
    pub(super) trials: Vec<Trial>,
    /// One for each group.
    pub(super) sides: Vec<Side>,
}

/// One repeat on one network, at one point of that network's sweep.
pub(super) struct Trial {
    /// The points of a swept network share a number.
    pub(super) network: usize,
    pub(super) repeat: usize,
}

/// One group's results, by trial.
pub(super) struct Side {
    pub(super) endings: Vec<Endings>,
    /// By figure: the mean of its players, or NaN if any lacks it. Empty if the group never has it.
    means: Vec<Vec<f64>>,
}

/// How some sessions ended.
#[derive(Clone, Copy, Default)]
pub(super) struct Endings {
    pub(super) sessions: usize,
    /// The counts behind [`Group::unfinished_shares`].
    pub(super) unfinished: [usize; 3],
}

impl Field {
    pub(crate) fn of(groups: &[&Group<'_>]) -> Self {
        fn key(row: &Row) -> (&str, usize, &str) {
            (aggregate::unswept_network(row), row.repeat, &row.network)
        }
        let rows = groups.iter().flat_map(|group| &group.rows);
        let mut places: HashMap<_, usize> = rows.map(|row| (key(row), 0)).collect();
        // In the order of their labels, a pair's sums do not depend on who else is in the field.
        let mut keys: Vec<_> = places.keys().copied().collect();
        keys.sort_unstable();
        let mut trials = Vec::new();
        for (network, keys) in keys.chunk_by(|a, b| a.0 == b.0).enumerate() {
            for key in keys {
                places.insert(*key, trials.len());
                trials.push(Trial { network, repeat: key.1 });
            }
        }
        let side = |group: &&Group<'_>| {
            let placed: Vec<_> = group.rows.iter().map(|&row| (places[&key(row)], row)).collect();
            Side::of(&placed, trials.len())
        };
        Self { sides: groups.par_iter().map(side).collect(), trials }
    }
}

impl Side {
    fn of(rows: &[(usize, &Row)], trial_count: usize) -> Self {
        let mut endings = vec![Endings::default(); trial_count];
        for &(trial, row) in rows {
            endings[trial] = [endings[trial], Endings::of(row)].into_iter().sum();
        }
        let means = |figure| {
            if rows.iter().all(|(_, row)| aggregate::value(row, figure).is_none()) {
                return Vec::new();
            }
            let mut means = vec![0.0; trial_count];
            for &(trial, row) in rows {
                let value = aggregate::value(row, figure).unwrap_or(f64::NAN);
                means[trial] += value / endings[trial].sessions as f64;
            }
            means
        };
        Self { means: Figure::all().map(means).collect(), endings }
    }

    pub(super) fn has(&self, figure: Figure) -> bool {
        !self.means[figure as usize].is_empty()
    }

    pub(super) fn value(&self, figure: Figure, trial: usize) -> Option<f64> {
        self.means[figure as usize].get(trial).copied().filter(|mean| mean.is_finite())
    }

    pub(super) fn failed_in(&self, trial: usize) -> bool {
        self.endings[trial].unfinished[2] > 0
    }
}

impl Endings {
    fn of(row: &Row) -> Self {
        let failed = row.status == Status::Failed;
        let unfinished = [row.status != Status::Ok, failed || row.showed_no_frame(), failed];
        Self { sessions: 1, unfinished: unfinished.map(usize::from) }
    }

    /// `Greater` if these ended better than `other`, in the order that ranks go by.
    pub(super) fn soundness(self, other: Self) -> Ordering {
        // Multiplying across compares the shares exactly.
        let scaled = |of: Self, by: Self| of.unfinished.map(|count| count * by.sessions);
        scaled(other, self).cmp(&scaled(self, other))
    }
}

impl std::iter::Sum for Endings {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self {
            sessions: sum.sessions + it.sessions,
            unfinished: std::array::from_fn(|kind| sum.unfinished[kind] + it.unfinished[kind]),
        })
    }
}
