//! Timing commands, and summarising samples.

use std::process::Command;
use std::time::Instant;

use crate::support::{Printed, Sandbox, finish};

pub(crate) fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() as f64 * share).ceil() as usize).max(1) - 1]
}

pub(crate) fn median(values: &[f64]) -> f64 {
    percentile(values, 0.5)
}

pub(crate) fn elapsed_s<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

pub(crate) fn percent_change(from: f64, to: f64) -> f64 {
    (to / from - 1.0) * 100.0
}

pub(crate) struct Cost {
    pub(crate) wall_s: f64,
    pub(crate) cpu_s: f64,
    pub(crate) peak_mb: f64,
    pub(crate) printed: Printed,
}

/// Runs `testbed` under GNU time, after the shell commands in `setup`.
pub(crate) fn cost_after(sandbox: &Sandbox, setup: &str, arguments: &str, status: i32) -> Cost {
    let testbed = sandbox.command(arguments);
    let mut timed = Command::new("/bin/sh");
    timed.args([
        "-c",
        &format!(
            r#"{setup} exec /usr/bin/time --quiet --output cost.txt --format '%U %S %M' "$@""#
        ),
        "sh",
    ]);
    timed.arg(testbed.get_program()).args(testbed.get_args()).current_dir(sandbox.path(""));
    timed.env("TESTBED_CACHE", sandbox.path("cache"));
    let started = Instant::now();
    let printed = finish(timed, status);
    let wall_s = started.elapsed().as_secs_f64();
    let figures: Vec<f64> =
        sandbox.read("cost.txt").split_whitespace().map(|figure| figure.parse().unwrap()).collect();
    Cost { wall_s, cpu_s: figures[0] + figures[1], peak_mb: figures[2] * 1024.0 / 1e6, printed }
}

/// Runs `up` or `sim` on a scenario, replacing the run in the folder `run`.
pub(crate) fn run(sandbox: &Sandbox, scenario: &str, arguments: &str) -> Cost {
    sandbox.write("bench.yaml", scenario);
    let _ = std::fs::remove_dir_all(sandbox.path("run"));
    let listen = if arguments.starts_with("up") { "--listen 127.0.0.1:0" } else { "" };
    cost_after(
        sandbox,
        "",
        &format!("{arguments} bench.yaml --out run --segments=false {listen}"),
        0,
    )
}

pub(crate) fn built_in_algorithms(sandbox: &Sandbox) -> Vec<String> {
    let listed: Vec<serde_json::Value> =
        serde_json::from_str(&sandbox.run("abr list --json", 0).stdout).unwrap();
    let names = listed.iter().map(|entry| entry["name"].as_str().unwrap().to_owned());
    names.filter(|name| name != "external").collect()
}
