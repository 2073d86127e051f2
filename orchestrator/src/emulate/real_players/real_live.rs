//! What another player's session knows of a real live stream: its segments, and its edge.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use testbed_player::Track;
use testbed_player::follow::{Listed, Onlooker};
use testbed_player::http::{Client, Resource};
use testbed_player::manifest::LiveStream;
use testbed_proxy::Clock;
use url::Url;

use crate::emulate::cmcd::Object;
use crate::experiment::scenario::NamedVideo;

const JOIN_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct LiveIndex {
    onlooker: Mutex<Onlooker>,
    /// The ladder that it is scored on.
    bitrates_bps: Vec<f64>,
    clock: Clock,
}

impl LiveIndex {
    /// Reads the live stream's clock off the link, which would blur it.
    pub(super) async fn join(
        stream: &LiveStream,
        video: &NamedVideo,
        clock: Clock,
    ) -> Result<Self> {
        let client = Client::from_env().with_credentials(video.source.session_credentials());
        let now_s = || clock.now_s();
        let joined = tokio::time::timeout(JOIN_TIMEOUT, Onlooker::join(stream, client, &now_s));
        let silence = || format!("the manifest or its clock was silent for {JOIN_TIMEOUT:?}");
        let onlooker = joined.await.with_context(silence)?.map_err(|cause| anyhow!(cause))?;
        let bitrates_bps = video.content.bitrates_bps().into();
        Ok(Self { onlooker: Mutex::new(onlooker), bitrates_bps, clock })
    }

    fn onlooker(&self) -> MutexGuard<'_, Onlooker> {
        self.onlooker.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn edge_s(&self) -> Option<f64> {
        self.onlooker().edge_s(self.clock.now_s())
    }

    /// Takes a manifest that has just crossed the link.
    pub(super) fn read(&self, text: &str, url: &Url, sent_s: f64) {
        self.onlooker().read(text, url, sent_s, self.clock.now_s());
    }

    /// Gives `add` each address that has come within a player's reach since the last call.
    pub(super) fn add_news(&self, mut add: impl FnMut(&Resource, Object)) {
        let news = self.onlooker().news(self.clock.now_s());
        for Listed { track, rung, slot, media, init, .. } in news {
            let object = Object {
                identity: slot.number as u64,
                segment: Some(slot.number),
                start_s: Some(slot.span_s.start),
                is_init: false,
                bitrate_bps: self.bitrates_bps.get(rung).copied().filter(|_| track == Track::Video),
                length_s: Some(slot.span_s.end - slot.span_s.start),
                audio_track: (track == Track::Audio).then_some(0),
            };
            add(&media, object);
            if let Some(init) = &init {
                add(init, Object { is_init: true, start_s: None, ..object });
            }
        }
    }
}
