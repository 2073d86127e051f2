//! Finds out whether another player starves because its real live stream has stopped.
//!
//! The player would only wait, and be charged for the stall. So ours then follows the stream off the
//! link, on the lowest rung, until either that fails or the other player gets a segment.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Error, anyhow};
use testbed_player::http::Client;
use testbed_player::manifest::LiveStream;
use testbed_player::{Ending, Playback, Settings, follow};
use testbed_proxy::{Clock, Pace};

use crate::emulate::cmcd::Session;
use crate::emulate::session_clock::SessionClock;
use crate::experiment::scenario::NamedVideo;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A player is starved once it has had nothing for its target latency and this many segments.
const STARVED_SEGMENTS: f64 = 2.0;
/// Longer than any live stream takes to be found out.
const WITNESS_S: f64 = 600.0;

/// Why the video cannot go on. It never ends for one that can, or that is no real live stream.
pub(super) async fn stoppage(video: &NamedVideo, observed: &Session) -> Error {
    let Some((live, settings)) = video.source.real_live().zip(video.live) else {
        return std::future::pending().await;
    };
    let starved_s =
        settings.target_latency_s + STARVED_SEGMENTS * video.content.typical_segment_s();
    let arrivals = || observed.journal().arrivals().count();
    loop {
        let earlier = arrivals();
        let fed = async {
            while arrivals() == earlier {
                tokio::time::sleep(LOOK_EVERY).await;
            }
        };
        let witnessed = async {
            tokio::time::sleep(Duration::from_secs_f64(starved_s)).await;
            Box::pin(follow_off_the_link(&live.stream, video)).await
        };
        tokio::select! {
            () = fed => {}
            Some(cause) = witnessed => return anyhow!("it got no more video, and nor did our player off the link: {cause}"),
        }
    }
}

/// Why our player could not go on, if it could not.
async fn follow_off_the_link(stream: &LiveStream, video: &NamedVideo) -> Option<String> {
    let (settings, outline) = (Settings::default(), stream.video.outline(WITNESS_S).ok()?);
    let playback = Playback::new(Arc::new(outline), None, settings);
    let client = Client::from_env().with_credentials(video.source.session_credentials());
    let clock = SessionClock { clock: Clock::start(Pace::new(1.0)), start_s: 0.0 };
    let outcome = follow::play(
        playback,
        (stream, stream.settings),
        settings.retries,
        &client,
        &clock,
        |_| {},
    )
    .await;
    match outcome.ending {
        Ending::Failed(cause) => Some(cause),
        _ => (outcome.ended_s < WITNESS_S / 2.0).then(|| "the live stream has ended".into()),
    }
}
