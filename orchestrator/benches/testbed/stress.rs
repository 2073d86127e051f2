//! The gaps that `stress` finds with its defaults, beside those on the DASH-IF profiles.

use crate::Args;
use crate::measure::cost_after;
use crate::support::{Record, Sandbox, records};

const PAIRS: [(&str, &str); 3] =
    [("bola-u", "robust-mpc"), ("robust-mpc", "bola-u"), ("dynamic", "bola-u")];

pub(crate) fn against_profiles(_: &Args) {
    println!("abr         against     steps  profiles    sim     up  lag ms  wall s  CPU s");
    for (abr, rival) in PAIRS {
        measure(abr, rival);
    }
}

fn measure(abr: &str, rival: &str) {
    let sandbox = Sandbox::new();
    let gap = |pair: &[Record]| pair[1].number("utility") - pair[0].number("utility");
    let profiles = sandbox.sim("profiles", &format!("network: dashif\nabr: [{abr}, {rival}]"));
    let arguments = format!("stress profiles.yaml --abr {abr} --against {rival} --out found");
    let cost = cost_after(&sandbox, "", &arguments, 0);
    sandbox.run("sim found/scenario.yaml --out sim", 0);
    sandbox.run("up found/scenario.yaml --out up --speed 10 --listen 127.0.0.1:0", 0);
    let live = sandbox.sessions("up");
    println!(
        "{abr:<11} {rival:<11} {:5} {:9.3} {:6.3} {:6.3} {:7.1} {:7.1} {:6.1}",
        records(&sandbox.path("found/trace.csv")).len(),
        profiles.chunks(2).map(gap).fold(f64::MIN, f64::max),
        gap(&sandbox.sessions("sim")),
        gap(&live),
        live.iter().map(|row| row.number("lag_ms")).fold(0.0, f64::max),
        cost.wall_s,
        cost.cpu_s
    );
}
