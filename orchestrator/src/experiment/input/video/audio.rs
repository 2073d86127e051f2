//! Finds a video's audio: the track that our player fetches, and all that a real player may.

use std::sync::Arc;

use anyhow::{Result, ensure};
use testbed_player::http::Credentials;
use testbed_player::manifest::{AudioPart, Manifest};
use url::Url;

use super::fetcher::Fetcher;
use super::{BBB, Found, Lookup, RemoteSizes, Source, placed, sizes};
use crate::support::output;

/// A usual bitrate for stereo AAC.
const BBB_AUDIO_BPS: f64 = 128e3;

/// The video with its default audio track. Call it outside any tokio runtime.
pub(crate) fn add_track(found: Found, lookup: &Lookup) -> Result<Found> {
    let name = &found.name;
    ensure!(
        lookup.audio_bps.is_none() || matches!(found.source, Source::Filler),
        "{name} has its own audio or none; leave `audio_bitrate` out"
    );
    if let Some(live) = found.source.real_live() {
        let live = live.with_audio(lookup.codec.as_deref())?;
        let video = live.stream.video.clone();
        return Ok(Found { name: found.name, video, source: Source::RealLive(live) });
    }
    if let Source::Manifest { url, stream, credentials, .. } = found.source {
        let mut fetcher = Fetcher::new(&credentials)?;
        let (found_at, text) = fetcher.read_text(&url)?;
        let audio = Manifest::default_audio(&text, &found_at, &mut fetcher).map_err(placed)?;
        let audio = Arc::new(sizes::fill(audio, RemoteSizes::Leave, &fetcher)?);
        let video = found.video.with_audio(audio.video().clone());
        let source = Source::Manifest { url, stream, credentials, audio: Some(audio) };
        return Ok(Found { name: found.name, video, source });
    }
    let built_in_bps = lookup.source.eq_ignore_ascii_case(BBB).then_some(BBB_AUDIO_BPS);
    let video = match lookup.audio_bps.or(built_in_bps) {
        Some(bitrate_bps) => found.video.with_constant_audio(bitrate_bps)?,
        None => found.video,
    };
    ensure!(
        video.audio().is_some(),
        "{name} has no audio; give it some with `video: {{ source: {name}, audio_bitrate: 128kbps }}`"
    );
    Ok(Found { video, ..found })
}

/// The audio of the manifest at `url`. No score depends on it, so a failure is only a warning.
/// Call it outside any tokio runtime.
pub(crate) fn parts(url: &Url, credentials: &Credentials) -> Vec<AudioPart> {
    read(url, credentials).unwrap_or_else(|error| {
        output::warn(format!("{error:#}; the request logs leave this stream's audio out"));
        Vec::new()
    })
}

fn read(url: &Url, credentials: &Credentials) -> Result<Vec<AudioPart>> {
    let mut fetcher = Fetcher::new(credentials)?;
    let (found_at, text) = fetcher.read_text(url)?;
    Manifest::audio_parts(&text, &found_at, &mut fetcher).map_err(placed)
}
