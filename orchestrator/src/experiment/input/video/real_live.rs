//! A real live stream, whose manifest each session fetches for itself.

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;
use testbed_player::http::Credentials;
use testbed_player::manifest::{LiveStream, Manifest};

use super::fetcher::Fetcher;
use super::placed;
use crate::support::cache;

#[derive(Clone, Debug)]
pub(crate) struct RealLive {
    pub(crate) stream: LiveStream,
    pub(crate) credentials: Credentials,
    /// What the scenario asks of it. A run records this, and not the manifest's own latency and
    /// segment length, which may differ from one copy to the next.
    pub(crate) asked: Value,
}

impl RealLive {
    /// The same stream with its default audio track. Call it outside any tokio runtime.
    pub(super) fn with_audio(&self, codec: Option<&str>) -> Result<Arc<Self>> {
        let mut fetcher = Fetcher::new(&self.credentials)?;
        let (found_at, text) = fetcher.read_text(&self.stream.url)?;
        let stream = Manifest::parse_codec(&text, &found_at, codec, &mut fetcher)
            .and_then(|manifest| manifest.into_live_stream(true, &mut fetcher));
        Ok(Arc::new(Self { stream: stream.map_err(placed)?, ..self.clone() }))
    }

    /// Its bitrates, unless they were measured on segments that will soon be gone.
    pub(crate) fn declared_ladder_bps(&self) -> Option<&[f64]> {
        self.stream.declares_ladder.then(|| self.stream.video.bitrates_bps())
    }

    /// Depends only on its ladder, since even a redirect's target may be new each time.
    pub(crate) fn content_hash(&self) -> String {
        cache::digest(self.declared_ladder_bps().unwrap_or_default().iter().copied())
    }
}
