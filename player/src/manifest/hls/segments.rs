//! A media playlist's segments.

use super::attributes::Attributes;
use super::{MAP, Playlist, VARIANT, tag};
use crate::http::Resource;
use crate::manifest::limits::{Budget, byte_range};
use crate::manifest::{Listing, Result, quoted, resolve};

/// A length in bytes, and perhaps an offset.
type ByteRange = (u64, Option<u64>);

impl Playlist<'_> {
    pub(super) fn is_live(&self) -> bool {
        !self.lines().any(|(_, line)| match tag(line) {
            ("#EXT-X-PLAYLIST-TYPE", kind) => kind.trim_matches('"').eq_ignore_ascii_case("VOD"),
            (name, _) => name == "#EXT-X-ENDLIST",
        })
    }

    /// Refuses a playlist that would pass a limit if each of `rungs` were as long.
    fn check_length(&self, rungs: usize) -> Result<()> {
        let mut budget = Budget::default();
        for (number, line) in self.lines() {
            if !line.starts_with('#') || line.starts_with(MAP) {
                let address_bytes = self.url.as_str().len() + line.len();
                budget
                    .spend(rungs as u64, address_bytes)
                    .map_err(|cause| self.blame(number, cause))?;
            }
        }
        Ok(())
    }

    pub(super) fn segments(&self, rungs: usize) -> Result<Listing> {
        self.segments_noting(rungs, |_, _| {})
    }

    /// `note` hears each entry's length, and whether it is a gap.
    pub(super) fn segments_noting(
        &self,
        rungs: usize,
        mut note: impl FnMut(f64, bool),
    ) -> Result<Listing> {
        self.check_length(rungs)?;
        let (mut listing, mut previous) = (Listing::default(), None);
        let (mut length_s, mut range, mut is_gap) = (None, None, false);
        for (number, line) in self.lines() {
            let mut read_line = || {
                match tag(line) {
                    ("#EXTINF", value) => length_s = Some(segment_length_s(value)?),
                    ("#EXT-X-BYTERANGE", value) => range = Some(parse_range(value)?),
                    ("#EXT-X-GAP", _) => is_gap = true,
                    (MAP, list) => listing.set_init(listing.media.len(), self.init(list)?),
                    (VARIANT, _) => {
                        return Err("a variant leads to this further list of variants; point it at a playlist of segments".into());
                    }
                    _ if line.starts_with('#') => {}
                    _ => {
                        let missing = "this segment has no length; put #EXTINF:SECONDS before it";
                        let length_s = length_s.take().ok_or(missing)?;
                        let part = self.part(line, range.take(), previous.as_ref())?;
                        previous = part.range.is_some().then(|| part.clone());
                        note(length_s, is_gap);
                        if std::mem::take(&mut is_gap) {
                            listing.add_gap(length_s);
                        } else {
                            listing.lengths_s.push(length_s);
                            listing.media.push(part);
                        }
                    }
                }
                Ok(())
            };
            read_line().map_err(|cause| self.blame(number, cause))?;
        }
        listing.truncate(listing.media.len());
        listing.mark_sliver(listing.lengths_s.last().copied().unwrap_or_default());
        if listing.media.is_empty() && listing.gaps_s.is_empty() && !self.is_live() {
            return Err(
                self.blame(1, "the playlist has no segments; package the video again".into())
            );
        }
        Ok(listing)
    }

    fn init(&self, list: &str) -> Result<Resource, String> {
        let attributes = Attributes::parse(list)?;
        let reference = attributes.get("URI").ok_or("this tag has no URI; add URI=\"init.mp4\"")?;
        self.part(reference, attributes.get("BYTERANGE").map(parse_range).transpose()?, None)
    }

    /// A range with no offset follows on from the `previous` segment of the same file.
    fn part(
        &self,
        reference: &str,
        range: Option<ByteRange>,
        previous: Option<&Resource>,
    ) -> Result<Resource, String> {
        let url = resolve(self.url, reference)?;
        let Some((length, offset)) = range else { return Ok(url.into()) };
        let before = previous.filter(|part| part.url == url).and_then(|part| part.range.as_ref());
        let offset = offset.unwrap_or(before.map_or(0, |range| range.end() + 1));
        let range = byte_range(offset, length)
            .ok_or_else(|| format!("no file has the bytes {length}@{offset}; correct the range"))?;
        Ok(Resource { url, range: Some(range) })
    }
}

fn segment_length_s(value: &str) -> Result<f64, String> {
    let number = value.split([',', ' ', '\t']).next().unwrap_or_default();
    let length_s = number.parse().ok().filter(|length_s: &f64| (0.0..1e9).contains(length_s));
    // A stub of a segment may be declared as 0, but a video's segments last at least 1 ms.
    length_s.map(|length_s| length_s.max(0.001)).ok_or_else(|| {
        format!("{} is not a length; write it in seconds, as in #EXTINF:4.0,", quoted(number))
    })
}

fn parse_range(text: &str) -> Result<ByteRange, String> {
    let mut numbers = text.trim_matches('"').splitn(2, '@').map(|it| it.trim().parse::<u64>());
    match (numbers.next(), numbers.next().transpose()) {
        (Some(Ok(length)), Ok(offset)) => Ok((length, offset)),
        _ => Err(format!("{} is not a byte range; write it as LENGTH@OFFSET", quoted(text))),
    }
}
