//! `testbed up`.

use std::net::SocketAddr;

use anyhow::Result;

use super::poll_args::PollArgs;
use super::run_args::{RunArgs, ScenarioArgs, parse_speed};
use super::{Exit, verdict};
use crate::workflows::run;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed up scenarios/profile7.yaml
  testbed up scenarios/dashif.yaml --speed 10 --set abr=[bola-u,dynamic]")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    run: RunArgs,
    /// Run N times faster than real time [default: the scenario's speed]
    #[arg(long, value_name = "N", value_parser = parse_speed)]
    speed: Option<f64>,
    /// Where to serve the metrics and the live page
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464")]
    listen: SocketAddr,
    /// Keep serving them after the run, until Ctrl-C
    #[arg(long)]
    hold: bool,
    #[command(flatten)]
    poll: PollArgs,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let form = args.run.form();
    let mut finished = run::execute(
        args.scenario.load(args.speed)?,
        &args.run.options(args.poll.live_mode(args.listen)),
    )?;
    let exit = verdict::conclude(&finished, form)?;
    if args.hold {
        finished.hold()?;
    } else {
        finished.await_last_scrapes();
    }
    Ok(exit)
}
