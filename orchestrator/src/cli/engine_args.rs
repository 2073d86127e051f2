//! The options of a command that can use either engine.

use std::net::SocketAddr;
use std::num::NonZeroUsize;

use anyhow::{Result, ensure};

use super::poll_args::PollArgs;
use super::run_args::parse_speed;
use crate::experiment::matrix::Matrix;
use crate::results::Engine;
use crate::workflows::run::{self, Mode};

#[derive(clap::Args)]
pub(super) struct EngineArgs {
    /// The engine [default: sim, unless the scenario or --speed needs live]
    #[arg(long, value_enum)]
    engine: Option<EngineName>,
    /// Run live, N times faster than real time [default: the scenario's speed]
    #[arg(long, value_name = "N", value_parser = parse_speed)]
    pub(super) speed: Option<f64>,
    /// How many cells run at once [default: what the machine can hold]
    #[arg(long, short, value_name = "N")]
    pub(super) jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    poll: PollArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum EngineName {
    Sim,
    Live,
}

impl EngineArgs {
    /// Chooses the engine, and refuses a matrix that it cannot run.
    pub(super) fn mode(&self, matrix: &Matrix, listen: SocketAddr) -> Result<Mode> {
        let is_live = match self.engine {
            Some(name) => name == EngineName::Live,
            None => self.speed.is_some() || run::check(matrix, Engine::Sim).is_err(),
        };
        ensure!(is_live || self.speed.is_none(), "a simulation has no --speed; leave it out");
        let mode = if is_live { self.poll.live_mode(listen) } else { Mode::Sim };
        run::check(matrix, mode.engine()).map(|()| mode)
    }
}
