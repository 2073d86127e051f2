//! Players that are not ours, with no browser: CMCD through the proxy, commands, and refusals.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use rustix::process::Signal;

use crate::support::{
    Running, Sandbox, assert_mentions, eventually, exchange, finish, get, records,
};

const PROXY: &str = "proxy --listen 127.0.0.1:0 --network 100Mbps --rtt 1ms";

/// Sends a request with these further header lines, and a body.
fn send(address: &str, request: &str, headers: &str, body: &str) -> String {
    let length = body.len();
    exchange(
        address,
        &format!("{request} HTTP/1.0\r\n{headers}Content-Length: {length}\r\n\r\n{body}"),
    )
}

/// Answers `count` requests, each with its own request line.
fn echo_server(count: usize) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut socket in listener.incoming().take(count).map(Result::unwrap) {
            let lines = BufReader::new(&socket).split(b'\n').map(Result::unwrap);
            let head: Vec<Vec<u8>> = lines.take_while(|line| line != b"\r").collect();
            socket.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n").unwrap();
            socket.write_all(&head[0]).unwrap();
        }
    });
    address
}

/// Three segments of 50 ms at two bitrates, named as `testbed proxy --video` names them. They are
/// synthetic, and cannot be decoded.
fn write_stream(sandbox: &Sandbox, base_url: &str) {
    sandbox.write("v.mpd", format!(
        r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT0.15S">
        <BaseURL>{base_url}</BaseURL><Period><AdaptationSet mimeType="video/mp4">
        <SegmentTemplate media="$RepresentationID$/segment$Number$.m4s" startNumber="0" timescale="1000" duration="50"/>
        <Representation id="rung0" bandwidth="100000"/><Representation id="rung1" bandwidth="200000"/>
        </AdaptationSet></Period></MPD>"#
    ));
    for (rung, segment) in (0..6).map(|number| (number / 3, number % 3)) {
        sandbox.write(&format!("rung{rung}/segment{segment}.m4s"), [0; 500]);
    }
}

fn write_scenario(sandbox: &Sandbox, abr: &str) {
    sandbox.write(
        "s.yaml",
        format!("video: v.mpd\nnetwork: dashif-7\ntime_limit: 5m\nabr:\n  - {abr}\n"),
    );
}

/// Starts `up` on `s.yaml`, with its temporary files in the sandbox's `tmp`.
pub(crate) fn start_up(sandbox: &Sandbox, out: &str) -> Running {
    std::fs::create_dir_all(sandbox.path("tmp")).unwrap();
    let mut command = sandbox.command(&format!("up s.yaml --listen 127.0.0.1:0 --out {out}"));
    command.env("TMPDIR", sandbox.path("tmp"));
    Running::start(command)
}

/// How many processes descend from [`start_up`], going by Linux's `/proc`.
pub(crate) fn descendants(sandbox: &Sandbox) -> usize {
    let mark = sandbox.path("tmp").to_string_lossy().into_owned();
    let has_mark = |entry: &std::fs::DirEntry| {
        let read = |name| std::fs::read(entry.path().join(name)).unwrap_or_default();
        String::from_utf8_lossy(&[read("environ"), read("cmdline")].concat()).contains(&mark)
    };
    std::fs::read_dir("/proc").unwrap().flatten().filter(has_mark).count()
}

/// Signals a run, and waits until no process or temporary file of it is left.
pub(crate) fn assert_nothing_outlives(sandbox: &Sandbox, run: Running, signals: &[Signal]) {
    signals.iter().for_each(|&signal| run.signal(signal));
    run.wait();
    eventually("every process to end", || (descendants(sandbox) == 0).then_some(()));
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0, "after {signals:?}");
}

