//! Finds the boxes of an MP4 file (ISO/IEC 14496-12), by their places so that they can be changed.

use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) struct Mp4Box {
    pub(super) kind: [u8; 4],
    /// Where its header begins.
    pub(super) start: usize,
    pub(super) content: Range<usize>,
}

/// The boxes side by side in a part of `bytes`, up to the first that does not fit.
pub(super) fn within(bytes: &[u8], mut part: Range<usize>) -> impl Iterator<Item = Mp4Box> {
    std::iter::from_fn(move || {
        let (start, rest) = (part.start, bytes.get(part.clone())?);
        let (header_bytes, size_bytes) = match number(rest, 0..4)? {
            0 => (8, rest.len()),
            1 => (16, usize::try_from(number(rest, 8..16)?).ok()?),
            size_bytes => (8, size_bytes as usize),
        };
        rest.get(header_bytes..size_bytes)?;
        part.start += size_bytes;
        let kind = *rest[4..].first_chunk()?;
        Some(Mp4Box { kind, start, content: start + header_bytes..part.start })
    })
}

/// The content of the first box at a path.
pub(super) fn find(bytes: &[u8], part: Range<usize>, path: &[&[u8; 4]]) -> Option<Range<usize>> {
    path.iter().try_fold(part, |part, kind| {
        Some(within(bytes, part).find(|found| found.kind == **kind)?.content)
    })
}

/// A big-endian number of up to eight bytes.
pub(super) fn number(bytes: &[u8], place: Range<usize>) -> Option<u64> {
    Some(bytes.get(place)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

#[cfg(test)]
pub(super) fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [&(content.len() as u32 + 8).to_be_bytes()[..], kind, &content].concat()
}
