//! The options that commands which run a scenario share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;

use super::verdict::Form;
use crate::experiment::matrix::{Matrix, Shard};
use crate::experiment::scenario::Scenario;
use crate::simulate::SimulatorLab;
use crate::support::interrupt;
use crate::workflows::run::{Destination, Mode, Options};

#[derive(clap::Args)]
pub(super) struct ScenarioArgs {
    /// The scenario file
    pub(super) file: PathBuf,
    /// Replace a key of the scenario, such as duration=60s or network.0.rtt=80ms
    #[arg(long, value_name = "KEY=VALUE")]
    pub(super) set: Vec<String>,
}

impl ScenarioArgs {
    /// The matrix, with `speed` in place of the scenario's own.
    pub(super) fn load(&self, speed: Option<f64>) -> Result<Matrix> {
        interrupt::listen()?;
        let mut scenario = Scenario::load(&self.file, &self.set)?;
        scenario.speed = speed.unwrap_or(scenario.speed);
        Matrix::new(scenario, &SimulatorLab)
    }
}

pub(super) fn parse_speed(text: &str) -> Result<f64> {
    crate::experiment::scenario::speed(text.parse().map_err(anyhow::Error::msg)?)
}

#[derive(clap::Args)]
pub(super) struct RunArgs {
    /// The run's folder [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many cells run at once [default: what this machine can hold]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Run only every N-th cell, starting with cell I (from 0)
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Finish the run in --out, or start it if there is none
    #[arg(long, requires = "out")]
    resume: bool,
    /// Log every request under segments/ [default: unless simulating over 200 sessions, or a very long live stream]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    segments: Option<bool>,
    /// Print JSON, with the run's folder, its rows and their means
    #[arg(long)]
    json: bool,
}

impl RunArgs {
    pub(super) fn form(&self) -> Form {
        if self.json { Form::Json } else { Form::Table }
    }

    pub(super) fn options(self, mode: Mode) -> Options {
        let destination = match self.out {
            Some(dir) if self.resume => Destination::Resume(dir),
            Some(dir) => Destination::At(dir),
            None => Destination::Under("results".into()),
        };
        Options {
            mode,
            destination,
            jobs: self.jobs.map(usize::from),
            shard: self.shard.unwrap_or(Shard::WHOLE),
            log_requests: self.segments,
        }
    }
}
