//! Plays an algorithm and its rival on any trace, as `sim` would.

use anyhow::Result;
use testbed_proxy::Trace;

use super::judge::{Scores, Unscored};
use crate::experiment::figure::{Better, Figure};
use crate::experiment::matrix::{Cell, Matrix};
use crate::experiment::scenario::{Entry, Network, Player, Scenario};
use crate::results::{Engine, Status};
use crate::simulate::{SimulatorLab, bound, cells};
use crate::workflows::run;

/// Built-in algorithms whose sessions take milliseconds, where the others' take a tenth of one.
const SLOW_ALGORITHMS: [&str; 3] = ["external", "oboe", "pensieve"];

/// Its matrix has one network, and then the algorithm under stress and any rival as its entries.
pub(super) struct Contest {
    pub(super) matrix: Matrix,
    figure: Figure,
}

impl Contest {
    pub(super) fn new(scenario: Scenario, figure: Figure) -> Result<Self> {
        let matrix = Matrix::new(scenario, &SimulatorLab)?;
        run::check(&matrix, Engine::Sim)?;
        Ok(Self { matrix, figure })
    }

    fn has_rival(&self) -> bool {
        self.matrix.scenario.entries.len() > 1
    }

    /// The algorithm under stress, and what it is measured against.
    pub(super) fn labels(&self) -> [String; 2] {
        let label = |index| self.matrix.scenario.entries.get(index).map(|it: &Entry| &*it.label);
        [0, 1].map(|index| label(index).unwrap_or("the offline bound").into())
    }

    /// Goes by what is played and not by a clock, so that every machine has the same budget.
    pub(super) fn is_slow(&self) -> bool {
        let scenario = &self.matrix.scenario;
        let is_slow = |entry: &Entry| match &entry.members[0].player {
            Player::BuiltIn { algorithm, .. } => SLOW_ALGORITHMS.contains(&algorithm.name),
            _ => true,
        };
        !self.has_rival()
            || scenario.entries.iter().any(is_slow)
            || scenario.has_live_stream()
            || scenario.networks[0].transport.congestion_control.is_some()
    }

    pub(super) fn play_trace(&self, trace: Trace) -> Result<Scores, Unscored> {
        let mut network = self.matrix.scenario.networks[0].clone();
        network.trace = trace;
        self.play(&network)
    }

    pub(super) fn play(&self, network: &Network) -> Result<Scores, Unscored> {
        let own = self.mean(0, network)?;
        let rival = if self.has_rival() {
            self.mean(1, network)?
        } else {
            bound::uncached(&self.cell(0, network)).map_err(Unscored::NoBound)?
        };
        let gap = if self.figure.better() == Better::Higher { rival - own } else { own - rival };
        Ok(Scores { own, rival, gap })
    }

    fn cell<'a>(&'a self, number: usize, network: &'a Network) -> Cell<'a> {
        let mut cell = self.matrix.cell(number);
        cell.network = network;
        cell
    }

    /// An entry's figure, over its repeats and its players.
    fn mean(&self, entry: usize, network: &Network) -> Result<f64, Unscored> {
        let (repeat, mut values) = (self.matrix.scenario.repeat, Vec::new());
        for number in entry * repeat..(entry + 1) * repeat {
            let cell = self.cell(number, network);
            for result in cells::run_cell(&cell, |player| cell.playback(player, false)) {
                let row = result.row;
                let failure = |cause: &str| Unscored::Failed(format!("{}: {cause}", row.abr));
                let missing = || {
                    failure(&format!("it has no `{}`; choose another --figure", self.figure.name()))
                };
                values.push(match row.status {
                    Status::Ok => row.figure(self.figure).ok_or_else(missing)?,
                    Status::Timeout => return Err(Unscored::TimedOut),
                    Status::Failed => return Err(failure(row.reason.as_deref().unwrap_or(""))),
                });
            }
        }
        Ok(values.iter().sum::<f64>() / values.len() as f64)
    }
}
