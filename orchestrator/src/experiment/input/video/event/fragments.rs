//! A CMAF segment's chunks, and how to move them to a later time. No box changes its size, so both
//! engines send the same bytes.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use testbed_player::live::Timing;

use super::boxes::{self, Mp4Box, number};

/// In `tfhd`: the samples are found by their place in a file, which a segment does not keep.
const HAS_BASE_OFFSET: u64 = 0x1;

/// A chunk: a `moof`, its `mdat`, and any other boxes before them.
#[derive(Debug, PartialEq)]
pub(super) struct Fragment {
    pub(super) end_byte: usize,
    pub(super) sequence: u64,
    pub(super) start_s: f64,
    pub(super) length_s: f64,
}

/// What is added to a segment's times and sequence numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub(super) time_s: f64,
    pub(super) sequence: u64,
}

/// There is at least one, and the last ends where the segment does.
pub(super) fn list(segment: &[u8], timing: Timing) -> Result<Vec<Fragment>> {
    let (mut fragments, mut header, mut end_byte) = (Vec::<Fragment>::new(), None, 0);
    for Mp4Box { kind, content, .. } in boxes::within(segment, 0..segment.len()) {
        end_byte = content.end;
        if &kind == b"moof" {
            header = Some(content);
        } else if let Some(header) = header.take_if(|_| &kind == b"mdat") {
            let fragment = describe(&segment[header], timing, end_byte);
            fragments.push(fragment.context("a `moof` box lacks its times, or is not CMAF's")?);
        }
    }
    let last = fragments.last_mut().context("it is not fragmented MP4")?;
    ensure!(end_byte == segment.len() && header.is_none(), "it is cut short");
    last.end_byte = end_byte;
    Ok(fragments)
}

fn describe(header: &[u8], timing: Timing, end_byte: usize) -> Option<Fragment> {
    let find = |path: &[&[u8; 4]]| Some(&header[boxes::find(header, 0..header.len(), path)?]);
    number(find(&[b"traf", b"tfhd"])?, 0..4).filter(|flags| flags & HAS_BASE_OFFSET == 0)?;
    let time = find(&[b"traf", b"tfdt"])?;
    Some(Fragment {
        end_byte,
        sequence: number(find(&[b"mfhd"])?, 4..8)?,
        start_s: number(time, time_place(time, 4))? as f64 / f64::from(timing.ticks_per_s),
        length_s: timing.length_s(header)?,
    })
}

/// A box's version says whether its time takes 32 bits or 64.
fn time_place(content: &[u8], start: usize) -> Range<usize> {
    start..start + if content.first() == Some(&0) { 4 } else { 8 }
}

pub(super) fn shift(segment: &mut [u8], timing: Timing, by: Shift) -> Result<()> {
    for Mp4Box { kind, start, content } in Vec::from_iter(boxes::within(segment, 0..segment.len()))
    {
        let moved = match &kind {
            b"moof" => shift_header(&mut segment[content], timing, by),
            b"sidx" => number(&segment[content.clone()], 8..12).and_then(|ticks_per_s| {
                shift_time(&mut segment[content], 12, by.time_s * ticks_per_s as f64)
            }),
            // It holds the time of day of the recording, which would mislead a player.
            b"prft" => {
                segment[start + 4..start + 8].copy_from_slice(b"free");
                Some(())
            }
            _ => Some(()),
        };
        moved.with_context(|| format!("its `{}` box cannot hold the time", kind.escape_ascii()))?;
    }
    Ok(())
}

fn shift_header(header: &mut [u8], timing: Timing, by: Shift) -> Option<()> {
    let order = boxes::find(header, 0..header.len(), &[b"mfhd"])?;
    let time = boxes::find(header, 0..header.len(), &[b"traf", b"tfdt"])?;
    let sequence = number(&header[order.clone()], 4..8)?.wrapping_add(by.sequence) as u32;
    header[order][4..8].copy_from_slice(&sequence.to_be_bytes());
    shift_time(&mut header[time], 4, by.time_s * f64::from(timing.ticks_per_s))
}

