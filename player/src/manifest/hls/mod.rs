//! HLS playlists (RFC 8216).

mod attributes;
mod live;
mod segments;
mod variables;
mod variants;

use std::borrow::Cow;
use std::collections::HashSet;

use url::{Position, Url};

use super::limits::{self, Budget};
use super::warnings::leave_out;
use super::{
    Fetch, Listing, Manifest, ManifestError, Result, Segments, Summary, Track, Wanted, content,
    range_bytes, resolve,
};
use attributes::Attributes;
pub(crate) use live::{LivePlaylist, LivePlaylists};
use variables::Variables;
use variants::{Variant, leave_out_heavier};

pub(super) const SIGNATURE: &str = "#EXTM3U";
const VARIANT: &str = "#EXT-X-STREAM-INF";
const RENDITION: &str = "#EXT-X-MEDIA";
const MAP: &str = "#EXT-X-MAP";

pub(super) fn parse(
    text: &str,
    url: &Url,
    codec: Option<&str>,
    fetch: &mut impl Fetch,
) -> Result<Manifest> {
    let mut summary = Summary { format: "hls", ..Summary::default() };
    let top = Playlist::new(text, url, &Variables::default())?;
    let rungs = if top.lines().any(|(_, line)| tag(line).0 == VARIANT) {
        top.rungs(codec, fetch, &mut summary)?
    } else if let Some(codec) = codec {
        return Err(top.blame(1, super::codec::missing(codec, std::iter::empty())));
    } else {
        let listing = top.segments(1)?;
        summary.is_live = top.is_live();
        vec![(mean_bitrate_bps(&listing), listing)]
    };
    let Some((_, lowest)) = rungs.first().filter(|(_, it)| summary.is_live || !it.media.is_empty())
    else {
        return Err(top.blame(1, "every segment is a gap; give a stream with video".into()));
    };
    let container = if lowest.inits.is_empty() { "TS" } else { "fMP4" };
    let has_ranges = lowest.media.iter().any(|segment| segment.range.is_some());
    summary.addressing = [container, if has_ranges { "+byterange" } else { "" }].concat();
    summary.bitrates_bps = rungs.iter().map(|&(bitrate_bps, _)| bitrate_bps).collect();
    let track = |(bitrate_bps, listing)| Track { bitrate_bps, segments: Segments::Listed(listing) };
    let tracks = rungs.into_iter().map(track).collect();
    let periods = if summary.is_live { Vec::new() } else { vec![tracks] };
    Ok(Manifest::new(url, summary, periods, Budget::default()))
}

/// The audio renditions that have playlists of their own.
pub(super) fn audio(
    text: &str,
    url: &Url,
    wanted: Wanted,
    fetch: &mut impl Fetch,
) -> Result<Vec<Track>> {
    let top = Playlist::new(text, url, &Variables::default())?;
    let playlists = audio_playlists(&top, url, wanted)?;
    let track = |(number, url): &(usize, Url)| {
        let (listing, _) = top.follow(*number, url, playlists.len(), fetch)?;
        Ok(Track { bitrate_bps: None, segments: Segments::Listed(listing) })
    };
    playlists.iter().map(track).collect()
}

/// Each with its line. The default is the first that says so, or else the first, and may have none.
fn audio_playlists(top: &Playlist<'_>, url: &Url, wanted: Wanted) -> Result<Vec<(usize, Url)>> {
    let mut playlists = Vec::new();
    for (number, line) in top.lines() {
        let blame = |cause| top.blame(number, cause);
        let (RENDITION, list) = tag(line) else { continue };
        let attributes = match Attributes::parse(list) {
            Err(_) if !list.contains("TYPE=AUDIO") => continue,
            attributes => attributes.map_err(blame)?,
        };
        let is_default = wanted == Wanted::Default
            && attributes.is("TYPE", "AUDIO")
            && attributes.is("DEFAULT", "YES");
        if is_default {
            let own =
                attributes.get("URI").map(|it| Ok((number, resolve(url, it).map_err(blame)?)));
            return own.into_iter().collect();
        }
        let reference = attributes.get("URI").filter(|_| attributes.is("TYPE", "AUDIO"));
        let Some(reference) = reference else { continue };
        let url = resolve(url, reference).map_err(blame)?;
        if playlists.iter().all(|(_, listed)| *listed != url) {
            playlists.push((number, url));
            limits::check_rungs(playlists.len()).map_err(blame)?;
        }
    }
    playlists.truncate(if wanted == Wanted::Default { 1 } else { usize::MAX });
    Ok(playlists)
}

