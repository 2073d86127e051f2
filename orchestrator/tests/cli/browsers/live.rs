//! A real stream as a live event, played by our player and by others.

use std::process::Command;

use super::{seconds_in, up};
use crate::real_live::encoder::Encoder;
use crate::support::{Record, Sandbox, assert_mentions, finish, records, repository};

/// The stream lasts 3 s, so a session sees it repeat twice or more.
const EVENT: &str = "
live: { target_latency: 2s, chunk: 33ms }
duration: 10s
time_limit: 90s
network: { trace: 5Mbps, rtt: 40ms }
";
const VIDEO: &str = "video: scenarios/stream/twitch/manifest.mpd";

/// A sandbox with the stream that the shipped scenario's comment makes, with sound, after `changes`.
fn with_stream(changes: &[(&str, &str)]) -> Sandbox {
    let shipped = repository().join("scenarios/low-latency-browsers.yaml");
    let shipped = std::fs::read_to_string(shipped).unwrap();
    let script = Vec::from_iter(shipped.lines().filter_map(|line| line.strip_prefix("#   ")));
    let sound = [
        ("duration=30", "duration=3 -f lavfi -i sine=r=48000:d=3"),
        ("-c:v", "-map 1 -b:a 64k -c:v"),
        ("id=0,streams=v", "'id=0,streams=v id=1,streams=a' -hls_playlist 1"),
    ];
    let change = |script: String, &(from, to): &(&str, &str)| script.replace(from, to);
    let script = sound.iter().chain(changes).fold(script.join("\n"), change);
    let (sandbox, mut shell) = (Sandbox::new(), Command::new("sh"));
    shell.args(["-ec", &script]).current_dir(sandbox.path(""));
    finish(shell, 0);
    sandbox
}

