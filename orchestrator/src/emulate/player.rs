//! One of our own players, live: its clock, and what it shows as it plays.

use std::sync::{Arc, Mutex, PoisonError};

use testbed_player::http::{self, Client};
use testbed_player::{Playback, follow};
use testbed_proxy::Clock;

use super::lateness::TimingClock;
use super::session_clock::SessionClock;
use crate::experiment::matrix::Cell;
use crate::present::live_sessions::{LiveReading, Reading, SessionHandle};
use crate::results::score::{self, Played};

/// Plays a cell's player, with `handle` able to read it at any moment. Its row has its own lateness.
pub(crate) async fn play_watched(
    (cell, player): (&Cell<'_>, usize),
    playback: Playback,
    client: &Client,
    clock: Clock,
    handle: &SessionHandle,
) -> Played {
    let clock = SessionClock { clock, start_s: cell.start_s(player) };
    let snapshot = |playback: &Playback| {
        (
            playback.buffer().clone(),
            playback.traffic(),
            playback.video().bitrates_bps()[playback.rung()],
            playback
                .live_state()
                .map(|it| LiveReading { latency_s: it.latency_s, playback_rate: it.playback_rate }),
        )
    };
    let latest = Arc::new(Mutex::new(snapshot(&playback)));
    let shared = Arc::clone(&latest);
    handle.read_with(move || {
        let (buffer, traffic, bitrate_bps, live) =
            shared.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let now_s = http::Clock::now_s(&clock);
        let scores = buffer.scores(now_s);
        Reading {
            elapsed_s: now_s,
            buffer_s: buffer.level_s(now_s),
            bitrate_bps,
            startup_s: scores.startup_s,
            rebuffer_s: scores.rebuffer_s,
            rebuffers: scores.rebuffer_count.into(),
            switches: scores.switches.into(),
            abandons: traffic.abandons.into(),
            is_estimate: false,
            live,
        }
    });
    let (clock, mut timed_segments) = (TimingClock::new(clock), 0);
    let observe = |playback: &Playback| {
        clock.handled(playback.buffer().segments(), playback.buffer().holds_the_end());
        *latest.lock().unwrap_or_else(PoisonError::into_inner) = snapshot(playback);
        if let Some(download) =
            playback.last_download().filter(|_| playback.buffer().segments() > timed_segments)
        {
            timed_segments = playback.buffer().segments();
            handle.time_download(download.elapsed_s);
        }
    };
    let locate = |track, request| cell.locate(player, track, request);
    let video = cell.video_of(player);
    let outcome = match video.source.real_live().map(|it| &it.stream).zip(video.live) {
        Some(stream) => {
            let retries = cell.settings(player).retries;
            // Boxed, so that other players do not carry its state.
            Box::pin(follow::play(playback, stream, retries, client, &clock, observe)).await
        }
        None => http::play_tracks(playback, client, &clock, locate, observe).await,
    };
    let (mut played, lateness) = (score::played(cell, player, outcome), clock.into_lateness());
    played.result.row.set_decision_time(lateness.decision_s);
    played.result.row.set_lag(lateness.deadline_s);
    played
}
