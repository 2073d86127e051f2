//! The offline bound: the most utility that any algorithm could reach. See `docs/bound.md`.

#[cfg(test)]
mod plain;
mod solver;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use testbed_player::{IDLE_WEIGHT, Settings, Video};
use tokio_util::sync::CancellationToken;

use crate::experiment::matrix::{Cell, Matrix};
use crate::results::{SessionResult, Status, rounded};
use crate::support::cache;
use crate::support::output::{self, BARS, counted};
use solver::Unsolved;

/// A video, a network, and the bits of a buffer.
type Key = (usize, usize, u64);

/// The bounds that some cells need.
#[derive(Default)]
pub(crate) struct Bounds(HashMap<Key, f64>);

/// Why a session has no bound.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gap {
    SharedLink,
    OtherPlayer,
    TimeLimit,
    TooLarge,
}

impl Bounds {
    /// Computes those that the scenario asks for, on the current rayon pool, and returns early once interrupted.
    pub(crate) fn compute(
        matrix: &Matrix,
        cells: &[usize],
        interrupt: &CancellationToken,
    ) -> Result<Self> {
        if !matrix.scenario.optimal {
            return Ok(Self::default());
        }
        let (mut wanted, mut gaps) = (BTreeMap::new(), BTreeSet::new());
        for cell in cells.iter().map(|&number| matrix.cell(number)) {
            match key(&cell) {
                Ok(key) => _ = wanted.entry(key).or_insert(cell),
                Err(gap) => _ = gaps.insert(gap),
            }
        }
        gaps.iter().for_each(|gap| output::warn(format!("no offline bound {}", gap.reason())));

        let look = ProgressStyle::with_template(
            "{bar:30.cyan/dim} {percent:>3}%  {pos} of {len} offline bounds done",
        )?;
        let bar =
            BARS.add(ProgressBar::new(wanted.len() as u64).with_style(look.progress_chars("━╸─")));
        if bar.is_hidden() && !wanted.is_empty() {
            output::note(format!("Finding {}", counted(wanted.len(), "offline bound")));
        }
        bar.tick();
        let wanted: Vec<(Key, Cell<'_>)> = wanted.into_iter().collect();
        // One may take a hundred times as long as the next, so threads take them singly.
        let found: Vec<_> = wanted
            .par_iter()
            .with_max_len(1)
            .map(|(_, cell)| cached_bound(cell, interrupt))
            .inspect(|_| bar.inc(1))
            .collect();
        bar.finish_and_clear();

        let (mut bounds, mut missing) = (HashMap::new(), BTreeMap::<Gap, Vec<_>>::new());
        for ((key, cell), found) in wanted.iter().zip(found) {
            match found {
                Ok(bound) if bound < best_timeout(&cell.video.content, &cell.settings(0)) => {
                    missing.entry(Gap::TimeLimit).or_default().push(cell)
                }
                Ok(bound) => _ = bounds.insert(*key, bound),
                Err(Unsolved::TooLarge) => missing.entry(Gap::TooLarge).or_default().push(cell),
                Err(Unsolved::Interrupted) => return Ok(Self::default()),
            }
        }
        missing.iter().for_each(|(&gap, cells)| warn_of_missing(gap, cells));
        Ok(Self(bounds))
    }

    /// Sets the bound in a cell's rows. Only a player that is alone has one.
    pub(crate) fn add_to(&self, cell: &Cell<'_>, results: &mut [SessionResult]) {
        let bound = key(cell).ok().and_then(|key| self.0.get(&key)).copied().map(rounded);
        // A failed session is scored on a part of the video, which the bound does not cover.
        for result in results.iter_mut().filter(|result| result.row.status != Status::Failed) {
            result.row.optimal_utility = bound;
        }
    }
}

/// One cell's bound as its row would have it, or why it has none. It leaves nothing in the cache.
pub(crate) fn uncached(cell: &Cell<'_>) -> Result<f64, &'static str> {
    key(cell).map_err(Gap::reason)?;
    let video = &cell.video.content;
    match solver::bound(video, &cell.network.trace, cell.max_buffer_s(0), &|| false) {
        Ok(bound) if bound < best_timeout(video, &cell.settings(0)) => Err(Gap::TimeLimit.reason()),
        Ok(bound) => Ok(rounded(bound)),
        Err(_) => Err(Gap::TooLarge.reason()),
    }
}

/// Faults are not part of it: they only delay, so the bound without them still holds.
fn key(cell: &Cell<'_>) -> Result<Key, Gap> {
    if cell.players > 1 {
        Err(Gap::SharedLink)
    } else if cell.player_spec(0).real_player().is_some() {
        Err(Gap::OtherPlayer)
    } else {
        Ok((cell.video_index, cell.network_index, cell.max_buffer_s(0).to_bits()))
    }
}

fn cached_bound(cell: &Cell<'_>, interrupt: &CancellationToken) -> Result<f64, Unsolved> {
    if interrupt.is_cancelled() {
        return Err(Unsolved::Interrupted);
    }
    let (video, network, max_buffer_s) = (cell.video, cell.network, cell.max_buffer_s(0));
    let key =
        format!("offline bound {} {} {max_buffer_s}", video.content_hash(), network.content_hash());
    let is_interrupted = || interrupt.is_cancelled();
    // Giving up is slow too, so that is stored as no number.
    let solve =
        || match solver::bound(&video.content, &network.trace, max_buffer_s, &is_interrupted) {
            Err(Unsolved::TooLarge) => Ok(Vec::new()),
            solved => solved.map(|bound| vec![bound]),
        };
    cache::numbers(&key, solve)?.first().copied().ok_or(Unsolved::TooLarge)
}

/// The most utility of a session that times out. It is scored on a part of the video, so the bound
/// on the whole does not cover it. At best it has every segment at the top rung, and idled for the
/// rest of the limit.
fn best_timeout(video: &Video, settings: &Settings) -> f64 {
    let playing_share = video.duration_s() / settings.time_limit_for_s(video);
    (video.utilities()[video.top_rung()] + IDLE_WEIGHT) * playing_share.min(1.0) - IDLE_WEIGHT
}

fn warn_of_missing(gap: Gap, cells: &[&Cell<'_>]) {
    let (first, more) = (cells[0], cells.len() - 1);
    output::warn(format!(
        "no offline bound for {} on {} with a {} s buffer{}: {}",
        first.video.label,
        first.network.label,
        first.max_buffer_s(0),
        if more > 0 { format!(", nor for {more} more") } else { String::new() },
        gap.reason()
    ));
}

impl Gap {
    fn reason(self) -> &'static str {
        match self {
            Self::SharedLink => {
                "for players that share a link: each one's best depends on the others"
            }
            Self::OtherPlayer => {
                "for players other than ours: they keep to their own buffer and requests"
            }
            Self::TimeLimit => "a session that times out could score above it; raise `time_limit`",
            Self::TooLarge => {
                "it needs too much time or memory; lower `duration` or `max_buffer`, or use a faster network"
            }
        }
    }
}
