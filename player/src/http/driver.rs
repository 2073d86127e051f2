//! Carries out a playback's actions over HTTP, and tells it what happens.

use std::pin::pin;

use tokio::task::JoinError;

use super::download::{Download, News};
use super::{Client, Resource};
use crate::{Action, Event, Outcome, Playback, Request, Track};

/// A session's time, which may run faster than real time.
pub trait Clock: Sync {
    /// The time since the session began.
    fn now_s(&self) -> f64;

    /// The same time, when it is only to stamp a read and no event is taken.
    fn read_s(&self) -> f64 {
        self.now_s()
    }

    /// Waits until [`Self::now_s`] has reached `at_s`.
    fn sleep_until(&self, at_s: f64) -> impl Future<Output = ()> + Send;
}

/// Plays to the end. `locate` gives each request's address, and `observe` sees every change.
///
/// It reads the clock once as it takes each event, and calls `observe` as soon as that is handled.
/// An algorithm that [blocks](crate::abr::Abr::blocks) is asked on one of tokio's blocking threads,
/// so it delays nothing else on the runtime, not even in the same task.
///
/// It panics if the playback has audio, which `locate` could not tell from video.
pub async fn play(
    playback: Playback,
    client: &Client,
    clock: &impl Clock,
    locate: impl Fn(Request) -> Resource,
    observe: impl FnMut(&Playback),
) -> Outcome {
    assert!(!playback.has_audio(), "a playback with audio needs `play_tracks`");
    play_tracks(playback, client, clock, |_, request| locate(request), observe).await
}

/// As [`play`], for a playback that may have audio. That gets a connection of its own.
pub async fn play_tracks(
    mut playback: Playback,
    client: &Client,
    clock: &impl Clock,
    locate: impl Fn(Track, Request) -> Resource,
    mut observe: impl FnMut(&Playback),
) -> Outcome {
    let (blocks, is_live) = (playback.blocks(), playback.live_state().is_some());
    let clients = [client, &client.with_own_connection()];
    let mut downloads = clients.map(|client| Download::new(client, is_live));
    loop {
        let deadlines_s = Track::ALL.map(|track| playback.track_deadline_s(track));
        let (track, news) = next_news(deadlines_s, &mut downloads, clock).await;
        let now_s = clock.now_s();
        let action = match news {
            News::Chunks(chunks) => {
                chunks.into_iter().for_each(|chunk| playback.receive_chunk(track, now_s, chunk));
                Action::Continue
            }
            // No algorithm hears of a first byte, or of audio.
            News::Event(event)
                if blocks && track == Track::Video && !matches!(event, Event::FirstByte { .. }) =>
            {
                let handled = apart(move || (playback.handle(now_s, event), playback));
                let action;
                // Boxed, so that players which never block do not carry its state.
                (action, playback) =
                    Box::pin(continue_during(&mut downloads, clock, handled)).await;
                action
            }
            News::Event(event) => playback.handle_track(track, now_s, event),
        };
        observe(&playback);
        match action {
            Action::Continue => {}
            Action::Cancel => downloads[track as usize].cancel(),
            Action::Fetch(request) => {
                downloads[track as usize].start(request, locate(track, request))
            }
            Action::Finish => break,
        }
    }
    drop(downloads);
    let now_s = clock.now_s();
    // Dropping a plug-in waits for its process to end.
    let outcome = move || playback.into_outcome(now_s);
    if blocks { apart(outcome).await } else { outcome() }
}

async fn next_news(
    [video_s, audio_s]: [f64; 2],
    downloads: &mut [Download<'_>; 2],
    clock: &impl Clock,
) -> (Track, News) {
    if let Some(held) =
        Track::ALL.into_iter().find_map(|it| Some((it, downloads[it as usize].take_held()?)))
    {
        return held;
    }
    let (due, due_s) =
        if audio_s < video_s { (Track::Audio, audio_s) } else { (Track::Video, video_s) };
    let [video, audio] = &mut *downloads;
    tokio::select! {
        biased;
        () = clock.sleep_until(due_s) => {
            (due, News::Event(Event::Deadline { received_bytes: downloads[due as usize].received_bytes() }))
        }
        news = video.next_news(|| clock.read_s()) => (Track::Video, news),
        news = audio.next_news(|| clock.read_s()) => (Track::Audio, news),
    }
}

/// Reads on while `work` lasts. A body left unread would back up, and make the link lag.
async fn continue_during<T>(
    [video, audio]: &mut [Download<'_>; 2],
    clock: &impl Clock,
    work: impl Future<Output = T>,
) -> T {
    let reading = async {
        tokio::join!(video.hold_news(|| clock.read_s()), audio.hold_news(|| clock.read_s()))
    };
    let mut work = pin!(work);
    tokio::select! {
        biased;
        _ = reading => work.await,
        done = &mut work => done,
    }
}

/// Starts `work` on a blocking thread. With `block_in_place` the runtime would move to another
/// thread instead, away from its timers, and the caller's task would still be stuck.
fn apart<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> impl Future<Output = T> {
    let task = tokio::task::spawn_blocking(work);
    async {
        match task.await.map_err(JoinError::try_into_panic) {
            Ok(value) => value,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and will drop this future too.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}
