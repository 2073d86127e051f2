//! The live engine under load: many players, too many, and for a long time.

use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::Args;
use crate::measure::{self, percent_change, percentile};
use crate::support::{Record, Sandbox, get, mean};

const SOAK: Duration = Duration::from_secs(2 * 60);
const SOAK_SAMPLES: u32 = 4;

fn each_on_its_own_link(players: u32, duration_s: u32) -> String {
    format!("network: 4Mbps\nduration: {duration_s}\nrepeat: {players}")
}

pub(crate) fn players(args: &Args) {
    let sandbox = Sandbox::new();
    println!(
        "players  wall s  cores     MB  lag ms: p50    p99  within 20 ms  bitrate against sim"
    );
    let network = format!("{{ trace: 4Mbps, transport: {} }}", args.transport);
    for &players in &args.players {
        let scenario = each_on_its_own_link(players, 60).replace("4Mbps", &network);
        let simulated_kbps =
            mean(&sandbox.sim(&format!("sim{players}"), &scenario), "bitrate_kbps");
        let cost = measure::run(&sandbox, &scenario, &format!("up --jobs {players}"));
        let rows = sandbox.sessions("run");
        println!(
            "{players:>7} {:7.1} {:6.2} {:6.0} {} {:+19.2}%",
            cost.wall_s,
            cost.cpu_s / cost.wall_s,
            cost.peak_mb,
            lags(&rows),
            percent_change(simulated_kbps, mean(&rows, "bitrate_kbps")),
        );
    }
}

/// With the default `--jobs`, a matrix that fills the machine should keep `lag_ms` within 20.
pub(crate) fn default_jobs(_: &Args) {
    let sandbox = Sandbox::new();
    println!("speed  sessions  wall s  lag ms: p50    p99  within 20 ms");
    for (speed, repeat, duration_s) in [(1, 100, 15), (4, 40, 30), (10, 15, 45), (30, 6, 90)] {
        let scenario = format!("network: dashif\nrepeat: {repeat}\nduration: {duration_s}");
        let cost = measure::run(&sandbox, &scenario, &format!("up --speed {speed}"));
        let rows = sandbox.sessions("run");
        println!("{speed:5} {:9} {:7.1} {}", rows.len(), cost.wall_s, lags(&rows));
    }
}

fn lags(rows: &[Record]) -> String {
    let lags_ms: Vec<f64> = rows.iter().map(|row| row.number("lag_ms")).collect();
    let within = lags_ms.iter().filter(|&&lag_ms| lag_ms <= 20.0).count();
    let [median_ms, high_ms] = [0.5, 0.99].map(|share| percentile(&lags_ms, share));
    format!("{median_ms:12.1} {high_ms:6.1} {:12.1}%", within as f64 * 100.0 / rows.len() as f64)
}

/// Several times each load that the testbed claims to hold.
pub(crate) fn overload(_: &Args) {
    let sandbox = Sandbox::new();
    for (scenario, arguments) in [
        (each_on_its_own_link(10_000, 15), "up --jobs 10000"),
        (each_on_its_own_link(1000, 120), "up --jobs 1000 --speed 10"),
        (
            "network: dashif\nabr: [bola-u, bola-o]\nduration: 30m".into(),
            "up --jobs 24 --speed 300",
        ),
    ] {
        let cost = measure::run(&sandbox, &scenario, arguments);
        let rows = sandbox.sessions("run");
        let count = |column, value| rows.iter().filter(|row| row.text(column) == value).count();
        let warned = cost.printed.stderr.contains("not keeping time");
        println!(
            "{arguments}: ended in {:.0} s; warned while running: {warned}; {} of {} rows marked; {} failed",
            cost.wall_s,
            count("overloaded", "true"),
            rows.len(),
            count("status", "failed"),
        );
    }
}

/// Reads /proc, so it needs Linux.
pub(crate) fn soak(_: &Args) {
    let sandbox = Sandbox::new();
    let faults = ["status", "reset", "stall", "truncate", "jitter"]
        .map(|kind| format!("{{ kind: {kind}, probability: 3% }}"))
        .join(", ");
    let cliff = "[{ duration: 14s, bandwidth: 6Mbps }, { duration: 8s, bandwidth: 300kbps }]";
    sandbox.write(
        "s.yaml",
        format!("network: {{ steps: {cliff}, faults: [{faults}] }}\nduration: 30s\nrepeat: 100000"),
    );
    let mut run = sandbox.start("up s.yaml --speed 20 --jobs 40 --out run --listen 127.0.0.1:0");
    let (address, process, started) =
        (run.next_address(), format!("/proc/{}", run.id()), Instant::now());

    println!("minutes  sessions      MB  open files  series");
    for sample in 1..=SOAK_SAMPLES {
        std::thread::sleep((SOAK * sample / SOAK_SAMPLES).saturating_sub(started.elapsed()));
        let status = std::fs::read_to_string(format!("{process}/status")).unwrap();
        let resident_kib: f64 = status
            .split_once("VmRSS:")
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .parse()
            .unwrap();
        println!(
            "{:7.1} {:9} {:7.1} {:11} {:7}",
            started.elapsed().as_secs_f64() / 60.0,
            sandbox.read("run/sessions.jsonl").lines().count(),
            resident_kib * 1024.0 / 1e6,
            std::fs::read_dir(format!("{process}/fd")).unwrap().count(),
            get(&address, "/metrics").lines().filter(|line| line.starts_with("testbed_")).count(),
        );
    }
    run.signal(Signal::INT);
    assert_eq!(run.wait().0, Some(130));
    let rows = sandbox.sessions("run");
    let total = |column| mean(&rows, column) * rows.len() as f64;
    println!(
        "{} sessions, {:.0} abandons, {:.0} retries",
        rows.len(),
        total("abandons"),
        total("retries")
    );
}
