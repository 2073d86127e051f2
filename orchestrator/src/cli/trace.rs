//! `testbed trace`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use testbed_proxy::trace::format::{FORMATS, Format, Writer};
use testbed_proxy::trace::{DASHIF_PROFILE_COUNT, twitch_profiles};

use super::Exit;
use super::network_args::NetworkArgs;
use crate::experiment::input::datasets;
use crate::experiment::input::trace::{DASHIF, SYNTHETIC_3G, TWITCH};
use crate::experiment::scenario::Network;
use crate::present::trace_summary::{Summary, columns_line, plot};
use crate::support::files;
use crate::support::output::{self, counted, printable, span};
use crate::support::spelling::suggest;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed trace list
  testbed trace show dashif-7
  testbed trace convert bus.log --to mahimahi --out bus.down")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the built-in networks, data sets and formats, or the traces in NET
    #[command(after_help = "Examples:
  testbed trace list
  testbed trace list dashif
  testbed trace list 'traces/*.log' --json")]
    List {
        /// A built-in name, data set, folder or glob
        #[arg(value_name = "NET")]
        network: Option<String>,
        #[command(flatten)]
        changes: NetworkArgs,
        /// Print a JSON list of what `trace show --json` gives
        #[arg(long, requires = "network")]
        json: bool,
    },
    /// Show a trace's reading, statistics, outages and plot
    #[command(after_help = "Examples:
  testbed trace show dashif-7
  testbed trace show bus.log --json
  testbed trace show rates.txt --format kbps@1s")]
    Show {
        /// A built-in name, constant rate or file
        #[arg(value_name = "NET")]
        network: String,
        #[command(flatten)]
        changes: NetworkArgs,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write one lap of a trace in another format
    #[command(after_help = "Examples:
  testbed trace convert dashif-7 --to csv
  testbed trace convert bus.log --to mahimahi --scale 0.5 --out bus.down")]
    Convert {
        /// A built-in name, constant rate or file
        #[arg(value_name = "NET")]
        network: String,
        /// mahimahi, sabre, pensieve or csv
        #[arg(long, value_name = "FORMAT", value_parser = parse_target)]
        to: &'static Writer,
        /// Write this file, in place of standard output
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        #[command(flatten)]
        changes: NetworkArgs,
    },
}

pub(super) fn run(args: Args) -> Result<Exit> {
    match args.command {
        Command::List { network: None, .. } => output::print(catalogue()),
        Command::List { network: Some(name), changes, json } => {
            let summaries = Vec::from_iter(changes.resolve_all(&name)?.iter().map(Summary::of));
            output::print(if json {
                serde_json::to_string_pretty(&summaries)?
            } else {
                listed(&summaries)
            })
        }
        Command::Show { network, changes, json } => {
            let network = changes.resolve(&network)?;
            let summary = Summary::of(&network);
            output::print(if json {
                serde_json::to_string_pretty(&summary)?
            } else {
                format!("{}\n\n{}", described(&summary), plot(&network.trace))
            })
        }
        Command::Convert { network, to, out, changes } => {
            convert(&changes.resolve(&network)?, to, out)
        }
    }?;
    Ok(Exit::Success)
}

fn parse_target(name: &str) -> Result<&'static Writer, String> {
    Format::named(name).and_then(|format| format.writer.as_ref()).ok_or_else(|| {
        let writable = FORMATS.iter().filter(|format| format.writer.is_some());
        format!("that cannot be written; {}", suggest(name, writable.map(|format| format.names[0])))
    })
}

fn convert(network: &Network, writer: &Writer, out: Option<PathBuf>) -> Result<()> {
    if let Some(path) = out {
        let is_source = |source: &PathBuf| source.canonicalize().ok() == path.canonicalize().ok();
        ensure!(
            !network.path.as_ref().is_some_and(is_source),
            "{} is the trace being converted; give --out another name",
            path.display()
        );
        files::replace_with(&path, |file| Ok(writer.write(&network.trace, file)?))?;
    } else {
        let mut stdout = BufWriter::new(io::stdout().lock());
        match writer.write(&network.trace, &mut stdout).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
            written => written.context("cannot write the trace")?,
        }
    }
    let loss =
        writer.loses.map(|lost| format!(" The new format loses {lost}.")).unwrap_or_default();
    output::note(format!("Read {} as {}.{loss}", network.label, network.format));
    Ok(())
}

