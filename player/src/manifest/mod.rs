//! DASH and HLS manifests, read into a video and the address of each of its segments.
//!
//! Nothing here does I/O. A [`Manifest`] is what the manifest and its playlists say, and a
//! [`Stream`] adds what only the media can say. Both ask a [`Fetch`] for the files that they need.
//! A manifest that is still growing gives a [`LiveStream`] instead.

mod align;
mod audio;
mod codec;
mod dash;
mod date;
mod gaps;
mod hls;
mod limits;
mod listing;
mod live_stream;
mod schedule;
mod sidx;
mod sliver;
mod stream;
#[cfg(test)]
mod tests;
mod warnings;
mod window;

use std::fmt::Display;

use url::Url;

use crate::http::Resource;
pub use audio::AudioPart;
pub(crate) use dash::{LiveMpd, TimeSource};
pub(crate) use date::unix_s;
pub(crate) use hls::{LivePlaylist, LivePlaylists};
pub use limits::MAX_MANIFEST_BYTES;
use listing::Listing;
pub(crate) use live_stream::Format;
pub use live_stream::LiveStream;
pub(crate) use schedule::{Found, Schedule};
pub use stream::Stream;

/// Gets the files that a manifest leads to. An error is a cause to show to the user.
pub trait Fetch {
    /// A playlist's URL after any redirects, and its text.
    fn text(&mut self, url: &Url) -> Result<(Url, String), String>;

    /// Up to `count` bytes of a file, from `offset` on. There are fewer only where the file ends.
    fn bytes(&mut self, url: &Url, offset: u64, count: u64) -> Result<Vec<u8>, String>;

    /// A file's size.
    fn size_bytes(&mut self, url: &Url) -> Result<u64, String>;

    /// Whether a file is empty or not there. An error that may pass should not count.
    fn is_missing(&mut self, url: &Url) -> bool {
        !self.size_bytes(url).is_ok_and(|bytes| bytes > 0)
    }
}

/// Why a manifest cannot be read or played.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct ManifestError {
    /// The manifest, playlist or media file at fault.
    pub url: Box<Url>,
    /// The line at fault, counting from 1.
    pub line: Option<usize>,
    /// What is wrong, and how to mend it.
    pub cause: String,
}

impl ManifestError {
    fn new(url: &Url, line: Option<usize>, cause: impl Display) -> Self {
        Self { url: Box::new(url.clone()), line, cause: cause.to_string() }
    }
}

type Result<T, E = ManifestError> = std::result::Result<T, E>;

/// What a manifest says of its main video. What needs the media or the wall clock is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// `dash` or `hls`.
    pub format: &'static str,
    /// Whether it is still growing, in which case it gives a [`LiveStream`] and no [`Stream`].
    pub is_live: bool,
    /// How it names segments, such as `SegmentTemplate+Number` or `fMP4+byterange`.
    pub addressing: String,
    /// The ladder with the most playing time, ascending.
    pub bitrates_bps: Option<Vec<f64>>,
    /// That ladder's codec, such as `avc` or `hevc`, if it declares one.
    pub codec: Option<String>,
    /// The declared length, or else that of the segments.
    pub duration_s: Option<f64>,
    /// The lowest rung's segments, over all periods.
    pub segment_count: Option<usize>,
    /// The lowest rung's first segment.
    pub first_segment: Option<Resource>,
    /// The lowest rung's last segment.
    pub last_segment: Option<Resource>,
    /// What was left out, and other ways in which playing it differs from what its author may expect.
    pub warnings: Vec<String>,
}

/// The main video of a DASH or HLS manifest.
#[derive(Debug)]
pub struct Manifest {
    url: Url,
    summary: Summary,
    /// Each period's tracks, by ascending bitrate. A live manifest has none.
    periods: Vec<Vec<Track>>,
    /// What is left for segments that only an index lists.
    budget: limits::Budget,
    /// The codec that was asked for.
    wanted_codec: Option<String>,
    /// Kept only if it is live.
    live_text: Option<String>,
}

/// Which audio tracks are read.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    All,
    Default,
}

/// One rung of one period.
#[derive(Debug)]
struct Track {
    /// A lone HLS media playlist declares none.
    bitrate_bps: Option<f64>,
    segments: Segments,
}

impl Track {
    fn listing_mut(&mut self) -> Option<&mut Listing> {
        match &mut self.segments {
            Segments::Listed(listing) => Some(listing),
            Segments::Indexed(_) => None,
        }
    }

    fn listing(&self) -> Option<&Listing> {
        match &self.segments {
            Segments::Listed(listing) => Some(listing),
            Segments::Indexed(_) => None,
        }
    }
}

