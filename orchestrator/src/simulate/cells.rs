//! Simulates the cells of a matrix, on all cores.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;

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
            let results = run_cell(&cell, work.log_requests);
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

pub(crate) fn run_cell(cell: &Cell<'_>, log_requests: bool) -> Vec<SessionResult> {
    let (mut sessions, mut refusals) =
        (Vec::with_capacity(cell.players), Vec::with_capacity(cell.players));
    for player in 0..cell.players {
        let event = cell.video_of(player).source.event();
        let started = cell
            .playback(player, log_requests)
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
    let mut outcomes =
        AnySimulation::new(&cell.network.trace, tcp, faults, sessions).finish().into_iter();
    let played = refusals.into_iter().enumerate().map(|(player, refusal)| match refusal {
        Some(error) => score::refused(cell, player, error.0),
        None => score::played(
            cell,
            player,
            outcomes.next().expect("each started session has an outcome"),
        ),
    });
    score::share_link(cell, played.collect())
}
