//! dash.js, Shaka and hls.js in Chromium. These tests need `TESTBED_PLAYERS` to name a folder with
//! the players in it, as docs/real-players.md describes.

mod errors;
mod live;
mod plain_page;

use std::process::Command;

use rustix::process::Signal;

use crate::players::{assert_nothing_outlives, descendants, start_up};
use crate::streams::Server;
use crate::support::{
    Record, Sandbox, assert_mentions, eventually, finish, get, records, repository,
};

/// The buffer holds at most 6 s, so 9 s of outage must stall any player for 3 s or more.
const OUTAGE: &str = "
max_buffer: 6s
time_limit: 90s
network:
  label: outage
  steps:
    - { duration: 7s, bandwidth: 4Mbps, rtt: 40ms }
    - { duration: 9s, bandwidth: 0kbps, rtt: 40ms }
    - { duration: 90s, bandwidth: 4Mbps, rtt: 40ms }
";

/// A sandbox with 16 s of the stream that the manual's command makes.
fn with_stream() -> Sandbox {
    let manual = std::fs::read_to_string(repository().join("docs/real-players.md")).unwrap();
    let block = manual.split("```").find(|block| block.contains("ffmpeg -")).unwrap();
    let script = block.trim_start_matches("bash").replace("duration=180", "duration=16");
    let (sandbox, mut shell) = (Sandbox::new(), Command::new("sh"));
    shell.args(["-ec", &script]).current_dir(sandbox.path(""));
    finish(shell, 0);
    sandbox
}

/// A sandbox with 6 s of DASH and HLS that has sound, and lists its 3 Mbit/s variant first.
pub(crate) fn with_mixed_stream() -> Sandbox {
    let rung = |(at, kbps)| {
        format!("-map 0 -b:v:{at} {kbps}k -maxrate:v:{at} {kbps}k -bufsize:v:{at} {kbps}k ")
    };
    let rungs: String = (0..).zip([3000, 300, 750, 6000]).map(rung).collect();
    let arguments = format!(
        "-v error -f lavfi -i testsrc2=s=256x144:r=24:d=6 -f lavfi -i sine=d=6 {rungs} -map 1 \
        -c:v libx264 -preset ultrafast -g 48 -x264-params filler=1 -b:a 64k -f dash -seg_duration 2 \
        -adaptation_sets 'id=0,streams=v id=1,streams=a' -hls_playlist 1 manifest.mpd"
    );
    let (sandbox, mut ffmpeg) = (Sandbox::new(), Command::new("ffmpeg"));
    ffmpeg.args(shlex::split(&arguments).unwrap()).current_dir(sandbox.path(""));
    finish(ffmpeg, 0);
    sandbox
}

/// Plays a scenario into the folder `run`, and returns its sessions and standard error.
#[track_caller]
fn up(sandbox: &Sandbox, scenario: &str, status: i32) -> (Vec<Record>, String) {
    sandbox.write("s.yaml", scenario);
    let printed = sandbox.run("up s.yaml --listen 127.0.0.1:0 -j 3 --out run", status);
    (sandbox.sessions("run"), printed.stderr)
}

