//! What simulated sessions cost.

use std::process::Command;

use crate::Args;
use crate::measure::{self, elapsed_s, median};
use crate::support::{Sandbox, finish};

const PAPER_VIDEO: &str = "video: bbb-measured\nduration: 30m\n";

/// The median of three runs.
fn wall_s(sandbox: &Sandbox, scenario: &str, jobs: usize) -> f64 {
    median(&[(); 3].map(|()| measure::run(sandbox, scenario, &format!("sim --jobs {jobs}")).wall_s))
}

/// Sabre's time leaves out Python's start-up and reading the inputs. Ours is the whole command.
pub(crate) fn against_sabre(args: &Args) {
    let Some(sabre) = &args.sabre else { return println!("skipped: it needs --sabre") };
    let Some(sandbox) = args.sandbox_with_data() else { return };
    let sabre_s = |length_s: &str| {
        let mut python = Command::new(&args.python);
        python.arg(sabre.join("src/sabre.py")).args([
            "--abr",
            "bola",
            "--max-buffer",
            "25",
            "--movie-length",
            length_s,
        ]);
        python
            .arg("--movie")
            .arg(sabre.join("example/tomm19/bbb.json"))
            .arg("--network")
            .arg(sandbox.path("network.json"));
        elapsed_s(|| finish(python, 0))
    };
    let all_3g = sandbox.sim("3g", "network: hsdpa\nduration: 3s");
    let data = args.data.as_ref().unwrap().display();
    let log = |name: &str| format!("{data}/hsdpa/*/{name}");
    let sets: [(&str, Vec<String>); 2] = [
        ("profiles", (1..=12).map(|number| format!("dashif-{number}")).collect()),
        ("3G", all_3g.iter().step_by(7).map(|row| log(row.text("network"))).collect()),
    ];

    println!("one 30-minute BOLA-U session, on one core\n         Sabre ms  testbed ms   ratio");
    for (name, networks) in sets {
        let session_s = |network: &String| {
            sandbox.write(
                "network.json",
                sandbox.run(&format!("trace convert '{network}' --to sabre"), 0).stdout,
            );
            median(&[(); 3].map(|()| sabre_s("1800") - sabre_s("3")))
        };
        let theirs_ms = networks.iter().map(session_s).sum::<f64>() * 1e3 / networks.len() as f64;
        let scenario = format!("{PAPER_VIDEO}network: {networks:?}\nrepeat: 1000");
        let ours_ms = wall_s(&sandbox, &scenario, 1) / networks.len() as f64;
        println!("{name:<8} {theirs_ms:8.1} {ours_ms:11.4} {:7.0}", theirs_ms / ours_ms);
    }
}

pub(crate) fn scaling(_: &Args) {
    let sandbox = Sandbox::new();
    let scenario = |sessions: usize| {
        format!(
            "duration: 30m\nnetwork: {{ trace: synthetic-3g, count: 100 }}\nrepeat: {}",
            sessions / 100
        )
    };
    println!("sessions  cores  wall s     MB");
    for (sessions, jobs) in [(10_000, 2), (100_000, 1), (100_000, 2)] {
        let cost = measure::run(&sandbox, &scenario(sessions), &format!("sim --jobs {jobs}"));
        println!("{sessions:8} {jobs:6} {:7.2} {:6.0}", cost.wall_s, cost.peak_mb);
    }
}

/// Each player has 3 Mbit/s of one link. Ten times the players should take at most 15 times as long.
pub(crate) fn shared_link(_: &Args) {
    let sandbox = Sandbox::new();
    let [hundred_s, thousand_s] = [100, 1000].map(|players| {
        let scenario =
            format!("duration: 30m\nplayers: {players}\nnetwork: {}Mbps\nrepeat: 4", 3 * players);
        wall_s(&sandbox, &scenario, 1) / 4.0
    });
    println!(
        "100 players: {hundred_s:.3} s; 1,000: {thousand_s:.3} s, which is {:.1} times as long",
        thousand_s / hundred_s
    );
}

/// CUBIC with no loss should take at most ten times as long as the ideal link.
pub(crate) fn tcp_against_ideal(_: &Args) {
    let sandbox = Sandbox::new();
    let session_ms = |transport: &str| {
        let scenario = format!(
            "duration: 30m\nnetwork: {{ trace: dashif, transport: {transport} }}\nrepeat: 100"
        );
        wall_s(&sandbox, &scenario, 1) * 1e3 / 1200.0
    };
    let ideal_ms = session_ms("ideal");
    println!("one 30-minute BOLA-U session on a profile, on one core: {ideal_ms:.2} ms if ideal");
    for transport in ["cubic", "cubic, loss: 1%", "bbr", "reno"] {
        let tcp_ms = session_ms(transport);
        println!("{transport:<16} {tcp_ms:6.2} ms {:5.1} times", tcp_ms / ideal_ms);
    }
}

pub(crate) fn algorithms(_: &Args) {
    let sandbox = Sandbox::new();
    let names = measure::built_in_algorithms(&sandbox);
    println!(
        "ms for one 10-minute session on bbb's ten rungs, over the profiles and twelve synthetic 3G traces"
    );
    for abr in names.iter().map(String::as_str).chain(["{ name: robust-mpc, prune: false }"]) {
        let run_s = |repeat: usize| {
            let scenario = format!(
                "network: [dashif, {{ trace: synthetic-3g, count: 12 }}]\nabr: {abr}\nrepeat: {repeat}"
            );
            measure::run(&sandbox, &scenario, "sim --jobs 1").wall_s
        };
        // The first run fills any cache, and the second sizes the third to about a second.
        let first_s = run_s(1);
        let repeat =
            (2.0 / run_s(1)).ceil().min(2000.0) as usize * if first_s < 0.1 { 5 } else { 1 };
        println!("{abr:>36} {:10.3}", run_s(repeat) * 1e3 / (24 * repeat) as f64);
    }
}
