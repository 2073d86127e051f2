//! A live stream's playlists: where each track's is, and what one copy of it says.

use std::sync::Arc;

use url::Url;

use super::attributes::Attributes;
use super::variables::Variables;
use super::{Playlist, VARIANT, audio_playlists, tag};
use crate::manifest::schedule::{Schedule, Stretch};
use crate::manifest::{Listing, ManifestError, NO_AUDIO, Result, Wanted, nearest, quoted};

pub(crate) struct LivePlaylists {
    /// Each rung's, and then the audio's if that was asked for.
    pub(crate) urls: Vec<Url>,
    /// Whether the main playlist is itself the only rung's.
    pub(crate) is_lone: bool,
    variables: Variables,
}

/// One copy of a media playlist. Its own times count from its first entry.
pub(crate) struct LivePlaylist {
    pub(crate) first_sequence: u64,
    /// Where each entry starts, gaps too, and then where the last one ends.
    pub(crate) starts_s: Vec<f64>,
    /// The target duration, or the longest entry if that is longer.
    pub(crate) target_s: f64,
    pub(crate) has_ended: bool,
    pub(in crate::manifest) hold_back_s: Option<f64>,
    pub(in crate::manifest) has_parts: bool,
    pub(in crate::manifest) listing: Listing,
    /// Each segment's place among the entries.
    places: Vec<usize>,
}

impl LivePlaylists {
    /// A rung of `ladder_bps` plays the variant of the nearest bandwidth.
    pub(crate) fn parse(
        text: &str,
        url: &Url,
        (codec, ladder_bps): (Option<&str>, &[f64]),
        has_audio: bool,
    ) -> Result<Self> {
        let top = Playlist::new(text, url, &Variables::default())?;
        let is_lone = top.lines().all(|(_, line)| tag(line).0 != VARIANT);
        let mut urls = vec![url.clone(); ladder_bps.len()];
        if !is_lone {
            let variants = top.ladder(codec, &mut Vec::new())?.rungs;
            let own_bps: Vec<f64> = variants.iter().map(|it| it.bandwidth_bps).collect();
            urls =
                ladder_bps.iter().map(|&it| variants[nearest(&own_bps, it)].url.clone()).collect();
        }
        if has_audio {
            let audio = audio_playlists(&top, url, Wanted::Default)?.pop();
            urls.push(audio.ok_or_else(|| ManifestError::new(url, None, NO_AUDIO))?.1);
        }
        Ok(Self { urls, is_lone, variables: top.variables })
    }

    /// Reads the copy of one of them that was found at `url`.
    pub(crate) fn read(&self, text: &str, url: &Url) -> Result<LivePlaylist> {
        let playlist = Playlist::new(text, url, &self.variables)?;
        let (mut starts_s, mut places, mut end_s, mut longest_s) =
            (vec![0.0], Vec::new(), 0.0, 0.0);
        let listing = playlist.segments_noting(self.urls.len(), |length_s, is_gap| {
            places.extend((!is_gap).then_some(starts_s.len() - 1));
            (end_s, longest_s) = (end_s + length_s, length_s.max(longest_s));
            starts_s.push(end_s);
        })?;
        let mut copy = LivePlaylist {
            first_sequence: 0,
            starts_s,
            target_s: longest_s,
            has_ended: !playlist.is_live(),
            hold_back_s: None,
            has_parts: false,
            listing,
            places,
        };
        for (number, line) in playlist.lines() {
            copy.read_tag(line).map_err(|cause| playlist.blame(number, cause))?;
        }
        Ok(copy)
    }
}

impl LivePlaylist {
    fn read_tag(&mut self, line: &str) -> Result<(), String> {
        let seconds = |text: &str| {
            let length_s = text.trim().parse().ok().filter(|it: &f64| (0.0..1e9).contains(it));
            length_s.ok_or_else(|| format!("{} is not a length; write it in seconds", quoted(text)))
        };
        match tag(line) {
            ("#EXT-X-MEDIA-SEQUENCE", value) => {
                self.first_sequence = value.parse().map_err(|_| {
                    format!("{} is not a sequence number; give a whole number", quoted(value))
                })?;
            }
            ("#EXT-X-TARGETDURATION", value) => self.target_s = self.target_s.max(seconds(value)?),
            ("#EXT-X-SERVER-CONTROL", list) => {
                self.hold_back_s =
                    Attributes::parse(list)?.get("HOLD-BACK").map(seconds).transpose()?;
            }
            ("#EXT-X-PART-INF" | "#EXT-X-PART", _) => self.has_parts = true,
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn entry_count(&self) -> usize {
        self.starts_s.len() - 1
    }

    pub(crate) fn length_s(&self) -> f64 {
        self.starts_s[self.entry_count()]
    }

    /// Its segments, with the first entry at the position `start_s`.
    pub(crate) fn schedule(&self, start_s: f64) -> Schedule {
        let Listing { lengths_s, media, inits, .. } = &self.listing;
        let inits: Vec<_> = inits.iter().map(|(from, it)| (*from, Arc::new(it.clone()))).collect();
        let stretch = |(segment, &place): (usize, &usize)| {
            let resource = media[segment].clone();
            let begun = &inits[..inits.partition_point(|(from, _)| *from <= segment)];
            Stretch {
                first_number: Some(self.first_sequence.saturating_add(place as u64)),
                start_s: start_s + self.starts_s[place],
                each_s: lengths_s[segment],
                count: 1,
                early_s: 0.0,
                is_chunked: false,
                init: begun.last().map(|(_, init)| Arc::clone(init)),
                addresses: Arc::new(move |_| Ok(resource.clone())),
            }
        };
        let stretches = self.places.iter().enumerate().map(stretch).collect();
        Schedule { stretches, is_final: self.has_ended }
    }
}
