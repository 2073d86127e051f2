//! Searches for the trace on which an algorithm falls furthest behind. See `docs/stress.md`.

mod climber;
mod contest;
mod judge;
mod limits;
mod narrow;
mod progress;
mod replay;
mod search;
mod shrink;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use super::run;
use super::workers::Workers;
use crate::experiment::figure::Figure;
use crate::experiment::scenario::{Network, Scenario};
use crate::support::interrupt;
use crate::support::output::{self, counted};
use contest::Contest;
pub(crate) use judge::Candidate;
use judge::{Judge, UNSEEN_COPIES, Unscored};
use limits::Limits;
pub(crate) use limits::WantedLimits;
use progress::Progress;
use replay::Folder;

const DEFAULT_BUDGET: usize = 60_000;
const DEFAULT_SLOW_BUDGET: usize = 2_000;

pub(crate) struct Options {
    pub(crate) abr: String,
    /// `None` is the offline bound.
    pub(crate) against: Option<String>,
    pub(crate) figure: Figure,
    pub(crate) limits: WantedLimits,
    /// In plays, each of one trace by both sides.
    pub(crate) budget: Option<usize>,
    pub(crate) seed: u64,
    pub(crate) jobs: Option<usize>,
    pub(crate) out: PathBuf,
}

pub(crate) struct Report {
    /// The algorithm under stress, and what it was measured against.
    pub(crate) labels: [String; 2],
    /// The limits, in words.
    pub(crate) limits: String,
    /// The scenario's network with the largest gap, and that gap.
    pub(crate) own_worst: Option<(String, f64)>,
    /// `None` if no trace had a gap that held.
    pub(crate) finding: Option<Finding>,
    pub(crate) was_interrupted: bool,
}

pub(crate) struct Finding {
    pub(crate) trace: Candidate,
    /// On copies that had no say in the search. `None` is one that could not be scored.
    pub(crate) unseen_gaps: Vec<Option<f64>>,
    pub(crate) scenario_path: PathBuf,
}

pub(crate) fn stress(scenario: Scenario, options: &Options) -> Result<Report> {
    let &Options { figure, seed, .. } = options;
    ensure!(
        options.against.is_some() || figure == Figure::Utility,
        "the offline bound is on `utility`; name a rival with --against, or leave --figure out"
    );
    let narrowed = narrow::narrow(&scenario, &options.abr, options.against.as_deref())?;
    let limits = Limits::new(options.limits, &scenario.networks, &narrowed.videos[0].content)?;
    let tree = replay::portable_tree(&narrowed)?;
    let folder = Folder::claim(&options.out)?;
    let contest = Arc::new(Contest::new(narrowed, figure)?);
    let default_budget = if contest.is_slow() { DEFAULT_SLOW_BUDGET } else { DEFAULT_BUDGET };
    let budget = options.budget.unwrap_or(default_budget);
    let labels = contest.labels();
    output::note(format!(
        "{} against {}: {budget} plays of synthetic traces {limits}",
        labels[0], labels[1]
    ));
    run::transports(&contest.matrix)
        .into_iter()
        .chain(run::commands(&contest.matrix))
        .for_each(output::note);

    let interrupt = interrupt::token()?;
    let workers = Workers::new(options.jobs, interrupt.clone())?;
    let own_worst = workers.until_interrupted({
        let contest = Arc::clone(&contest);
        move || worst_of(&contest, &scenario.networks)
    })?;
    let judge = Arc::new(Judge::new(Box::new(move |trace| contest.play_trace(trace))));
    let progress = Progress::show(Arc::clone(&judge), budget, figure.unit())?;
    let finished = if interrupt.is_cancelled() {
        None
    } else {
        let judge = Arc::clone(&judge);
        workers.until_interrupted(move || find(&judge, limits, budget, seed))?
    };
    drop(progress);

    let was_interrupted = interrupt.is_cancelled();
    let found = if was_interrupted {
        judge.leader().filter(|leader| leader.least_gap > 0.0).map(|leader| (leader, Vec::new()))
    } else {
        warn_of_unscored(&judge);
        finished
    };
    let mut finding = None;
    if let Some((mut trace, unseen_gaps)) = found {
        let remark = format!(
            "A synthetic trace on which {} falls behind {} in {}.\n`testbed stress` {} with seed {seed} and a budget of {budget},\namong traces of up to {} {limits}.",
            labels[0],
            labels[1],
            figure.name(),
            if was_interrupted { "had found it when it was interrupted," } else { "found it" },
            counted(limits.max_steps, "step"),
        );
        let scenario_path = folder.write(&trace.steps, &tree, &remark)?;
        if !was_interrupted {
            confirm(&workers, &scenario_path, figure, &mut trace)?;
        }
        finding = Some(Finding { trace, unseen_gaps, scenario_path });
    }
    Ok(Report { labels, limits: limits.to_string(), own_worst, finding, was_interrupted })
}