#[test]
fn the_proxy_scores_each_sid_and_stores_a_run() {
    let sandbox = Sandbox::new();
    let mut proxy = sandbox.start(&format!("{PROXY} --video bbb --metrics 127.0.0.1:0 --out run"));
    let (address, metrics) = (proxy.next_address(), proxy.next_address());
    for (segment, kbps) in [(0, 200), (1, 400), (1, 400)] {
        let keys = format!("bl%3D9000%2Cbr%3D{kbps}%2Cd%3D3000%2Cot%3Dv%2Csid%3D%22%3Dold%22");
        get(&address, &format!("/rung0/segment{segment}.m4s?CMCD={keys}"));
    }
    let headers = "CMCD-Object: br=(800;v),d=3000,lb=(400;v),ot=v\r\nCMCD-Session: cid=\"film\",sid=\"new\",v=2\r\n";
    send(&address, "GET /rung1/segment0.m4s", headers, "");
    let events = ["p,ts=1000,msd=500", "r,ts=2000", "p,ts=3500", "e,ts=5000"];
    let report = events.map(|event| format!("sid=\"new\",v=2,e=ps,sta={event}\n")).concat();
    for content_type in ["application/cmcd", "text/cmcd; charset=utf-8"] {
        let answer =
            send(&address, "POST /cmcd", &format!("Content-Type: {content_type}\r\n"), &report);
        assert_mentions(&answer, &[" 204 "]);
    }
    assert_mentions(
        &get(&metrics, "/metrics"),
        &[
            r#"switches_total{abr="=old",network="100Mbps",scenario="proxy",session="1"} 1"#,
            r#"rebuffers_total{abr="new",network="100Mbps",scenario="proxy",session="2"} 1"#,
        ],
    );
    proxy.signal(Signal::INT);
    assert_eq!(proxy.wait().0, Some(130));

    let columns =
        ["abr", "video", "segments", "bitrate_kbps", "startup_s", "rebuffer_s", "scored_by"];
    let sessions = sandbox.sessions("run");
    let [old, new] = [0, 1].map(|index| columns.map(|column| sessions[index].text(column)));
    assert_eq!(old, ["'=old", "(no cid)", "2", "300.0", "", "0.0", "cmcd-v1 estimate"]);
    assert_eq!(new, ["new", "film", "1", "800.0", "0.5", "1.5", "cmcd-v2 events"]);
    assert!((sessions[1].number("utility") - (3.0 * 2f64.ln() - 10.0) / 5.0).abs() < 1e-6);
    assert_eq!(records(&sandbox.path("run/segments/1.csv")).len(), 3);
    assert_mentions(&sandbox.run("report run", 0).stdout, &["=old", "new"]);
    assert_mentions(
        &sandbox.run(&format!("{PROXY} --video bbb --out run"), 2).stderr,
        &["already holds"],
    );
}

#[test]
fn a_silent_session_is_stored_while_the_proxy_runs() {
    let sandbox = Sandbox::new();
    let mut proxy =
        sandbox.start(&format!("{PROXY} --video bbb --session-timeout 500ms --out run"));
    send(&proxy.next_address(), "GET /rung0/segment0.m4s", "CMCD-Object: ot=v,sid=brief\r\n", "");
    eventually("its row", || sandbox.read("run/sessions.jsonl").contains("brief").then_some(()));
}

#[test]
fn malformed_cmcd_is_stripped_and_fails_no_request() {
    let values =
        ["", "%", "%ff%00", "sid%3D%22open", "br%3D((((", "ot=v,d=1e999,br=0", &"x,".repeat(9000)];
    let sandbox = Sandbox::new();
    let mut proxy =
        sandbox.start(&format!("{PROXY} --upstream http://{}", echo_server(values.len())));
    let address = proxy.next_address();
    for value in values {
        let header = format!("CMCD-Request: é\"{value}\r\n");
        let answer = send(&address, &format!("GET /a?x=1&CMCD={value}&y=2"), &header, "");
        assert_mentions(&answer, &[" 200 ", "GET /a?x=1&y=2 HTTP"]);
    }
}

#[test]
fn browsers_get_their_headers_and_wait_for_no_preflight_or_report() {
    let sandbox = Sandbox::new();
    let mut proxy = sandbox.start(&format!("{PROXY} --video bbb --fault status,status=503"));
    let address = proxy.next_address();
    let allowed = ["access-control-allow-origin: *", "timing-allow-origin: *", "Content-Range"];
    let failed = get(&address, "/manifest.mpd");
    assert_mentions(&failed, &[&allowed[..], &[" 503 "]].concat());
    // All that crosses this link fails, so these do not cross it.
    let asks = "Origin: http://localhost\r\nAccess-Control-Request-Method: GET\r\nAccess-Control-Request-Headers: cmcd-object\r\n";
    let preflight = send(&address, "OPTIONS /a", asks, "");
    assert_mentions(
        &preflight,
        &[" 204 ", allowed[0], "access-control-allow-headers: cmcd-object"],
    );
    let report = send(&address, "POST /cmcd", "Content-Type: application/cmcd\r\n", "\0,\"");
    assert_mentions(&report, &[" 204 ", allowed[0]]);

    let with = |cors| {
        get(&sandbox.start(&format!("{PROXY} --video bbb --cors {cors}")).next_address(), "/")
    };
    assert_mentions(&with("http://localhost:3000/"), &["allow-origin: http://localhost:3000\r"]);
    assert!(!with("off").contains("allow-origin"));
}

