//! Lists in place of values, and `--set` inside a plain name.

use crate::support::{Record, Sandbox, assert_mentions};

const SHORT: &str = "duration: 3m\n";
const RESETS: &str = "{ kind: reset, probability: 20% }";

fn column<'a>(sessions: &'a [Record], name: &str) -> Vec<&'a str> {
    sessions.iter().map(|session| session.text(name)).collect()
}

#[test]
fn each_point_has_a_label_and_columns_in_base_units() {
    let sessions = Sandbox::new().sim(
        "run",
        "duration: 6s
network: [{ trace: dashif-7, rtt: [20ms, 0.1s] }, { trace: [1M], label: =slow }]
abr: [{ name: bola-u, gamma_p: [1, 2.5], max_buffer: [1m] }, { name: [panda], label: x }]",
    );
    let first = &sessions[..3];
    assert_eq!(
        column(first, "abr"),
        ["bola-u(gamma_p=1 max_buffer=1m)", "bola-u(gamma_p=2.5 max_buffer=1m)", "x(name=panda)"]
    );
    assert_eq!(column(first, "abr.gamma_p"), ["1.0", "2.5", ""]);
    assert_eq!(column(first, "abr.max_buffer"), ["60.0", "60.0", ""]);
    assert_eq!(column(first, "abr.name"), ["", "", "panda"]);
    let each = |name| [0, 3, 6].map(|session| sessions[session].text(name));
    assert_eq!(
        each("network"),
        ["dashif-7 (rtt=20ms)", "dashif-7 (rtt=0.1s)", "'=slow (trace=1M)"]
    );
    assert_eq!(each("network_set"), ["dashif-7", "dashif-7", "'=slow"]);
    assert_eq!(each("network.rtt"), ["0.02", "0.1", ""]);
    assert_eq!(each("network.trace"), ["", "", "1000000.0"]);
}

#[test]
fn two_entries_that_name_the_same_traces_are_different_sets() {
    let entries = "[{ trace: synthetic-3g, count: 2 }, { trace: synthetic-3g, seed: [7, 8] }]";
    let sessions = Sandbox::new().sim("run", &format!("duration: 6s\nnetwork: {entries}"));
    let [first, second] = ["synthetic-3g", "synthetic-3g#2"];
    assert_eq!(column(&sessions, "network_set"), [first, first, second, second]);
    assert_eq!(column(&sessions, "network.seed"), ["", "", "7", "8"]);
}

#[test]
fn a_point_gives_the_results_of_its_entry_written_alone() {
    let sandbox = Sandbox::new();
    let scenario = |rtt, loss, buffer| {
        format!(
            "{SHORT}abr: {{ name: festive, max_buffer: {buffer} }}
network: {{ trace: dashif-7, rtt: {rtt}, transport: cubic, loss: {loss}, faults: {RESETS} }}"
        )
    };
    let swept = sandbox.sim("swept", &scenario("[20ms, 80ms]", "[0, 1%]", "[20s, 40s]"));
    let alone = sandbox.sim("alone", &scenario("80ms", "1%", "40s"));
    assert!(alone[0].number("retries") > 0.0);
    for name in ["utility", "retries", "wasted_bytes", "startup_s"] {
        assert_eq!(swept[7].text(name), alone[0].text(name), "{name}");
    }
}

#[test]
fn every_point_meets_the_same_faults_when_the_trace_or_a_fault_is_swept() {
    for (name, keys) in [
        ("traces", format!("trace: [5Mbps, 6Mbps, 7Mbps], faults: {RESETS}")),
        (
            "faults",
            format!("trace: 5Mbps, faults: [{{ kind: jitter, max: [0ms, 1ms] }}, {RESETS}]"),
        ),
    ] {
        let sandbox = Sandbox::new();
        let points = sandbox.sim(name, &format!("{SHORT}abr: bba-0\nnetwork: {{ {keys} }}")).len();
        let struck = |session| {
            let requests =
                crate::support::records(&sandbox.path(&format!("{name}/segments/{session}.csv")));
            column(&requests, "outcome").join(" ")
        };
        assert!(struck(0).contains("failed"));
        assert!((1..points).all(|session| struck(session) == struck(0)), "{name}");
    }
}

#[test]
fn shards_of_a_sweep_merge_into_the_whole() {
    let sandbox = Sandbox::new();
    let network = "network: { trace: dashif-7, scale: [0.5, 1] }";
    sandbox
        .write("s.yaml", format!("{SHORT}{network}\nabr: [panda, {{ name: bola, gamma_p: [1] }}]"));
    for flags in ["--out whole", "--out a --shard 0/2", "--out b --shard 1/2"] {
        sandbox.run(&format!("sim s.yaml {flags}"), 0);
    }
    sandbox.run("merge a b --out merged", 0);
    assert_eq!(sandbox.read("merged/sessions.csv"), sandbox.read("whole/sessions.csv"));
}

#[test]
fn a_mistake_in_a_sweep_names_its_line_and_fix() {
    let sandbox = Sandbox::new();
    let many = format!("{:?}", Vec::from_iter(1..=101));
    for (entry, parts) in [
        ("gamma_p:\n      - 1\n      - much".into(), ["s.yaml:7: ", "`much` is not a number"]),
        ("gamma_p: [1, 1.0]".into(), ["s.yaml:5: ", "listed twice"]),
        ("gamma_p: []".into(), ["s.yaml:5: ", "the list is empty"]),
        ("label: [a, b]".into(), ["s.yaml:5: ", "a label cannot be swept"]),
        ("max_buffer: [25s, 1s]".into(), ["s.yaml:5: ", "max_buffer"]),
        (format!("gamma_p: {many}\n    max_buffer: {many}"), ["s.yaml:4: ", "10000 points"]),
    ] {
        let first = "{ name: panda, max_buffer: [30s, 40s] }";
        sandbox.write(
            "s.yaml",
            format!("network: 1Mbps\nabr:\n  - {first}\n  - name: bola\n    {entry}"),
        );
        assert_mentions(&sandbox.run("check s.yaml", 2).stderr, &parts);
    }
}

#[test]
fn set_reaches_inside_a_plain_name_or_a_default() {
    let sandbox = Sandbox::new();
    for (abr, key) in [("abr: [bola-u]", "abr.0"), ("abr: bola-u", "abr"), ("", "abr.0")] {
        sandbox.write("s.yaml", format!("network: dashif-7\n{abr}"));
        let flags = format!("--set {key}.gamma_p=3 --set 'network.rtt=[5ms]'");
        let listed = sandbox.run(&format!("check s.yaml {flags}"), 0).stdout;
        assert_mentions(&listed, &["bola-u(gamma_p=3)", "dashif-7 (rtt=5ms)"]);
        let refused = sandbox.run(&format!("check s.yaml --set {key}.gamma=3"), 2).stderr;
        assert_mentions(&refused, &["--set abr", "did you mean `gamma_p`"]);
    }
    assert_mentions(&sandbox.run("check s.yaml --set abr=", 2).stderr, &["the value is missing"]);
}
