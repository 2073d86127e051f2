//! `testbed explain`, on sessions that are small enough to work out by hand.

use serde_json::Value;

use crate::support::{Sandbox, assert_mentions, fixture};

/// Segments of 2 s, with 200 kbit on the lower rung and 800 kbit on the higher.
const VIDEO: &str = r#"{"segment_duration_ms": 2000, "bitrates_kbps": [100, 400],
    "segment_sizes_bits": [[200000, 800000]]}"#;

/// Three segments are in by 2.25 s, and last until 6.25 s. The fourth then takes 5 s.
const FALL: &str = "
video: video.json
duration: 8s
abr: mpc
network:
  rtt: 0ms
  steps: [{ duration: 2.25s, bandwidth: 800kbps }, { duration: 99s, bandwidth: 160kbps }]
";

/// With a 4 s buffer, the third segment is asked for at 2.25 s and is needed at 4.25 s.
const OUTAGE: &str = "
video: video.json
duration: 6s
max_buffer: 4s
abr: mpc
network:
  rtt: 0ms
  steps:
    - { duration: 2s, bandwidth: 800kbps }
    - { duration: 10s, bandwidth: 0kbps }
    - { duration: 99s, bandwidth: 800kbps }
";

fn simulated(scenario: &str, options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("video.json", VIDEO);
    sandbox.write("s.yaml", scenario);
    sandbox.command(&format!("sim s.yaml --out run {options}")).output().unwrap();
    sandbox
}

