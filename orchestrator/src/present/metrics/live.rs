//! The list of live metrics. Each scrape builds them afresh, so no series outlives its session.

use anyhow::Result;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{CounterVec, GaugeVec, Opts};
use testbed_proxy::{LinkStats, PacketStats};

use crate::present::live_sessions::{LiveReading, LiveSessions, Reading};
use crate::results::Status;

/// Sessions past this many have no series of their own, and count in the totals when they end.
const MAX_SESSIONS: usize = 100;
const LABELS: [&str; 4] = ["scenario", "network", "abr", "session"];

/// A name that ends in `_total` is a counter, and any other a gauge.
struct Metric<T> {
    name: &'static str,
    help: &'static str,
    value: fn(&T) -> f64,
}

const PLAYER: &[Metric<Reading>] = &[
    Metric {
        name: "testbed_player_buffer_seconds",
        help: "Video downloaded and not yet played.",
        value: |player| player.buffer_s,
    },
    Metric {
        name: "testbed_player_bitrate_bytes_per_second",
        help: "Nominal bitrate of the rung last requested.",
        value: |player| player.bitrate_bps / 8.0,
    },
    Metric {
        name: "testbed_player_startup_seconds",
        help: "Time before playback began.",
        value: |player| player.startup_s,
    },
    Metric {
        name: "testbed_player_rebuffer_seconds_total",
        help: "Time stalled after playback began.",
        value: |player| player.rebuffer_s,
    },
    Metric {
        name: "testbed_player_rebuffers_total",
        help: "Stalls after playback began.",
        value: |player| player.rebuffers as f64,
    },
    Metric {
        name: "testbed_player_switches_total",
        help: "Changes of rung between adjacent segments.",
        value: |player| player.switches as f64,
    },
    Metric {
        name: "testbed_player_abandons_total",
        help: "Downloads given up for a lower rung.",
        value: |player| player.abandons as f64,
    },
    Metric {
        name: "testbed_player_estimated",
        help: "1 if the buffer, start-up and stalls are estimates.",
        value: |player| player.is_estimate.into(),
    },
];

/// Only a player of a live stream has these.
const LIVE_STREAM: &[Metric<LiveReading>] = &[
    Metric {
        name: "testbed_player_latency_seconds",
        help: "Distance from the playhead to the live stream's edge.",
        value: |player| player.latency_s,
    },
    Metric {
        name: "testbed_player_playback_rate_ratio",
        help: "How fast the live stream plays.",
        value: |player| player.playback_rate,
    },
];

const LINK: &[Metric<LinkStats>] = &[
    Metric {
        name: "testbed_link_capacity_bytes_per_second",
        help: "The trace's bandwidth now.",
        value: |link| link.capacity_bps / 8.0,
    },
    Metric {
        name: "testbed_link_rtt_seconds",
        help: "The trace's round-trip time now.",
        value: |link| link.rtt_s,
    },
    Metric {
        name: "testbed_link_sent_bytes_total",
        help: "Body bytes that crossed the link.",
        value: |link| link.sent_bytes as f64,
    },
    Metric {
        name: "testbed_link_lag_seconds",
        help: "99th percentile of how late the link released bytes, in emulated time.",
        value: |link| link.lag_s,
    },
];

/// Only a link that carries packets has these.
const PACKETS: &[Metric<PacketStats>] = &[
    Metric {
        name: "testbed_link_queue_delay_seconds",
        help: "How long a downlink packet that came now would wait.",
        value: |link| link.queue_delay_s,
    },
    Metric {
        name: "testbed_link_dropped_packets_total",
        help: "Downlink packets that found the queue full.",
        value: |link| link.dropped_packets as f64,
    },
    Metric {
        name: "testbed_link_lost_packets_total",
        help: "Downlink packets that the seeded loss took.",
        value: |link| link.lost_packets as f64,
    },
    Metric {
        name: "testbed_link_congestion_window_bytes",
        help: "The congestion windows of the link's open connections, added up.",
        value: |link| link.window_bytes as f64,
    },
];

/// A running session's values, or with an empty `session` the totals of ended ones.
struct Series<T> {
    labels: [String; 4],
    subject: T,
}

