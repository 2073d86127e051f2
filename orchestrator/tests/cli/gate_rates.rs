//! How often the gate is wrong, over runs that differ in their seed. docs/nightly.md has the rates.

use serde_json::Value;

use crate::support::Sandbox;

const FAULTS: &str =
    "faults: [{kind: reset, probability: 5%}, {kind: stall, probability: 1%}, jitter]";

/// Simulates a scenario with each seed below `count`, into a folder of that name.
fn runs(scenario: &str, count: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", scenario);
    for seed in 0..count {
        sandbox.run(&format!("sim s.yaml --set seed={seed} --segments=false --out {seed}"), 0);
    }
    sandbox
}

/// Of the pairs 0 and 1, 2 and 3, and so on.
fn alarms(sandbox: &Sandbox, pairs: usize) -> usize {
    let is_alarm = |pair: &usize| {
        let ended =
            sandbox.command(&format!("compare {} {}", 2 * pair, 2 * pair + 1)).output().unwrap();
        assert!(matches!(ended.status.code(), Some(0 | 1)), "{ended:?}");
        !ended.status.success()
    };
    (0..pairs).filter(is_alarm).count()
}

#[test]
fn a_change_of_seed_seldom_raises_an_alarm() {
    let scenario = "{ duration: 2m, abr: [bola-u, festive],
        network: { trace: synthetic-3g, count: 10, seed: 0, faults: { kind: reset, probability: 5% } } }";
    assert!(alarms(&runs(scenario, 20), 10) <= 1);
}

#[test]
#[ignore = "needs a release build, for thousands of sessions"]
fn at_most_one_unchanged_pair_in_twenty_raises_an_alarm() {
    const PAIRS: usize = 50;
    let (random, many) = ("abr: [pensieve, festive]", "trace: synthetic-3g, count: 20, seed: 0");
    let scenarios = [
        format!("network: {{ {many}, {FAULTS} }}\nabr: [bola-u, bola-o]"),
        format!("network: {{ {many} }}\n{random}"),
        format!("network: {{ trace: dashif, {FAULTS} }}\n{random}\nrepeat: 3"),
        format!("network: {{ trace: synthetic-3g, count: 3, seed: 0, {FAULTS} }}\n{random}"),
        format!(
            "network: {{ trace: synthetic-3g, count: 2, seed: 0, {FAULTS} }}\n{random}\nrepeat: 2"
        ),
        format!(
            "network: {{ trace: dashif-7, {FAULTS} }}\nabr: {{ mix: [bola-u, festive] }}\nrepeat: 4"
        ),
    ];
    let counts = scenarios.map(|scenario| alarms(&runs(&scenario, 2 * PAIRS), PAIRS));
    println!("false alarms in {PAIRS} pairs of each scenario: {counts:?}");
    assert!(counts.iter().sum::<usize>() * 20 <= counts.len() * PAIRS, "{counts:?}");
}

/// A figure, and its value after a loss of twice its default tolerance.
type Loss = (&'static str, fn(f64) -> f64);

const LOSSES: [Loss; 5] = [
    ("utility", |utility| utility - 0.04),
    ("bitrate_kbps", |kbps| kbps * 0.96),
    ("bitrate_change_kbps", |kbps| (kbps * 1.3).max(kbps + 40.0)),
    ("startup_s", |seconds| seconds + 0.2),
    ("rebuffer_ratio", |ratio| ratio + 0.006),
];

#[test]
#[ignore = "needs a release build, for thousands of sessions"]
fn a_loss_of_twice_the_tolerance_on_the_profiles_is_caught() {
    const PAIRS: usize = 100;
    let (bola, resets) = ("abr: [bola-u, bola-o]", "faults: { kind: reset, probability: 5% }");
    // Heavy faults in one repeat are too noisy for any test, so that rate is reported and not held.
    let scenarios = [
        ("network: dashif\nabr: [pensieve, festive]".into(), true),
        (format!("network: {{ trace: dashif, {resets} }}\n{bola}"), true),
        (format!("network: {{ trace: dashif, {FAULTS} }}\n{bola}"), false),
        (format!("network: {{ trace: dashif, {FAULTS} }}\n{bola}\nrepeat: 10"), true),
    ];
    for (scenario, is_held) in scenarios {
        let sandbox = runs(&scenario, 2 * PAIRS);
        let heads = (0..PAIRS).map(|pair| format!("{}/sessions.jsonl", 2 * pair + 1));
        let heads: Vec<(String, String)> = heads.map(|file| (sandbox.read(&file), file)).collect();
        let caught = LOSSES.map(|(figure, worsen)| {
            for (pair, (lines, file)) in (0..).zip(&heads) {
                let worsened = lines.lines().map(|line| {
                    let mut row: Value = serde_json::from_str(line).unwrap();
                    // One algorithm loses, and they take turns.
                    if matches!(row["abr"].as_str(), Some("bola-u" | "pensieve")) == (pair % 2 == 0)
                    {
                        row[figure] = worsen(row[figure].as_f64().unwrap()).into();
                    }
                    format!("{row}\n")
                });
                sandbox.write(file, worsened.collect::<String>());
            }
            alarms(&sandbox, PAIRS)
        });
        println!("caught of {PAIRS}, by figure: {caught:?} with {scenario:?}");
        assert!(!is_held || caught.iter().all(|count| count * 10 >= 9 * PAIRS), "{caught:?}");
    }
}