/// The network with the largest gap. It also shows, before the search, whether sessions can run at all.
fn worst_of(contest: &Contest, networks: &[Network]) -> Result<Option<(String, f64)>> {
    let played: Vec<_> = networks.par_iter().map(|network| contest.play(network)).collect();
    if let Err(cause) = &played[0]
        && played.iter().all(|it| matches!(it, Err(Unscored::Failed(_))))
    {
        bail!("none of the scenario's networks can be scored, since {cause}");
    }
    let unscored: Vec<_> = played.iter().filter_map(|it| it.as_ref().err()).collect();
    if let Some(cause) = unscored.first() {
        let count = unscored.len();
        output::warn(format!(
            "the gap is not known on {count} of the scenario's networks: {cause}"
        ));
    }
    let gaps = networks
        .iter()
        .zip(&played)
        .filter_map(|(it, scores)| Some((it, scores.as_ref().ok()?.gap)));
    Ok(gaps.min_by(|a, b| b.1.total_cmp(&a.1)).map(|(network, gap)| (network.label.clone(), gap)))
}

/// The shrunk trace and its gaps on unseen copies, if any trace has a gap that holds.
fn find(
    judge: &Judge,
    limits: Limits,
    budget: usize,
    seed: u64,
) -> Result<Option<(Candidate, Vec<Option<f64>>)>> {
    let Some(found) = search::search(judge, limits, budget, seed) else {
        let cause = judge.unscored().map_or(Unscored::NoCapacity, |(_, cause)| cause);
        bail!("no trace {limits} could be scored, since {cause}");
    };
    if found.least_gap <= 0.0 {
        return Ok(None);
    }
    let shrunk = shrink::shrink(judge, limits, found, budget);
    let gap = |copy| judge.play(&shrunk.steps, copy).map(|scores| scores.gap);
    let unseen_gaps = UNSEEN_COPIES.into_par_iter().map(gap).collect();
    Ok(Some((shrunk, unseen_gaps)))
}

fn warn_of_unscored(judge: &Judge) {
    if let Some((count, cause)) = judge.unscored() {
        let total = judge.play_count();
        output::warn(format!("{count} of {total} plays do not count; in one, {cause}"));
    }
}

/// Takes the figures from the written files, as `sim` will.
fn confirm(workers: &Workers, path: &Path, figure: Figure, trace: &mut Candidate) -> Result<()> {
    let unplayable = || format!("{} is written, but does not play", path.display());
    let contest = Scenario::load(path, &[]).and_then(|it| Contest::new(it, figure));
    let contest = contest.with_context(unplayable)?;
    let replayed = workers
        .until_interrupted(move || Ok(Some(contest.play(&contest.matrix.scenario.networks[0])?)));
    if let Some(scores) = replayed.with_context(unplayable)?.filter(|it| *it != trace.scores) {
        output::warn(format!(
            "the gap was {} in the search and {} in the replay, so an algorithm does not repeat itself; seed whatever it draws at random",
            trace.scores.gap, scores.gap
        ));
        trace.scores = scores;
    }
    Ok(())
}
