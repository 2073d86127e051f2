//! What a ranking's means leave out, and why, in words.

use std::collections::HashSet;

use super::{Ranking, bit, distinct};
use crate::analysis::aggregate::{self, Group};
use crate::experiment::figure::Figure;
use crate::results::{Row, Status};
use crate::support::output::{abridged, counted};

/// How many names a sentence gives before it counts the rest.
const MAX_NAMED: usize = 6;
/// The figures whose absence a reader of the table or the report would notice.
const LEADING_FIGURES: [Figure; 9] = [
    Figure::Utility,
    Figure::OptimalUtility,
    Figure::QoeLin,
    Figure::BitrateKbps,
    Figure::BitrateChangeKbps,
    Figure::RebufferRatio,
    Figure::StartupS,
    Figure::LatencyS,
    Figure::PlaybackRateError,
];

impl Ranking<'_> {
    /// A sentence for each thing that a reader of the means must know.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.omissions().into_iter().chain(self.order()).chain(self.estimates()).collect()
    }

    /// Those of the notes that say what the means leave out.
    pub(crate) fn omissions(&self) -> Vec<String> {
        let of_groups: Vec<String> =
            self.groups.iter().filter_map(|it| self.missing_means(it)).collect();
        let of_all = [self.left_out(), self.unknown_figures()].into_iter().flatten();
        of_all.chain(abridged(&of_groups)).collect()
    }

    fn left_out(&self) -> Option<String> {
        let with_means = || self.groups.iter().filter(|group| !group.counted.is_empty());
        let dropped = distinct(self.trials.iter().filter(|it| !it.is_counted).map(|it| it.network));
        if dropped.is_empty() || with_means().next().is_none() {
            return None;
        }
        let kept: HashSet<&str> = self.counted_networks().into_iter().collect();
        let (in_part, whole): (Vec<&str>, Vec<&str>) =
            dropped.iter().partition(|&it| kept.contains(it));
        let places = [
            (!whole.is_empty()).then(|| listed(&whole)),
            (!in_part.is_empty()).then(|| format!("some repeats on {}", listed(&in_part))),
        ];
        let trial_count = |group: &Group<'_>| {
            group.rows.iter().map(|row| (&row.network, row.repeat)).collect::<HashSet<_>>().len()
        };
        let causes = [
            (labels(with_means().filter(|it| it.count(Status::Failed) > 0)), "failed"),
            (labels(with_means().filter(|it| trial_count(it) < self.trials.len())), "did not run"),
        ];
        let causes =
            causes.map(|(who, what)| (!who.is_empty()).then(|| format!("{} {what}", listed(&who))));
        let causes = causes.into_iter().flatten().collect::<Vec<_>>().join(" or ");
        Some(format!(
            "All means cover {} of {}, leaving out {}, where {}.",
            kept.len(),
            counted(kept.len() + whole.len(), "network"),
            places.into_iter().flatten().collect::<Vec<_>>().join(", and "),
            if causes.is_empty() { "only those with no means ran" } else { &causes },
        ))
    }

    /// Figures that no session has on some of the networks.
    fn unknown_figures(&self) -> Option<String> {
        let trials = || self.trials.iter().filter(|trial| trial.is_counted);
        let is_patchy = |&figure: &Figure| {
            self.groups.iter().any(|group| group.values(figure).next().is_some())
                && trials().any(|trial| trial.figures & bit(figure) == 0)
        };
        let patchy: Vec<Figure> = LEADING_FIGURES.into_iter().filter(is_patchy).collect();
        let lacking =
            trials().filter(|it| patchy.iter().any(|&figure| it.figures & bit(figure) == 0));
        let networks = distinct(lacking.map(|trial| trial.network));
        (!patchy.is_empty()).then(|| {
            let (figures, networks) = (names(&patchy), listed(&networks));
            format!("The means of {figures} leave out {networks}, where no session has them.")
        })
    }

    fn missing_means(&self, group: &Group<'_>) -> Option<String> {
        let label = &group.label;
        if group.counted.is_empty() {
            let failed = group.count(Status::Failed);
            return Some(match failed {
                _ if failed == group.rows.len() => {
                    format!("{label} has no means, since it always failed.")
                }
                0 => format!("{label} has no means, since it did not run where the others did."),
                _ => format!(
                    "{label} has no means, since its failures leave it no network in common with the others."
                ),
            });
        }
        // A figure that a kind of player never has needs no explaining, unless it starved.
        let has = |row: &Row, figure| aggregate::value(row, figure).is_some();
        let frameless = group.counted.iter().filter(|row| row.showed_no_frame());
        let frameless = distinct(frameless.map(|row| row.network.as_str()));
        let is_missed = |figure: &Figure| {
            let has_starved = !frameless.is_empty() && *figure != Figure::OptimalUtility;
            group.withheld.contains(figure)
                && (has_starved || group.counted.iter().any(|row| has(row, *figure)))
        };
        let missed: Vec<Figure> = LEADING_FIGURES.into_iter().filter(is_missed).collect();
        let cause = if frameless.is_empty() {
            let lacking = group.counted.iter().filter(|row| missed.iter().any(|&it| !has(row, it)));
            format!(
                "{label} lacks figures on {}",
                listed(&distinct(lacking.map(|row| row.network.as_str())))
            )
        } else {
            format!("{label} showed no frame on {}", listed(&frameless))
        };
        if missed.is_empty() {
            (!frameless.is_empty()).then(|| format!("{cause}."))
        } else {
            Some(format!("{cause}, so it has no mean of {}.", names(&missed)))
        }
    }

    fn order(&self) -> Option<String> {
        let (first, last) = (self.groups.first()?, self.groups.last()?);
        (first.unfinished_shares() != last.unfinished_shares()).then(|| {
            "Those that failed or timed out more often rank lower, whatever their scores.".into()
        })
    }

    fn estimates(&self) -> Option<String> {
        let estimated = labels(self.groups.iter().filter(|group| group.is_estimate()));
        (!estimated.is_empty()).then(|| {
            format!(
                "The stalls and start-up of {}, and the scores that count them, are estimated from requests.",
                listed(&estimated)
            )
        })
    }
}

fn labels<'a>(groups: impl Iterator<Item = &'a Group<'a>>) -> Vec<&'a str> {
    groups.map(|group| group.label.as_str()).collect()
}

fn names(figures: &[Figure]) -> String {
    listed(&figures.iter().map(|figure| figure.name()).collect::<Vec<_>>())
}

/// `a`, `a and b`, or `a, b, c and 9 more`.
fn listed(names: &[&str]) -> String {
    match names {
        [] => String::new(),
        [only] => (*only).into(),
        [most @ .., last] if names.len() <= MAX_NAMED => format!("{} and {last}", most.join(", ")),
        _ => format!("{} and {} more", names[..MAX_NAMED].join(", "), names.len() - MAX_NAMED),
    }
}
