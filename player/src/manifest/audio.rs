//! The audio beside a manifest's video: the track that we play, and all that another player may ask for.

use url::Url;

use super::{
    Fetch, Manifest, ManifestError, NO_AUDIO, Result, Segments, Stream, Summary, Track, Wanted,
    content, dash, hls, limits, sidx,
};
use crate::http::Resource;

/// A segment of audio, or its initialisation segment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AudioPart {
    /// Where it is.
    pub resource: Resource,
    /// Which audio track it belongs to, counting from 0 in the manifest's order.
    pub track: usize,
    /// The track's bitrate, if the manifest declares one.
    pub bitrate_bps: Option<f64>,
    /// Its place in the track, or that of the first segment that it initialises.
    pub segment: usize,
    /// Whether it is an initialisation segment.
    pub is_init: bool,
}

/// Each period's tracks.
fn read(
    text: &str,
    url: &Url,
    wanted: Wanted,
    fetch: &mut impl Fetch,
) -> Result<(Vec<Vec<Track>>, limits::Budget)> {
    limits::check_size(text, url)?;
    let mut budget = limits::Budget::default();
    let periods = if content(text).starts_with('<') {
        dash::audio(text, url, wanted, &mut budget)?
    } else {
        vec![hls::audio(text, url, wanted, fetch)?]
    };
    Ok((periods, budget))
}

impl Manifest {
    /// The default audio track of the on-demand manifest that was found at `url`, as a stream of
    /// one rung. It is an error if the audio is missing, or is inside the video's segments.
    pub fn default_audio(text: &str, url: &Url, fetch: &mut impl Fetch) -> Result<Stream> {
        let (mut periods, budget) = read(text, url, Wanted::Default, fetch)?;
        if periods.iter().any(Vec::is_empty) {
            return Err(ManifestError::new(url, None, NO_AUDIO));
        }
        // Every period plays its one track, under the first one's bitrate.
        let bitrate_bps = periods.iter().flatten().find_map(|track| track.bitrate_bps);
        periods.iter_mut().flatten().for_each(|track| track.bitrate_bps = bitrate_bps);
        let summary =
            Summary { bitrates_bps: bitrate_bps.map(|bps| vec![bps]), ..Summary::default() };
        Self::new(url, summary, periods, budget).into_stream(fetch)
    }

    /// Every part of each separate audio track of the on-demand manifest that was found at `url`.
    /// This reads the tracks' playlists and indexes, which [`Self::parse`] leaves alone.
    pub fn audio_parts(text: &str, url: &Url, fetch: &mut impl Fetch) -> Result<Vec<AudioPart>> {
        let (periods, budget) = read(text, url, Wanted::All, fetch)?;
        let (mut indexes, mut parts, mut first) = (sidx::Reader::new(budget), Vec::new(), 0);
        for tracks in periods {
            let mut most_segments = 0;
            for (track, each) in tracks.into_iter().enumerate() {
                let listing = match each.segments {
                    Segments::Listed(listing) => listing,
                    Segments::Indexed(index) => indexes.read(&index, fetch)?,
                };
                most_segments = most_segments.max(listing.media.len());
                let part = |is_init, (segment, resource)| AudioPart {
                    resource,
                    track,
                    bitrate_bps: each.bitrate_bps,
                    segment: first + segment,
                    is_init,
                };
                parts.extend(listing.inits.into_iter().map(|init| part(true, init)));
                parts.extend(listing.media.into_iter().enumerate().map(|media| part(false, media)));
            }
            first += most_segments;
        }
        Ok(parts)
    }
}