/// What it prints, as one line, once that is seen to fit the terminal.
#[track_caller]
fn explained(sandbox: &Sandbox, arguments: &str) -> String {
    let stdout = sandbox.run(&format!("explain {arguments}"), 0).stdout;
    assert!(stdout.lines().all(|line| line.chars().count() <= 80), "{stdout}");
    stdout.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn refusal(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox.run(&format!("explain {arguments}"), 2).stderr
}

#[test]
fn a_fall_is_told_alike_from_a_log_a_replay_and_the_folder_alone() {
    let facts = [
        "Stall 1 of 1: 1.0 s, from 6.2 s to 7.2 s",
        "The link fell below",
        "it held 4.0 s of video",
        "800, 800 and 800 kbit/s. It forecast 800 kbit/s.",
        "Segment 3 at 400 kbit/s (rung 1), for the reason \"best plan\"",
        "In the 5.0 s from the request, the capacity averaged 160 kbit/s.",
        "from this request on, it would not have stalled",
    ];
    let unlogged = simulated(FALL, "--segments=false");
    assert_mentions(&explained(&unlogged, "run 0"), &[&facts[..], &["was replayed"]].concat());
    assert!(!unlogged.path("run/segments").exists());

    let logged = simulated(FALL, "");
    assert_mentions(&explained(&logged, "run 0"), &[&facts[..], &["was simulated"]].concat());
    assert_eq!(timelines(&logged), timelines(&unlogged));
    assert_eq!(timelines(&logged)["sessions"][0]["stalls"][0][1], 7.25);

    std::fs::remove_file(logged.path("s.yaml")).unwrap();
    let doubts = ["This is an estimate.", "nominal segment sizes", "--scenario"];
    assert_mentions(&explained(&logged, "run"), &[&facts[..], &doubts].concat());
}

fn timelines(sandbox: &Sandbox) -> Value {
    let page = sandbox.read("run/session-0.html");
    let data = page.split_once(r#"id="data">"#).unwrap().1.split_once("</script>").unwrap().0;
    data.parse::<Value>().unwrap()["timelines"].take()
}

#[test]
fn an_outage_stalls_the_lowest_rung_too_and_may_outlast_the_session() {
    // The lowest rung would have come at 12.25 s.
    let sandbox = simulated(OUTAGE, "");
    let lowest = "from this request on, it would still have stalled for 8.0 s";
    assert_mentions(&explained(&sandbox, "run 0"), &["to 13.0 s", "The link was down.", lowest]);
    std::fs::remove_file(sandbox.path("s.yaml")).unwrap();
    assert_mentions(&explained(&sandbox, "run 0"), &["still have stalled for about 8.0 s"]);

    let sandbox = simulated(OUTAGE, "--set time_limit=10.25s --set abr=bola-u --segments=false");
    assert_mentions(
        &explained(&sandbox, "run 0"),
        &["reached the time limit", "until the session ended", "It made no forecast."],
    );
}

#[test]
fn a_stall_that_was_sealed_before_its_request_is_told_from_one_that_was_not() {
    // The fifth segment is asked for as the link fails at 3.25 s, and needed at 8.25 s. The lowest
    // rung would then come at 13.5 s, but from the start it has all five by 1.25 s.
    let steps = "[{duration: 3.25s, bandwidth: 800kbps}, {duration: 10s, bandwidth: 0kbps}]";
    let sandbox = simulated(FALL, &format!("--set duration=10s --set 'network.steps={steps}'"));
    assert_mentions(
        &explained(&sandbox, "run 0"),
        &[
            "from this request on, it would still have stalled for 5.2 s",
            "from the start, it would not have stalled between",
        ],
    );
}

#[test]
fn a_replay_and_an_estimate_both_keep_the_pause_before_the_request() {
    // BOLA pauses from 8.5 s to 9.2 s, and the link fails for good at 10 s.
    let steps = "[{duration: 10s, bandwidth: 5Mbps}, {duration: 200s, bandwidth: 0kbps}]";
    let network = format!("{{rtt: 40ms, steps: {steps}}}");
    let sandbox = simulated(&format!("{{duration: 1m, time_limit: 90s, network: {network}}}"), "");
    let lowest = "from this request on, it would still have stalled for";
    let (replayed, round_trips) = (format!("{lowest} 62.8 s between 9.2 s"), "280 ms in all");
    assert_mentions(&explained(&sandbox, "run 0"), &[&replayed, round_trips]);
    std::fs::remove_file(sandbox.path("s.yaml")).unwrap();
    let estimated = format!("{lowest} about 62.8 s between 9.2 s");
    assert_mentions(&explained(&sandbox, "run 0"), &[&estimated]);
}

#[test]
fn failures_rivals_audio_and_a_slow_start_are_named() {
    let faults = "--set 'network.faults=[{kind: status, from: 2s}]' --set retries=6";
    let failed = explained(&simulated(FALL, faults), "run 0");
    assert_mentions(&failed, &["It failed: segment 3", "7 requests failed (HTTP 503)", "injects"]);

    // Each of two players gets 75 kbit/s, so its first 200 kbit take 2.67 s.
    let shared = "{video: video.json, duration: 8s, network: {trace: 150kbps, rtt: 0ms}, players: 2, stagger: 0s}";
    assert_mentions(
        &explained(&simulated(shared, "--segments=false"), "run 1"),
        &["Start-up: 2.7 s", "Other players had", "got 75 kbit/s and 1 other player about 75"],
    );

    let faults = "faults: [{kind: status, path: audio, from: 5s, until: 40s}]";
    let audio =
        format!("{{duration: 1m, audio: true, retries: 99, network: {{trace: 3Mbps, {faults}}}}}");
    assert_mentions(
        &explained(&simulated(&audio, ""), "run 0"),
        &["It was the audio that it lacked."],
    );
}

#[test]
fn many_stalls_are_counted_by_cause_and_none_is_said_in_a_line() {
    let sandbox = simulated("{video: video.json, duration: 10m, network: [80kbps, 9Mbps]}", "");
    let text = explained(&sandbox, "run 0 --stalls 2");
    assert_mentions(&text, &["299 stalls: The link was slower than the lowest rung."]);
    assert_eq!(text.matches(" of 299: ").count(), 2);
    assert_mentions(&explained(&sandbox, "run 1"), &["never stalled", "run/session-1.html"]);
    for wrong in ["2", "mpc"] {
        let parts = ["from 0 to 1", "stalled longest", "session 0 (bola-u on 80kbps"];
        assert_mentions(&refusal(&sandbox, &format!("run {wrong}")), &parts);
    }
}

#[test]
fn a_replay_needs_the_same_inputs_and_the_same_result() {
    let sandbox = simulated(FALL, "--segments=false --set seed=3");
    std::fs::rename(sandbox.path("s.yaml"), sandbox.path("moved.yaml")).unwrap();
    assert_mentions(&refusal(&sandbox, "run 0"), &["no longer at", "--scenario"]);
    explained(&sandbox, "run 0 --scenario moved.yaml");

    let other_seed = refusal(&sandbox, "run 0 --scenario moved.yaml --set seed=4");
    assert_mentions(&other_seed, &["`seed` went from 3 to 4"]);
    sandbox.write("s.yaml", FALL.replace("160kbps", "170kbps"));
    assert_mentions(&refusal(&sandbox, "run 0"), &["the content of network steps differs"]);

    sandbox.write("s.yaml", FALL);
    let rows = sandbox.read("run/sessions.jsonl");
    sandbox.write("run/sessions.jsonl", rows.replace(r#""switches":1"#, r#""switches":2"#));
    assert_mentions(&refusal(&sandbox, "run 0"), &["switches went from 2 to 1"]);
}

#[test]
fn a_plugin_starts_only_from_a_scenario_that_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("video.json", VIDEO);
    sandbox.write("s.yaml", FALL.replace("mpc", "{ name: external, command: [sh, top.sh] }"));
    let answers =
        r#"while read -r _; do printf '%s\n' '{"rung": 1, "reason": "\u001b[2Jtop"}'; done"#;
    sandbox.write(
        "top.sh",
        format!("touch started; read -r _; echo '{{\"protocol\": 1}}'; {answers}"),
    );
    sandbox.run("sim s.yaml --out run --segments=false", 0);
    sandbox.run("sim s.yaml --out logged", 0);
    std::fs::remove_file(sandbox.path("started")).unwrap();

    assert_mentions(&refusal(&sandbox, "run 0"), &["starts the command", "top.sh", "--scenario"]);
    assert_mentions(&explained(&sandbox, "logged 0"), &["A plug-in's forecast", "an estimate"]);
    assert!(!sandbox.path("started").exists());

    let printed = sandbox.run("explain run 0 --scenario s.yaml", 0);
    assert_mentions(&printed.stderr, &["starts the command"]);
    assert!(printed.stdout.contains("2Jtop") && !printed.stdout.contains('\u{1b}'));
}

#[test]
fn live_runs_and_real_players_get_estimates_that_say_so() {
    let sandbox = simulated(OUTAGE, "");
    sandbox.run("up s.yaml --out live --speed 20 --listen 127.0.0.1:0", 0);
    let parts = ["The link was down.", "This is an estimate.", "a live run", "real segment sizes"];
    assert_mentions(&explained(&sandbox, "live 0"), &parts);
    std::fs::remove_dir_all(sandbox.path("live/segments")).unwrap();
    assert_mentions(&refusal(&sandbox, "live 0"), &["cannot be replayed", "--segments"]);

    let rows = sandbox.read("run/sessions.jsonl");
    let scored = rows.replace(r#""scored_by":null"#, r#""scored_by":"cmcd-v1 estimate""#);
    sandbox.write("run/sessions.jsonl", scored);
    let parts = ["ending at about 13.0 s", "are not known", "estimated from its requests"];
    assert_mentions(&explained(&sandbox, "run 0"), &parts);
}

#[test]
fn a_live_stream_is_simulated_again_but_never_estimated() {
    let options = "--set duration=20s --set 'live={target_latency: 3s, chunk: 500ms}'";
    let sandbox = simulated(OUTAGE, options);
    let parts = ["ending by", "behind the live edge", "still have stalled for about"];
    assert_mentions(&explained(&sandbox, "run 0"), &parts);
    std::fs::remove_file(sandbox.path("s.yaml")).unwrap();
    assert_mentions(&explained(&sandbox, "run 0"), &["on a live stream cannot be known"]);
}

#[test]
fn a_version_1_run_is_explained_from_its_logs() {
    let sandbox = Sandbox::new();
    for file in ["run.json", "sessions.jsonl", "segments/3.csv", "networks/1.csv"] {
        let released = std::fs::read(fixture(&format!("run-v1/{file}"))).unwrap();
        sandbox.write(&format!("run/{file}"), released);
    }
    let parts = ["9 requests failed (HTTP 503)", "before forecasts were logged", "is not known"];
    assert_mentions(&explained(&sandbox, "run 3"), &parts);
    assert_mentions(&refusal(&sandbox, "run 0"), &["does not record its scenario", "--scenario"]);
}

#[test]
fn the_algorithms_that_forecast_log_it_and_the_others_do_not() {
    let forecasting =
        "mpc robust-mpc throughput dynamic bola-e elastic panda festive l2a-ll lol-plus stallion";
    let names = format!("{forecasting} bola-u bba-2").replace(' ', ", ");
    let scenario =
        format!("{{network: {{trace: 2Mbps, rtt: 0ms}}, duration: 90s, abr: [{names}]}}");
    let sandbox = simulated(&scenario, "");
    for (session, row) in sandbox.sessions("run").iter().enumerate() {
        let log = crate::support::records(&sandbox.path(&format!("run/segments/{session}.csv")));
        let forecasts = forecasting.split(' ').any(|name| name == row.text("abr"));
        let ends = [&log[0], log.last().unwrap()].map(|it| it.text("forecast_kbps"));
        assert_eq!(ends, ["", if forecasts { "2000.0" } else { "" }], "{}", row.text("abr"));
    }
}