#[test]
fn a_command_is_scored_from_its_requests_wherever_the_segments_are() {
    let sandbox = Sandbox::new();
    let mut origin = sandbox.start("proxy --listen 127.0.0.1:0 --network unshaped --video bbb");
    let testbed = env!("CARGO_BIN_EXE_testbed");
    // By a script, since a file that a command names is hashed, and this one is large.
    sandbox.write("play.sh", format!(r#"exec "{testbed}" play "$1""#));
    let command = r#"{ name: command, command: [sh, play.sh, "{url}"] }"#;
    write_scenario(&sandbox, &format!("mix: [{command}, bola-u]\nstagger: 0"));
    for (out, base_url) in
        [("local", "./".into()), ("remote", format!("http://{}/", origin.next_address()))]
    {
        write_stream(&sandbox, &base_url);
        let flags = "--listen 127.0.0.1:0 --set network={trace:\\ 1Gbps,\\ rtt:\\ 0}";
        let printed = sandbox.run(&format!("up s.yaml {flags} --out {out}"), 0);
        assert_mentions(&printed.stderr, &["sh starts the command", "{url}"]);
        let row = &sandbox.sessions(out)[0];
        assert_eq!((row.text("scored_by"), row.number("segments")), ("requests estimate", 3.0));
        assert!(row.number("bitrate_kbps") >= 100.0 && row.number("fairness") > 0.5, "{row:?}");
        assert_eq!(row.text("rebuffer_count"), "");
    }
}

#[test]
fn a_command_that_fails_or_hangs_ends_its_session() {
    let sandbox = Sandbox::new();
    write_stream(&sandbox, "./");
    for (out, script, exit, status, reason) in [
        ("a", "echo no codec >&2; exit 3", 1, "failed", "exit status: 3: no codec"),
        ("b", "exit 0", 1, "failed", "ended before the video did"),
        ("c", "sleep 300", 0, "timeout", ""),
    ] {
        write_scenario(
            &sandbox,
            &format!(r#"{{ name: command, command: [sh, -c, "{script}", "{{url}}"] }}"#),
        );
        let limit = if status == "timeout" { "--set time_limit=0.1" } else { "" };
        sandbox.run(&format!("up s.yaml --listen 127.0.0.1:0 {limit} --out {out}"), exit);
        let row = &sandbox.sessions(out)[0];
        assert_eq!(row.text("status"), status);
        assert_mentions(row.text("reason"), &[reason]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn no_process_of_a_command_outlives_the_run() {
    let sandbox = Sandbox::new();
    write_stream(&sandbox, "./");
    let script = "trap '' INT TERM; sleep 300 & : > started; wait";
    write_scenario(
        &sandbox,
        &format!(r#"{{ name: command, command: [sh, -c, "{script}", "{{url}}"] }}"#),
    );
    for (out, signal) in [("a", Signal::INT), ("b", Signal::KILL)] {
        let run = start_up(&sandbox, out);
        eventually("the command", || std::fs::remove_file(sandbox.path("started")).ok());
        assert!(descendants(&sandbox) >= 5, "testbed, its two guards, the shell and its child");
        assert_nothing_outlives(&sandbox, run, &[signal]);
    }
}

#[test]
fn what_a_real_player_cannot_do_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    write_stream(&sandbox, "./");
    for (abr, arguments, cause) in [
        ("dashjs", "sim s.yaml", "`sim` cannot run"),
        ("shaka", "up s.yaml --speed 2", "real time, not at speed 2"),
        ("mix: [bola-u, shaka]", "check s.yaml --set video=bbb", "bbb is filler"),
        ("shaka", "check s.yaml --set duration=1m", "cannot repeat v.mpd"),
        ("hls.js", "check s.yaml", "cannot play DASH"),
        ("shakka", "check s.yaml", "`shaka`"),
        ("{ name: dashjs, rule: bolla }", "check s.yaml", "`bola`"),
        ("{ name: shaka, rule: bola }", "check s.yaml", "unknown key `rule` for shaka"),
        ("{ name: shaka, cmcd: 3 }", "check s.yaml", "version 1 or 2"),
        ("command", "check s.yaml", "needs a `command`"),
        ("{ name: command, command: [sh, {url}] }", "check s.yaml", "in quotes"),
        ("{ name: command, command: [sh, x] }", "check s.yaml", "not told what to play"),
        (
            "{ name: command, command: [./absent, '{url}'] }",
            "check s.yaml",
            "no program `./absent`",
        ),
    ] {
        write_scenario(&sandbox, abr);
        assert_mentions(&sandbox.run(arguments, 2).stderr, &["s.yaml:5: ", cause]);
    }
}

#[test]
fn check_names_all_that_is_missing_and_how_to_install_it() {
    let sandbox = Sandbox::new();
    write_stream(&sandbox, "./");
    write_scenario(&sandbox, "dashjs");
    let mut command = sandbox.command("check s.yaml");
    command.env("TESTBED_CHROMIUM", "/absent").env("TESTBED_PLAYERS", "my players");
    let parts = ["TESTBED_CHROMIUM is /absent", "npm install", "--prefix 'my players' dashjs@5."];
    assert_mentions(&finish(command, 2).stderr, &parts);
}
