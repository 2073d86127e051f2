//! Which of two algorithms is better: `compare --abr`, and the report's data that must agree with it.

use serde_json::{Value, json};

use crate::pages::embedded_data;
use crate::support::{Sandbox, assert_mentions, mean};

const TWO_SETS: &str = "{ duration: 60s, network: [dashif, { trace: synthetic-3g, count: 4 }], abr: [bola-u, bola-o] }";
const U_AGAINST_O: &str = "compare run --abr bola-u --against bola-o";

fn compared(sandbox: &Sandbox, command: &str) -> Value {
    sandbox.run(&format!("{command} --format json"), 0).stdout.parse().unwrap()
}

fn report(sandbox: &Sandbox) -> Value {
    embedded_data(&sandbox.read("run/report.html"))
}

#[test]
fn the_command_and_the_report_agree_on_the_whole_run_and_on_each_set() {
    let sandbox = Sandbox::new();
    let sessions = sandbox.sim("run", TWO_SETS);
    let data = report(&sandbox);
    for (view, count) in
        [(&data, 16), (&data["network_sets"][0], 12), (&data["network_sets"][1], 4)]
    {
        let set = view["network_set"].as_str();
        let [reference, group] = [0, 1].map(|it| view["groups"][it]["label"].as_str().unwrap());
        let filter = set.map_or_else(String::new, |name| format!("--network-set {name}"));
        let command = format!("compare run --abr {group} --against {reference} {filter}");
        let pair = &compared(&sandbox, &command)["pairs"][0];
        let keys = ["standing", "difference", "interval", "wins", "ties", "losses"];
        let utility = &pair["figures"][0];
        assert_eq!(view["pairs"]["listed"][0][4][0], json!(keys.map(|key| &utility[key])));
        assert_eq!((&pair["count"], &view["network_count"]), (&json!(count), &json!(count)));

        let mean_of = |abr| {
            let in_set =
                sessions.iter().filter(|it| set.is_none_or(|set| it.text("network_set") == set));
            mean(in_set.filter(|it| it.text("abr") == abr), "utility")
        };
        let is_near =
            |value: &Value, expected: f64| (value.as_f64().unwrap() - expected).abs() < 1e-6;
        assert!(is_near(&utility["difference"], mean_of(group) - mean_of(reference)));
        assert!(is_near(&view["groups"][0]["spreads"][0]["mean"], mean_of(reference)));
    }
}

#[test]
fn the_winner_is_named_first_whichever_way_round_it_is_asked() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", TWO_SETS);
    for command in [U_AGAINST_O, "compare run --abr bola-o --against bola-u --format markdown"] {
        assert_mentions(
            &sandbox.run(command, 0).stdout,
            &["bola-u beats bola-o on utility by 0.", "Of 16 networks"],
        );
    }
    let startup = sandbox.run(&format!("{U_AGAINST_O} --figure startup_s"), 0).stdout;
    assert_mentions(&startup, &["bola-u and bola-o tie on startup_s"]);
}

#[test]
fn each_buffer_is_compared_apart_and_one_network_names_no_winner() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", "{ duration: 60s, network: dashif-1, max_buffer: [15s, 25s], repeat: 3, abr: [bola-u, throughput] }");
    let command = "compare run --abr bola-u --against throughput";
    let found = compared(&sandbox, command);
    let against = found["pairs"].as_array().unwrap().iter().map(|pair| &pair["against"]);
    assert!(against.eq(["throughput, 15 s buffer", "throughput, 25 s buffer"]));
    assert_mentions(&sandbox.run(command, 0).stdout, &["Neither", "too few networks"]);
    let buffers = "compare run --abr 'bola-u, 15 s buffer' --against 'bola-u, 25 s buffer'";
    assert_eq!(compared(&sandbox, buffers)["pairs"][0]["over"], "repeats");
}

