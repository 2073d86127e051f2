//! Real live streams, from a mock server and from ffmpeg.

pub(crate) mod encoder;
pub(crate) mod mock;

use std::net::SocketAddr;

use testbed_proxy::{Handler, Limits};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::support::{Record, Sandbox, assert_mentions, records};
use mock::Mock;

const STEADY: &str = "network: { trace: 5Mbps, rtt: 20ms }\n";

/// A server on loopback.
struct Origin {
    address: SocketAddr,
    _runtime: Runtime,
}

impl Origin {
    fn start(handler: Handler) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        runtime.spawn(testbed_proxy::serve(listener, handler, Limits::default()));
        Self { address, _runtime: runtime }
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }
}

/// The requests of one kind that a session of `run` completed.
fn requests(sandbox: &Sandbox, session: usize, kind: &str) -> Vec<Record> {
    let mut log = records(&sandbox.path(&format!("run/segments/{session}.csv")));
    log.retain(|request| request.text("kind") == kind && request.text("outcome") == "complete");
    log
}

/// Plays each of the mock's `paths` at once, into the folder `run`.
#[track_caller]
fn up(sandbox: &Sandbox, mock: &Mock, paths: &[&str], keys: &str, status: i32) -> Vec<Record> {
    let urls: Vec<String> = paths.iter().map(|path| mock.url(path)).collect();
    sandbox.write("s.yaml", format!("video: {urls:?}\nabr: throughput\n{keys}"));
    sandbox.run("up s.yaml --listen 127.0.0.1:0 --jobs 16 --out run", status);
    sandbox.sessions("run")
}

const EACH_FORM: [&str; 3] = ["iso/live.mpd", "iso-timeline/live.mpd", "hls/main.m3u8"];

#[test]
fn each_form_plays_every_segment_once_with_its_audio_and_loads_only_the_playlists_in_use() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let rows = up(&sandbox, &mock, &EACH_FORM, &format!("{STEADY}duration: 2s\naudio: true"), 0);
    for (session, row) in rows.iter().enumerate() {
        assert!(row.text("status") == "ok" && row.number("latency_s") > 0.5, "{row:?}");
        for kind in ["media", "audio"] {
            let numbers =
                requests(&sandbox, session, kind).into_iter().map(|it| it.number("segment"));
            let numbers: Vec<f64> = numbers.collect();
            assert!(numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b), "{numbers:?}");
        }
    }
    // Only reading the scenario fetches it, with and without the audio.
    assert_eq!(mock.count("unreachable.m3u8"), 4);
    assert!(mock.count("high.m3u8") > 4);
}

#[test]
fn a_clock_that_is_a_minute_out_is_corrected_by_each_form_of_utc_timing() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let paths =
        ["xsdate-fast", "iso-slow", "head-fast", "direct-slow"].map(|it| format!("{it}/live.mpd"));
    let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
    let rows = up(&sandbox, &mock, &paths, &format!("{STEADY}duration: 1s"), 0);
    for (session, row) in rows.iter().enumerate() {
        // The mock's streams are 1,000 s old, and a minute is 240 segments.
        let first = requests(&sandbox, session, "media")[0].number("segment");
        assert!(row.text("status") == "ok" && (3980.0..4200.0).contains(&first), "{first} {row:?}");
    }
}

#[test]
fn a_clock_that_is_a_minute_out_with_no_utc_timing_is_named() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let cases = [
        ("dated-fast/live.mpd", "s behind the live stream's"),
        ("dated-slow/live.mpd", "s ahead of the live stream's"),
        ("timeline-fast/live.mpd", "s behind the live stream's"),
        ("timeline-slow/live.mpd", "s ahead of the live stream's"),
        ("slow/live.mpd", "this machine's clock is ahead"),
    ];
    let keys = format!("{STEADY}duration: 1m\nretries: 2");
    for (row, (_, cause)) in up(&sandbox, &mock, &cases.map(|it| it.0), &keys, 1).iter().zip(cases)
    {
        assert_mentions(row.text("reason"), &[cause, "UTCTiming"]);
    }
    // Nothing contradicts this one, so it can only be doubted.
    let stderr =
        sandbox.run(&format!("play {} --duration 0.5", mock.url("fast/live.mpd")), 0).stderr;
    assert_mentions(&stderr, &["no UTCTiming", "this machine's clock"]);
}

#[test]
fn a_manifest_that_stops_is_an_error() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let paths = EACH_FORM.map(|path| format!("stops-{path}?token=s3cret-value"));
    let keys = format!("{STEADY}duration: 1m\nretries: 3");
    let rows = up(&sandbox, &mock, &paths.each_ref().map(String::as_str), &keys, 1);
    for (row, sign) in rows.iter().zip(["404", "nothing new", "nothing new"]) {
        assert_mentions(row.text("reason"), &[sign, "has probably stopped"]);
        assert!(!format!("{row:?}").contains("s3cret"));
    }
}

#[test]
fn an_event_that_ends_gives_a_result() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let paths = EACH_FORM.map(|path| format!("ends-{path}"));
    let keys = format!("{STEADY}duration: 1h\naudio: true");
    for row in up(&sandbox, &mock, &paths.each_ref().map(String::as_str), &keys, 0) {
        assert!(row.text("status") == "ok" && row.number("bitrate_kbps") > 0.0, "{row:?}");
    }
}

