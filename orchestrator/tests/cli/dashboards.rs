//! The Grafana dashboards, against a real Prometheus that runs our configuration.

use std::collections::HashSet;
use std::fs::File;
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::{SystemTime, UNIX_EPOCH};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use crate::push::Server;
use crate::support::{Running, Sandbox, eventually, finish, free_address, get, repository};

/// It feeds the panels that only live streams have.
const LIVE_EVENT: &str = "{ video: twitch, live: {}, duration: 10m, network: 3Mbps }";

/// The unit ids that the dashboards use, from Grafana's list.
const UNITS: [&str; 8] =
    ["bps", "pps", "decbytes", "s", "percentunit", "short", "none", "dateTimeFromNow"];

fn dashboard(name: &str) -> Value {
    serde_json::from_reader(
        File::open(repository().join(format!("grafana/dashboards/{name}.json"))).unwrap(),
    )
    .unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The schema check sees none of these.
#[test]
fn panels_have_their_own_ids_and_places_and_known_units() {
    for name in ["live", "nightly"] {
        let (mut ids, mut squares) = (HashSet::new(), HashSet::new());
        for panel in list(&dashboard(name)["panels"]) {
            let [x, y, w, h] =
                ["x", "y", "w", "h"].map(|key| panel["gridPos"][key].as_u64().unwrap());
            assert!(
                x + w <= 24 && (x..x + w).all(|x| (y..y + h).all(|y| squares.insert((x, y)))),
                "{}",
                panel["title"]
            );
            assert!(ids.insert(panel["id"].as_u64().unwrap()));
            assert!(UNITS.contains(&panel["fieldConfig"]["defaults"]["unit"].as_str().unwrap()));
            assert!(panel["description"].is_string() && !list(&panel["targets"]).is_empty());
        }
    }
}

pub(crate) fn start_server(program: &str, address: &str, arguments: &[String]) -> Running {
    let mut command = Command::new(program);
    command
        .args(arguments)
        .args([&format!("--web.listen-address={address}"), "--log.level=error"])
        .stdin(Stdio::null());
    let server = Running::start(command);
    eventually(program, || {
        TcpStream::connect(address).ok().filter(|_| get(address, "/-/ready").contains(" 200 "))
    });
    server
}

struct Prometheus {
    address: String,
    _server: Running,
}

impl Prometheus {
    /// The shipped configuration, with only these targets, each in its job's file.
    fn scraping(sandbox: &Sandbox, targets: &[(&str, &str)]) -> Self {
        for file in ["prometheus.yml", "alerts.yml"] {
            sandbox.write(
                file,
                std::fs::read(repository().join("grafana/prometheus").join(file)).unwrap(),
            );
        }
        for (job, _) in targets {
            let addresses: Vec<_> =
                targets.iter().filter(|it| it.0 == *job).map(|it| it.1).collect();
            sandbox.write(&format!("targets/{job}.yml"), format!("- targets: {addresses:?}"));
        }
        let address = free_address();
        let arguments = [("config.file", "prometheus.yml"), ("storage.tsdb.path", "tsdb")];
        let arguments =
            arguments.map(|(option, name)| format!("--{option}={}", sandbox.path(name).display()));
        Self { _server: start_server("prometheus", &address, &arguments), address }
    }

    /// The series that a query gives over the last five minutes.
    fn series(&self, query: &str) -> Vec<Value> {
        let now_s = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
        let encoded = utf8_percent_encode(query, NON_ALPHANUMERIC);
        let response = get(
            &self.address,
            &format!(
                "/api/v1/query_range?query={encoded}&start={}&end={now_s}&step=1",
                now_s - 300
            ),
        );
        let answer: Value =
            serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
        assert_eq!(answer["status"], "success", "{query}: {answer}");
        list(&answer["data"]["result"]).into()
    }

    /// Waits for data from every panel's queries, and for values of every variable.
    fn assert_feeds(&self, dashboard: &Value) {
        for (query, label) in queries(dashboard) {
            let has_label =
                |series: &Value| label.is_none_or(|it| series["metric"][it].is_string());
            eventually(&query, || self.series(&query).into_iter().find(has_label));
        }
    }
}

/// What Grafana asks with "All" chosen: each panel's queries, and each variable's with its label.
fn queries(dashboard: &Value) -> Vec<(String, Option<&str>)> {
    let variables =
        list(&dashboard["templating"]["list"]).iter().filter(|it| it["type"] == "query");
    let substituted = |query: &str| {
        variables.clone().fold(query.replace("$__rate_interval", "4s"), |query, variable| {
            let name = format!("${}", variable["name"].as_str().unwrap());
            query.replace(&name, variable["allValue"].as_str().unwrap())
        })
    };
    let targets = list(&dashboard["panels"]).iter().flat_map(|panel| list(&panel["targets"]));
    let of_panels = targets.map(|target| (substituted(target["expr"].as_str().unwrap()), None));
    let of_variables = variables.clone().map(|variable| {
        let call = variable["query"].as_str().unwrap().strip_suffix(')').unwrap();
        let (query, label) = match call.split_once('(').unwrap() {
            ("label_values", arguments) => arguments.rsplit_once(", ").unwrap(),
            ("query_result", query) => {
                let regex = variable["regex"].as_str().unwrap();
                (query, regex[1..].strip_suffix(r#"="(.*)"/"#).unwrap())
            }
            _ => panic!("Grafana has no {call})"),
        };
        (substituted(query), Some(label))
    });
    of_panels.chain(of_variables).collect()
}

fn assert_promtool_accepts(sandbox: &Sandbox, scrape: &str) {
    let mut promtool = Command::new("promtool");
    let path = sandbox.write("scrape.txt", scrape.split_once("\r\n\r\n").unwrap().1);
    promtool.args(["check", "metrics"]).stdin(File::open(path).unwrap());
    finish(promtool, 0);
}

#[test]
#[ignore = "needs Prometheus"]
fn every_live_panel_has_data_and_a_stall_raises_the_alert() {
    let sandbox = Sandbox::new();
    let steps = "[{ duration: 20s, bandwidth: 6Mbps }, { duration: 40s, bandwidth: 50kbps }]";
    sandbox.write("s.yaml", format!("network: {{ steps: {steps} }}\nabr: [bola-u, bola-o]"));
    let mut run = sandbox.start("up s.yaml --speed 4 --listen 127.0.0.1:0");
    let address = run.next_address();
    // Datagrams need no namespace, and feed the packet link's panels.
    let mut relay = sandbox.start("proxy --network 4Mbps --udp 0=9 --metrics 127.0.0.1:0");
    sandbox.write("event.yaml", LIVE_EVENT);
    let mut event = sandbox.start("up event.yaml --listen 127.0.0.1:0");
    let addresses = [address.clone(), relay.next_address(), event.next_address()];
    let targets = addresses.each_ref().map(|address| ("testbed", address.as_str()));
    let prometheus = Prometheus::scraping(&sandbox, &targets);
    prometheus.assert_feeds(&dashboard("live"));
    eventually("the alert", || {
        prometheus.series(r#"ALERTS{alertname="TestbedRebuffering",alertstate="firing"}"#).pop()
    });
    for address in [&addresses[0], &addresses[2]] {
        assert_promtool_accepts(&sandbox, &get(address, "/metrics"));
    }
}

#[test]
#[ignore = "needs Prometheus and the Pushgateway"]
fn every_nightly_panel_has_data_from_two_pushed_nights() {
    let (sandbox, gateway) = (Sandbox::new(), free_address());
    let _gateway =
        start_server("prometheus-pushgateway", &gateway, &["--persistence.file=".into()]);
    let prometheus = Prometheus::scraping(&sandbox, &[("pushgateway", &gateway)]);
    for (abr, status) in [("bola-u", 0), ("bola-u, gamma_p: 500", 1)] {
        sandbox.write(
            "s.yaml",
            format!(
                "network: dashif\nduration: 60s\noptimal: true\nabr: {{ label: ours, name: {abr} }}"
            ),
        );
        sandbox.run(
            &format!("nightly s.yaml --history history --pushgateway http://{gateway}"),
            status,
        );
        eventually("the night's verdict", || {
            prometheus.series(&format!("testbed_result_passed == {}", 1 - status)).pop()
        });
    }
    sandbox.write("event.yaml", LIVE_EVENT);
    sandbox.run(&format!("nightly event.yaml --history events --pushgateway http://{gateway}"), 0);
    prometheus.assert_feeds(&dashboard("nightly"));
    assert_promtool_accepts(&sandbox, &get(&gateway, "/metrics"));
}

/// `up` plays a scenario of the night's name, and shares its job, so neither label tells them apart.
fn assert_only_the_night_shows(sandbox: &Sandbox, night_job: &str, night_address: &str) {
    let scenario =
        "name: s\nduration: 10s\noptimal: true\nnetwork: { trace: dashif-1, label: by-up }
abr: [{ name: bola-u, label: by-up }, bola-o]\nexpect: [{ utility: { min: 99 } }]";
    sandbox.write("up.yaml", scenario);
    let mut up = sandbox.start("up up.yaml --speed 10 --hold --listen 127.0.0.1:0");
    let address = up.next_address();
    let prometheus =
        Prometheus::scraping(sandbox, &[("testbed", &address), (night_job, night_address)]);
    let of_up = format!("testbed_result_utility{{instance='{address}'}}");
    eventually("up's results", || prometheus.series(&of_up).pop());

    let dashboard = dashboard("nightly");
    // This night is on demand. The test of two pushed nights feeds the other panels.
    let mut on_demand = dashboard.clone();
    let is_for_all =
        |panel: &Value| !panel["description"].to_string().contains("Only live streams");
    on_demand["panels"].as_array_mut().unwrap().retain(is_for_all);
    prometheus.assert_feeds(&on_demand);
    for (query, _) in queries(&dashboard) {
        let series = Value::from(prometheus.series(&query)).to_string();
        assert!(!series.contains(&address) && !series.contains("by-up"), "{query}: {series}");
        if query.contains("testbed_result_sessions") {
            assert_eq!(prometheus.series(&format!("sum({query}) > 1")), [] as [Value; 0]);
        }
    }
    assert!(prometheus.series("ALERTS{alertname='TestbedNightlyFailed'}").is_empty());
}

const ONE_SESSION: &str = "network: dashif-7\nduration: 30s\noptimal: true";

#[test]
#[ignore = "needs Prometheus and the Pushgateway"]
fn ups_results_stay_out_of_a_pushed_night() {
    let (sandbox, gateway) = (Sandbox::new(), free_address());
    let _gateway =
        start_server("prometheus-pushgateway", &gateway, &["--persistence.file=".into()]);
    sandbox.write("s.yaml", ONE_SESSION);
    sandbox.run(&format!("nightly s.yaml --history h --pushgateway http://{gateway}"), 0);
    assert_only_the_night_shows(&sandbox, "pushgateway", &gateway);
}

#[test]
#[ignore = "needs Prometheus"]
fn ups_results_stay_out_of_a_night_from_a_textfile() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", ONE_SESSION);
    sandbox.run("nightly s.yaml --history h --textfile night.prom", 0);
    // As node_exporter does, it serves the file's series with no labels added.
    let text = sandbox.read("night.prom");
    let exporter =
        Server::start(move |_| ("200 OK\r\ncontent-type: text/plain".into(), text.clone()));
    assert_only_the_night_shows(&sandbox, "testbed", &exporter.address);
}
