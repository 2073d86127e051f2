//! Simulates the cells of a matrix, on all cores.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use testbed_player::abr::AbrError;
use testbed_player::{Outcome, Playback};

use super::any_link::{AnySimulation, Tcp};
use super::player::Player;
use super::request_faults::RequestFaults;
use crate::experiment::matrix::Cell;
use crate::results::{PendingCells, SessionResult, score};

/// Runs on the current rayon pool. Each thread takes the next cell, so results are stored roughly in order.
pub(crate) fn run(work: PendingCells<'_>) -> Result<()> {
    let (next, stop) = (AtomicUsize::new(0), work.interrupt.child_token());
    let worker = |_: rayon::BroadcastContext<'_>| {
        while let Some(&number) = work.cells.get(next.fetch_add(1, Ordering::Relaxed)) {
            let cell = work.matrix.cell(number);
            let results = run_cell(&cell, |player| cell.playback(player, work.log_requests));
            // Ctrl-C may have killed this cell's plug-in, which is not a result.
            if stop.is_cancelled() {
                break;
            }
            (work.store)(&cell, results).inspect_err(|_| stop.cancel())?;
        }
        Ok(())
    };
    rayon::broadcast(worker).into_iter().collect()
}

pub(crate) fn run_cell(
    cell: &Cell<'_>,
    playback_of: impl Fn(usize) -> Result<Playback, AbrError>,
) -> Vec<SessionResult> {
    let mut started = CellSimulation::start(cell, playback_of);
    started.simulation.run();
    scored(cell, started.into_outcomes())
}

/// A cell's link, with those of its players that could start.
pub(super) struct CellSimulation {
    pub(super) simulation: AnySimulation,
    /// By player.
    refusals: Vec<Option<AbrError>>,
}

impl CellSimulation {
    pub(super) fn start(
        cell: &Cell<'_>,
        playback: impl Fn(usize) -> Result<Playback, AbrError>,
    ) -> Self {
        let (mut sessions, mut refusals) =
            (Vec::with_capacity(cell.players), Vec::with_capacity(cell.players));
        for player in 0..cell.players {
            let event = cell.video_of(player).source.event();
            let started = playback(player)
                .map(|playback| sessions.push(Player::of(cell.start_s(player), playback, event)));
            refusals.push(started.err());
        }
        let has_faults = !cell.network.faults.is_empty();
        let started = (0..cell.players).filter(|&player| refusals[player].is_none());
        let sources = started.map(|player| &cell.video_of(player).source);
        let faults = has_faults.then(|| RequestFaults::new(&cell.faults(), sources)).flatten();
        let transport = &cell.network.transport;
        let tcp = transport.congestion_control.map(|control| Tcp {
            control,
            packets: &transport.packets,
            loss_seed: cell.loss_seed(),
        });
        Self {
            simulation: AnySimulation::new(&cell.network.trace, tcp, faults, sessions),
            refusals,
        }
    }

    /// A player's number in the simulation.
    pub(super) fn started_before(&self, player: usize) -> usize {
        self.refusals[..player].iter().filter(|refusal| refusal.is_none()).count()
    }

    /// Each player's outcome as it stands, or why it could not start.
    pub(super) fn into_outcomes(self) -> impl Iterator<Item = Result<Outcome, AbrError>> {
        let mut outcomes = self.simulation.into_outcomes().into_iter();
        let mut next = move || outcomes.next().expect("each started session has an outcome");
        self.refusals.into_iter().map(move |refusal| refusal.map_or_else(|| Ok(next()), Err))
    }
}

pub(super) fn scored(
    cell: &Cell<'_>,
    outcomes: impl Iterator<Item = Result<Outcome, AbrError>>,
) -> Vec<SessionResult> {
    let played = outcomes.enumerate().map(|(player, outcome)| match outcome {
        Ok(outcome) => score::played(cell, player, outcome),
        Err(error) => score::refused(cell, player, error.0),
    });
    score::share_link(cell, played.collect())
}
