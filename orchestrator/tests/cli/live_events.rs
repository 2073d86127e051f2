//! Videos played as live events, and audio, in both engines.

mod challenge;

use crate::support::{Record, Sandbox, assert_mentions, mean, records, repository};

const LOW_LATENCY: &str = "video: twitch\nlive: { target_latency: 1.5s, chunk: 100ms }\n";
const THE_THREE: &str = "abr: [l2a-ll, lol-plus, stallion]\n";

fn requests(sandbox: &Sandbox, run: &str, session: usize, kind: &str) -> Vec<Record> {
    let mut log = records(&sandbox.path(&format!("{run}/segments/{session}.csv")));
    log.retain(|request| request.text("kind") == kind);
    log
}

fn steps(steps: &[(f64, &str)]) -> String {
    let step = |(seconds, rate): &(f64, &str)| {
        format!("{{ duration: {seconds}, bandwidth: {rate}, rtt: 40ms }}")
    };
    format!("network: {{ steps: [{}] }}\n", steps.iter().map(step).collect::<Vec<_>>().join(", "))
}

#[test]
fn the_three_algorithms_hold_their_target_on_a_steady_link() {
    for chunk in ["33ms", "100ms"] {
        let live = LOW_LATENCY.replace("100ms", chunk);
        let sandbox = Sandbox::new();
        let network = "network: [3Mbps, { trace: 3Mbps, transport: cubic }, { trace: 3Mbps, transport: bbr }]";
        for (session, row) in sandbox
            .sim("run", &format!("{live}{THE_THREE}duration: 2m\n{network}"))
            .iter()
            .enumerate()
        {
            assert_eq!(
                (row.text("status"), row.number("rebuffer_count")),
                ("ok", 0.0),
                "{session}"
            );
            assert!(row.number("bitrate_kbps") > 900.0, "{session}");
            let settled = &requests(&sandbox, "run", session, "media")[10..];
            assert!(
                settled.iter().all(|it| (it.number("latency_s") - 1.5).abs() < 0.25),
                "{session}"
            );
        }
    }
}

#[test]
fn bursts_show_the_links_rate_though_each_download_lasts_a_segment() {
    let sandbox = Sandbox::new();
    sandbox.write("600.csv", "duration_s,600kbps_bytes\n0.5,37500\n");
    let scenario = "{ video: 600.csv, live: { chunk: 100ms }, duration: 6s, network: 3Mbps }";
    sandbox.sim("sim", scenario);
    sandbox.write("s.yaml", scenario);
    sandbox.run("up s.yaml --listen 127.0.0.1:0 --out up", 0);
    // A busy machine can blur single bursts, so the benchmark holds the live engine to 10%.
    for (run, factor) in [("sim", 1.001), ("up", 2.0)] {
        let at_the_edge = &requests(&sandbox, run, 0, "media")[6..];
        assert!(mean(at_the_edge, "ended_s") - mean(at_the_edge, "requested_s") > 0.39);
        let mut rates_kbps: Vec<f64> =
            at_the_edge.iter().map(|it| it.number("throughput_kbps")).collect();
        rates_kbps.sort_by(f64::total_cmp);
        let median_kbps = rates_kbps[rates_kbps.len() / 2];
        assert!((3000.0 / factor..3000.0 * factor).contains(&median_kbps), "{run}: {rates_kbps:?}");
    }
}

#[test]
fn a_rung_whose_chunks_each_fit_a_packet_is_left_again() {
    let steps = "[{ duration: 20s, bandwidth: 300kbps }, { duration: 60s, bandwidth: 3Mbps }]";
    let live = LOW_LATENCY.replace("100ms", "33ms");
    let (sandbox, network) =
        (Sandbox::new(), format!("network: {{ steps: {steps}, rtt: 10ms, transport: cubic }}"));
    for session in 0..sandbox.sim("run", &format!("{live}{THE_THREE}duration: 1m\n{network}")).len()
    {
        let log = requests(&sandbox, "run", session, "media");
        assert_eq!([&log[30], &log[119]].map(|it| it.number("rung")), [0.0, 2.0]);
    }
}

