//! The report, the live page and the trend page: their data, and what a browser makes of it.

pub(crate) mod chromium;

use std::path::Path;

use rustix::process::Signal;
use serde_json::{Value, json};
use url::Url;

use crate::support::{Sandbox, assert_mentions, eventually, get, mean};
use chromium::Chromium;

const HOSTILE: &str = "</script>\"=1+1\n<img src=//127.0.0.1:9/x>&amp;$(x)../\u{1}";
/// Control characters are shown by stand-ins.
const HOSTILE_SHOWN: &str = "</script>\"=1+1↵<img src=//127.0.0.1:9/x>&amp;$(x)../\u{fffd}";

/// Hostile labels everywhere, and an outage that makes both players abandon and stall.
fn hostile_scenario() -> String {
    let step = |duration, bandwidth| json!({ "duration": duration, "bandwidth": bandwidth });
    let steps = [step("20s", "6Mbps"), step("30s", "10kbps"), step("60s", "3Mbps")];
    let scenario = json!({
        "name": HOSTILE,
        "duration": "60s",
        "network": [{ "label": HOSTILE, "steps": steps }, { "trace": "4Mbps", "label": "__proto__" }],
        "abr": [{ "name": "bola-u", "label": HOSTILE }, "bola-o"],
    });
    scenario.to_string()
}

