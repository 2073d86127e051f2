//! A journal's requests, as the rows of a request log.

use std::collections::HashMap;

use super::journal::{Ending, Fetch};
use super::{Journal, Object, Viewing};
use crate::results::{RequestRow, rounded};

/// Each request with its segment. With no manifest, a new object is the one after those that have
/// arrived.
pub(super) fn placed(fetches: &[Fetch]) -> impl Iterator<Item = (usize, &Fetch)> {
    let mut arrived = HashMap::new();
    let fetches = fetches.iter().filter(|fetch| fetch.transfer.ending != Ending::Redirected);
    fetches.map(move |fetch| {
        let Object { identity, segment, .. } = fetch.object;
        let segment = segment.or(arrived.get(&identity).copied()).unwrap_or(arrived.len());
        if fetch.transfer.ending == Ending::Complete {
            arrived.insert(identity, segment);
        }
        (segment, fetch)
    })
}

/// A player that hangs up has abandoned a download if the next of `fetches` is for another bitrate
/// or track, and otherwise has timed out.
pub(super) fn outcome(fetches: &[Fetch], fetch: &Fetch) -> &'static str {
    let next =
        || fetches.get(fetches.partition_point(|other| other.requested_s <= fetch.requested_s));
    let choice = |fetch: &Fetch| (fetch.object.bitrate_bps, fetch.object.audio_track);
    match fetch.transfer.ending {
        Ending::Complete | Ending::Redirected => "complete",
        Ending::Failed => "failed",
        Ending::Unfinished => "unfinished",
        Ending::Dropped => match next() {
            Some(next) if choice(next) != choice(fetch) => "abandoned",
            Some(_) => "failed",
            None => "unfinished",
        },
    }
}

impl Journal {
    /// Video and audio, in the order of their requests. With no ladder, the rungs are the bitrates
    /// that were asked for. The link's clock reads zero when the journal's reads `zero_s`.
    pub(super) fn log(
        &self,
        viewing: &Viewing,
        ladder_bps: Option<&[f64]>,
        zero_s: f64,
        now_s: f64,
    ) -> Vec<RequestRow> {
        let mut seen_bps: Vec<f64> =
            self.fetches.iter().filter_map(|fetch| fetch.object.bitrate_bps).collect();
        seen_bps.sort_by(f64::total_cmp);
        seen_bps.dedup();
        let rungs_bps = ladder_bps.unwrap_or(&seen_bps);
        let on_link_s = |at_s: f64| rounded((at_s - zero_s).max(0.0));
        let rows_of = |fetches: &[Fetch], [media, init]: [&str; 2]| {
            let request_row = |(segment, fetch): (usize, &Fetch)| {
                let bitrate_bps = fetch.object.bitrate_bps.unwrap_or(0.0);
                let rung = || rungs_bps.partition_point(|&bps| bps < bitrate_bps);
                let live = self.playheads.reading(fetch.ended_s.unwrap_or(now_s));
                RequestRow {
                    segment,
                    kind: if fetch.object.is_init { init } else { media }.into(),
                    rung: fetch.object.audio_track.unwrap_or_else(rung),
                    bitrate_kbps: bitrate_bps / 1e3,
                    requested_s: on_link_s(fetch.requested_s),
                    first_byte_s: fetch.transfer.first_byte_s.map(on_link_s),
                    ended_s: on_link_s(fetch.ended_s.unwrap_or(now_s)),
                    outcome: outcome(fetches, fetch).into(),
                    bytes: fetch.transfer.bytes,
                    buffer_before_s: rounded(fetch.buffer_before_s),
                    buffer_after_s: rounded(fetch.buffer_after_s),
                    latency_s: live.map(|live| rounded(live.latency_s)),
                    playback_rate: live.map(|live| rounded(live.playback_rate)),
                    ..RequestRow::default()
                }
            };
            let mut rows: Vec<RequestRow> = placed(fetches).map(request_row).collect();
            // An initialisation segment is for the media that follows it.
            for index in (1..rows.len()).rev() {
                if rows[index - 1].kind == init {
                    rows[index - 1].segment = rows[index].segment;
                }
            }
            rows
        };
        let mut rows = rows_of(&self.fetches, ["media", "init"]);
        // A stall belongs to the request for video that ended nearest to its own end.
        for stall in &viewing.stalls {
            let gap_s = |row: &RequestRow| (row.ended_s - on_link_s(stall.end)).abs();
            if let Some(row) = rows.iter_mut().min_by(|a, b| gap_s(a).total_cmp(&gap_s(b))) {
                row.stall_s = rounded(row.stall_s + stall.end - stall.start);
            }
        }
        rows.extend(rows_of(&self.audio_fetches, ["audio", "audio-init"]));
        rows.sort_by(|a, b| a.requested_s.total_cmp(&b.requested_s));
        rows
    }
}