#[test]
fn a_chunk_arrives_one_way_after_it_is_made_and_a_whole_segment_a_round_trip_after() {
    let sandbox = Sandbox::new();
    sandbox.write("600.csv", "duration_s,600kbps_bytes\n0.5,37500\n");
    // Segment 9 ends at position 5, which the edge reaches 3.5 s in. A chunk takes 20 ms.
    for (run, chunk, times_s) in
        [("chunks", ", chunk: 100ms", [3.1, 3.54]), ("whole", "", [3.5, 3.64])]
    {
        let live = format!("live: {{ target_latency: 1.5s{chunk} }}");
        sandbox.sim(
            run,
            &format!("video: 600.csv\n{live}\nduration: 6s\n{}", steps(&[(9.0, "3Mbps")])),
        );
        let ninth = &requests(&sandbox, run, 0, "media")[9];
        assert_eq!(["requested_s", "ended_s"].map(|column| ninth.number(column)), times_s);
    }
}

#[test]
fn a_short_outage_is_made_up_by_playing_faster_and_a_long_one_by_a_jump() {
    let sandbox = Sandbox::new();
    for (run, outage_s, skipped_segments) in [("short", 5.0, 0.0..1.0), ("long", 20.0, 23.0..27.0)]
    {
        let network = steps(&[(10.0, "3Mbps"), (outage_s, "0"), (100.0, "3Mbps")]);
        let row =
            &sandbox.sim(run, &format!("{LOW_LATENCY}duration: 1m\nabr: stallion\n{network}"))[0];
        assert_eq!((row.text("status"), row.number("rebuffer_count")), ("ok", 1.0));
        assert!((row.number("rebuffer_s") - (outage_s - 1.4)).abs() < 0.5);
        assert!(skipped_segments.contains(&(120.0 - row.number("segments"))));
        assert!(row.number("latency_s") > 1.8 && row.number("playback_rate_error") > 0.05);
        let log = requests(&sandbox, run, 0, "media");
        assert!(log.iter().any(|it| it.number("playback_rate") > 1.49));
        assert!((log[log.len() - 1].number("latency_s") - 1.5).abs() < 0.1);
    }
}

#[test]
fn a_player_that_may_not_catch_up_jumps_once_it_is_out_of_the_window() {
    let live = "video: twitch\nlive: { max_rate: 1, max_drift: 1h }\nduration: 2m\n";
    let (sandbox, network) =
        (Sandbox::new(), steps(&[(10.0, "3Mbps"), (70.0, "0"), (100.0, "3Mbps")]));
    assert_eq!(sandbox.sim("run", &format!("{live}{network}"))[0].text("status"), "ok");
    assert!(requests(&sandbox, "run", 0, "media").last().unwrap().number("latency_s") < 2.0);
}

#[test]
fn a_link_that_never_carries_a_frame_is_a_timeout() {
    let network = steps(&[(500.0, "0"), (1.0, "1Mbps")]);
    let row = &Sandbox::new().sim("run", &format!("{LOW_LATENCY}duration: 30s\n{network}"))[0];
    assert_eq!(["status", "segments", "latency_s"].map(|it| row.text(it)), ["timeout", "0", ""]);
}

