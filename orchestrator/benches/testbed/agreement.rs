//! How closely the live engine follows the simulator, and itself.

use std::collections::BTreeSet;

use crate::Args;
use crate::measure::{self, median, percent_change};
use crate::support::{Record, Sandbox, mean};

fn sessions(sandbox: &Sandbox, scenario: &str, arguments: &str) -> Vec<Record> {
    measure::run(sandbox, scenario, arguments);
    sandbox.sessions("run")
}

/// Prints a line for each value of the column `by`.
fn compare(sandbox: &Sandbox, scenario: &str, speeds: &[u32], by: &str) {
    let simulated = sessions(sandbox, scenario, "sim");
    println!(
        "speed {by:>12}   utility: sim   live  change   kbit/s: sim   live  change   lag ms: median  worst"
    );
    for speed in speeds {
        let live = sessions(sandbox, scenario, &format!("up --speed {speed}"));
        for value in simulated.iter().map(|row| row.text(by)).collect::<BTreeSet<_>>() {
            let [simulated, live] = [&simulated, &live]
                .map(|rows| rows.iter().filter(|row| row.text(by) == value).collect::<Vec<_>>());
            let figures = |column: &str, decimals: usize| {
                let [from, to] = [&simulated, &live].map(|rows| mean(rows.iter().copied(), column));
                format!("{from:14.decimals$} {to:6.decimals$} {:+6.2}%", percent_change(from, to))
            };
            let lags_ms: Vec<f64> = live.iter().map(|row| row.number("lag_ms")).collect();
            let lag =
                format!("{:15.1} {:6.1}", median(&lags_ms), measure::percentile(&lags_ms, 1.0));
            println!(
                "{speed:>5} {value:>12} {}{} {lag}",
                figures("utility", 3),
                figures("bitrate_kbps", 0)
            );
        }
    }
}

pub(crate) fn profiles(args: &Args) {
    let sandbox = Sandbox::new();
    let algorithms = measure::built_in_algorithms(&sandbox);
    let scenario = format!("network: dashif\nduration: 4m\nabr: {algorithms:?}");
    compare(&sandbox, &scenario, &args.speeds, "abr");
}

pub(crate) fn audio(_: &Args) {
    let scenario = "network: dashif\nduration: 4m\nabr: [bola-u, bola-o]\naudio: true";
    compare(&Sandbox::new(), scenario, &[10], "abr");
}

pub(crate) fn real_3g(args: &Args) {
    let Some(sandbox) = args.sandbox_with_data() else { return };
    compare(&sandbox, "network: hsdpa\nvideo: bbb-measured\nduration: 3m", &[10], "abr");
}

pub(crate) fn competition(_: &Args) {
    compare(&Sandbox::new(), "network: dashif\nduration: 4m\nplayers: 3", &[10], "player");
}

/// Each live run of one scenario is compared with the one before.
pub(crate) fn false_alarms(_: &Args) {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", "network: dashif\nabr: [bola-u, bola-o]\nduration: 90s\nspeed: 20");
    let is_alarm = |night: usize| {
        sandbox.run(&format!("up s.yaml --out {night} --listen 127.0.0.1:0"), 0);
        night > 0
            && !sandbox
                .command(&format!("compare {} {night}", night - 1))
                .output()
                .unwrap()
                .status
                .success()
    };
    println!(
        "{} false alarms in 20 comparisons",
        (0..=20).filter(|&night| is_alarm(night)).count()
    );
}

/// The twelve profiles and twelve 3G logs over TCP. Every other network was kept out of the model's making.
pub(crate) fn tcp(args: &Args) {
    let Some(data) = &args.data else { return println!("skipped: it needs --data") };
    let data = std::path::absolute(data).unwrap();
    let logs = glob::glob(&format!("{}/hsdpa/*/*", glob::Pattern::escape(&data.to_string_lossy())));
    let logs = logs.unwrap().step_by(7).take(12).map(|path| format!("{:?}", path.unwrap()));
    let traces: Vec<String> = ["dashif".into()].into_iter().chain(logs).collect();
    let variants =
        [("", 1), ("loss: 1%", 1), ("queue: 20 packets", 1), ("queue: 1000 packets", 1), ("", 3)];
    let sandbox = Sandbox::new();
    println!(
        "transport  case                 players  held out    bias  developed on   worst  lag ms"
    );
    for (transport, cases) in
        [("cubic", &variants[..]), ("bbr", &variants), ("reno", &variants[..2])]
    {
        for &(keys, players) in cases {
            let network =
                |trace| format!("\n  - {{ trace: {trace}, transport: {transport}, {keys} }}");
            let scenario = format!(
                "duration: 2m\ntime_limit: 200s\nabr: [bola-u, bola-o, elastic, panda]\nplayers: {players}\nnetwork:{}",
                traces.iter().map(network).collect::<String>()
            );
            let [simulated, live] =
                ["sim", "up --jobs 96"].map(|it| sessions(&sandbox, &scenario, it));
            let bitrates = |rows: &[Record]| -> Vec<f64> {
                rows.chunks(4 * players).map(|rows| mean(rows, "bitrate_kbps")).collect()
            };
            let pairs = bitrates(&live).into_iter().zip(bitrates(&simulated));
            let errors: Vec<f64> = pairs.map(|(live, it)| percent_change(live, it)).collect();
            let half = |first: usize, size: fn(f64) -> f64| {
                let errors = errors[first..].iter().step_by(2);
                errors.clone().copied().map(size).sum::<f64>() / errors.len() as f64
            };
            println!(
                "{transport:10} {keys:20} {players:7} {:8.1}% {:+6.1}% {:12.1}% {:6.1}% {:7.1}",
                half(1, f64::abs),
                half(1, |error| error),
                half(0, f64::abs),
                errors.iter().copied().map(f64::abs).fold(0.0, f64::max),
                mean(&live, "lag_ms"),
            );
        }
    }
}
