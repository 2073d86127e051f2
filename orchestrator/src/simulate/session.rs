//! One session on the simulator: played whole by an algorithm, or one decision at a time.

use std::sync::Arc;

use testbed_player::abr::{Abr, Decision, Setting, State};
use testbed_player::{Outcome, Playback, qoe_lin_term};

use super::any_link::{AnySimulation, Tcp};
use super::description::Session;
use super::lab::SimulatorLab;
use super::player::Player;
use super::request_faults::RequestFaults;
use super::simulation::Pause;
use crate::experiment::scenario::built_in_algorithm;
use crate::support::error::Error;

impl Session {
    /// A built-in algorithm, made for this session's video, buffer and seed. `entry` is a name, or
    /// a scenario's `abr` entry such as `{name: bola-u, gamma_p: 10}`.
    pub fn built_in(&self, entry: &str) -> Result<Box<dyn Abr>, Error> {
        self.check().map_err(Error::new)?;
        let (algorithm, params) = built_in_algorithm(entry).map_err(Error::new)?;
        if self.video.top_rung() == 0 {
            return Ok(Box::new(OnlyRung));
        }
        let setting = Setting {
            video: &self.video,
            max_buffer_s: self.planned_buffer_s(),
            base_dir: &self.base_dir,
            lab: &SimulatorLab,
        };
        let made = (algorithm.prepare)(&params, &setting).and_then(|factory| factory(self.seed));
        made.map_err(|error| Error::new(format!("{}: {error}", algorithm.name)))
    }

    /// Plays to the end. An error means that the settings cannot work. A session that fails or
    /// times out says so in its outcome.
    pub fn simulate(&self, abr: Box<dyn Abr>) -> Result<Outcome, Error> {
        let playback = Playback::new(Arc::clone(&self.video), Some(abr), self.settings);
        Ok(self.simulation(playback)?.finish().remove(0))
    }

    /// Starts the session with no algorithm, so that the caller picks each segment's rung.
    pub fn start(&self) -> Result<SteppedSession, Error> {
        let mut simulation =
            self.simulation(Playback::stepped(Arc::clone(&self.video), self.settings))?;
        Ok(SteppedSession { pause: simulation.run(), simulation })
    }

    fn simulation(&self, playback: Playback) -> Result<AnySimulation, Error> {
        self.check().map_err(Error::new)?;
        if !self.video.has_sizes() {
            return Err(Error::new(
                "the video's segment sizes are not known; give each rung its sizes",
            ));
        }
        let faults = RequestFaults::new(&self.faults, [&self.source]);
        let tcp = self.congestion_control.map(|control| Tcp {
            control,
            packets: &self.packets,
            loss_seed: self.loss_seed,
        });
        let event = self.source.event();
        let playback = match event.zip(self.live) {
            Some((event, live)) => playback.following(event.timeline(0.0), live),
            None => playback,
        };
        Ok(AnySimulation::new(&self.trace, tcp, faults, [Player::of(0.0, playback, event)]))
    }
}

/// Algorithms are not prepared for a ladder that leaves nothing to choose.
struct OnlyRung;

impl Abr for OnlyRung {
    fn choose(&mut self, _: &State<'_>) -> Result<Decision, testbed_player::abr::AbrError> {
        Ok(Decision::now(0, "only rung"))
    }
}

/// A simulated session that stops for each decision. It never abandons a download.
#[non_exhaustive]
pub struct SteppedSession {
    simulation: AnySimulation,
    /// `None` once it is over.
    pause: Option<Pause>,
}

impl SteppedSession {
    /// What the player knows as it waits for the next decision, or `None` once the session is over.
    pub fn state(&self) -> Option<State<'_>> {
        self.simulation.playback(0).pending_choice()
    }

    /// Carries out a decision, and runs on to the next. It returns the decision's reward: that
    /// segment's term of `qoe_lin`, or only its stall's part if the session ended before it arrived.
    /// The first segment earns nothing. So the rewards add up to `qoe_lin` times the number of
    /// segments that arrived after the first.
    ///
    /// A decision that cannot be carried out gives an error, and changes nothing.
    pub fn step(&mut self, decision: Decision) -> Result<f64, Error> {
        let (Some(pause), Some(state)) = (self.pause, self.state()) else {
            return Err(Error::new("the session is over; start another"));
        };
        let Decision { rung, pause_s, .. } = decision;
        let top_rung = state.video.top_rung();
        if !(rung <= top_rung && pause_s >= 0.0) {
            return Err(Error::new(format!(
                "rung {rung} with a pause of {pause_s} s cannot be played; give a rung from 0 to {top_rung}, and a pause of 0 or more"
            )));
        }
        let (cut, previous_rung) = (state.cut, state.previous.map(|last| last.rung));
        let rung = state.video.piece(cut, rung).rung;
        let segments = self.simulation.playback(0).buffer().segments();
        self.simulation.decide(pause, decision);
        self.pause = self.simulation.run();

        let playback = self.simulation.playback(0);
        let (Some(from), Some(download)) = (previous_rung, playback.last_download()) else {
            return Ok(0.0);
        };
        let term = |stall_s| qoe_lin_term(playback.video(), [from, rung], stall_s);
        Ok(if playback.buffer().segments() > segments {
            term(download.stall_s)
        } else {
            term(playback.buffer().open_stall_s(playback.deadline_s())) - term(0.0)
        })
    }

    /// The result. A session that is not over counts as failed where it stands.
    pub fn into_outcome(self) -> Outcome {
        self.simulation.into_outcomes().remove(0)
    }
}