#[test]
fn audio_shares_the_link_and_its_absence_stalls_the_video() {
    let sandbox = Sandbox::new();
    let scenario = "audio: true\nduration: 1m\nabr: throughput\nnetwork:\n  - 2Mbps
  - { trace: 2Mbps, faults: { kind: stall, path: audio/segment12., probability: 100%, until: 40s } }";
    let rows = sandbox.sim("run", scenario);
    let audio = requests(&sandbox, "run", 0, "audio");
    assert_eq!(
        (audio.len(), mean(&audio, "bytes"), mean(&audio, "bitrate_kbps")),
        (20, 48_000.0, 128.0)
    );
    let video_bytes = 20.0 * mean(&requests(&sandbox, "run", 0, "media"), "bytes");
    assert_eq!(rows[0].number("downloaded_bytes"), video_bytes + 20.0 * 48_000.0);
    assert_eq!(rows[0].number("rebuffer_count"), 0.0);

    assert_eq!((rows[1].text("status"), rows[1].number("rebuffer_count")), ("ok", 1.0));
    let late = requests(&sandbox, "run", 1, "audio")
        .into_iter()
        .find(|it| it.number("stall_s") > 0.0)
        .unwrap();
    assert_eq!(
        (late.number("segment"), late.number("stall_s")),
        (12.0, rows[1].number("rebuffer_s"))
    );
    assert!(late.number("buffer_before_s") > 3.0);
}

#[test]
fn video_that_a_jump_drops_for_want_of_audio_is_not_scored_and_its_stall_is() {
    let event = "audio: true\nlive: { chunk: 100ms }\nduration: 1m\nvideo: { source: twitch, audio_bitrate: 64kbps }";
    for (window, stalled_s) in [("from: 10s, until: 40s", 28.0..35.0), ("from: 10s", 48.0..62.0)] {
        let network = format!(
            "network: {{ trace: 3Mbps, faults: {{ kind: stall, after: 0%, path: audio, {window} }} }}"
        );
        let row = &Sandbox::new().sim("run", &format!("{event}\n{network}"))[0];
        assert!(stalled_s.contains(&row.number("rebuffer_s")), "{window}");
        let played_s = row.number("rebuffer_s") / row.number("rebuffer_ratio");
        assert!(
            played_s < 40.0 && (played_s - row.number("segments") / 2.0).abs() < 1.0,
            "{played_s}"
        );
    }
}

#[test]
fn a_player_settles_though_its_buffer_is_small_or_joining_takes_longer_than_its_drift() {
    for keys in [
        "audio: true, live: 9s, max_buffer: 3.5s, players: 3, network: 30Mbps",
        "video: twitch, live: { chunk: 100ms, max_drift: 0.25s }, network: { trace: 3Mbps, rtt: 250ms }",
        "video: twitch, live: { chunk: 100ms, max_drift: 0.1s }, network: { trace: 3Mbps, rtt: 300ms }",
        "live: { max_drift: 1s }, network: 400kbps",
    ] {
        for row in
            Sandbox::new().sim("run", &format!("{{ {keys}, duration: 1m, abr: throughput }}"))
        {
            assert!(row.text("status") == "ok" && row.number("rebuffer_s") < 10.0, "{keys}");
        }
    }
}

#[test]
fn a_buffer_based_algorithm_reaches_the_top_of_a_live_stream_on_a_fast_link() {
    for live in ["9s", "{ target_latency: 9s, chunk: 500ms }"] {
        let row = &Sandbox::new()
            .sim("run", &format!("{{ live: {live}, duration: 10m, network: 1Gbps }}"))[0];
        assert!(row.number("bitrate_kbps") > 5500.0, "{live}");
    }
}

