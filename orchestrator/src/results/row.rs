//! One session's results. The field names are the stored keys and the CSV columns.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use testbed_player::Scores;

use crate::experiment::figure::Figure;
use crate::experiment::scenario::IDEAL;
use crate::experiment::sweep_point::SweepPoint;
use crate::experiment::unit::rounded;

/// A live session that lagged more than this missed whole abandonment checks.
pub(crate) const OVERLOAD_LAG_MS: f64 = 100.0;
/// Equal figures may round to neighbours in the sixth decimal.
const BOUND_SLACK: f64 = 1.5e-6;

/// How a session ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The whole video was played.
    #[default]
    Ok,
    /// The time limit passed first.
    Timeout,
    /// It could not go on. The row has the reason.
    Failed,
}

impl Status {
    pub(crate) const ALL: [Self; 3] = [Self::Ok, Self::Timeout, Self::Failed];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Timeout => "timeout",
            Self::Failed => "failed",
        }
    }
}

/// One session's results: a row of `sessions.csv`. A figure that is not known is `None`.
// New fields go at the end, and must have a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// Its place in matrix order, from 0.
    pub session: usize,
    /// The video's label.
    pub video: String,
    /// The network's label.
    pub network: String,
    /// The algorithm's label.
    pub abr: String,
    /// The most video that the player held.
    pub max_buffer_s: Option<f64>,
    /// How many players shared the link.
    pub players: usize,
    /// Which of them this is, from 0.
    pub player: usize,
    /// Which repeat of its cell this is, from 0.
    pub repeat: usize,
    /// How it ended.
    pub status: Status,
    /// Segments downloaded whole.
    pub segments: Option<u64>,
    /// The BOLA paper's score: mean log bitrate, less a penalty for time spent waiting.
    pub utility: Option<f64>,
    /// The offline bound on `utility`.
    pub optimal_utility: Option<f64>,
    /// Pensieve's score: bitrate in Mbit/s, less stalls and changes.
    pub qoe_lin: Option<f64>,
    /// The nominal bitrate, averaged over playing time.
    pub bitrate_kbps: Option<f64>,
    /// The mean absolute change between adjacent segments.
    pub bitrate_change_kbps: Option<f64>,
    /// How many segments differ in rung from the one before.
    pub switches: Option<u64>,
    /// The time before playback began.
    pub startup_s: Option<f64>,
    /// The time stalled after playback began.
    pub rebuffer_s: Option<f64>,
    /// How many stalls there were.
    pub rebuffer_count: Option<u64>,
    /// Rebuffering over playing time.
    pub rebuffer_ratio: Option<f64>,
    /// Downloads given up for a lower rung.
    pub abandons: Option<u64>,
    /// Body bytes of requests that did not complete.
    pub wasted_bytes: Option<u64>,
    /// How late a live session ran, in emulated time.
    pub lag_ms: Option<f64>,
    /// The machine could not keep time, so the row is not to be trusted.
    pub overloaded: bool,
    /// Requests repeated after a failure or a silence.
    pub retries: Option<u64>,
    /// Body bytes of completed requests.
    pub downloaded_bytes: Option<u64>,
    /// The label of the `abr` entry, if it is a mix.
    pub mix: Option<String>,
    /// Jain's index of the mean bitrates of the players on the link.
    pub fairness: Option<f64>,
    /// The share of the link's capacity that its players used, until the last one ended.
    pub link_utilization: Option<f64>,
    /// Where the figures come from, if not from our own player.
    pub scored_by: Option<String>,
    /// Why it failed.
    pub reason: Option<String>,
    /// How long a live session's algorithm took to answer, in emulated time. `lag_ms` is no less.
    #[serde(default)]
    pub decision_ms: Option<f64>,
    /// `ideal`, or the congestion control of its TCP. It is empty if no link of ours was crossed.
    #[serde(default = "ideal")]
    pub transport: String,
    /// The mean distance from the playhead to a live stream's edge.
    #[serde(default)]
    pub latency_s: Option<f64>,
    /// The mean of |playback rate − 1| while a live stream played.
    #[serde(default)]
    pub playback_rate_error: Option<f64>,
    /// The `network` entry that its network came from: its label, or else what it names, such as `hsdpa`.
    #[serde(default)]
    pub network_set: Option<String>,
    /// No column itself: each of its values has one, after all the others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sweep: Option<Box<SweepPoint>>,
}

/// Rows that were stored with no transport are from before there was a choice.
fn ideal() -> String {
    IDEAL.into()
}

impl Row {
    /// Its value of a swept key, by the key's column, such as `abr.gamma_p`.
    pub fn swept(&self, column: &str) -> Option<&Value> {
        self.sweep.as_ref()?.values.get(column)
    }

    #[inline]
    pub(crate) fn figure(&self, figure: Figure) -> Option<f64> {
        let real = |count: Option<u64>| count.map(|count| count as f64);
        match figure {
            Figure::Utility => self.utility,
            Figure::OptimalUtility => self.optimal_utility,
            Figure::QoeLin => self.qoe_lin,
            Figure::BitrateKbps => self.bitrate_kbps,
            Figure::BitrateChangeKbps => self.bitrate_change_kbps,
            Figure::Switches => real(self.switches),
            Figure::StartupS => self.startup_s,
            Figure::RebufferS => self.rebuffer_s,
            Figure::RebufferCount => real(self.rebuffer_count),
            Figure::RebufferRatio => self.rebuffer_ratio,
            Figure::Abandons => real(self.abandons),
            Figure::WastedBytes => real(self.wasted_bytes),
            Figure::LagMs => self.lag_ms,
            Figure::Retries => real(self.retries),
            Figure::Fairness => self.fairness,
            Figure::LinkUtilization => self.link_utilization,
            Figure::LatencyS => self.latency_s,
            Figure::PlaybackRateError => self.playback_rate_error,
        }
    }

