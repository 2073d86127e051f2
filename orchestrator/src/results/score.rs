//! Turns what players did into result rows, the same way for both engines.

use testbed_player::{Ending, Outcome, RequestOutcome, RequestRecord, Track, Video};

use super::{RequestRow, Row, SessionResult, Status, rounded};
use crate::experiment::matrix::Cell;

/// One player's result, before the link's figures are known.
pub(crate) struct Played {
    pub(crate) result: SessionResult,
    /// When it ended, on the link's clock.
    pub(crate) ended_s: f64,
}

/// A row that says which session it is, and nothing more.
pub(crate) fn blank_row(cell: &Cell<'_>, player: usize) -> Row {
    let real_player = cell.player_spec(player).real_player();
    let is_command = real_player.is_some_and(|it| it.kind.library.is_none());
    Row {
        session: cell.first_session + player,
        video: cell.video.label.clone(),
        network: cell.network.label.clone(),
        abr: cell.player_spec(player).label.clone(),
        // A command has its own idea of a buffer.
        max_buffer_s: (!is_command).then(|| cell.max_buffer_s(player)),
        players: cell.players,
        player,
        repeat: cell.repeat,
        mix: cell.entry.is_mix.then(|| cell.entry.label.clone()),
        transport: cell.network.transport.name().into(),
        network_set: Some(cell.network.set.clone()),
        sweep: cell.sweep_point().map(Box::new),
        ..Row::default()
    }
}

/// A session that could not begin.
pub(crate) fn refused(cell: &Cell<'_>, player: usize, reason: String) -> Played {
    let mut row = blank_row(cell, player);
    row.fail(reason);
    Played { result: SessionResult::new(row, Vec::new()), ended_s: 0.0 }
}

pub(crate) fn played(cell: &Cell<'_>, player: usize, outcome: Outcome) -> Played {
    let (start_s, ended_s) = (cell.start_s(player), outcome.ended_s);
    Played {
        result: scored(blank_row(cell, player), &cell.video_of(player).content, start_s, outcome),
        ended_s: start_s + ended_s,
    }
}

/// Fills `row` in from a session that began at `start_s`.
pub(crate) fn scored(mut row: Row, video: &Video, start_s: f64, outcome: Outcome) -> SessionResult {
    row.set_scores(&outcome.scores);
    row.abandons = Some(outcome.traffic.abandons.into());
    row.retries = Some(outcome.traffic.retries.into());
    row.wasted_bytes = Some(outcome.traffic.wasted_bytes);
    row.downloaded_bytes = Some(outcome.traffic.useful_bytes);
    match outcome.ending {
        Ending::Played => {}
        Ending::TimedOut => row.status = Status::Timeout,
        Ending::Failed(reason) => row.fail(reason),
    }
    let requests = outcome.requests.into_iter().map(|record| request_row(video, start_s, record));
    SessionResult::new(row, requests.collect())
}

/// Adds the figures that belong to the link as a whole.
pub(crate) fn share_link(cell: &Cell<'_>, players: Vec<Played>) -> Vec<SessionResult> {
    let rows = || players.iter().map(|played| &played.result.row);
    let used_bytes: u64 =
        rows().flat_map(|row| [row.downloaded_bytes, row.wasted_bytes]).flatten().sum();
    let capacity_bytes = cell
        .network
        .trace
        .carried_bytes(players.iter().map(|played| played.ended_s).fold(0.0, f64::max));
    let link_utilization =
        (capacity_bytes > 0.0).then(|| rounded(used_bytes as f64 / capacity_bytes));
    let fairness = jain_index(rows().map(|row| row.bitrate_kbps.unwrap_or(0.0)))
        .filter(|_| cell.players > 1)
        .map(rounded);
    let finish = |Played { mut result, .. }| {
        (result.row.fairness, result.row.link_utilization) = (fairness, link_utilization);
        result
    };
    players.into_iter().map(finish).collect()
}

/// 1 when all get the same, and 1/n when one gets everything.
fn jain_index(shares: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum, squares) = shares.fold((0.0, 0.0, 0.0), |(count, sum, squares), share| {
        (count + 1.0, sum + share, squares + share * share)
    });
    (squares > 0.0).then(|| sum * sum / (count * squares))
}

fn request_row(video: &Video, start_s: f64, record: RequestRecord) -> RequestRow {
    let on_link_s = |session_s: f64| rounded(start_s + session_s);
    let (track, [media, init]) = match (record.track, video.audio()) {
        (Track::Audio, Some(audio)) => (audio, ["audio", "audio-init"]),
        _ => (video, ["media", "init"]),
    };
    RequestRow {
        segment: record.request.segment,
        kind: if record.request.init.is_some() { init } else { media }.into(),
        rung: record.request.rung,
        bitrate_kbps: track.bitrates_bps()[record.request.rung] / 1e3,
        requested_s: on_link_s(record.requested_s),
        first_byte_s: record.first_byte_s.map(on_link_s),
        ended_s: on_link_s(record.ended_s),
        outcome: match record.outcome {
            RequestOutcome::Complete => "complete",
            RequestOutcome::Abandoned => "abandoned",
            RequestOutcome::Failed => "failed",
            RequestOutcome::Unfinished => "unfinished",
        }
        .into(),
        bytes: record.received_bytes,
        buffer_before_s: rounded(record.buffer_before_s),
        buffer_after_s: rounded(record.buffer_after_s),
        stall_s: rounded(record.stall_s),
        reason: record.reason.into_owned(),
        throughput_kbps: record.rate_bps.map(|bps| bps.round() / 1e3),
        latency_s: record.live.map(|live| rounded(live.latency_s)),
        playback_rate: record.live.map(|live| rounded(live.playback_rate)),
        forecast_kbps: record.forecast_bps.map(|bps| bps.round() / 1e3),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jains_index_runs_from_one_over_n_to_one() {
        assert_eq!(jain_index([2.0, 2.0, 2.0].into_iter()), Some(1.0));
        assert_eq!(jain_index([5.0, 0.0, 0.0, 0.0].into_iter()), Some(0.25));
        assert_eq!(jain_index([0.0, 0.0].into_iter()), None);
    }
}
