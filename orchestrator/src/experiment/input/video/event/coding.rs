//! What a manifest must say of a track for a browser to decode it, read from its first segment.

use std::fmt::Write;

use super::boxes::{self, number};

/// The fields of a sample entry, which come before its boxes.
const VISUAL_FIELDS_BYTES: usize = 78;
const AUDIO_FIELDS_BYTES: usize = 28;
const MPEG4_AUDIO: u8 = 0x40;

#[derive(Debug, PartialEq)]
pub(crate) struct Coding {
    /// As in RFC 6381.
    pub(crate) codecs: String,
    /// Width and height. Audio has none.
    pub(crate) pixels: Option<(u64, u64)>,
}

impl Coding {
    pub(super) fn of_init(init: &[u8]) -> Option<Self> {
        let media = boxes::find(init, 0..init.len(), &[b"moov", b"trak", b"mdia"])?;
        let handler = &init[boxes::find(init, media.clone(), &[b"hdlr"])?];
        let is_video = handler.get(8..12)? == b"vide";
        let table = boxes::find(init, media, &[b"minf", b"stbl", b"stsd"])?;
        let entry = boxes::within(init, table.start + 8..table.end).next()?;
        let (kind, entry) = (entry.kind, &init[entry.content]);
        let fields_bytes = if is_video { VISUAL_FIELDS_BYTES } else { AUDIO_FIELDS_BYTES };
        let setup = |kind| Some(&entry[boxes::find(entry, fields_bytes..entry.len(), &[kind])?]);
        let details = match &kind {
            b"avc1" | b"avc3" => format!(".{:06x}", number(setup(b"avcC")?, 1..4)?),
            b"hvc1" | b"hev1" => hevc(setup(b"hvcC")?.first_chunk()?),
            b"av01" => av1(setup(b"av1C")?.first_chunk()?),
            b"vp09" => {
                let [.., profile, level, depth] = setup(b"vpcC")?.first_chunk::<7>()?;
                format!(".{profile:02}.{level:02}.{:02}", depth >> 4)
            }
            b"mp4a" => mpeg_audio(setup(b"esds")?.get(4..)?)?,
            _ => String::new(),
        };
        // It goes into manifests as it is.
        let is_plain = kind.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-');
        is_plain.then(|| Self {
            codecs: String::from_utf8_lossy(&kind).to_lowercase() + &details,
            pixels: number(entry, 24..26).zip(number(entry, 26..28)).filter(|_| is_video),
        })
    }
}

/// ISO/IEC 14496-15, annex E.
fn hevc(&[_, profile, a, b, c, d, ref constraints @ .., level]: &[u8; 13]) -> String {
    let space = ["", "A", "B", "C"][usize::from(profile >> 6)];
    let compatible = u32::from_be_bytes([a, b, c, d]).reverse_bits();
    let tier = if profile & 0x20 == 0 { 'L' } else { 'H' };
    let mut text = format!(".{space}{}.{compatible:X}.{tier}{level}", profile & 0x1f);
    let count = constraints.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    for byte in &constraints[..count] {
        let _ = write!(text, ".{byte:X}");
    }
    text
}

fn av1(&[_, profile, flags]: &[u8; 3]) -> String {
    let tier = if flags & 0x80 == 0 { 'M' } else { 'H' };
    let depth = [8, 8, 10, 12][usize::from(flags >> 5 & 3)];
    format!(".{}.{:02}{tier}.{depth:02}", profile >> 5, profile & 0x1f)
}

/// The stream's descriptor holds the decoder's, which holds the audio's own (ISO/IEC 14496-1).
fn mpeg_audio(descriptors: &[u8]) -> Option<String> {
    let decoder = descriptor(descriptor(descriptors, 3)?.get(3..)?, 4)?;
    match *decoder.first()? {
        MPEG4_AUDIO => {
            let first_bits = number(descriptor(decoder.get(13..)?, 5)?, 0..2)?;
            let is_extended = first_bits >> 11 == 31;
            let object = if is_extended { 32 + (first_bits >> 5 & 0x3f) } else { first_bits >> 11 };
            Some(format!(".40.{object}"))
        }
        other => Some(format!(".{other:02X}")),
    }
}

/// What follows a tag and its length, whose last byte has the top bit clear.
fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(&[tag])?;
    rest.get(rest.iter().position(|byte| byte & 0x80 == 0)? + 1..)
}

#[cfg(test)]
mod tests {
    use super::super::boxes::boxed;
    use super::*;

    fn coding(kind: &[u8; 4], setup_kind: &[u8; 4], setup: &[u8]) -> Option<Coding> {
        let is_audio = [b"mp4a", b"Opus"].contains(&kind);
        let mut fields = vec![0; if is_audio { AUDIO_FIELDS_BYTES } else { VISUAL_FIELDS_BYTES }];
        fields[24..28].copy_from_slice(&[1, 0, 0, 144]);
        let table =
            boxed(b"stsd", &[&[0; 8], &boxed(kind, &[&fields, &boxed(setup_kind, &[setup])])]);
        let handler = boxed(b"hdlr", &[&[0; 8], if is_audio { b"soun" } else { b"vide" }]);
        let media = boxed(b"mdia", &[&handler, &boxed(b"minf", &[&boxed(b"stbl", &[&table])])]);
        Coding::of_init(&boxed(b"moov", &[&boxed(b"trak", &[&media])]))
    }

    #[test]
    fn each_codec_is_named_as_browsers_expect() {
        let aac =
            [&[0, 0, 0, 0, 3, 0x80, 37, 0, 1, 0, 4, 23, 0x40][..], &[0; 12], &[5, 2, 0x11, 0x88]];
        for (kind, setup_kind, setup, codecs) in [
            (b"avc1", b"avcC", &[1, 0x42, 0xc0, 0x0c][..], "avc1.42c00c"),
            (b"hvc1", b"hvcC", &[1, 1, 0x60, 0, 0, 0, 0xb0, 0, 0, 0, 0, 0, 93], "hvc1.1.6.L93.B0"),
            (b"av01", b"av1C", &[0x81, 4, 0x4c], "av01.0.04M.10"),
            (b"vp09", b"vpcC", &[1, 0, 0, 0, 0, 31, 0x82], "vp09.00.31.08"),
            (b"mp4a", b"esds", &aac.concat(), "mp4a.40.2"),
            (b"Opus", b"dOps", &[], "opus"),
        ] {
            let pixels = setup_kind.ends_with(b"C").then_some((256, 144));
            let expected = Coding { codecs: codecs.into(), pixels };
            assert_eq!(coding(kind, setup_kind, setup), Some(expected));
        }
        assert_eq!(coding(b"avc1", b"avcC", &[1]), None);
        assert_eq!(coding(b"a\"<b", b"avcC", &[]), None);
    }
}