    pub(crate) fn set_scores(&mut self, scores: &Scores) {
        let kbps = |bps: f64| rounded(bps / 1e3);
        self.segments = Some(scores.segments as u64);
        self.utility = scores.utility.map(rounded);
        self.qoe_lin = scores.qoe_lin.map(rounded);
        self.bitrate_kbps = scores.bitrate_bps.map(kbps);
        self.bitrate_change_kbps = scores.bitrate_change_bps.map(kbps);
        self.switches = Some(scores.switches.into());
        self.startup_s = Some(rounded(scores.startup_s));
        self.rebuffer_s = Some(rounded(scores.rebuffer_s));
        self.rebuffer_count = Some(scores.rebuffer_count.into());
        self.rebuffer_ratio = scores.rebuffer_ratio.map(rounded);
        self.latency_s = scores.latency_s.map(rounded);
        self.playback_rate_error = scores.playback_rate_error.map(rounded);
    }

    /// Notes one way in which the session was late. The worst is its lag.
    pub(crate) fn set_lag(&mut self, lag_s: f64) {
        self.lag_ms = Some(rounded_ms(lag_s).max(self.lag_ms.unwrap_or(0.0)));
        self.overloaded |= lag_s * 1e3 > OVERLOAD_LAG_MS;
    }

    pub(crate) fn set_decision_time(&mut self, decision_s: f64) {
        self.decision_ms = Some(rounded_ms(decision_s));
        self.set_lag(decision_s);
    }

    /// Whether its algorithm alone took long enough to make it overloaded.
    pub(crate) fn has_slow_algorithm(&self) -> bool {
        self.decision_ms.is_some_and(|decision_ms| decision_ms > OVERLOAD_LAG_MS)
    }

    /// Whether it beat the offline bound, which means that one of the two figures is wrong.
    pub(crate) fn is_above_bound(&self) -> bool {
        let figures = self.utility.zip(self.optimal_utility);
        figures.is_some_and(|(utility, bound)| utility > bound + BOUND_SLACK)
    }

    pub(crate) fn fail(&mut self, reason: String) {
        (self.status, self.reason) = (Status::Failed, Some(crate::support::secrets::hide(&reason)));
    }

    /// Whether its stalls and start-up were worked out from its requests, and not seen.
    pub(crate) fn is_estimate(&self) -> bool {
        self.scored_by.as_ref().is_some_and(|source| source.ends_with("estimate"))
    }

    /// Whether its time ran out before playback began.
    #[inline]
    pub(crate) fn showed_no_frame(&self) -> bool {
        self.status == Status::Timeout && self.segments == Some(0)
    }

    /// The algorithm, with the mix that it played in.
    pub(crate) fn player_label(&self) -> String {
        self.mix.as_ref().map_or_else(|| self.abr.clone(), |mix| format!("{} in {mix}", self.abr))
    }

    /// Names the session in a message.
    pub(crate) fn describe(&self) -> String {
        format!(
            "session {} ({} on {}, {})",
            self.session,
            self.player_label(),
            self.network,
            self.video
        )
    }
}

fn rounded_ms(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e3
}

/// A row of `segments/<session>.csv`. Times are on the link's clock.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RequestRow {
    pub(crate) segment: usize,
    /// `media` or `init` for video, and `audio` or `audio-init`.
    pub(crate) kind: String,
    pub(crate) rung: usize,
    pub(crate) bitrate_kbps: f64,
    pub(crate) requested_s: f64,
    pub(crate) first_byte_s: Option<f64>,
    pub(crate) ended_s: f64,
    /// `complete`, `abandoned`, `failed` or `unfinished`.
    pub(crate) outcome: String,
    pub(crate) bytes: u64,
    pub(crate) buffer_before_s: f64,
    pub(crate) buffer_after_s: f64,
    /// The stall that lasted until `ended_s`.
    pub(crate) stall_s: f64,
    pub(crate) reason: String,
    /// The link's rate as our player measured it, from the first byte on or from a live stream's bursts.
    #[serde(default)]
    pub(crate) throughput_kbps: Option<f64>,
    /// The distance to a live stream's edge, and the playback rate, at `ended_s`.
    #[serde(default)]
    pub(crate) latency_s: Option<f64>,
    #[serde(default)]
    pub(crate) playback_rate: Option<f64>,
    /// The throughput that the algorithm expected as it chose the rung.
    #[serde(default)]
    pub(crate) forecast_kbps: Option<f64>,
}

/// A row of `links/<first session>.csv`: a live packet link at one moment. Counts are running totals.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LinkRow {
    pub(crate) at_s: f64,
    pub(crate) queue_delay_s: f64,
    pub(crate) window_bytes: u64,
    pub(crate) dropped_packets: u64,
    pub(crate) lost_packets: u64,
}

/// All that an engine yields for one session.
#[derive(Clone, Debug, Default)]
pub(crate) struct SessionResult {
    pub(crate) row: Row,
    /// Empty unless requests are logged.
    pub(crate) requests: Vec<RequestRow>,
    /// The same, and only for the first session on a live packet link.
    pub(crate) link_log: Vec<LinkRow>,
}

impl SessionResult {
    pub(crate) fn new(row: Row, requests: Vec<RequestRow>) -> Self {
        Self { row, requests, link_log: Vec::new() }
    }
}
