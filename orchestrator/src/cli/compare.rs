//! `testbed compare`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use testbed_proxy::units;

use super::Exit;
use crate::analysis::compare::{Comparison, DEFAULT_NETWORK_FACTOR, Gate, Tolerance};
use crate::analysis::head_to_head::{HeadToHead, Question};
use crate::experiment::figure::Figure;
use crate::present::comparison;
use crate::present::comparison::Format;
use crate::results::{self, StoredRun};
use crate::support::output;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed compare before after
  testbed compare before after --tolerance bitrate_kbps=5% --tolerance startup_s=off
  testbed compare before after --format junit > comparison.xml
  testbed compare results/3g --abr bola-u --against bola-o")]
pub(super) struct Args {
    /// The run to compare against, or with --abr the run that holds both algorithms
    base: PathBuf,
    /// The run to judge
    #[arg(required_unless_present_any = ["abr", "against"], conflicts_with = "AlgorithmArgs")]
    head: Option<PathBuf>,
    /// How to print the comparison
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    gate: GateArgs,
    #[command(flatten)]
    algorithms: AlgorithmArgs,
}

#[derive(clap::Args)]
#[group(conflicts_with = "GateArgs")]
struct AlgorithmArgs {
    /// Compare this algorithm with another in the same run, network by network
    #[arg(long, value_name = "LABEL", requires = "against")]
    abr: Option<String>,
    /// The algorithm to compare --abr with
    #[arg(long, value_name = "LABEL", requires = "abr")]
    against: Option<String>,
    /// With --abr, the figure that the answer is about [default: utility]
    #[arg(long, value_name = "FIGURE", value_parser = Figure::named)]
    figure: Option<Figure>,
    /// With --abr, use only the networks of this set
    #[arg(long, value_name = "NAME")]
    network_set: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct GateArgs {
    /// How far a figure's mean may worsen, such as utility=0.05, bitrate_kbps=5% or startup_s=off
    #[arg(long, value_name = "FIGURE=AMOUNT")]
    tolerance: Vec<Tolerance>,
    /// How many times the tolerance a single network may lose
    #[arg(long, value_name = "N", default_value_t = DEFAULT_NETWORK_FACTOR, value_parser = parse_factor)]
    network_factor: f64,
    /// Seeds the intervals of two simulations that share a seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    bootstrap_seed: u64,
}

impl From<GateArgs> for Gate {
    fn from(args: GateArgs) -> Self {
        Self {
            tolerances: args.tolerance,
            network_factor: args.network_factor,
            seed: args.bootstrap_seed,
        }
    }
}

fn parse_factor(text: &str) -> Result<f64> {
    let factor = units::number(text)?;
    ensure!(factor >= 1.0, "give a number of 1 or more");
    Ok(factor)
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let Some(head) = &args.head else { return compare_algorithms(&args) };
    let (base, head) = rayon::join(|| StoredRun::open(&args.base), || StoredRun::open(head));
    let comparison = Comparison::new(&base?, &head?, &args.gate.into());
    comparison.warnings.iter().for_each(output::warn);
    output::print(comparison::render(&comparison, args.format)?)?;
    Ok(if comparison.passed { Exit::Success } else { Exit::Failure })
}

/// This is a question and no gate, so any answer is a success.
fn compare_algorithms(args: &Args) -> Result<Exit> {
    let AlgorithmArgs { abr, against, figure, network_set } = &args.algorithms;
    let (abr, against) = (abr.as_deref().zip(against.as_deref()))
        .context("give a second run, or --abr and --against")?;
    let run = StoredRun::open(&args.base)?;
    let found =
        HeadToHead::new(&run, &Question { abr, against, network_set: network_set.as_deref() })?;
    let figure = figure.unwrap_or(Figure::Utility);
    output::print(comparison::head_to_head::render(&found, figure, args.format)?)?;
    if run.unfinished_count() > 0 {
        output::warn(format!(
            "the run lacks {}",
            output::counted(run.unfinished_count(), "session")
        ));
    }
    results::doubts(&run.rows).iter().for_each(output::warn);
    Ok(Exit::Success)
}
