//! The command line: one file for each command, and the list of them.

mod abr;
mod check;
mod compare;
mod completions;
mod control_port;
mod destination_args;
mod engine_args;
mod explain;
mod fetch;
mod init;
mod man;
mod merge;
mod network_args;
mod nightly;
mod packet_args;
mod play;
mod poll_args;
mod proxy;
mod report;
mod run_args;
mod schema;
mod sim;
mod stress;
mod submit;
mod trace;
mod train;
mod up;
mod verdict;
mod video;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::emulate::link::HELPER_COMMAND;
use crate::support::{interrupt, output};

const EXIT_BAD_INPUT: u8 = 2;

/// A network emulation testbed for adaptive video streaming.
#[derive(Parser)]
#[command(name = "testbed", version, max_term_width = 100)]
#[command(after_help = "Examples:
  testbed init demo
  testbed up demo/scenarios/profile7.yaml --speed 10

Exit status: 0 success; 1 a failed session, unmet expectation or regression;
2 bad input, or work that could not be done; 130 interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario live, over real sockets
    Up(up::Args),
    /// Simulate a scenario, on all cores
    Sim(sim::Args),
    /// Validate a scenario, and list its sessions
    Check(check::Args),
    /// Write starter scenarios and the Grafana stack
    Init(init::Args),
    /// Run the throttling proxy alone, for any client
    Proxy(Box<proxy::Args>),
    /// Run the player alone, on any stream
    Play(play::Args),
    /// List, show and convert traces
    Trace(trace::Args),
    /// Show and measure videos
    Video(video::Args),
    /// List the algorithms and their parameters
    Abr(abr::Args),
    /// Put a public data set in your cache
    Fetch(fetch::Args),
    /// Train a Pensieve policy
    Train(train::Args),
    /// Search for the trace on which an algorithm falls furthest behind
    Stress(stress::Args),
    /// Remake a stored run's report
    Report(report::Args),
    /// Tell why a session stalled
    Explain(explain::Args),
    /// Compare two runs and exit 1 on a regression, or compare two algorithms of one run
    Compare(compare::Args),
    /// Join the shards of a run
    Merge(merge::Args),
    /// Run a scenario, and judge it against its history
    Nightly(nightly::Args),
    /// Run a scenario as a Slurm job array
    Submit(submit::Args),
    /// Print the JSON Schema of scenario files
    Schema(schema::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Print the man page
    Man(man::Args),
}

/// How a command that did its work came out.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Exit {
    Success,
    /// A session failed, an expectation was not met, or there was a regression.
    Failure,
    Interrupted,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run_arguments(std::env::args_os().skip(1).collect()).into()
}

/// Runs a command, and gives its exit status.
pub(crate) fn run_arguments(arguments: Vec<OsString>) -> u8 {
    // It is not for people, so clap, which would complete and suggest it, does not know it.
    let ended = if arguments == [HELPER_COMMAND] {
        testbed_proxy::tcp::run_helper().map(|()| Exit::Success).map_err(Into::into)
    } else {
        run(Cli::parse_from(["testbed".into()].into_iter().chain(arguments)).command)
    };
    match ended {
        Ok(Exit::Success) => 0,
        Ok(Exit::Failure) => 1,
        Ok(Exit::Interrupted) => interrupt::EXIT_STATUS,
        Err(error) => {
            output::error(format!("{error:#}"));
            EXIT_BAD_INPUT
        }
    }
}

fn run(command: Command) -> Result<Exit> {
    match command {
        Command::Up(args) => up::run(args),
        Command::Sim(args) => sim::run(args),
        Command::Check(args) => check::run(args),
        Command::Init(args) => init::run(args),
        Command::Proxy(args) => proxy::run(*args),
        Command::Play(args) => play::run(args),
        Command::Trace(args) => trace::run(args),
        Command::Video(args) => video::run(args),
        Command::Abr(args) => abr::run(args),
        Command::Fetch(args) => fetch::run(args),
        Command::Train(args) => train::run(args),
        Command::Stress(args) => stress::run(args),
        Command::Report(args) => report::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Nightly(args) => nightly::run(args),
        Command::Submit(args) => submit::run(args),
        Command::Schema(args) => schema::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Man(args) => man::run(args),
    }
}
