//! Plays a real live stream, fetching its manifests and its clock beside its segments.

mod clock;
mod dash;
mod hls;
mod loader;
mod onlooker;
#[cfg(test)]
mod tests;
mod view;

use std::pin::pin;
use std::sync::Arc;

use http::StatusCode;

use crate::http::{Client, Clock, play_tracks};
use crate::live::LiveSettings;
use crate::manifest::{Format, LiveStream};
use crate::{Ending, Outcome, Playback};
use loader::Loader;
pub use onlooker::{Listed, Onlooker};
use view::View;

/// As [`play_tracks`], for a playback that has not begun, whose video is the
/// [outline](crate::Video::outline) of `stream`'s. The clock must run in real time.
///
/// Manifests and the time come over a connection of their own. A request for one that fails is
/// repeated `retries` times, and for as long after as the player can do without it.
pub async fn play(
    playback: Playback,
    (stream, settings): (&LiveStream, LiveSettings),
    retries: u32,
    client: &Client,
    clock: &impl Clock,
    observe: impl FnMut(&Playback),
) -> Outcome {
    let view = Arc::new(View::new(&stream.video, settings.target_latency_s));
    let has_audio = playback.has_audio();
    let now_s = || clock.read_s();
    let loader =
        Loader { client: client.with_own_connection(), now_s: &now_s, view: &view, retries };
    let refreshing = async {
        let ended = match stream.format {
            Format::Dash => dash::follow(stream, settings, has_audio, &loader).await,
            Format::Hls => hls::follow(stream, has_audio, &loader).await,
        };
        view.lock().failure = ended.err();
    };
    let playback = playback.following(view.clone(), settings);
    let locate = |track, request| view.locate(track, request).unwrap_or(stream.url.clone().into());
    let mut playing = pin!(play_tracks(playback, client, clock, locate, observe));
    let mut outcome = tokio::select! {
        biased;
        outcome = &mut playing => outcome,
        () = refreshing => playing.await,
    };
    let known = view.lock();
    // The player knows only that a request failed, and not that the manifest promised the segment.
    if let Ending::Failed(cause) = &mut outcome.ending
        && known.failure.is_none()
        && cause.contains(&format!("HTTP {}", StatusCode::NOT_FOUND))
    {
        *cause += "; the manifest says that it exists, so ";
        *cause += known.suspicion();
    }
    outcome
}