fn shift_time(content: &mut [u8], start: usize, by_ticks: f64) -> Option<()> {
    let place = time_place(content, start);
    let ticks = number(content, place.clone())?.saturating_add_signed(by_ticks.round() as i64);
    let bytes = ticks.to_be_bytes();
    let (lost, kept) = bytes.split_at(8 - place.len());
    lost.iter().all(|&byte| byte == 0).then(|| content[place].copy_from_slice(kept))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::boxes::boxed;
    use super::*;

    fn of_words(kind: &[u8; 4], words: &[u32]) -> Vec<u8> {
        boxed(kind, &[&words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>()])
    }

    /// 1,000 ticks a second, and 40 for a sample.
    fn timing() -> Timing {
        let track = boxed(b"trak", &[&boxed(b"mdia", &[&of_words(b"mdhd", &[0, 0, 0, 1000, 0])])]);
        let defaults = boxed(b"mvex", &[&of_words(b"trex", &[0, 1, 1, 40, 0, 0])]);
        Timing::of_init(&boxed(b"moov", &[&track, &defaults])).unwrap()
    }

    /// Chunks of one sample, whose index counts 2,000 ticks a second.
    fn segment(first_sequence: u32, start_ms: u32, count: u32, is_wide: bool) -> Vec<u8> {
        let timed = |kind, fields: &[u32], ticks| {
            let wide = &[0][..usize::from(is_wide)];
            of_words(kind, &[&[u32::from(is_wide) << 24], fields, wide, &[ticks]].concat())
        };
        let chunk = |place: u32| {
            let at_ms = start_ms + 40 * place;
            let (header, run) = (of_words(b"tfhd", &[0, 1]), of_words(b"trun", &[0, 1]));
            let track = boxed(b"traf", &[&header, &timed(b"tfdt", &[], at_ms), &run]);
            let header =
                boxed(b"moof", &[&of_words(b"mfhd", &[0, first_sequence + place]), &track]);
            [timed(b"sidx", &[1, 2000], 2 * at_ms), header, boxed(b"mdat", &[b"tfdt"])].concat()
        };
        (0..count).flat_map(chunk).collect()
    }

    #[test]
    fn a_recordings_time_of_day_is_hidden() {
        let with = |kind| [boxed(kind, &[&[7; 24]]), segment(1, 0, 1, true)].concat();
        let mut moved = with(b"prft");
        shift(&mut moved, timing(), Shift { time_s: 0.0, sequence: 0 }).unwrap();
        assert_eq!(moved, with(b"free"));
    }

    #[test]
    fn only_a_wide_time_outlasts_32_bits() {
        let by = Shift { time_s: 5e6, sequence: 0 };
        assert!(shift(&mut segment(1, 0, 1, false), timing(), by).is_err());
        let mut wide = segment(1, 0, 1, true);
        shift(&mut wide, timing(), by).unwrap();
        assert_eq!(list(&wide, timing()).unwrap()[0].start_s, 5e6);
    }

    #[test]
    fn other_files_and_parts_of_segments_are_refused() {
        let whole = segment(1, 0, 2, true);
        for (bytes, cause) in [(&[0x47; 188][..], "not fragmented"), (&whole[..200], "cut short")] {
            assert!(list(bytes, timing()).unwrap_err().to_string().contains(cause), "{cause}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(15),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_moved_segment_is_the_one_that_an_encoder_would_make_then(
            from_ms in 0..1_u32 << 30, to_ms in 0..1_u32 << 30, later in 0..1_u32 << 30,
            count in 1..6_u32, is_wide: bool,
        ) {
            let mut moved = segment(1, from_ms, count, is_wide);
            let time_s = (f64::from(to_ms) - f64::from(from_ms)) / 1e3;
            shift(&mut moved, timing(), Shift { time_s, sequence: later.into() }).unwrap();
            prop_assert_eq!(&moved, &segment(1 + later, to_ms, count, is_wide));
            let ends = list(&moved, timing()).unwrap().into_iter().map(|it| it.end_byte);
            prop_assert!(ends.eq((1..=count as usize).map(|it| it * moved.len() / count as usize)));
        }

        #[test]
        fn damage_gives_an_error_or_chunks_that_cover_the_segment(
            damage in prop::collection::vec((any::<prop::sample::Index>(), 0..40_u8), 1..4),
        ) {
            let mut bytes = segment(1, 0, 3, true);
            damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
            if let Ok(fragments) = list(&bytes, timing()) {
                prop_assert_eq!(fragments.last().map(|it| it.end_byte), Some(bytes.len()));
            }
            let _ = shift(&mut bytes, timing(), Shift { time_s: 1.0, sequence: 1 });
        }
    }
}
