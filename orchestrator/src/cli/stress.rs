//! `testbed stress`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use clap::value_parser;

use super::Exit;
use super::run_args::ScenarioArgs;
use crate::experiment::figure::Figure;
use crate::experiment::scenario::Scenario;
use crate::experiment::scenario::values::{Bitrate, Latency};
use crate::support::interrupt;
use crate::support::output::{self, counted, printable};
use crate::workflows::stress::{self, Finding, Options, Report, WantedLimits};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed stress scenarios/dashif.yaml --abr bola-u --against robust-mpc --out worst
  testbed stress scenarios/dashif.yaml --abr dynamic --min-rate 300kbps --out bound
  testbed up worst/scenario.yaml --speed 10")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The algorithm to stress: a label of the scenario's, a built-in name, or an entry in YAML
    #[arg(long, value_name = "A")]
    abr: String,
    /// Its rival, named likewise [default: the offline bound]
    #[arg(long, value_name = "B")]
    against: Option<String>,
    /// The folder for trace.csv and scenario.yaml
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The column of the results in which to look for a gap
    #[arg(long, value_name = "NAME", default_value = "utility", value_parser = Figure::named)]
    figure: Figure,
    /// The lowest rate of a step [default: the lowest of the scenario's networks]
    #[arg(long, value_name = "RATE")]
    min_rate: Option<Bitrate>,
    /// The highest rate of a step [default: the highest of the scenario's networks]
    #[arg(long, value_name = "RATE")]
    max_rate: Option<Bitrate>,
    /// The round-trip time of every step [default: the mean of the scenario's networks]
    #[arg(long, value_name = "TIME")]
    rtt: Option<Latency>,
    /// The most steps that a trace may have
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = value_parser!(u8).range(1..=64))]
    max_steps: u8,
    /// How many traces the search plays [default: 60000, or 2000 with the bound or slow sessions]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(20..))]
    budget: Option<u32>,
    /// Seeds the search. The scenario's own seed still decides faults and loss
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many threads to use, which does not change the result [default: all cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    interrupt::listen()?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let options = Options {
        abr: args.abr,
        against: args.against,
        figure: args.figure,
        limits: WantedLimits {
            min_bps: args.min_rate.map(|rate| rate.0),
            max_bps: args.max_rate.map(|rate| rate.0),
            rtt_s: args.rtt.map(|rtt| rtt.0),
            max_steps: args.max_steps.into(),
        },
        budget: args.budget.map(|budget| budget as usize),
        seed: args.seed,
        jobs: args.jobs.map(|jobs| cores.min(jobs.into())),
        out: args.out,
    };
    let report =
        stress::stress(Scenario::load(&args.scenario.file, &args.scenario.set)?, &options)?;
    let [own, rival] = report.labels.each_ref().map(|label| printable(label));
    match &report.finding {
        Some(finding) => output::print(describe(&report, finding, args.figure))?,
        None if report.was_interrupted => {}
        None => output::print(format!(
            "No trace was found on which {own} stays behind {rival} in {}, so nothing is written.\nThe search allowed rates {}.\n{}Try wider rates, a larger --budget or another --seed.",
            args.figure.name(),
            report.limits,
            own_networks(&report, args.figure),
        ))?,
    }
    if !report.was_interrupted {
        return Ok(Exit::Success);
    }
    output::note(match report.finding {
        Some(_) => "Interrupted. The best trace so far is written, and it has not been shrunk.",
        None => "Interrupted before any gap was found, so nothing is written.",
    });
    Ok(Exit::Interrupted)
}

fn describe(report: &Report, finding: &Finding, figure: Figure) -> String {
    let Finding { trace, scenario_path, .. } = finding;
    let ([own, rival], unit) = (report.labels.each_ref().map(|it| printable(it)), figure.unit());
    let steps = Vec::from_iter(
        trace
            .steps
            .iter()
            .map(|step| vec![step.duration_s.to_string(), (step.bandwidth_bps / 1e3).to_string()]),
    );
    let is_no_worse = report.own_worst.as_ref().is_some_and(|(_, gap)| *gap >= trace.scores.gap);
    format!(
        "{own} falls {} behind {rival} in {} ({} against {}) on this synthetic loop of {}:\n\n{}\n\nThe search allowed rates {}.\n{}{}{}\nReplay it with: testbed sim {}",
        unit.show(trace.scores.gap),
        figure.name(),
        unit.show(trace.scores.own),
        unit.show(trace.scores.rival),
        counted(steps.len(), "step"),
        output::table(&["seconds", "kbit/s"], &steps),
        report.limits,
        robustness(finding, figure),
        own_networks(report, figure),
        if is_no_worse { "So the search found nothing worse than that network.\n" } else { "" },
        printable(&output::shell_word(scenario_path)),
    )
}

fn robustness(Finding { trace, unseen_gaps, .. }: &Finding, figure: Figure) -> String {
    let gaps = || unseen_gaps.iter().flatten().copied();
    let is_weak = |gap: &&Option<f64>| gap.is_none_or(|gap| gap < trace.scores.gap / 2.0);
    let mut text = String::new();
    if let Some((least, most)) = gaps().reduce(f64::min).zip(gaps().reduce(f64::max)) {
        let [least, most] = [least, most].map(|gap| figure.unit().show(gap));
        let count = gaps().count();
        text +=
            &format!("On {count} slightly altered copies, the gap is from {least} to {most}.\n");
    }
    match unseen_gaps.iter().filter(is_weak).count() {
        0 => text,
        count => format!(
            "{text}The gap is fragile: {count} of {} copies lose over half of it, or cannot be scored.\n",
            unseen_gaps.len()
        ),
    }
}

fn own_networks(report: &Report, figure: Figure) -> String {
    match &report.own_worst {
        Some((network, gap)) if *gap > 0.0 => format!(
            "On the scenario's own networks, the largest gap is {}, on {}.\n",
            figure.unit().show(*gap),
            printable(network)
        ),
        Some(_) => "It is behind on none of the scenario's own networks.\n".into(),
        None => String::new(),
    }
}