#[derive(Debug)]
enum Segments {
    Listed(Listing),
    Indexed(Box<sidx::Index>),
}

impl Manifest {
    fn new(url: &Url, summary: Summary, periods: Vec<Vec<Track>>, budget: limits::Budget) -> Self {
        Self { url: url.clone(), summary, periods, budget, wanted_codec: None, live_text: None }
    }

    /// Whether text starts as a DASH or HLS manifest does.
    pub fn recognises(text: &str) -> bool {
        content(text).starts_with('<') || content(text).starts_with(hls::SIGNATURE)
    }

    /// Reads the manifest that was found at `url`, and its playlists. It fetches no media.
    pub fn parse(text: &str, url: &Url, fetch: &mut impl Fetch) -> Result<Self> {
        Self::parse_codec(text, url, None, fetch)
    }

    /// As [`Self::parse`], with the ladder of `codec`, such as `hevc`, if one is given.
    pub fn parse_codec(
        text: &str,
        url: &Url,
        codec: Option<&str>,
        fetch: &mut impl Fetch,
    ) -> Result<Self> {
        limits::check_size(text, url)?;
        let wanted_codec = codec.map(codec::family);
        let mut manifest = if content(text).starts_with('<') {
            dash::parse(text, url, wanted_codec.as_deref())
        } else {
            hls::parse(text, url, wanted_codec.as_deref(), fetch)
        }?;
        for tracks in &mut manifest.periods {
            let listings: Option<Vec<_>> = tracks.iter_mut().map(Track::listing_mut).collect();
            align::survey(&mut listings.unwrap_or_default(), &mut manifest.summary.warnings);
        }
        manifest.count_segments();
        let live_text = manifest.summary.is_live.then(|| text.into());
        Ok(Self { wanted_codec, live_text, ..manifest })
    }

    /// What it says.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    fn count_segments(&mut self) {
        let ladder_bps = self.summary.bitrates_bps.as_deref();
        let lowest =
            self.periods.iter().map(|tracks| tracks[picks(tracks, ladder_bps)[0]].listing());
        let listings: Option<Vec<&Listing>> = lowest.collect();
        let Some(listings) = listings.filter(|listings| !listings.is_empty()) else { return };
        let media = || listings.iter().flat_map(|listing| &listing.media);
        let summary = &mut self.summary;
        summary.segment_count = Some(media().count());
        summary.first_segment = media().next().cloned();
        summary.last_segment = media().next_back().cloned();
        summary.duration_s.get_or_insert(listings.iter().map(|each| each.length_s()).sum());
    }
}

/// The text from its first visible character.
fn content(text: &str) -> &str {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}

/// The address that `reference` stands for. Only a local file may lead to another.
fn resolve(base: &Url, reference: &str) -> Result<Url, String> {
    let url = base
        .join(reference)
        .map_err(|error| format!("{} is not a URL: {error}; correct it", quoted(reference)))?;
    match (base.scheme(), url.scheme()) {
        (_, "http" | "https") | ("file", "file") => Ok(url),
        _ => Err(format!(
            "{} cannot be fetched from here; give a relative, http or https URL",
            quoted(reference)
        )),
    }
}

const NO_AUDIO: &str = "the stream has no separate audio track from start to end; leave `audio` out, since any audio inside the video's segments comes with them";

/// The start of a value from a manifest, to show in a message. A query may hold a token.
fn quoted(value: &str) -> String {
    let value = value.split_inclusive('?').next().unwrap_or_default();
    format!("`{}`", value.chars().take(80).collect::<String>())
}

/// For each rung of the ladder, which of a period's tracks it plays.
fn picks(tracks: &[Track], ladder_bps: Option<&[f64]>) -> Vec<usize> {
    let offered_bps: Vec<f64> = tracks.iter().filter_map(|track| track.bitrate_bps).collect();
    ladder_bps.map_or(vec![0], |all| all.iter().map(|&bps| nearest(&offered_bps, bps)).collect())
}

/// Which of a period's ascending bitrates plays as the rung of `wanted_bps`: the nearest in ratio.
fn nearest(bitrates_bps: &[f64], wanted_bps: f64) -> usize {
    let above = bitrates_bps.partition_point(|&bps| bps < wanted_bps).min(bitrates_bps.len() - 1);
    let below = above.saturating_sub(1);
    if wanted_bps * wanted_bps <= bitrates_bps[below] * bitrates_bps[above] { below } else { above }
}

fn range_bytes(resource: &Resource) -> Option<u64> {
    resource.range.as_ref().map(|range| range.end() - range.start() + 1)
}
