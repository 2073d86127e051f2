//! The running sessions, readable at any moment, and the totals of those that have ended.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use prometheus::proto::MetricFamily;
use prometheus::{Histogram, HistogramOpts, HistogramVec};
use testbed_proxy::{Link, LinkStats, PacketStats};

use super::label::label;
use crate::results::{Row, Status};

/// Further pairs of network and algorithm share the label `other`.
const MAX_PAIRS: usize = 100;
const DOWNLOAD_BUCKETS_S: &[f64] = &[0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0];

/// A player's condition at one moment, in emulated time. Counts include a stall in progress.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// The time since the session began.
    pub(crate) elapsed_s: f64,
    pub(crate) buffer_s: f64,
    /// The nominal bitrate most recently requested.
    pub(crate) bitrate_bps: f64,
    pub(crate) startup_s: f64,
    pub(crate) rebuffer_s: f64,
    pub(crate) rebuffers: u64,
    pub(crate) switches: u64,
    pub(crate) abandons: u64,
    /// The buffer, start-up and stalls are worked out from requests, and not seen.
    pub(crate) is_estimate: bool,
    pub(crate) live: Option<LiveReading>,
}

/// Where a player stands in a live stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LiveReading {
    pub(crate) latency_s: f64,
    pub(crate) playback_rate: f64,
}

/// One session, or a link with no known player, as seen just now.
#[derive(Clone, Debug)]
pub(crate) struct SessionSnapshot {
    pub(crate) session: usize,
    pub(crate) network: String,
    pub(crate) abr: String,
    pub(crate) reading: Option<Reading>,
    pub(crate) link: Option<LinkStats>,
    /// Of the sessions on one link, this is the one that the link's series are labelled by.
    pub(crate) labels_link: bool,
}

type Reader = Box<dyn Fn() -> Reading + Send + Sync>;

struct RunningSession {
    session: usize,
    /// The first session on its link.
    link_id: usize,
    network: String,
    abr: String,
    link: Option<Link>,
    reader: OnceLock<Reader>,
    /// How much video it has to play, if that is known.
    length_s: OnceLock<f64>,
}

/// What the ended sessions of one network and algorithm add up to.
#[derive(Clone, Debug, Default)]
pub(super) struct Totals {
    pub(super) reading: Reading,
    pub(super) sent_bytes: u64,
    pub(super) packets: Option<PacketStats>,
}

#[derive(Default)]
pub(super) struct State {
    running: BTreeMap<usize, Arc<RunningSession>>,
    pub(super) totals: BTreeMap<(String, String), Totals>,
    /// By [`Status::ALL`].
    pub(super) ended: [usize; 3],
    pub(super) results: Vec<MetricFamily>,
}

pub(crate) struct LiveSessions {
    pub(crate) scenario: String,
    /// How many sessions the run has, or 0 if it is open-ended.
    pub(crate) session_count: usize,
    pub(super) downloads: HistogramVec,
    state: Mutex<State>,
}

impl LiveSessions {
    pub(crate) fn new(scenario: &str, session_count: usize) -> Arc<Self> {
        let options = HistogramOpts::new(
            "testbed_player_download_seconds",
            "Time from a segment's request to its last byte.",
        );
        let downloads = HistogramVec::new(
            options.buckets(DOWNLOAD_BUCKETS_S.into()),
            &["scenario", "network", "abr"],
        );
        Arc::new(Self {
            scenario: label(scenario),
            session_count,
            downloads: downloads.expect("the names are valid"),
            state: Mutex::default(),
        })
    }

    /// Shows the session that `row` names until the handle is dropped.
    pub(crate) fn add(self: &Arc<Self>, row: &Row, link: Option<Link>) -> SessionHandle {
        let (network, abr) = (label(&row.network), label(&row.player_label()));
        let mut state = self.state();
        let mut pair = (network.clone(), abr.clone());
        if state.totals.len() >= MAX_PAIRS && !state.totals.contains_key(&pair) {
            pair = ("other".into(), "other".into());
        }
        state.totals.entry(pair.clone()).or_default();
        let link_id = row.session - row.player;
        let running = Arc::new(RunningSession {
            session: row.session,
            link_id,
            network,
            abr,
            link,
            reader: OnceLock::new(),
            length_s: OnceLock::new(),
        });
        state.running.insert(row.session, Arc::clone(&running));
        let downloads = self.downloads.with_label_values(&[&self.scenario, &pair.0, &pair.1]);
        SessionHandle { live_sessions: Arc::clone(self), running, pair, downloads }
    }