#[test]
fn an_outage_is_not_taken_for_a_manifest_that_has_stopped() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let steps = "{ duration: 1, bandwidth: 5Mbps }, { duration: 4.5, bandwidth: 0Mbps }, { duration: 600, bandwidth: 5Mbps }";
    let keys = format!("network: {{ steps: [{steps}] }}\nduration: 7s\nlive: {{ max_drift: 1s }}");
    for (session, row) in up(&sandbox, &mock, &EACH_FORM, &keys, 0).iter().enumerate() {
        let last = requests(&sandbox, session, "media").pop().unwrap();
        assert!(row.text("status") == "ok" && last.number("requested_s") > 5.5, "{row:?}");
    }
}

#[test]
fn faults_strike_the_manifest_and_the_clock() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let network = |path| format!("{{ trace: 5Mbps, faults: [{{ kind: status, path: {path} }}] }}");
    let keys =
        format!("duration: 1m\nretries: 1\nnetwork: [{}, {}]", network(".mpd"), network("/time"));
    let rows = up(&sandbox, &mock, &["iso/live.mpd?token=s3cret-value"], &keys, 1);
    assert_mentions(
        rows[0].text("reason"),
        &["the manifest failed on each of 2", "live.mpd: HTTP 503"],
    );
    assert_mentions(rows[1].text("reason"), &["the clock failed on each of 2", "HTTP 503"]);
}

#[test]
fn a_manifest_that_never_arrives_ends_at_the_time_limit() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let keys =
        "duration: 1m\ntime_limit: 0.5s\nnetwork: { trace: 5Mbps, faults: [{ kind: stall }] }";
    for row in up(&sandbox, &mock, &EACH_FORM, keys, 0) {
        assert_eq!((row.text("status"), row.number("segments")), ("timeout", 0.0));
    }
}

#[test]
fn a_run_is_resumed_though_its_manifests_have_moved_on() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let paths = ["iso-timeline/live.mpd", "hls/main.m3u8", "hls/low.m3u8"];
    up(&sandbox, &mock, &paths, &format!("{STEADY}duration: 0.5s"), 0);
    sandbox.run("up s.yaml --listen 127.0.0.1:0 --out run --resume", 0);
}

#[test]
fn it_is_described_and_what_it_cannot_do_is_refused() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let url = mock.url("parts/main.m3u8");
    let shown = sandbox.run(&format!("video show {url}"), 0);
    assert_mentions(&shown.stdout, &["without end, typically 0.25 s each", "1 s by default"]);
    assert_mentions(&shown.stderr, &["low-latency HLS", "whole segments"]);
    sandbox.write("s.yaml", format!("video: {url}\nduration: 1m\n{STEADY}"));
    let checked = sandbox.run("check s.yaml --set live=2s", 0).stdout;
    assert_mentions(&checked, &["is a real live stream", "target latency 2 s"]);
    for (command, mentions) in [
        ("sim s.yaml".into(), &["s.yaml:1", "use `testbed up`"][..]),
        ("check s.yaml --speed 2".into(), &["use a speed of 1"]),
        ("check s.yaml --set optimal=true".into(), &["leave `optimal` out"]),
        ("check s.yaml --set 'live={ chunk: 100ms }'".into(), &["leave `chunk` out"]),
        ("check s.yaml --set live=0.2s".into(), &["cannot be held"]),
        ("check s.yaml --set abr=shaka".into(), &["low-latency HLS", "EXT-X-PART"]),
        (format!("play {url}"), &["no end", "--duration"]),
        (format!("play {url} --duration 1m --speed 2"), &["--speed", "real time"]),
        (format!("train --video {url} --network 1Mbps"), &["use a recording"]),
        (format!("video show {url} --export sizes.json"), &["use a recording"]),
    ] {
        assert_mentions(&sandbox.run(&command, 2).stderr, mentions);
    }
}

#[test]
fn a_stall_is_counted_though_the_event_ends_during_it() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    let steps = "{ duration: 1, bandwidth: 5Mbps }, { duration: 5, bandwidth: 0Mbps }, { duration: 600, bandwidth: 5Mbps }";
    let keys = format!("network: {{ steps: [{steps}] }}\nduration: 1h");
    for row in up(&sandbox, &mock, &["ends-iso-timeline/live.mpd", "ends-hls/main.m3u8"], &keys, 0)
    {
        assert!(row.number("rebuffer_count") >= 1.0 && row.number("rebuffer_s") > 0.0, "{row:?}");
    }
}

#[test]
fn a_target_beyond_the_playlist_is_not_filled_with_video_that_was_never_fetched() {
    let (sandbox, mock) = (Sandbox::new(), Mock::start());
    up(&sandbox, &mock, &["hls/main.m3u8"], &format!("{STEADY}duration: 2s\nlive: 20s"), 0);
    let log = requests(&sandbox, 0, "media");
    assert!(log.len() >= 7 && log[0].number("buffer_after_s") < 0.3, "{log:?}");
}
