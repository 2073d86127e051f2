//! The files that `testbed init` writes.
//!
//! They are listed one by one, so that streams and results made beside them are never embedded.
//! They are read through the links in `starter/`, which `cargo package` follows.

macro_rules! embedded {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("../../starter/", $name))),)*] };
}

/// Each file's path and text.
pub(crate) static FILES: &[(&str, &str)] = embedded![
    "grafana/compose.yaml",
    "grafana/dashboards/live.json",
    "grafana/dashboards/nightly.json",
    "grafana/prometheus/alerts.yml",
    "grafana/prometheus/prometheus.yml",
    "grafana/prometheus/targets-macos/pushgateway.yml",
    "grafana/prometheus/targets-macos/testbed.yml",
    "grafana/prometheus/targets/pushgateway.yml",
    "grafana/prometheus/targets/testbed.yml",
    "grafana/provisioning/dashboards/testbed.yml",
    "grafana/provisioning/datasources/prometheus.yml",
    "scenarios/3g.yaml",
    "scenarios/browsers.yaml",
    "scenarios/dashif.yaml",
    "scenarios/low-latency-browsers.yaml",
    "scenarios/low-latency.yaml",
    "scenarios/nightly.yaml",
    "scenarios/paper/bitrate-change.yaml",
    "scenarios/paper/bound.yaml",
    "scenarios/paper/buffer-10m.yaml",
    "scenarios/paper/buffer-120m.yaml",
    "scenarios/paper/buffer-30m.yaml",
    "scenarios/paper/envivio-synthetic.json",
    "scenarios/paper/example.json",
    "scenarios/paper/example.yaml",
    "scenarios/paper/rivals-bbb.yaml",
    "scenarios/paper/rivals-envivio.yaml",
    "scenarios/plugins/my_abr.py",
    "scenarios/plugins/my_abr.yaml",
    "scenarios/profile7.yaml",
    "scenarios/rivals.yaml",
    "scenarios/scenario.schema.json",
    "scenarios/tcp.yaml",
];
