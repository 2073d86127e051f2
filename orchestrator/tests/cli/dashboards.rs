//! The Grafana dashboards, against a real Prometheus that runs our configuration.

use std::collections::HashSet;
use std::fs::File;
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::{SystemTime, UNIX_EPOCH};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use crate::support::{Running, Sandbox, eventually, finish, free_address, get, repository};

/// The unit ids that the dashboards use, from Grafana's list.
const UNITS: [&str; 6] = ["bps", "s", "percentunit", "short", "none", "dateTimeFromNow"];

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

fn start_server(program: &str, address: &str, arguments: &[String]) -> Running {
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
    /// The shipped configuration, with `job` at `target` and no other target.
    fn scraping(sandbox: &Sandbox, job: &str, target: &str) -> Self {
        for file in ["prometheus.yml", "alerts.yml"] {
            sandbox.write(
                file,
                std::fs::read(repository().join("grafana/prometheus").join(file)).unwrap(),
            );
        }
        sandbox.write(&format!("targets/{job}.yml"), format!("- targets: ['{target}']"));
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

    /// Waits for data from every panel's queries, and for values of every variable, with "All" chosen.
    fn assert_feeds(&self, dashboard: &Value) {
        let variables: Vec<&Value> = list(&dashboard["templating"]["list"])
            .iter()
            .filter(|variable| variable["type"] == "query")
            .collect();
        let substituted = |query: &str| {
            let query = query.replace("$__rate_interval", "4s");
            variables.iter().fold(query, |query, variable| {
                query.replace(
                    &format!("${}", variable["name"].as_str().unwrap()),
                    variable["allValue"].as_str().unwrap(),
                )
            })
        };
        for target in list(&dashboard["panels"]).iter().flat_map(|panel| list(&panel["targets"])) {
            let query = substituted(target["expr"].as_str().unwrap());
            eventually(&query, || self.series(&query).pop());
        }
        for variable in &variables {
            let call = substituted(variable["query"].as_str().unwrap());
            let (selector, label) = call
                .strip_prefix("label_values(")
                .unwrap()
                .trim_end_matches(')')
                .rsplit_once(", ")
                .unwrap();
            assert!(
                self.series(selector).iter().any(|series| series["metric"][label].is_string()),
                "{call}"
            );
        }
    }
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
    let prometheus = Prometheus::scraping(&sandbox, "testbed", &address);
    prometheus.assert_feeds(&dashboard("live"));
    eventually("the alert", || {
        prometheus.series(r#"ALERTS{alertname="TestbedRebuffering",alertstate="firing"}"#).pop()
    });
    assert_promtool_accepts(&sandbox, &get(&address, "/metrics"));
}

#[test]
#[ignore = "needs Prometheus and the Pushgateway"]
fn every_nightly_panel_has_data_from_two_pushed_nights() {
    let (sandbox, gateway) = (Sandbox::new(), free_address());
    let _gateway =
        start_server("prometheus-pushgateway", &gateway, &["--persistence.file=".into()]);
    let prometheus = Prometheus::scraping(&sandbox, "pushgateway", &gateway);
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
    prometheus.assert_feeds(&dashboard("nightly"));
    assert_promtool_accepts(&sandbox, &get(&gateway, "/metrics"));
}