#[test]
fn a_question_that_cannot_be_answered_says_why() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", "{ duration: 12s, network: 4Mbps, abr: [bola-u, bola-o] }");
    for (arguments, words) in [
        ("", "<HEAD>"),
        ("--abr bola-u", "--against"),
        ("--abr bola-u --against bola-u", "give two algorithms"),
        ("--abr bola-u --against bolao", "did you mean `bola-o`"),
        ("--abr bola-u --against bola-o --network-set lte", "no network set `lte`"),
        ("--abr bola-u --against bola-o --figure utilty", "did you mean `utility`"),
        ("--abr bola-u --against bola-o --format junit", "no test to pass"),
        ("--abr bola-u --against bola-o --tolerance utility=1", "cannot be used with"),
        ("run --abr bola-u --against bola-o", "cannot be used with"),
        ("run --figure utility", "cannot be used with"),
    ] {
        assert_mentions(&sandbox.run(&format!("compare run {arguments}"), 2).stderr, &[words]);
    }
}

#[test]
fn a_sweep_has_a_mean_at_every_point_of_every_series() {
    for (network, abr, series, cell_count) in [
        (
            "{ trace: dashif, rtt: [20ms, 80ms] }",
            "[{ name: bola-u, gamma_p: [1, 5] }, panda]",
            2,
            6,
        ),
        ("{ trace: [1Mbps, 2Mbps, 4Mbps] }", "bola-u", 1, 3),
        ("dashif-1", "{ name: bola-u, max_buffer: [10s, 20s] }", 1, 2),
        ("dashif-1", "{ mix: [{ name: bola-u, gamma_p: [1, 2] }, panda] }", 2, 4),
    ] {
        let sandbox = Sandbox::new();
        sandbox.sim("run", &format!("{{ duration: 12s, network: {network}, abr: {abr} }}"));
        let sweep = &report(&sandbox)["sweep"];
        let cells = sweep["cells"].as_array().unwrap();
        assert_eq!(
            (sweep["series"].as_array().unwrap().len(), cells.len()),
            (series, cell_count),
            "{abr}"
        );
        assert!(cells.iter().all(|cell| cell["means"][0][0].is_number()), "{network}");
    }
}

#[test]
fn failures_lead_the_answer_and_each_figure_keeps_its_winner() {
    let sandbox = Sandbox::new();
    let network = "{ trace: dashif, faults: [{ kind: reset, probability: 12% }] }";
    let rest = "duration: 1m, retries: 1, time_limit: 75s, repeat: 3, abr: [bola-u, throughput]";
    sandbox.write("s.yaml", format!("{{ network: {network}, {rest} }}"));
    sandbox.command("sim s.yaml --out run").output().unwrap();
    let said = sandbox.run("compare run --abr bola-u --against throughput", 0).stdout;
    let (table, answer) = said.split_once("\n\n").unwrap();
    assert!(answer.starts_with("bola-u ranks above throughput"), "{answer}");
    assert!(table.lines().all(|line| line.len() <= 80), "{table}");
    let better =
        |figure| table.lines().find(|it| it.starts_with(figure))?.split_whitespace().last();
    assert_eq!(["switches", "startup_s", "link_util"].map(better), ["B*", "tied", "A"].map(Some));
    let shown = &report(&sandbox)["pairs"]["listed"][0][4];
    let is_kept = |it: &Value| it[0] == "finishes_less" && it[6] == "better";
    assert!(shown.as_array().unwrap().iter().any(is_kept), "{shown}");
    assert_mentions(table, &["A is bola-u and B is throughput.", "* But throughput has the worse"]);
}

#[test]
fn the_legend_counts_only_networks_that_were_paired_and_tells_of_a_sweep() {
    let broken = "{ trace: 2Mbps, faults: [{ kind: status, from: 1s }] }";
    for (network, words) in [
        (format!("[1Mbps, 3Mbps, {broken}]"), "paired over 2 of 3 networks."),
        ("[1Mbps, 3Mbps]".into(), "paired over 2 networks."),
        ("{ trace: dashif-7, rtt: [20ms, 80ms] }".into(), "sweep points are averaged"),
    ] {
        let sandbox = Sandbox::new();
        let scenario = format!("{{ duration: 60s, network: {network}, abr: [bola-u, bola-o] }}");
        sandbox.write("s.yaml", scenario);
        sandbox.command("sim s.yaml --out run").output().unwrap();
        assert_mentions(&sandbox.run(U_AGAINST_O, 0).stdout, &[words]);
    }
}
