//! `testbed stress`: what it finds, that its files replay it, and what it refuses.

use rustix::process::Signal;

use crate::support::{Record, Sandbox, assert_mentions, mean, records};

const SHORT: &str = "duration: 60s\nnetwork: dashif\n";
const PAIR: &str = "--abr bola-u --against throughput --budget 200";

fn with_scenario(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in/s.yaml", text);
    sandbox
}

/// Simulates what was written to `out`, and checks that `printed` has the same figures.
#[track_caller]
fn assert_replays(sandbox: &Sandbox, printed: &str, figure: &str) -> Vec<Record> {
    sandbox.run("sim out/scenario.yaml --out replay", 0);
    let rows = sandbox.sessions("replay");
    let (own, rival) = rows.split_at(rows.len() / 2);
    let [own, rival] = match rows.as_slice() {
        [only] => [only.number(figure), only.number("optimal_utility")],
        _ => [mean(own, figure), mean(rival, figure)],
    };
    let gap = format!("falls {:.3} behind", (rival - own).abs());
    assert_mentions(printed, &[&gap, &format!("in {figure} ({own:.3} against {rival:.3})")]);
    rows
}

#[test]
fn the_trace_keeps_to_its_limits_and_replays_whatever_the_threads() {
    let sandbox = with_scenario(SHORT);
    let printed = sandbox.run(&format!("stress in/s.yaml {PAIR} --max-steps 3 --out out"), 0);
    assert_mentions(&printed.stdout, &["synthetic", "from 1000 to 9000 kbit/s", "own networks"]);
    assert_replays(&sandbox, &printed.stdout, "utility");
    let steps = records(&sandbox.path("out/trace.csv"));
    assert!(steps.len() <= 3);
    assert!(steps.iter().all(|step| (1000.0..=9000.0).contains(&step.number("bandwidth_kbps"))));

    let again = sandbox.run(&format!("stress in/s.yaml {PAIR} --max-steps 3 --out one -j 1"), 0);
    assert_eq!(again.stdout.replace("one/", "out/"), printed.stdout);
    assert_eq!(sandbox.read("one/trace.csv"), sandbox.read("out/trace.csv"));
}

#[test]
fn the_gap_on_the_scenarios_own_networks_is_that_of_sim() {
    let sandbox = Sandbox::new();
    let rows = sandbox.sim("own", &format!("{SHORT}abr: [throughput, bola-u]"));
    let gaps = rows.chunks(2).map(|pair| pair[1].number("utility") - pair[0].number("utility"));
    let largest = format!("the largest gap is {:.3}", gaps.fold(0.0, f64::max));
    let arguments = "stress own.yaml --abr throughput --against bola-u --budget 40 --out out";
    assert_mentions(&sandbox.run(arguments, 0).stdout, &[&largest]);
}

#[test]
fn without_a_rival_the_gap_is_to_the_bound() {
    let sandbox = with_scenario("duration: 15s\nnetwork: dashif-7");
    let printed =
        sandbox.run("stress in/s.yaml --abr bola-u --budget 40 --max-steps 2 --out out", 0);
    assert_mentions(&printed.stdout, &["behind the offline bound"]);
    assert_replays(&sandbox, &printed.stdout, "utility");
}