/// The figures in a line of the form `... rebuffered 1.00 s by ..., 1.00 s by ...`.
fn seconds_in(line: &str) -> Vec<f64> {
    line.split(" s by ").filter_map(|part| part.rsplit(' ').next()?.parse().ok()).collect()
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn each_player_is_scored_across_an_outage_as_its_playhead_saw_it() {
    let sandbox = with_stream();
    let players = [("dashjs", "manifest.mpd"), ("shaka", "manifest.mpd"), ("hlsjs", "master.m3u8")];
    for (name, manifest) in players {
        // As an outage ends, dash.js's rule for abandoning may lose a segment and never recover.
        let rules = "{ streaming: { abr: { rules: { abandonRequestsRule: { active: false } } } } }";
        let entry =
            format!("name: {name}, settings: {}", if name == "dashjs" { rules } else { "{}" });
        let abr = format!("[{{ {entry}, cmcd: 1 }}, {{ {entry}, cmcd: 2 }}]");
        sandbox.write("s.yaml", format!("video: scenarios/stream/{manifest}\nabr: {abr}{OUTAGE}"));
        let printed = sandbox.run(&format!("up s.yaml --listen 127.0.0.1:0 -j 2 --out {name}"), 0);
        // Shaka's published build sends no changes of state.
        let v2 = if name == "shaka" { "cmcd-v2 estimate" } else { "cmcd-v2 events" };
        let sources = ["cmcd-v1 estimate", v2];
        for (session, (row, source)) in sandbox.sessions(name).iter().zip(sources).enumerate() {
            assert_eq!((row.text("status"), row.text("scored_by")), ("ok", "video element"));
            assert_eq!(row.number("segments"), 8.0);
            let line = printed.stderr.lines().find(|line| line.ends_with(source));
            let line = line.unwrap_or_else(|| panic!("no {source} in {}", printed.stderr));
            println!("{line}");
            let [_, playhead_s, cmcd_s] = seconds_in(line)[..] else { panic!("{line}") };
            let rebuffer_s = row.number("rebuffer_s");
            assert!(rebuffer_s > 2.5 && (rebuffer_s - playhead_s).abs() < 0.5, "{line}");
            assert!((rebuffer_s - cmcd_s).abs() < 2.0, "{line}");
            let requests = records(&sandbox.path(&format!("{name}/segments/{session}.csv")));
            let logged_s: f64 = requests.iter().map(|request| request.number("stall_s")).sum();
            assert!((logged_s - rebuffer_s).abs() < 1e-3, "{requests:?}");
        }
    }
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn settings_reach_the_player_and_one_that_it_would_ignore_fails_the_session() {
    let sandbox = with_mixed_stream();
    let server = Server::start(&sandbox.path(""));
    let scenario = format!(
        "
video: http://{}/master.m3u8
duration: 2s
network: {{ trace: 50Mbps, rtt: 100ms }}
abr:
  - name: hlsjs
    settings: {{ startlevel: 3, cmcd: {{ useHeaders: true, includeKeys: [sid], sessionId: Mine }} }}
  - {{ name: hlsjs, settings: {{ fragLoadingTimeOut: 10, fragLoadingMaxRetry: 0 }} }}
  - {{ name: hlsjs, settings: {{ cmcd: {{ useHeader: true }} }} }}
  - {{ name: shaka, settings: {{ abr: {{ enabeld: false }} }} }}
  - {{ name: shaka, settings: {{ abr: {{ switchInterval: soon }} }} }}
",
        server.address
    );
    let (sessions, _) = up(&sandbox, &scenario, 1);
    let requests = records(&sandbox.path("run/segments/0.csv"));
    let first = requests.iter().find(|request| request.text("kind") == "media").unwrap();
    assert_eq!((sessions[0].text("status"), first.number("rung")), ("ok", 3.0));
    let log = server.requests();
    assert!(log.iter().any(|line| line.ends_with(r#".m4s sid="Mine""#)), "{log:?}");
    let reasons =
        ["LoadTimeOut", "settings.cmcd.useHeader`", "settings.abr.enabeld", "abr.switchInterval"];
    for (row, reason) in sessions[1..].iter().zip(reasons) {
        assert_mentions(row.text("reason"), &[reason]);
    }
}

#[test]
#[ignore = "needs Chromium, ffmpeg and the npm players"]
fn a_browser_shows_in_the_metrics_and_never_outlives_the_run() {
    let sandbox = with_stream();
    sandbox.write("s.yaml", format!("video: scenarios/stream/manifest.mpd\nabr: shaka{OUTAGE}"));
    let endings = [&[Signal::INT][..], &[Signal::INT, Signal::TERM], &[Signal::KILL]];
    for (number, signals) in endings.into_iter().enumerate() {
        let mut run = start_up(&sandbox, &format!("run{number}"));
        let address = run.next_address();
        let holds_video = |line: &str| {
            line.starts_with(r#"testbed_player_buffer_seconds{abr="shaka""#)
                && !line.ends_with(" 0")
        };
        eventually("a buffer", || get(&address, "/metrics").lines().any(holds_video).then_some(()));
        assert!(descendants(&sandbox) > 4, "testbed, its two guards and Chromium's processes");
        assert_nothing_outlives(&sandbox, run, signals);
    }
}