#[test]
fn both_engines_fetch_the_same_of_an_event_with_audio_for_players_that_compete() {
    let sandbox = Sandbox::new();
    sandbox.write("v.json", r#"{ "segment_duration_ms": 1000, "bitrates_kbps": [400], "segment_sizes_bits": [[400000]], "audio_bitrate_kbps": 64 }"#);
    let scenario = "{ video: v.json, audio: true, live: { chunk: 200ms }, duration: 8s, players: 2, network: 4Mbps }";
    let simulated = sandbox.sim("sim", scenario);
    sandbox.write("s.yaml", scenario);
    sandbox.run("up s.yaml --listen 127.0.0.1:0 --speed 2 --out up", 0);
    for (session, row) in sandbox.sessions("up").iter().enumerate() {
        assert_eq!(
            (row.text("status"), simulated[session].number("downloaded_bytes")),
            ("ok", 8.0 * 58_000.0)
        );
        assert!(row.number("latency_s") > 2.9);
        // The second player joins a second later, and so a segment later.
        let first =
            |run, kind| requests(&sandbox, run, session, kind)[0].number("segment") as usize;
        assert_eq!([first("sim", "media"), first("sim", "audio")], [session; 2]);
        assert_eq!(first("up", "media"), first("up", "audio"));
    }
}

#[test]
#[ignore = "needs Python"]
fn a_plug_in_is_told_where_it_stands_and_no_size_to_come() {
    let sandbox = Sandbox::new();
    let program = r#"import json, sys
for line in sys.stdin:
    asked = json.loads(line)
    if asked["type"] == "start":
        assert len({tuple(row) for row in asked["sizes_bytes"]}) == 1
        print('{"protocol": 1}', flush=True)
    else:
        print(json.dumps({"rung": 0, "reason": str(asked["live"]["available_segments"])}), flush=True)
"#;
    sandbox.write("p.py", program);
    sandbox.sim("run", "{ live: 9s, duration: 30s, network: 8Mbps, abr: { name: external, command: [python3, p.py] } }");
    let log = requests(&sandbox, "run", 0, "media");
    assert_eq!(
        log[..5].iter().map(|it| it.text("reason")).collect::<Vec<_>>(),
        ["3", "2", "1", "1", "1"]
    );
}

#[test]
fn latency_can_be_expected_and_is_gated() {
    let sandbox = Sandbox::new();
    std::fs::copy(repository().join("scenarios/low-latency.yaml"), sandbox.path("s.yaml")).unwrap();
    assert_mentions(&sandbox.run("sim s.yaml --out base", 0).stdout, &["latency s", "rate error"]);
    let later = "--set live.target_latency=3s --set 'expect={latency_s: {max: 2.9s}}'";
    sandbox.run(&format!("sim s.yaml --out head {later}"), 1);
    let compared = sandbox.run("compare base head", 1);
    assert_mentions(&compared.stdout, &["latency_s of stallion went from"]);
    assert_mentions(&compared.stderr, &["`live.target_latency` went from 1.5 s to 3 s"]);
}

#[test]
fn what_cannot_work_is_refused_with_its_line_and_remedy() {
    let sandbox = Sandbox::new();
    for (keys, expected) in [
        ("live: {}", ["s.yaml:2", "give a `duration`"]),
        ("optimal: true\nlive: {}\nduration: 1m", ["s.yaml:2", "leave `optimal` out"]),
        ("live:\nduration: 1m", ["s.yaml:2", "write `live: {}`"]),
        ("live: { chunk: 2.1s, target_latency: 2.5s }\nduration: 1m", ["s.yaml:2", "takes 3 s"]),
        ("live: 3s\nduration: 1m", ["s.yaml:2", "give a longer one, or a `chunk`"]),
        ("live: { chunk: 4s }\nduration: 1m", ["s.yaml:2", "to 3 s"]),
        ("live: { max_rate: 3 }\nduration: 1m", ["s.yaml:2", "from 1 to 2"]),
        ("video: twitch\naudio: true", ["s.yaml:2", "audio_bitrate: 128kbps"]),
    ] {
        sandbox.write("s.yaml", format!("network: 3Mbps\n{keys}"));
        assert_mentions(&sandbox.run("check s.yaml", 2).stderr, &expected);
    }
}

#[test]
fn the_challenges_scores_are_those_of_the_worked_example() {
    let segments = [[600.0, 0.0, 1.0, 1.0], [1000.0, 0.2, 1.3, 1.1], [600.0, 0.0, 1.2, 1.05]];
    let scores = [challenge::SMALL_SWITCHES, challenge::LARGE_SWITCHES, challenge::LOL_PLUS];
    assert_eq!(
        scores.map(|it| (it.score(&segments) * 100.0).round() / 100.0),
        [853.97, 69.97, -190.0]
    );
}
