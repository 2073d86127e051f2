//! `testbed sim`.

use anyhow::Result;

use super::run_args::{RunArgs, ScenarioArgs};
use super::{Exit, verdict};
use crate::workflows::run::{self, Mode};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed sim scenarios/dashif.yaml --set optimal=true
  testbed sim scenarios/3g.yaml --shard 0/3 --out shard-0")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let form = args.run.form();
    verdict::conclude(&run::execute(args.scenario.load(None)?, &args.run.options(Mode::Sim))?, form)
}