/// The main playlist without the video variants that are no rung of `ladder_bps`, nor its backup.
pub(super) fn narrow(
    text: &str,
    url: &Url,
    codec: Option<&str>,
    ladder_bps: &[f64],
) -> Result<String> {
    let top = Playlist::new(text, url, &Variables::default())?;
    let ladder = top.ladder(codec, &mut Vec::new())?;
    let paths: HashSet<&str> = ladder.rungs.iter().map(|rung| rung.url.path()).collect();
    let backups = ladder.twins.iter().filter(|twin| paths.contains(twin.url.path()));
    let kept = ladder.rungs.iter().chain(backups);
    let kept: HashSet<_> =
        kept.filter(|it| ladder_bps.contains(&it.bandwidth_bps)).map(|it| it.lines).collect();
    if kept.is_empty() {
        return Ok(text.into());
    }
    let variants = top.variants(&mut Vec::new())?.into_iter().map(|variant| variant.lines);
    let dropped: HashSet<usize> =
        variants.filter(|lines| !kept.contains(lines)).flatten().collect();
    let lines = (1..).zip(text.split_inclusive('\n'));
    Ok(lines.filter(|(number, _)| !dropped.contains(number)).map(|(_, line)| line).collect())
}

fn mean_bitrate_bps(listing: &Listing) -> Option<f64> {
    let bytes: f64 =
        listing.media.iter().map(|part| Some(range_bytes(part)? as f64)).sum::<Option<_>>()?;
    (bytes > 0.0).then(|| (bytes * 8.0 / listing.lengths_s.iter().sum::<f64>()).round())
}

/// A line's tag, and what follows its colon.
fn tag(line: &str) -> (&str, &str) {
    let (name, value) = line.split_once(':').unwrap_or((line, ""));
    (name.trim_end(), value.trim_start())
}

struct Playlist<'a> {
    /// With its variables filled in.
    text: Cow<'a, str>,
    url: &'a Url,
    variables: Variables,
}

impl<'a> Playlist<'a> {
    fn new(text: &'a str, url: &'a Url, main: &Variables) -> Result<Self> {
        limits::check_size(text, url)?;
        if !content(text).starts_with(SIGNATURE) {
            let cause = format!(
                "this is not an HLS playlist, which starts with {SIGNATURE}; check the address"
            );
            return Err(ManifestError::new(url, Some(1), cause));
        }
        let (text, variables) =
            Variables::write_out(text.trim_start_matches('\u{feff}'), url, main)?;
        Ok(Self { text, url, variables })
    }

    fn blame(&self, line: usize, cause: String) -> ManifestError {
        ManifestError::new(self.url, Some(line), cause)
    }

    /// The lines that are not blank, with their numbers.
    fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
    }

    /// The segments of the playlist that a line names, as one of `rungs`, and whether it is live.
    fn follow(
        &self,
        line: usize,
        url: &Url,
        rungs: usize,
        fetch: &mut impl Fetch,
    ) -> Result<(Listing, bool)> {
        let unread = |cause| self.blame(line, format!("cannot read this playlist: {cause}"));
        let (found_at, text) = fetch.text(url).map_err(unread)?;
        let playlist = Playlist::new(&text, &found_at, &self.variables)?;
        Ok((playlist.segments(rungs)?, playlist.is_live()))
    }

    /// Each rung's bandwidth and segments.
    fn rungs(
        &self,
        codec: Option<&str>,
        fetch: &mut impl Fetch,
        summary: &mut Summary,
    ) -> Result<Vec<(Option<f64>, Listing)>> {
        let variants = self.ladder(codec, &mut summary.warnings)?.rungs;
        let count = variants.len();
        summary.codec = variants[0].codec.clone();
        let mut rungs: Vec<(Variant, Listing)> = Vec::new();
        let (mut heavier, mut empty_bps) = (Vec::new(), Vec::new());
        for variant in variants {
            let (listing, is_live) = self.follow(variant.lines[1], &variant.url, count, fetch)?;
            summary.is_live |= is_live;
            // A server may give one playlist another query for each audio group.
            let is_same = |(lighter, own): &(Variant, Listing)| {
                lighter.url[..Position::AfterPath] == variant.url[..Position::AfterPath]
                    && *own == listing
            };
            if listing.media.is_empty() && !is_live {
                empty_bps.push(variant.bandwidth_bps);
            } else if !listing.media.is_empty() && rungs.iter().any(is_same) {
                heavier.push(variant);
            } else {
                rungs.push((variant, listing));
            }
        }
        leave_out_heavier(&mut summary.warnings, &heavier);
        leave_out(&mut summary.warnings, "variants that are all gaps", empty_bps, "");
        Ok(rungs.into_iter().map(|(it, listing)| (Some(it.bandwidth_bps), listing)).collect())
    }
}
