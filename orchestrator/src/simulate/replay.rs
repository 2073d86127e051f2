//! Plays one cell again with its requests logged: as it was, or with one player on the lowest rung.

use testbed_player::abr::{Abr, AbrError, Decision, Download, Progress, Review, State};
use testbed_player::live::CatchUp;

use super::cells::run_cell;
use crate::experiment::matrix::Cell;
use crate::results::SessionResult;

/// A log's times have six decimals.
const ROUNDING_S: f64 = 1e-6;

pub(crate) fn as_it_was(cell: &Cell<'_>) -> Vec<SessionResult> {
    run_cell(cell, |player| cell.playback(player, true))
}

/// The session of `player`, had each of its requests from `from_s` on been for the lowest rung.
/// A pause that had begun by then is kept, and there is none after it. The time is on the link's
/// clock. The other players keep their algorithms.
pub(crate) fn on_lowest_rung(cell: &Cell<'_>, player: usize, from_s: f64) -> SessionResult {
    let from_s = from_s - cell.start_s(player) - ROUNDING_S;
    let playback_of = |number| {
        let abr = cell.abr(number)?.map(|own| -> Box<dyn Abr> {
            if number == player { Box::new(LowestFrom { own, from_s }) } else { own }
        });
        Ok(cell.playback_by(abr, number, number == player))
    };
    run_cell(cell, playback_of).swap_remove(player)
}

struct LowestFrom {
    own: Box<dyn Abr>,
    from_s: f64,
}

impl Abr for LowestFrom {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let lowest = Decision::now(0, "lowest rung");
        if state.now_s >= self.from_s {
            return Ok(lowest);
        }
        let own = self.own.choose(state)?;
        let is_before = state.now_s + own.pause_s < self.from_s;
        Ok(if is_before { own } else { Decision { pause_s: own.pause_s, ..lowest } })
    }

    fn completed(&mut self, state: &State<'_>, download: &Download) {
        if state.now_s < self.from_s {
            self.own.completed(state, download);
        }
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        if state.now_s < self.from_s {
            self.own.review(state, progress)
        } else {
            Ok(Review::FINISH)
        }
    }

    fn catch_up(&self) -> CatchUp {
        self.own.catch_up()
    }
}
