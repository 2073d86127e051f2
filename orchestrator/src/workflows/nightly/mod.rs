//! One night: a run judged against its history, and recorded in it.
//!
//! The last good run shows what last night's change did. The baseline does not move, so it shows
//! losses that are each too small to notice.

mod commit;
mod export;
mod history;
mod push;
mod summary;

use std::collections::HashSet;

use anyhow::Result;

pub(crate) use commit::commit_of;
pub(crate) use export::exposition;
pub(crate) use history::History;
use history::Reference;
pub(crate) use push::Pushgateway;

use crate::analysis::compare::{Change, Comparison, Gate};
use crate::present::comparison;
use crate::present::comparison::Format;
use crate::present::report::{self, Night, Regression, Verdict};
use crate::results::StoredRun;
use crate::support::files;
use crate::support::output::{self, abridged};

/// What a night is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Against {
    LastGood,
    Baseline,
}

impl Against {
    const ALL: [Self; 2] = [Self::LastGood, Self::Baseline];

    /// In file names and metrics.
    fn key(self) -> &'static str {
        if self == Self::LastGood { "last_good" } else { "baseline" }
    }

    fn title(self) -> &'static str {
        if self == Self::LastGood { "Against the last good run" } else { "Against the baseline" }
    }
}

/// What to make of a night that differs from its history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Policy {
    Gate,
    /// The change is intended, so the night becomes the baseline.
    Accept,
}

/// The past runs that a night is held to.
pub(crate) struct ReferenceRuns {
    runs: Vec<(Against, Reference)>,
    policy: Policy,
}

/// What is known of a night apart from its run.
pub(crate) struct Origin {
    pub(crate) commit: Option<String>,
    pub(crate) note: Option<String>,
}

pub(crate) struct Judgement {
    pub(crate) night: Night,
    comparisons: Vec<(Against, Comparison)>,
    faults: Vec<String>,
}

impl ReferenceRuns {
    pub(crate) fn of(history: &History, policy: Policy) -> Result<Self> {
        let mut runs = Vec::new();
        for (against, run) in
            Against::ALL.into_iter().zip([history.last_good(), history.baseline()])
        {
            match run {
                Err(error) if policy == Policy::Accept => output::warn(error.root_cause()),
                run => runs.extend(run?.map(|run| (against, run))),
            }
        }
        Ok(Self { runs, policy })
    }

    pub(crate) fn judge(&self, run: &StoredRun, gate: &Gate, origin: Origin) -> Result<Judgement> {
        let compare = |(against, base): &(_, Reference)| {
            (*against, Comparison::with_additions(&base.run, &base.additions, run, gate))
        };
        let mut faults = history::faults(run)?;
        if let Some(overload) = history::overload(run).filter(|_| self.policy == Policy::Accept) {
            faults.push(format!("{overload}, so the night cannot be accepted"));
        }
        let mut night = Night::new(run, Verdict::Passed, Vec::new());
        (night.commit, night.note) = (origin.commit, origin.note);
        if let Some((_, latest)) = self.runs.first() {
            night.changes = latest.run.manifest.differences(&run.manifest);
        }
        let mut judgement =
            Judgement { night, comparisons: self.runs.iter().map(compare).collect(), faults };
        (judgement.night.verdict, judgement.night.reasons) =
            (judgement.verdict(), judgement.reasons());
        let comparisons = judgement.distinct_comparisons().into_iter();
        judgement.night.regressions =
            comparisons.flat_map(|(title, it)| Regression::all_in(title, it)).collect();
        judgement.night.inconclusive =
            judgement.passed() && judgement.comparisons.iter().any(|(_, it)| it.is_in_doubt);

        let is_good = judgement.night.is_good();
        let is_accepted = self.policy == Policy::Accept && judgement.faults.is_empty();
        match judgement.comparison(Against::Baseline) {
            Some(baseline) if !is_accepted => {
                judgement.night.extends_baseline =
                    is_good && !baseline.unpaired_sessions.is_empty();
            }
            _ if is_accepted || is_good => history::accept(&mut judgement.night),
            _ => {}
        }
        Ok(judgement)
    }
}