fn embedded_data(html: &str) -> Value {
    let json = html.split_once(r#"id="data">"#).unwrap().1.split_once("</script>").unwrap().0;
    serde_json::from_str(json).unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn file_url(path: &Path) -> String {
    Url::from_file_path(path).unwrap().into()
}

/// Changes the stored sessions of the run in `run`, and remakes its report.
fn rewrite(sandbox: &Sandbox, change: impl FnOnce(&mut Vec<Value>)) {
    let stored = sandbox.read("run/sessions.jsonl");
    let mut rows: Vec<Value> = stored.lines().map(|line| line.parse().unwrap()).collect();
    rows.sort_by_key(|row| row["session"].as_u64());
    change(&mut rows);
    sandbox
        .write("run/sessions.jsonl", rows.iter().map(|row| format!("{row}\n")).collect::<String>());
    sandbox.run("report run", 0);
}

#[test]
fn the_report_agrees_with_the_sessions_and_is_remade_exactly() {
    let sandbox = Sandbox::new();
    let sessions = sandbox.sim("run", &hostile_scenario());
    let html = sandbox.read("run/report.html");
    let data = embedded_data(&html);

    let group = list(&data["groups"]).iter().find(|group| group["label"] == "bola-o").unwrap();
    let utility = mean(sessions.iter().filter(|it| it.text("abr") == "bola-o"), "utility");
    assert!((group["spreads"][0]["mean"].as_f64().unwrap() - utility).abs() < 1e-6);
    assert_eq!(data["lines"], json!([HOSTILE, "__proto__"]));

    let timelines = list(&data["timelines"]["sessions"]);
    assert_eq!(timelines.len(), sessions.len());
    assert!(sessions[0].number("rebuffer_count") > 0.0 && sessions[0].number("abandons") > 0.0);
    for (timeline, session) in timelines.iter().zip(&sessions) {
        assert_eq!(list(&timeline["stalls"]).len() as f64, session.number("rebuffer_count"));
        assert_eq!(list(&timeline["abandons"]).len() as f64, session.number("abandons"));
    }

    std::fs::remove_file(sandbox.path("run/report.html")).unwrap();
    sandbox.run("report run", 0);
    assert!(sandbox.read("run/report.html") == html);
}

#[test]
fn a_damaged_log_costs_only_its_timeline() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", &hostile_scenario());
    sandbox.write("run/segments/1.csv", "segment;kind\n0;media\n");
    assert_mentions(&sandbox.run("report run", 0).stderr, &["1.csv", "leaves it out"]);
    let data = embedded_data(&sandbox.read("run/report.html"));
    assert_eq!(list(&data["timelines"]["sessions"]).len(), 3);
}

#[test]
fn the_live_page_serves_a_finished_runs_history() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", "{ network: 4Mbps, duration: 12s, speed: 20 }");
    let mut up = sandbox.start("up s.yaml --listen 127.0.0.1:0 --hold");
    let address = up.next_address();
    assert_mentions(&get(&address, "/"), &["text/html", "default-src 'none'"]);
    assert_mentions(&get(&address, "/nothing"), &["404", "/metrics"]);

    // The stream ends with the run, and a later one tells the whole story in one event.
    assert_mentions(&get(&address, "/events"), &["text/event-stream", r#""is_complete":true"#]);
    let track = eventually("the session to end", || {
        let mut update: Value = get(&address, "/events").split_once("data: ")?.1.parse().unwrap();
        Some(update["tracks"][0].take()).filter(|track| track["is_running"] == false)
    });
    assert_eq!((&track["label"], &track["samples"][0][2]), (&json!("bola-u"), &json!(4000.0)));
}

/// Asserts that there are `count` charts, wide and narrow, with sound marks and no injected element.
fn assert_drawn(browser: &mut Chromium, count: usize) {
    for (width, scheme, ink) in [(360, "dark", "#e6e9ed"), (1280, "light", "#1c2128")] {
        browser.emulate(width, scheme);
        let charts =
            format!("document.querySelectorAll('figure svg[fill=\"{ink}\"]:has(path, rect)')");
        browser.wait_until(&format!("{charts}.length == {count}"));
        browser.wait_until("document.documentElement.scrollWidth <= innerWidth");
        assert_eq!(
            browser.evaluate(
                "/NaN|undefined|Infinity/.exec(document.querySelector('main').innerHTML)"
            ),
            Value::Null
        );
    }
    assert_eq!((browser.texts("script").len(), browser.texts("img").len()), (2, 0));
}

/// Chooses every option of every menu, and then the first again.
fn try_every_menu(browser: &mut Chromium) {
    let faults = browser.evaluate(
        "[...document.querySelectorAll('select')].flatMap((menu) =>
            [...menu.options].reverse().filter((option) => {
                option.selected = true;
                menu.dispatchEvent(new Event('change', { bubbles: true }));
                return /NaN|undefined|Infinity/.test(menu.closest('section').innerHTML);
            }).map((option) => option.text))",
    );
    assert_eq!(faults, json!([]));
}

fn assert_shows(browser: &mut Chromium, parts: &[&str]) {
    assert_mentions(&browser.texts("main")[0], parts);
}

/// Saves these charts, and opens each as a file of its own.
fn assert_saved_with_hostile_text(browser: &mut Chromium, charts: std::ops::Range<usize>) {
    let paths: Vec<_> = charts.map(|index| browser.save_chart(index)).collect();
    for path in paths {
        browser.open(&file_url(&path));
        assert_eq!(browser.texts("parsererror, script, img, style").len(), 0);
        assert!(!browser.texts("svg:root path, svg:root rect + text").is_empty());
        assert_mentions(&browser.texts("title").concat(), &[HOSTILE_SHOWN]);
        assert_mentions(&browser.texts("text").concat(), &["</script>\"", "Synthetic"]);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_draws_and_saves_hostile_labels_as_text() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", hostile_scenario());
    sandbox.run("sim s.yaml --out run --set optimal=true", 0);
    let mut browser = Chromium::start();
    browser.open(&file_url(&sandbox.path("run/report.html")));
    assert_drawn(&mut browser, 6);
    try_every_menu(&mut browser);
    assert_mentions(&browser.texts("h1")[0], &["</script>\"=1+1\n<img"]);
    assert_shows(
        &mut browser,
        &[HOSTILE_SHOWN, "95% interval", "Of bound", "Stalled for", "Synthetic"],
    );
    assert_saved_with_hostile_text(&mut browser, 0..5);
    browser.assert_quiet_within("file://");
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_shows_trouble_gaps_and_emptiness() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", &hostile_scenario());
    let (mut browser, url) = (Chromium::start(), file_url(&sandbox.path("run/report.html")));
    rewrite(&sandbox, |rows| {
        rows.truncate(3);
        (rows[0]["status"], rows[0]["reason"]) = (json!("failed"), json!(HOSTILE));
        (rows[1]["status"], rows[1]["bitrate_kbps"]) = (json!("timeout"), Value::Null);
        (rows[2]["overloaded"], rows[2]["lag_ms"]) = (json!(true), json!(250));
    });
    browser.open(&url);
    assert_drawn(&mut browser, 6);
    try_every_menu(&mut browser);
    let trouble = "1 session failed, 1 session timed out, 1 session overloaded";
    assert_shows(&mut browser, &[trouble, "lagged by 250 ms", "lacks 1 of its 4 sessions"]);

    for (kept, words) in [(1, "1 session failed"), (0, "lacks 4 of its 4 sessions")] {
        rewrite(&sandbox, |rows| rows.truncate(kept));
        browser.open(&url);
        assert_drawn(&mut browser, kept);
        assert_shows(&mut browser, &["No session has figures", words]);
    }
    browser.assert_quiet_within("file://");
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_of_100_000_sessions_is_small_and_draws() {
    let sandbox = Sandbox::new();
    let abr =
        |gamma_p| json!({ "name": "bola-u", "label": format!("γp {gamma_p}"), "gamma_p": gamma_p });
    let scenario = json!({
        "network": { "trace": "synthetic-3g", "count": 2500 },
        "abr": (1..=20).map(abr).collect::<Vec<_>>(),
        "duration": "30s",
        "repeat": 2,
    });
    sandbox.write("s.yaml", scenario.to_string());
    sandbox.run("sim s.yaml --out run", 0);
    assert!(sandbox.read("run/report.html").len() < 400_000);

    let mut browser = Chromium::start();
    browser.open(&file_url(&sandbox.path("run/report.html")));
    assert_drawn(&mut browser, 4);
    try_every_menu(&mut browser);
    assert_shows(&mut browser, &["100,000 sessions on 2,500 networks", "2376–2500", "--segments"]);
    browser
        .evaluate("document.querySelectorAll('[aria-pressed=false]').forEach((it) => it.click())");
    assert_eq!(browser.texts("[aria-label^=Ranking] > g").len(), 20);
    browser.assert_quiet_within("file://");
}

#[test]
#[ignore = "needs Chromium"]
fn the_live_page_follows_a_run_and_shows_it_afterwards() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", hostile_scenario());
    let mut browser = Chromium::start();
    let mut up = sandbox.start("up s.yaml --listen 127.0.0.1:0 --speed 15 --hold");
    let url = format!("http://{}/", up.next_address());
    for _watching_then_late in 0..2 {
        browser.open(&url);
        browser.wait_until("document.body.innerText.includes('The run has ended')");
        assert_drawn(&mut browser, 2);
        assert_shows(&mut browser, &["4 of 4 sessions ended", "lag", HOSTILE_SHOWN, "Stalled for"]);
    }
    try_every_menu(&mut browser);
    browser.assert_quiet_within(&url);
}

#[test]
#[ignore = "needs Chromium"]
fn the_live_page_of_a_proxy_outlives_its_server() {
    let sandbox = Sandbox::new();
    let mut browser = Chromium::start();
    let mut proxy = sandbox
        .start("proxy --network 4Mbps --video bbb --listen 127.0.0.1:0 --metrics 127.0.0.1:0");
    let (address, url) = (proxy.next_address(), format!("http://{}/", proxy.next_address()));
    browser.open(&url);
    browser.wait_until("document.body.innerText.includes('Nothing has crossed')");
    get(&address, "/manifest.mpd");
    assert_drawn(&mut browser, 1);
    proxy.signal(Signal::INT);
    browser.wait_until("document.body.innerText.includes('The server has stopped')");
    assert_shows(&mut browser, &["Capacity", "Throughput"]);
    browser.assert_quiet_within(&url);
}

#[test]
#[ignore = "needs Chromium"]
fn the_trend_page_shows_verdicts_and_links_to_reports() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", hostile_scenario());
    sandbox.run("nightly s.yaml --history history", 0);
    sandbox.run("nightly s.yaml --history history --set network.1.scale=0.1", 1);
    let mut browser = Chromium::start();
    let url = file_url(&sandbox.path("history/trend.html"));
    browser.open(&url);
    let charts = browser.texts("figure").len();
    assert!(charts >= 8, "{charts}");
    assert_drawn(&mut browser, charts);
    assert_shows(&mut browser, &["The latest run regressed", "passed", "baseline", HOSTILE_SHOWN]);

    let link = browser.evaluate("document.querySelector('td a').href");
    assert_saved_with_hostile_text(&mut browser, 0..1);
    browser.open(link.as_str().unwrap());
    assert_shows(&mut browser, &["Ranking"]);
    browser.assert_quiet_within("file://");
}

#[test]
#[ignore = "needs Chromium"]
fn a_sessions_page_draws_its_timeline_and_tells_its_stalls() {
    let sandbox = Sandbox::new();
    sandbox.sim("run", &hostile_scenario());
    sandbox.run("explain run 0", 0);
    let mut browser = Chromium::start();
    browser.open(&file_url(&sandbox.path("run/session-0.html")));
    assert_drawn(&mut browser, 1);
    assert_shows(&mut browser, &[HOSTILE_SHOWN, "Stall 1 of", "Stalled for", "Lowest"]);
    browser.assert_quiet_within("file://");
}
