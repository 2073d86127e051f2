//! One session's results. The field names are the stored keys and the CSV columns.

use serde::{Deserialize, Serialize};
use testbed_player::Scores;

/// A live session that lagged more than this missed whole abandonment checks.
pub(crate) const OVERLOAD_LAG_MS: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    #[default]
    Ok,
    Timeout,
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

/// A figure that is not known is `None`. New fields go at the end, and must have a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    /// Its place in matrix order, from 0.
    pub(crate) session: usize,
    pub(crate) video: String,
    pub(crate) network: String,
    pub(crate) abr: String,
    pub(crate) max_buffer_s: Option<f64>,
    pub(crate) players: usize,
    pub(crate) player: usize,
    pub(crate) repeat: usize,
    pub(crate) status: Status,
    pub(crate) segments: Option<u64>,
    pub(crate) utility: Option<f64>,
    pub(crate) optimal_utility: Option<f64>,
    pub(crate) qoe_lin: Option<f64>,
    pub(crate) bitrate_kbps: Option<f64>,
    pub(crate) bitrate_change_kbps: Option<f64>,
    pub(crate) switches: Option<u64>,
    pub(crate) startup_s: Option<f64>,
    pub(crate) rebuffer_s: Option<f64>,
    pub(crate) rebuffer_count: Option<u64>,
    pub(crate) rebuffer_ratio: Option<f64>,
    pub(crate) abandons: Option<u64>,
    pub(crate) wasted_bytes: Option<u64>,
    pub(crate) lag_ms: Option<f64>,
    /// The machine could not keep time, so the row is not to be trusted.
    pub(crate) overloaded: bool,
    pub(crate) retries: Option<u64>,
    /// Body bytes of completed requests.
    pub(crate) downloaded_bytes: Option<u64>,
    /// The label of the `abr` entry, if it is a mix.
    pub(crate) mix: Option<String>,
    /// Jain's index of the mean bitrates of the players on the link.
    pub(crate) fairness: Option<f64>,
    /// The share of the link's capacity that its players used, until the last one ended.
    pub(crate) link_utilization: Option<f64>,
    /// Where the figures come from, if not from our own player.
    pub(crate) scored_by: Option<String>,
    /// Why it failed.
    pub(crate) reason: Option<String>,
}

impl Row {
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
    }

    pub(crate) fn set_lag(&mut self, lag_s: f64) {
        self.lag_ms = Some((lag_s * 1e6).round() / 1e3);
        self.overloaded = lag_s * 1e3 > OVERLOAD_LAG_MS;
    }

    pub(crate) fn fail(&mut self, reason: String) {
        (self.status, self.reason) = (Status::Failed, Some(reason));
    }

    /// The algorithm, with the mix that it played in.
    pub(crate) fn contender(&self) -> String {
        self.mix.as_ref().map_or_else(|| self.abr.clone(), |mix| format!("{} in {mix}", self.abr))
    }

    /// Names the session in a message.
    pub(crate) fn describe(&self) -> String {
        format!(
            "session {} ({} on {}, {})",
            self.session,
            self.contender(),
            self.network,
            self.video
        )
    }
}

/// To six decimals, which is finer than either engine can vouch for.
pub(crate) fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// A row of `segments/<session>.csv`. Times are on the link's clock.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RequestRow {
    pub(crate) segment: usize,
    /// `media` or `init`.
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
}

/// All that an engine yields for one session.
#[derive(Clone, Debug, Default)]
pub(crate) struct SessionResult {
    pub(crate) row: Row,
    /// Empty unless requests are logged.
    pub(crate) requests: Vec<RequestRow>,
}