impl Judgement {
    pub(crate) fn passed(&self) -> bool {
        self.night.verdict == Verdict::Passed
    }

    /// A night that could not become the baseline, and had none to be held to, shows nothing.
    fn is_judged(&self) -> bool {
        !self.comparisons.is_empty() || !self.night.overloaded
    }

    fn comparison(&self, wanted: Against) -> Option<&Comparison> {
        self.comparisons.iter().find(|(against, _)| *against == wanted).map(|(_, it)| it)
    }

    /// The comparisons under their titles. Two that find the same are given once.
    pub(crate) fn distinct_comparisons(&self) -> Vec<(&'static str, &Comparison)> {
        match &self.comparisons[..] {
            [(_, last_good), (_, baseline)] if last_good.finds_the_same_as(baseline) => {
                vec![("Against the baseline and the last good run", baseline)]
            }
            all => all.iter().map(|(against, comparison)| (against.title(), comparison)).collect(),
        }
    }

    fn verdict(&self) -> Verdict {
        let any = |holds: fn(&Comparison) -> bool| self.comparisons.iter().any(|(_, it)| holds(it));
        if !self.faults.is_empty() || any(|it| !it.problems.is_empty()) {
            Verdict::Failed
        } else if any(|it| !it.passed) {
            Verdict::Regressed
        } else {
            Verdict::Passed
        }
    }

    fn reasons(&self) -> Vec<String> {
        let (mut reasons, faults) = (abridged(&self.faults), HashSet::<_>::from_iter(&self.faults));
        for (title, comparison) in self.distinct_comparisons() {
            let problems = comparison.problems.iter().filter(|problem| !faults.contains(problem));
            let regressions = comparison.regressions().map(Change::sentence);
            // Apart, so that many problems cannot crowd the regressions out.
            let own = [problems.cloned().collect(), regressions.collect()]
                .map(|it: Vec<_>| abridged(&it));
            reasons.extend(own.concat().iter().map(|reason| format!("{title}: {reason}")));
        }
        reasons
    }

    /// The answer, in one line.
    pub(crate) fn headline(&self) -> &'static str {
        let Night { overloaded, inconclusive, is_baseline, extends_baseline, .. } = self.night;
        match self.night.verdict {
            Verdict::Passed if !self.is_judged() => {
                "did not keep time, so it is neither the baseline nor the last good run, and there is none to compare it with"
            }
            Verdict::Passed if inconclusive => {
                "is inconclusive: it has a large loss that is not significant, so it is not the last good run"
            }
            Verdict::Passed if overloaded => {
                "passed, but did not keep time, so it is neither the baseline nor the last good run"
            }
            Verdict::Passed if !self.night.reasons.is_empty() => "was accepted as the new baseline",
            Verdict::Passed if is_baseline => "passed, and is now the baseline",
            Verdict::Passed if extends_baseline => {
                "passed, and its new sessions joined the baseline"
            }
            Verdict::Passed => "passed",
            Verdict::Regressed if overloaded => {
                "regressed, but did not keep time, which may be the cause"
            }
            Verdict::Regressed => "regressed",
            Verdict::Failed if overloaded => "failed, and did not keep time",
            Verdict::Failed => "failed",
        }
    }

    /// Writes the comparisons in the run's folder, and only then enters the night in the history.
    pub(crate) fn record(&self, run: &StoredRun, history: &mut History) -> Result<()> {
        for (against, comparison) in &self.comparisons {
            for (format, extension) in [(Format::Json, "json"), (Format::Junit, "xml")] {
                let path = run.dir.join(format!("against_{}.{extension}", against.key()));
                files::replace(&path, comparison::render(comparison, format)? + "\n")?;
            }
        }
        if !self.comparisons.is_empty() {
            let path = run.dir.join(history::COMPARISON_PAGE);
            report::write_comparisons(&path, run, &self.distinct_comparisons())?;
        }
        files::replace(
            &run.dir.join(history::SUMMARY),
            summary::markdown_of(&run.manifest.name, self),
        )?;
        let joining =
            self.comparison(Against::Baseline).map_or(&[][..], |it| &it.unpaired_sessions);
        history.add(self.night.clone(), run, joining)
    }
}
