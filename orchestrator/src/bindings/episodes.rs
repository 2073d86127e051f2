//! A scenario's sessions as episodes, in which an agent takes the place of one player's algorithm.

use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use serde_json::{Map, Value};
use testbed_player::abr::bindings::Observer;

use super::background::{Background, Caller};
use crate::library::Scenario;
use crate::results::{Columns, Status};
use crate::simulate::{self, Step};
use crate::support::error::Error;
use crate::workflows::in_memory::InMemory;

/// What stands for the replaced algorithm in an episode's row.
const AGENT: &str = "agent";

/// The sessions that can be played.
pub struct Episodes {
    run: Arc<InMemory>,
    /// How many rungs every video has.
    pub rungs: usize,
    /// How many figures an observation has.
    pub observation_size: usize,
}

/// One of them, under way.
pub struct Episode {
    run: Arc<InMemory>,
    cell: usize,
    player: usize,
    simulated: simulate::Episode,
}

impl Episodes {
    /// Refuses a scenario whose videos would need different actions.
    pub fn new(scenario: &Scenario, caller: &impl Caller) -> Result<Self, Error> {
        let prepared = Background::new(caller, None).and_then(|it| it.prepare(scenario, false));
        prepared.and_then(Self::of).map_err(Error::new)
    }

    fn of(run: Arc<InMemory>) -> Result<Self> {
        let videos = &run.matrix.scenario.videos;
        let (first, rungs) = (&videos[0], videos[0].content.top_rung() + 1);
        if let Some(other) = videos.iter().find(|it| it.content.top_rung() + 1 != rungs) {
            return Err(anyhow!(
                "an action is a rung, but {} has {rungs} and {} has {}; make an environment for each",
                first.label,
                other.label,
                other.content.top_rung() + 1
            ));
        }
        ensure!(rungs > 1, "{} has one rung, which leaves nothing to choose", first.label);
        Ok(Self { rungs, observation_size: Observer::size(&first.content), run })
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.run.matrix.session_count()
    }

    /// Runs a session to its first decision. It is `None` if there is no such session.
    pub fn start(&self, session: usize) -> Option<Episode> {
        let (cell, player) = self.run.matrix.place_of(session)?;
        let simulated = simulate::Episode::start(&self.run.matrix.cell(cell), player);
        Some(Episode { run: Arc::clone(&self.run), cell, player, simulated })
    }
}

impl Episode {
    /// The labels of its video and its network.
    pub fn labels(&self) -> (&str, &str) {
        let cell = self.run.matrix.cell(self.cell);
        (&cell.video.label, &cell.network.label)
    }

    /// Pensieve's observation of the present.
    pub fn observe(&mut self) -> Vec<f32> {
        self.simulated.observe()
    }

    /// Carries out a decision, which must be one of the rungs.
    pub fn step(&mut self, rung: usize) -> Step {
        self.simulated.step(rung)
    }

    /// Whether no decision is left.
    pub fn is_over(&self) -> bool {
        self.simulated.is_over()
    }

    /// Its row, with the columns of `sessions.csv`. It completes the figures of the `last` step.
    /// If another player on the link failed, it also gives a warning.
    pub fn finish(self, last: &mut Step) -> (Map<String, Value>, Option<String>) {
        let cell = self.run.matrix.cell(self.cell);
        let mut results = self.simulated.finish(&cell, last);
        self.run.bounds.add_to(&cell, &mut results);
        let mut row = results.swap_remove(self.player).row;
        row.abr = AGENT.into();
        let failed = results.iter().map(|it| &it.row).find(|it| it.status == Status::Failed);
        let warning = failed.map(|other| {
            let reason = other.reason.as_deref().unwrap_or_default();
            format!("{} failed, and left its share to the agent: {reason}", other.describe())
        });
        (Columns::of(std::slice::from_ref(&row)).record(&row), warning)
    }
}