fn catalogue() -> String {
    let row = |cells: &[&str]| Vec::from_iter(cells.iter().map(|&cell| cell.to_owned()));
    let twitch_names: Vec<&str> = twitch_profiles().map(|(name, _)| name).collect();
    let numbered = format!("{DASHIF}-1 to {DASHIF}-{DASHIF_PROFILE_COUNT}");
    let built_in = [
        row(&[&numbered, "a DASH Industry Forum profile: 30 s steps down and up again"]),
        row(&[DASHIF, "all of those"]),
        row(&[
            &format!("{TWITCH}-NAME"),
            &format!("the Twitch challenge's {}", twitch_names.join(", ")),
        ]),
        row(&[TWITCH, "all of those"]),
        row(&[SYNTHETIC_3G, "synthetic: 20 minutes like a 3G commute, from a seed"]),
        row(&["4Mbps, 800kbps, ...", "a constant rate"]),
    ];
    let sets = datasets::ALL.iter().map(|set| {
        let fetch = format!("no: testbed fetch {}", set.name);
        row(&[set.name, if set.files().is_ok() { "yes" } else { &fetch }, set.summary])
    });
    let formats = FORMATS.iter().map(|format| {
        let is_written = if format.writer.is_some() { "yes" } else { "no" };
        row(&[&format.names.join(", "), is_written, format.summary])
    });
    [
        output::table(&["built in", "what it is"], &built_in),
        output::table(&["data set", "fetched", "what it is"], &Vec::from_iter(sets)),
        output::table(&["format", "written", "shape"], &Vec::from_iter(formats)),
    ]
    .join("\n\n")
}

fn listed(summaries: &[Summary]) -> String {
    let row = |summary: &Summary| {
        vec![
            summary.name.clone(),
            summary.format.into(),
            format!("{:.3}", summary.duration_s),
            format!("{:.0}", summary.mean_kbps),
            format!("{:.0}", summary.p5_kbps),
            format!("{:.0}", summary.p95_kbps),
            format!("{:.1}", summary.outage_s),
            columns_line(&summary.columns),
        ]
    };
    output::table(
        &[
            "trace",
            "read as",
            "duration s",
            "mean kbit/s",
            "5th pct",
            "95th pct",
            "outage s",
            "columns",
        ],
        &Vec::from_iter(summaries.iter().map(row)),
    )
}

fn described(summary: &Summary) -> String {
    let Summary { mean_kbps, stdev_kbps, min_kbps, max_kbps, min_rtt_ms, max_rtt_ms, .. } = summary;
    let Summary { p5_kbps, median_kbps, p95_kbps, duration_s, .. } = summary;
    let reading = match Format::named(summary.format) {
        Some(format) => format!("{} ({})", summary.format, format.summary),
        None if summary.synthetic => "synthetic (generated from a seed, not measured)".into(),
        None => summary.format.into(),
    };
    let rtt = if min_rtt_ms == max_rtt_ms {
        format!("{min_rtt_ms} ms")
    } else {
        format!("{min_rtt_ms} to {max_rtt_ms} ms")
    };
    let lines = [
        ("trace", printable(&summary.name)),
        ("read as", reading),
        ("columns", columns_line(&summary.columns)),
        ("duration", format!("{duration_s:.3} s in {}, looped", counted(summary.steps, "step"))),
        ("mean", format!("{mean_kbps:.1} kbit/s, standard deviation {stdev_kbps:.1}")),
        ("range", format!("{min_kbps:.0} to {max_kbps:.0} kbit/s")),
        (
            "percentiles",
            format!("5th {p5_kbps:.0}, median {median_kbps:.0}, 95th {p95_kbps:.0} kbit/s"),
        ),
        ("round trip", rtt),
        ("outages", outages(summary)),
        (
            "nearly out",
            format!("{} below 10 kbit/s, outages included", span(summary.below_10_kbps_s)),
        ),
    ];
    let lines = lines.iter().filter(|(name, _)| *name != "columns" || !summary.columns.is_empty());
    Vec::from_iter(lines.map(|(name, value)| format!("{name:<13}{value}"))).join("\n")
}

fn outages(summary: &Summary) -> String {
    if summary.outage_count == 0 {
        return "none".into();
    }
    let longest = summary.longest_outages.iter();
    let longest =
        longest.map(|outage| format!("{} at {:.1} s", span(outage.duration_s), outage.start_s));
    format!(
        "{}, for {} in all ({:.1}%); longest: {}",
        summary.outage_count,
        span(summary.outage_s),
        100.0 * summary.outage_s / summary.duration_s,
        Vec::from_iter(longest).join(", ")
    )
}
