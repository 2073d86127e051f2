//! `testbed submit`.

use std::ffi::OsString;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Exit;
use super::engine_args::EngineArgs;
use super::run_args::ScenarioArgs;
use crate::experiment::matrix::Shard;
use crate::support::output;
use crate::workflows::cluster::{Plan, Request};
use crate::workflows::run::{self, Destination, Mode, Options};

/// The system picks a free port, so live shards can share a node.
const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed submit scenarios/3g.yaml --shards 10 --out sweep --partition short --time 30
  testbed submit scenarios/3g.yaml --out sweep --resume
  testbed submit scenarios/3g.yaml --dry-run -- --account=video --cpus-per-task=8")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The run's folder, which every node must see [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many tasks share the work, at most one for each cell [default: 16]
    #[arg(long, value_name = "N")]
    shards: Option<NonZeroUsize>,
    /// How many tasks may run at once [default: as many as Slurm allows]
    #[arg(long, value_name = "N")]
    max_running: Option<NonZeroUsize>,
    /// Submit only the sessions in --out that failed or are unfinished
    #[arg(long, requires = "out")]
    resume: bool,
    #[command(flatten)]
    engine: EngineArgs,
    /// The Slurm partition
    #[arg(long, short, value_name = "NAME")]
    partition: Option<String>,
    /// Each task's time limit as sbatch takes it, such as 30 (minutes) or 2:00:00
    #[arg(long, short, value_name = "TIME")]
    time: Option<String>,
    /// Print the sbatch commands and scripts, and neither write nor submit anything
    #[arg(long)]
    dry_run: bool,
    /// Other options for sbatch
    #[arg(last = true, value_name = "SBATCH_OPTION")]
    sbatch_options: Vec<OsString>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let matrix = args.scenario.load(args.engine.speed)?;
    let mode = args.engine.mode(&matrix, ANY_PORT)?;
    run::commands(&matrix).iter().for_each(output::note);
    let options = Options {
        mode,
        destination: Destination::Under("results".into()),
        jobs: None,
        shard: Shard::WHOLE,
        log_requests: None,
    };
    let manifest = run::manifest(&matrix, &options);

    let named = [("partition", &args.partition), ("time", &args.time)].into_iter();
    let named =
        named.filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?).into()));
    let request = Request {
        out: args.out.clone().unwrap_or_else(|| Path::new("results").join(manifest.folder_name())),
        manifest,
        cell_count: matrix.cell_count(),
        resume: args.resume,
        shard_count: args.shards.map(usize::from),
        max_running: args.max_running.map(usize::from),
        arguments: task_arguments(&args, mode),
        sbatch_options: named.chain(args.sbatch_options).collect(),
    };
    output::print(match Plan::new(request)? {
        None => "The run is complete, so there is nothing to submit".into(),
        Some(plan) if args.dry_run => plan.describe()?,
        Some(plan) => plan.submit()?,
    })?;
    Ok(Exit::Success)
}

/// The `sim` or `up` command that does what was asked of `submit`.
fn task_arguments(args: &Args, mode: Mode) -> Vec<OsString> {
    let (command, mut options) = match mode {
        Mode::Sim => ("sim", Vec::new()),
        Mode::Live { listen, may_poll } => {
            let no_polling = (!may_poll).then(|| "--no-busy-poll".into());
            ("up", [format!("--listen={listen}")].into_iter().chain(no_polling).collect())
        }
    };
    options.extend(args.engine.speed.map(|speed| format!("--speed={speed}")));
    options.extend(args.engine.jobs.map(|jobs| format!("--jobs={jobs}")));
    options.extend(args.scenario.set.iter().map(|assignment| format!("--set={assignment}")));
    let file = &args.scenario.file;
    let looks_like_an_option = file.as_os_str().as_encoded_bytes().starts_with(b"-");
    let file = if looks_like_an_option { Path::new(".").join(file) } else { file.clone() };
    [command.into(), file.into()].into_iter().chain(options.into_iter().map(Into::into)).collect()
}
