//! The Grafana dashboards against a real Prometheus.