/// Checks that a session played to its end, with a latency in its row and in its requests.
#[track_caller]
fn assert_followed(sandbox: &Sandbox, row: &Record) {
    assert_eq!(row.text("status"), "ok", "{row:?}");
    assert!((19.0..=22.0).contains(&row.number("segments")), "{row:?}");
    assert!((1.0..15.0).contains(&row.number("latency_s")), "{row:?}");
    assert!(row.number("playback_rate_error") <= 0.5, "{row:?}");
    let requests = records(&sandbox.path(&format!("run/segments/{}.csv", row.text("session"))));
    for kind in ["media", "audio"] {
        let is_whole = |it: &&Record| (it.text("kind"), it.text("outcome")) == (kind, "complete");
        let last = requests.iter().rfind(is_whole).unwrap();
        assert!(last.number("segment") >= 18.0 && last.number("latency_s") > 0.0, "{last:?}");
        assert!((0.5..=1.5).contains(&last.number("playback_rate")), "{last:?}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn our_player_gets_the_recordings_bytes_on_every_pass() {
    let sandbox = with_stream(&[]);
    let (sessions, _) = up(&sandbox, &format!("{VIDEO}\naudio: true\nabr: lol-plus{EVENT}"), 0);
    assert_followed(&sandbox, &sessions[0]);
    let requests = records(&sandbox.path("run/segments/0.csv"));
    let is_whole = |it: &&Record| (it.text("kind"), it.text("outcome")) == ("media", "complete");
    for request in requests.iter().filter(is_whole) {
        let (rung, number) = (request.text("rung"), request.number("segment") as usize % 6 + 1);
        let file = format!("scenarios/stream/twitch/chunk-stream{rung}-{number:05}.m4s");
        assert_eq!(request.number("bytes"), sandbox.path(&file).metadata().unwrap().len() as f64);
    }
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn our_latency_for_dashjs_is_its_own() {
    let sandbox = with_stream(&[]);
    let abr = "abr: { name: dashjs, rule: lol-plus }";
    let (sessions, stderr) = up(&sandbox, &format!("{VIDEO}\naudio: true\n{abr}{EVENT}"), 0);
    assert_followed(&sandbox, &sessions[0]);
    let line = stderr.lines().find(|line| line.ends_with("by its own account")).expect(&stderr);
    println!("{line}");
    let [_, own_s] = seconds_in(line)[..] else { panic!("{line}") };
    assert!((sessions[0].number("latency_s") - own_s).abs() <= 0.2, "{line}");
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn shaka_and_hlsjs_follow_an_event_beside_our_player() {
    let sandbox = with_stream(&[]);
    // Shaka must go on fetching once its first buffer's worth has played.
    let abr = "abr: [{ mix: [shaka, hlsjs, stallion] }]\nmax_buffer: 5s";
    let (sessions, _) = up(&sandbox, &format!("{VIDEO}\naudio: true\n{abr}{EVENT}"), 0);
    assert_eq!(sessions.len(), 3);
    sessions.iter().for_each(|row| assert_followed(&sandbox, row));
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn dashjs_and_hlsjs_follow_a_real_encoder() {
    let muxer = "-g 30 -f dash -adaptation_sets 'id=0,streams=v id=1,streams=a' -seg_duration 1 \
        -use_timeline 0 -window_size 15 -hls_playlist 1 -utc_timing_url ORIGIN/time ORIGIN/live.mpd";
    let encoder = Encoder::start(muxer, "/chunk-stream0-00005.m4s");
    let play = |abr: &str, manifest: &str| {
        let keys = "live: 4s\nduration: 8s\ntime_limit: 90s\nnetwork: { trace: 5Mbps, rtt: 40ms }";
        let scenario = format!("video: {}\nabr: {abr}\n{keys}", encoder.url(manifest));
        let (sessions, stderr) = up(&Sandbox::new(), &scenario, 0);
        let row = &sessions[0];
        println!("{row:?}\n{stderr}");
        assert_eq!(row.text("status"), "ok", "{row:?}");
        assert!((4.0..=12.0).contains(&row.number("segments")), "{row:?}");
        // HLS counts the audio in its bitrates.
        assert!((200.0..700.0).contains(&row.number("bitrate_kbps")), "{row:?}");
        assert!((1.0..20.0).contains(&row.number("latency_s")), "{row:?}");
        assert!(row.number("playback_rate_error") <= 0.5, "{row:?}");
        stderr
    };
    play("hlsjs", "master.m3u8");
    let stderr = play("dashjs", "live.mpd");
    let line = stderr.lines().find(|line| line.ends_with("by its own account")).expect(&stderr);
    let [ours_s, own_s] = seconds_in(line)[..] else { panic!("{line}") };
    assert!((ours_s - own_s).abs() <= 0.5, "{line}");
}

#[test]
#[ignore = "needs Python"]
fn a_player_that_waits_for_a_stopped_live_stream_is_failed_with_the_cause() {
    let (sandbox, mock) = (Sandbox::new(), crate::real_live::mock::Mock::start());
    let waits =
        "abr: { name: command, command: [python3, -c, 'import time; time.sleep(100)', '{url}'] }";
    let video = mock.url("stops-iso-timeline/live.mpd");
    let (sessions, _) =
        up(&sandbox, &format!("video: {video}\n{waits}\nduration: 1m\nnetwork: 5Mbps"), 1);
    assert_mentions(sessions[0].text("reason"), &["off the link", "has probably stopped"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_command_decodes_an_event_and_is_given_no_latency() {
    let sandbox = with_stream(&[]);
    let video = VIDEO.replace("manifest.mpd", "master.m3u8");
    let abr = "abr: { name: command, command: [ffmpeg, -xerror, -i, '{url}', -f, 'null', '-'] }";
    let (sessions, _) = up(&sandbox, &format!("{video}\n{abr}{EVENT}"), 0);
    assert_eq!((sessions[0].text("status"), sessions[0].text("latency_s")), ("ok", ""));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_stream_that_does_not_fit_is_refused_with_the_options_that_make_one() {
    let refusal = |sandbox: &Sandbox, video: &str| {
        sandbox.write("s.yaml", format!("{video}\nabr: shaka{EVENT}"));
        sandbox.run("check s.yaml", 2).stderr
    };
    let whole = with_stream(&[("-frag_type every_frame", "")]);
    assert_mentions(&refusal(&whole, VIDEO), &["s.yaml:3", "has 1,", "-frag_duration 0.033"]);
    assert_mentions(&refusal(&whole, "video: twitch"), &["filler"]);

    let mended = with_stream(&[("every_frame", "duration -frag_duration 0.033")]);
    mended.sim("run", &format!("{VIDEO}\naudio: true\nabr: lol-plus{EVENT}"));
    mended.write("scenarios/stream/twitch/chunk-stream1-00006.m4s", [0x47; 188]);
    let parts = ["chunk-stream1-00006.m4s", "not fragmented MP4", "-f dash"];
    assert_mentions(&refusal(&mended, VIDEO), &parts);
}