#[test]
fn the_scenarios_settings_files_and_labels_are_carried_over() {
    let sandbox = with_scenario(
        "video: sizes.json\nduration: 45s\naudio: false\nmax_buffer: 15s\nplayers: 2\nrepeat: 2\nseed: 7
network: { trace: dashif, rtt: 30ms, uplink: up.csv, faults: { kind: reset, probability: 10% } }
abr: [{ name: panda, w: 200kbps, label: 'a: #b' }, dashjs]
expect: { utility: { min: 9 } }",
    );
    sandbox.write("in/up.csv", "duration_s,bandwidth_mbps\n10,1\n");
    sandbox.run("video show bbb --export in/sizes.json", 0);
    let arguments = "--abr 'a: #b' --against bola-u --figure qoe_lin --budget 60 --max-steps 2";
    let printed = sandbox.run(&format!("stress in/s.yaml {arguments} --out out"), 0);
    assert_mentions(&printed.stdout, &["a: #b falls", "round trip of 30 ms"]);
    assert_mentions(&printed.stderr, &["`expect`"]);
    assert!(!printed.stderr.contains("does not repeat"), "{}", printed.stderr);
    let rows = assert_replays(&sandbox, &printed.stdout, "qoe_lin");
    assert_eq!((rows.len(), rows[0].number("max_buffer_s")), (8, 15.0));
    assert!(mean(&rows, "retries") > 0.0);
    assert_mentions(&sandbox.read("out/scenario.yaml"), &["in/up.csv", "200000bps"]);
}

#[test]
fn a_live_stream_over_tcp_replays() {
    let sandbox = with_scenario(
        "video: twitch\nduration: 5s\nlive: {}\nnetwork: { trace: twitch, transport: cubic, loss: 1% }",
    );
    let arguments = "--abr bola-u --against throughput --budget 40 --max-steps 2";
    let printed = sandbox.run(&format!("stress in/s.yaml {arguments} --out out"), 0);
    let rows = assert_replays(&sandbox, &printed.stdout, "utility");
    assert!(rows[0].text("transport") == "cubic" && rows[0].number("latency_s") > 0.0);
}

#[test]
fn a_plug_in_still_starts_in_its_own_folder() {
    let sandbox = with_scenario(
        "duration: 12s\nnetwork: dashif-7
abr: { name: external, label: mine, command: [sh, abr.sh], params: { rungs: [[1, 2]] } }",
    );
    let script = r#"read -r line; case $line in *'"rungs":[1,2]'*) echo '{"protocol": 1}' ;; esac
while read -r line; do cat answer.json || exit; done"#;
    sandbox.write("in/abr.sh", script);
    sandbox.write("in/answer.json", "{\"rung\": 0}\n");
    sandbox.run("sim in/s.yaml --out own", 0);
    let label = sandbox.sessions("own")[0].text("abr").to_owned();
    let arguments = format!("--abr '{label}' --against bola-u --budget 20 --max-steps 1");
    let printed = sandbox.run(&format!("stress in/s.yaml {arguments} --out out"), 0);
    assert_replays(&sandbox, &printed.stdout, "utility");

    sandbox.write("in/abr.sh", "exit 3");
    let refused = sandbox.run(&format!("stress in/s.yaml {arguments} --out broken"), 2);
    assert_mentions(&refused.stderr, &["a session failed: mine"]);
}

#[test]
fn a_point_of_a_sweep_is_named_by_its_label() {
    let sandbox = with_scenario(
        "duration: 60s\nnetwork: { trace: dashif-7, scale: [0.5, 1] }
abr: { name: bola-u, gamma_p: [2, 20] }",
    );
    let arguments = "--abr 'bola-u(gamma_p=20)' --against 'bola-u(gamma_p=2)' --budget 100";
    let printed = sandbox.run(&format!("stress in/s.yaml {arguments} --max-steps 2 --out out"), 0);
    assert_mentions(&printed.stdout, &["from 500 to 9000 kbit/s"]);
    let rows = assert_replays(&sandbox, &printed.stdout, "utility");
    assert_eq!(rows[0].text("abr"), "bola-u(gamma_p=20)");
}

