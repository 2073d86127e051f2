//! One session of a matrix with its decisions left to the caller, among the others on its link.

use testbed_player::abr::Decision;
use testbed_player::abr::bindings::Observer;
use testbed_player::{IDLE_WEIGHT, Playback, Scores, Video, qoe_lin_term};

use super::cells::{self, CellSimulation};
use super::simulation::Pause;
use crate::experiment::matrix::Cell;
use crate::results::SessionResult;

pub(crate) struct Episode {
    cell: CellSimulation,
    /// Its place among the players that could start.
    agent: usize,
    /// `None` once every player is over.
    pause: Option<Pause>,
    observer: Observer,
    scores: Scores,
    last_bps: Option<f64>,
}

/// What came of one decision.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Step {
    /// What it added to the sum that `qoe_lin` is the mean of.
    qoe_lin: f64,
    /// What it added to the numerator of `utility`.
    utility: f64,
    /// Both are 0 if no download ended.
    bitrate_kbps: f64,
    bitrate_change_kbps: f64,
    stall_s: f64,
    buffer_s: f64,
    latency_s: Option<f64>,
}

impl Episode {
    /// Runs to the player's first decision.
    pub(crate) fn start(cell: &Cell<'_>, player: usize) -> Self {
        let playback = |it| {
            if it == player { Ok(cell.stepped_playback(it)) } else { cell.playback(it, false) }
        };
        let mut cell = CellSimulation::start(cell, playback);
        Self {
            agent: cell.started_before(player),
            pause: cell.simulation.run(),
            cell,
            observer: Observer::default(),
            scores: Scores::default(),
            last_bps: None,
        }
    }

    pub(crate) fn is_over(&self) -> bool {
        self.pause.is_none()
    }

    pub(crate) fn observe(&mut self) -> Vec<f32> {
        self.observer.observe(&self.cell.simulation.playback(self.agent).latest_state())
    }

    /// Fetches the next segment at a rung of the ladder, and runs on to the next decision.
    pub(crate) fn step(&mut self, rung: usize) -> Step {
        let requested_s = |playback: &Playback| playback.last_download().map(|it| it.requested_s);
        let simulation = &mut self.cell.simulation;
        let earlier_s = requested_s(simulation.playback(self.agent));
        if let Some(pause) = self.pause {
            simulation.decide(pause, Decision::now(rung, "agent"));
            self.pause = simulation.run();
        }

        let playback = simulation.playback(self.agent);
        let (state, ladder_bps) = (playback.latest_state(), playback.video().bitrates_bps());
        let download = state.previous.filter(|_| requested_s(playback) != earlier_s);
        let bitrate_bps = download.map(|it| ladder_bps[it.rung]);
        let change_bps = bitrate_bps.zip(self.last_bps).map(|(to, from)| (to - from).abs());
        self.last_bps = bitrate_bps.or(self.last_bps);
        let mut step = Step {
            bitrate_kbps: bitrate_bps.unwrap_or(0.0) / 1e3,
            bitrate_change_kbps: change_bps.unwrap_or(0.0) / 1e3,
            buffer_s: state.buffer_s,
            latency_s: state.live.map(|live| live.latency_s),
            ..Step::default()
        };
        let scores = playback.buffer().scores(state.now_s);
        step.earn(playback.video(), &std::mem::replace(&mut self.scores, scores), &scores);
        step
    }

    /// The results of every player in the cell that it was started with. What a live stream played
    /// last is scored only now, so it is added to `last`.
    pub(crate) fn finish(self, cell: &Cell<'_>, last: &mut Step) -> Vec<SessionResult> {
        let outcomes: Vec<_> = self.cell.into_outcomes().collect();
        if let Some(own) = outcomes.iter().flatten().nth(self.agent) {
            let video = &cell.video.content;
            last.earn(video, &self.scores, &own.scores);
            // Start-up is otherwise free, so never starting would beat playing with stalls.
            if own.scores.segments == 0 {
                last.qoe_lin += qoe_lin_term(video, [0, 0], own.scores.startup_s)
                    - qoe_lin_term(video, [0, 0], 0.0);
            }
        }
        cells::scored(cell, outcomes.into_iter())
    }
}

impl Step {
    fn earn(&mut self, video: &Video, before: &Scores, after: &Scores) {
        let top_bps = video.bitrates_bps()[video.top_rung()];
        self.qoe_lin += qoe_lin_sum(after, top_bps) - qoe_lin_sum(before, top_bps);
        self.utility += utility_sum(after) - utility_sum(before);
        self.stall_s += after.rebuffer_s - before.rebuffer_s;
    }
}

/// With fewer than two segments there is no mean, but a stall still costs.
fn qoe_lin_sum(scores: &Scores, top_bps: f64) -> f64 {
    let steps = scores.segments.saturating_sub(1) as f64;
    scores.qoe_lin.map_or(-top_bps / 1e6 * scores.rebuffer_s, |mean| mean * steps)
}

fn utility_sum(scores: &Scores) -> f64 {
    let idle_s = scores.startup_s + scores.rebuffer_s;
    scores.utility.map_or(-IDLE_WEIGHT * idle_s, |mean| mean * (scores.played_s + idle_s))
}