pub(super) fn families(live_sessions: &LiveSessions) -> Result<Vec<MetricFamily>> {
    let labels = |network: &str, abr: &str, session: &str| {
        [live_sessions.scenario.as_str(), network, abr, session].map(String::from)
    };
    let (mut players, mut links) = (Vec::new(), Vec::new());
    for seen in live_sessions.snapshots(MAX_SESSIONS) {
        let labels = labels(&seen.network, &seen.abr, &seen.session.to_string());
        players.extend(seen.reading.map(|subject| Series { labels: labels.clone(), subject }));
        links.extend(
            seen.link.filter(|_| seen.labels_link).map(|subject| Series { labels, subject }),
        );
    }
    let (totals, results) = {
        let state = live_sessions.state();
        (state.totals.clone(), state.results.clone())
    };
    for ((network, abr), totals) in totals {
        let mut link = LinkStats::default();
        (link.sent_bytes, link.packets) = (totals.sent_bytes, totals.packets);
        players.push(Series { labels: labels(&network, &abr, ""), subject: totals.reading });
        links.push(Series { labels: labels(&network, &abr, ""), subject: link });
    }
    let packets = links.iter().filter_map(|link| {
        Some(Series { labels: link.labels.clone(), subject: link.subject.packets? })
    });
    let following = players.iter().filter_map(|player| {
        Some(Series { labels: player.labels.clone(), subject: player.subject.live? })
    });
    Ok([
        collect(PLAYER, &players)?,
        collect(LIVE_STREAM, &following.collect::<Vec<_>>())?,
        collect(LINK, &links)?,
        collect(PACKETS, &packets.collect::<Vec<_>>())?,
        live_sessions.downloads.collect(),
        progress(live_sessions)?,
        results,
    ]
    .concat())
}

fn collect<T>(metrics: &[Metric<T>], all_series: &[Series<T>]) -> Result<Vec<MetricFamily>> {
    let mut families = Vec::new();
    for metric in metrics {
        let options = Opts::new(metric.name, metric.help);
        if metric.name.ends_with("_total") {
            let counters = CounterVec::new(options, &LABELS)?;
            all_series.iter().for_each(|series| {
                counters.with_label_values(&series.labels).inc_by((metric.value)(&series.subject))
            });
            families.extend(counters.collect());
        } else {
            let gauges = GaugeVec::new(options, &LABELS)?;
            let running = all_series.iter().filter(|series| !series.labels[3].is_empty());
            running.for_each(|series| {
                gauges.with_label_values(&series.labels).set((metric.value)(&series.subject))
            });
            families.extend(gauges.collect());
        }
    }
    Ok(families)
}

fn progress(live_sessions: &LiveSessions) -> Result<Vec<MetricFamily>> {
    let gauges = GaugeVec::new(
        Opts::new("testbed_sessions", "Sessions of the run, by state."),
        &["scenario", "state"],
    )?;
    let (running, ended) = (live_sessions.running_count(), live_sessions.state().ended);
    let pending = live_sessions.session_count.saturating_sub(running + ended.iter().sum::<usize>());
    for (state, count) in [("pending", pending), ("running", running)]
        .into_iter()
        .chain(Status::ALL.map(Status::name).into_iter().zip(ended))
    {
        gauges.with_label_values(&[live_sessions.scenario.as_str(), state]).set(count as f64);
    }
    Ok(gauges.collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::present::metrics::encode;
    use crate::results::Row;

    fn scrape(live_sessions: &LiveSessions) -> String {
        encode(families(live_sessions).unwrap()).unwrap()
    }

    fn row(session: usize, network: &str) -> Row {
        Row { session, network: network.into(), abr: "bola-u".into(), ..Row::default() }
    }

    #[test]
    fn the_series_count_stays_flat_over_a_thousand_sessions() {
        let live_sessions = LiveSessions::new("s", 1000);
        let mut line_counts = Vec::new();
        for session in 0..1000 {
            let handle = live_sessions.add(&row(session, &format!("trace-{session}")), None);
            handle.read_with(|| Reading { switches: 2, ..Reading::default() });
            if session % 200 == 199 {
                line_counts.push(scrape(&live_sessions).lines().count());
            }
        }
        assert!(line_counts.iter().all(|&count| count == line_counts[0]), "{line_counts:?}");
        let text = scrape(&live_sessions);
        assert!(
            text.contains(
                r#"switches_total{abr="other",network="other",scenario="s",session=""} 1800"#
            ),
            "{text}"
        );
        assert!(!text.contains("buffer_seconds{"));
    }

    #[test]
    fn users_text_stays_inside_its_label() {
        let live_sessions = LiveSessions::new("s", 1);
        let handle = live_sessions.add(&row(0, "a\"} 1\nb\\"), None);
        handle.read_with(Reading::default);
        assert!(scrape(&live_sessions).contains(r#"network="a\"} 1\nb\\","#));
    }
}
