//! The `testbed` command, run as users run it. One binary holds every test, so there is one link step.

#![allow(clippy::unwrap_used)]

mod algorithms;
mod architecture;
mod baselines;
mod browsers;
mod cdn;
mod cluster;
mod compare;
mod control;
mod dashboards;
mod explain;
mod fetch;
mod gate_rates;
mod head_to_head;
mod iperf3;
mod library;
mod live;
mod live_events;
mod manual;
mod nightly;
mod optimal;
mod outside_data;
mod pages;
mod pensieve;
mod players;
mod plugin_extras;
mod promises;
mod provenance;
mod proxy;
mod push;
mod quic;
mod rankings;
mod real_live;
mod run_json;
mod runs;
mod streams;
mod stress;
mod support;
mod sweeps;
mod timekeeping;
mod traces;
mod transports;