#[test]
fn no_gap_is_said_to_be_none_and_time_outs_are_no_gap() {
    let sandbox = with_scenario(SHORT);
    let twins = "--abr bola-u --against '{name: bola-u, label: twin}' --budget 40";
    let printed = sandbox.run(&format!("stress in/s.yaml {twins} --out out"), 0);
    assert_mentions(&printed.stdout, &["No trace was found", "behind on none"]);
    let starved = "--min-rate 1kbps --max-rate 5kbps --set duration=9s";
    let refused = sandbox.run(&format!("stress in/s.yaml {PAIR} {starved} --out out"), 2);
    assert_mentions(&refused.stderr, &["timed out", "`time_limit`"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn what_cannot_be_honoured_is_refused_with_its_mend() {
    let sandbox = with_scenario(SHORT);
    sandbox.write("taken/trace.csv", "mine");
    for (arguments, mend) in [
        ("--abr bola-u --set 'video=[bbb, twitch]'", "--set video="),
        ("--abr bola-u --set 'max_buffer=[15s, 25s]'", "--set max_buffer=15s"),
        ("--abr bola-u --set players=2", "--against"),
        ("--abr bola-u --set 'live={}'", "--against"),
        ("--abr bola-u --figure qoe_lin", "--against"),
        ("--abr bola-u --against mpc --figure latency_s", "another --figure"),
        ("--abr bola-u --set 'network=[2Mbps, {trace: 1Mbps, transport: bbr}]'", "`transport`"),
        ("--abr bola-u --set network=4Mbps", "--min-rate"),
        ("--abr bola-u --max-rate 9999Gbps", "--max-rate"),
        ("--abr bola-u --against BOLA-U", "two algorithms"),
        ("--abr '{name: bola-u, gamma_p: [2, 3]}'", "one value"),
        ("--abr bola-u --set 'network={trace: dashif, transport: [bbr, reno]}'", "`transport`"),
        ("--abr dashjs", "real player"),
        ("--abr '{mix: [mpc, bola-u]}'", "players=N"),
        ("--abr dynamc", "did you mean `dynamic`?"),
    ] {
        let refused = sandbox.run(&format!("stress in/s.yaml {arguments} --out out"), 2);
        assert_mentions(&refused.stderr, &[mend]);
        assert!(!sandbox.path("out").exists(), "{arguments}");
    }
    for (out, cause) in [("taken", "never overwritten"), ("in/s.yaml/out", "cannot create")] {
        let refused = sandbox.run(&format!("stress in/s.yaml {PAIR} --out {out}"), 2);
        assert!(refused.stderr.contains(cause) && !refused.stderr.contains("plays"));
    }
    assert_eq!(sandbox.read("taken/trace.csv"), "mine");
}

#[test]
fn ctrl_c_writes_the_best_so_far() {
    let sandbox = with_scenario(SHORT);
    let arguments = "--abr throughput --against bola-u --budget 4000000000";
    let mut running = sandbox.start(&format!("stress in/s.yaml {arguments} --out out"));
    running.next_word_after("the best gap so far is ");
    running.signal(Signal::INT);
    let (status, stderr) = running.wait();
    assert_eq!(status, Some(130));
    assert_mentions(&stderr, &["best trace so far is written"]);
    sandbox.run("sim out/scenario.yaml --out replay", 0);
}

#[test]
#[ignore = "needs a release build"]
fn three_algorithms_each_fall_twice_as_far_behind_as_on_any_profile() {
    let sandbox = Sandbox::new();
    let profiles = sandbox.sim("own", "network: dashif\nabr: [bola-u, robust-mpc, dynamic]");
    let gap = |rows: &[Record]| {
        let utilities = || rows.iter().map(|row| row.number("utility"));
        utilities().fold(f64::MIN, f64::max) - utilities().fold(f64::MAX, f64::min)
    };
    let largest = profiles.chunks(3).map(gap).fold(0.0, f64::max);
    for (abr, rival) in [("bola-u", "robust-mpc"), ("robust-mpc", "bola-u"), ("dynamic", "bola-u")]
    {
        sandbox.run(
            &format!("stress own.yaml --abr {abr} --against {rival} --budget 8000 --out {abr}"),
            0,
        );
        sandbox.run(&format!("sim {abr}/scenario.yaml --out {abr}/run"), 0);
        let rows = sandbox.sessions(&format!("{abr}/run"));
        let found = rows[1].number("utility") - rows[0].number("utility");
        assert!(found >= 2.0 * largest, "{abr}: {found} against {largest}");
    }
}
