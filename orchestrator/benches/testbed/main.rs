//! The benchmarks. They drive the release binary as a user would, and send traffic only to loopback.
//!
//! `cargo bench --profile dist -- [NAME]... [--data DIR] [--sabre DIR]`; docs/benchmarks.md describes each.

#![allow(clippy::unwrap_used)]

mod agreement;
mod bound;
#[path = "../../tests/cli/live_events/challenge.rs"]
mod challenge;
mod inputs;
mod live_streams;
mod load;
mod measure;
#[path = "../../tests/cli/streams/over_limit.rs"]
mod over_limit;
mod packets;
#[path = "../../src/simulate/bound/plain.rs"]
mod plain;
#[path = "../../tests/cli/quic.rs"]
mod quic;
mod shaping;
mod simulation;
#[path = "../../src/simulate/bound/solver/mod.rs"]
mod solver;
mod stress;
#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/cli/support.rs"]
mod support;

use std::path::PathBuf;

use clap::Parser;
use clap::builder::PossibleValuesParser;

type Benchmark = fn(&Args);

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("shaping", shaping::accuracy),
    ("unshaped", shaping::unshaped),
    ("tcp-times", packets::against_reference),
    ("tcp-rate", packets::top_rate),
    ("quic", packets::quic),
    ("sabre", simulation::against_sabre),
    ("scaling", simulation::scaling),
    ("shared-link", simulation::shared_link),
    ("tcp-model", simulation::tcp_against_ideal),
    ("bound", bound::against_plain),
    ("algorithms", simulation::algorithms),
    ("stress", stress::against_profiles),
    ("inputs", inputs::large_and_over_limit),
    ("agreement", agreement::profiles),
    ("agreement-3g", agreement::real_3g),
    ("agreement-tcp", agreement::tcp),
    ("agreement-audio", agreement::audio),
    ("live-steady", live_streams::steady),
    ("live-twitch", live_streams::twitch),
    ("live-day", live_streams::day),
    ("competition", agreement::competition),
    ("false-alarms", agreement::false_alarms),
    ("players", load::players),
    ("default-jobs", load::default_jobs),
    ("overload", load::overload),
    ("soak", load::soak),
];

/// These run only when they are named. docs/tcp-model.md has their figures.
const ON_REQUEST: [&str; 1] = ["agreement-tcp"];

#[derive(Parser)]
struct Args {
    /// Which to run [default: all except agreement-tcp, which takes half an hour]
    #[arg(value_parser = PossibleValuesParser::new(BENCHMARKS.iter().map(|(name, _)| name)))]
    names: Vec<String>,
    /// A folder with hsdpa/ and videos/, as `testbed fetch --from` takes
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// A checkout of UMass-LIDS/sabre
    #[arg(long, value_name = "DIR")]
    sabre: Option<PathBuf>,
    /// The Python that runs Sabre. Debian's own is faster than most that are built from source
    #[arg(long, value_name = "PROGRAM", default_value = "/usr/bin/python3")]
    python: PathBuf,
    /// For `agreement`
    #[arg(long, value_delimiter = ',', default_value = "10,30")]
    speeds: Vec<u32>,
    /// For `players`
    #[arg(long, value_delimiter = ',', default_value = "2000")]
    players: Vec<u32>,
    /// For `players`
    #[arg(long, default_value = "ideal")]
    transport: String,
    /// cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

impl Args {
    /// A sandbox whose cache holds the paper's traces and video, if `--data` was given.
    fn sandbox_with_data(&self) -> Option<support::Sandbox> {
        let Some(data) = &self.data else {
            println!("skipped: it needs --data");
            return None;
        };
        let sandbox = support::Sandbox::new();
        for set in ["hsdpa", "bbb-measured"] {
            sandbox.run(
                &format!(
                    "fetch {set} --from {}",
                    shlex::try_quote(&data.to_string_lossy()).unwrap()
                ),
                0,
            );
        }
        Some(sandbox)
    }
}

fn main() {
    let args = Args::parse();
    for (name, benchmark) in BENCHMARKS {
        let is_default = args.names.is_empty() && !ON_REQUEST.contains(name);
        if args.bench && (is_default || args.names.iter().any(|wanted| wanted == name)) {
            println!("\n== {name}");
            println!("(took {:.0} s)", measure::elapsed_s(|| benchmark(&args)));
        }
    }
}