    /// The first `limit` running sessions.
    pub(crate) fn snapshots(&self, limit: usize) -> Vec<SessionSnapshot> {
        let listed: Vec<Arc<RunningSession>> =
            self.state().running.values().take(limit).cloned().collect();
        let mut previous_link = None;
        let snapshot = |running: &Arc<RunningSession>| SessionSnapshot {
            session: running.session,
            network: running.network.clone(),
            abr: running.abr.clone(),
            reading: running.reader.get().map(|read| read()),
            link: running.link.as_ref().map(Link::stats),
            labels_link: previous_link.replace(running.link_id) != Some(running.link_id),
        };
        listed.iter().map(snapshot).collect()
    }

    /// The mean share of its video that a running session has played, judged by the first `limit`.
    pub(super) fn played_share(&self, limit: usize) -> f64 {
        let listed: Vec<Arc<RunningSession>> =
            self.state().running.values().take(limit).cloned().collect();
        let share = |running: &Arc<RunningSession>| {
            let (now, length_s) =
                (running.reader.get()?(), running.length_s.get().filter(|it| **it > 0.0)?);
            Some(((now.elapsed_s - now.startup_s - now.rebuffer_s) / length_s).clamp(0.0, 1.0))
        };
        listed.iter().filter_map(share).sum::<f64>() / listed.len().max(1) as f64
    }

    pub(crate) fn running_count(&self) -> usize {
        self.state().running.len()
    }

    pub(crate) fn ended_count(&self) -> usize {
        self.state().ended.iter().sum()
    }

    pub(crate) fn count_ended(&self, status: Status) {
        self.state().ended[status as usize] += 1;
    }

    /// Adds a finished run's aggregates to what is served.
    pub(crate) fn publish_results(&self, families: Vec<MetricFamily>) {
        self.state().results = families;
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Keeps a session among the live ones, until it is dropped.
pub(crate) struct SessionHandle {
    live_sessions: Arc<LiveSessions>,
    running: Arc<RunningSession>,
    pair: (String, String),
    downloads: Histogram,
}

impl SessionHandle {
    /// Sets how the player is read. It is called at each look, so readings move between events too.
    pub(crate) fn read_with(&self, reader: impl Fn() -> Reading + Send + Sync + 'static) {
        self.running.reader.get_or_init(|| Box::new(reader));
    }

    pub(crate) fn set_video_length(&self, length_s: f64) {
        self.running.length_s.get_or_init(|| length_s);
    }

    pub(crate) fn time_download(&self, elapsed_s: f64) {
        self.downloads.observe(elapsed_s);
    }
}

impl Drop for SessionHandle {
    fn drop(&mut self) {
        let running = &self.running;
        let last = running.reader.get().map(|read| read()).unwrap_or_default();
        let link = running.link.as_ref().map(Link::stats).unwrap_or_default();
        let mut state = self.live_sessions.state();
        state.running.remove(&running.session);
        let next_running = state.running.range(running.link_id..).next();
        let was_last_on_link =
            next_running.is_none_or(|(_, other)| other.link_id != running.link_id);
        let totals = state.totals.entry(self.pair.clone()).or_default();
        totals.reading.rebuffer_s += last.rebuffer_s;
        totals.reading.rebuffers += last.rebuffers;
        totals.reading.switches += last.switches;
        totals.reading.abandons += last.abandons;
        totals.sent_bytes += if was_last_on_link { link.sent_bytes } else { 0 };
        if let Some(packets) = link.packets.filter(|_| was_last_on_link) {
            let total = totals.packets.get_or_insert_default();
            total.dropped_packets += packets.dropped_packets;
            total.lost_packets += packets.lost_packets;
        }
    }
}
