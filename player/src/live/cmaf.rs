//! Finds the chunks of a CMAF segment as its bytes arrive. The boxes are those of ISO/IEC 14496-12.

use super::Chunk;

const HEADER_BYTES: usize = 8;
/// A size of 1 means that the real one follows the type, in 64 bits.
const LONG_HEADER_BYTES: usize = 16;
/// HTTP's own chunks cut one packet into several reads, which follow within this. They are timed with it.
const SAME_PACKET_S: f64 = 0.0005;
/// A larger `moof` is skipped, and its chunk then has no known length.
const MAX_KEPT_BYTES: u64 = 1 << 20;

/// What an initialisation segment says of the times in its first track.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Timing {
    /// The unit of the track's times.
    pub ticks_per_s: u32,
    sample_ticks: u32,
}

impl Timing {
    /// `None` if the bytes are not a fragmented MP4's initialisation segment.
    pub fn of_init(init: &[u8]) -> Option<Self> {
        let media = inside(init, &[b"moov", b"trak", b"mdia", b"mdhd"])?;
        let ticks_per_s = word(media, if *media.first()? == 0 { 3 } else { 5 })?;
        let sample_ticks = word(inside(init, &[b"moov", b"mvex", b"trex"])?, 3)?;
        (ticks_per_s > 0).then_some(Self { ticks_per_s, sample_ticks })
    }

    /// The playing time of the first track of a `moof` box, given without its header.
    pub fn length_s(self, fragment: &[u8]) -> Option<f64> {
        let track = inside(fragment, &[b"traf"])?;
        let header = inside(track, &[b"tfhd"])?;
        let flags = word(header, 0)?;
        // The track's number, and perhaps a 64-bit offset and an index, come before the duration.
        let place = 2 + 2 * (flags & 0x1) + u32::from(flags & 0x2 != 0);
        let sample_ticks = if flags & 0x8 == 0 { self.sample_ticks } else { word(header, place)? };
        let runs = boxes(track).filter(|(kind, _)| *kind == b"trun");
        let ticks: Option<f64> = runs.map(|(_, run)| run_ticks(run, sample_ticks)).sum();
        ticks.map(|ticks| ticks / f64::from(self.ticks_per_s)).filter(|&length_s| length_s > 0.0)
    }
}

fn run_ticks(run: &[u8], sample_ticks: u32) -> Option<f64> {
    let (flags, samples) = (word(run, 0)?, word(run, 1)?);
    if flags & 0x100 == 0 {
        return Some(f64::from(samples) * f64::from(sample_ticks));
    }
    // Each flag stands for a word: two before the samples, and four in each, the duration first.
    let (first, step) = (2 + (flags & 0x5).count_ones(), (flags & 0xf00).count_ones());
    (0..samples).map(|sample| word(run, first + sample * step).map(f64::from)).sum()
}

fn word(bytes: &[u8], place: u32) -> Option<u32> {
    bytes.get(place as usize * 4..)?.first_chunk().copied().map(u32::from_be_bytes)
}

/// Each box's type and content.
fn boxes(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (whole, rest) = bytes.split_at_checked(word(bytes, 0)? as usize)?;
        bytes = rest;
        whole.get(4..)?.split_first_chunk()
    })
}

fn inside<'a>(bytes: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(bytes, |bytes, name| Some(boxes(bytes).find(|it| it.0 == *name)?.1))
}

/// Reads one segment's body. Bytes that are not boxes give no chunks, and so play only when whole.
#[derive(Debug, Default)]
pub struct ChunkReader {
    timing: Option<Timing>,
    /// The current box's header so far, and then the content of a `moof`.
    kept: Vec<u8>,
    current: Option<Open>,
    length_s: Option<f64>,
    last_read_s: f64,
    /// The last read ended within a chunk, whose rest cannot be waiting for the encoder.
    is_midway: bool,
    was_timed: bool,
    /// What has been timed since the last chunk became whole.
    timed: Chunk,
}

#[derive(Clone, Copy, Debug)]
struct Open {
    kind: [u8; 4],
    left_bytes: u64,
    is_kept: bool,
}

impl ChunkReader {
    /// With no `timing`, the chunks' lengths are not known.
    pub fn new(timing: Option<Timing>) -> Self {
        Self { timing, ..Self::default() }
    }

    /// Takes a read that returned at `now_s`, and gives the chunks that it completes.
    pub fn read(&mut self, now_s: f64, mut data: &[u8]) -> Vec<Chunk> {
        let gap_s = now_s - std::mem::replace(&mut self.last_read_s, now_s);
        self.was_timed = self.is_midway || (self.was_timed && gap_s < SAME_PACKET_S);
        if self.was_timed {
            self.timed.timed_bytes += data.len() as u64;
            self.timed.timed_s += gap_s;
        }
        let mut chunks = Vec::new();
        while !data.is_empty() {
            self.is_midway = true;
            data = self.take(data);
            match self.current.take_if(|open| open.left_bytes == 0).as_ref().map(|open| &open.kind)
            {
                None => continue,
                Some(b"moof") => self.length_s = self.timing.and_then(|it| it.length_s(&self.kept)),
                Some(b"mdat") => {
                    self.is_midway = false;
                    chunks.push(Chunk {
                        length_s: self.length_s.take(),
                        ..std::mem::take(&mut self.timed)
                    });
                }
                Some(_) => {}
            }
            self.kept.clear();
        }
        chunks
    }

    /// Takes a byte of a header, or what belongs to the current box, and gives the rest.
    fn take<'a>(&mut self, data: &'a [u8]) -> &'a [u8] {
        let Some(open) = &mut self.current else {
            self.kept.push(data[0]);
            self.current = opened(&self.kept).inspect(|_| self.kept.clear());
            return &data[1..];
        };
        let (own, rest) = data.split_at(open.left_bytes.min(data.len() as u64) as usize);
        open.left_bytes -= own.len() as u64;
        if open.is_kept {
            self.kept.extend_from_slice(own);
        }
        rest
    }
}

/// The box that a header opens, once the header is whole.
fn opened(header: &[u8]) -> Option<Open> {
    let kind = *header.get(4..HEADER_BYTES)?.first_chunk()?;
    let size_bytes = match word(header, 0)? {
        1 => u64::from_be_bytes(*header.get(HEADER_BYTES..LONG_HEADER_BYTES)?.first_chunk()?),
        size_bytes => size_bytes.into(),
    };
    // A size of 0 runs to the end, and a size that cannot be is taken the same way.
    let left_bytes = size_bytes.checked_sub(header.len() as u64).unwrap_or(u64::MAX);
    Some(Open { kind, left_bytes, is_kept: &kind == b"moof" && left_bytes <= MAX_KEPT_BYTES })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
        let content = parts.concat();
        [&(content.len() as u32 + 8).to_be_bytes()[..], kind, &content].concat()
    }

    fn of_words(kind: &[u8; 4], words: &[u32]) -> Vec<u8> {
        boxed(kind, &[&words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>()])
    }

    /// 1,000 ticks a second, and 40 for a sample.
    fn timing() -> Option<Timing> {
        let track = boxed(b"trak", &[&boxed(b"mdia", &[&of_words(b"mdhd", &[0, 0, 0, 1000, 0])])]);
        let defaults = boxed(b"mvex", &[&of_words(b"trex", &[0, 1, 1, 40, 0, 0])]);
        Timing::of_init(&[boxed(b"ftyp", &[]), boxed(b"moov", &[&track, &defaults])].concat())
    }

    fn chunk(header: &[u32], run: &[u32], size_bytes: usize) -> Vec<u8> {
        let track = boxed(b"traf", &[&of_words(b"tfhd", header), &of_words(b"trun", run)]);
        let fragment = boxed(b"moof", &[&track]);
        let media = boxed(b"mdat", &[&vec![0; size_bytes - fragment.len() - 8]]);
        [fragment, media].concat()
    }

    /// Its chunks take their lengths from the three places that can give one.
    fn segment() -> Vec<u8> {
        let own = chunk(&[0, 1], &[0x301, 2, 0, 10, 99, 20, 99], 200);
        [
            boxed(b"styp", &[]),
            chunk(&[0, 1], &[0, 3], 200),
            chunk(&[0xa, 1, 1, 25], &[0, 2], 200),
            own,
        ]
        .concat()
    }

    #[test]
    fn bursts_give_the_links_rate_where_whole_downloads_and_first_reads_do_not() {
        // 15 chunks of 2,500 bytes, a frame apart, over 3 Mbit/s in reads of 1,500 bytes.
        let (bytes, mut reader) = (chunk(&[0, 1], &[0, 1], 2500), ChunkReader::new(None));
        let kbps = |bytes: f64, span_s: f64| (bytes * 8.0 / span_s / 1e3).round();
        let mut ended_s = 0.0;
        for frame in 0..15 {
            let at_s = |bytes: f64| f64::from(frame) / 30.0 + bytes * 8.0 / 3e6;
            assert_eq!(reader.read(at_s(1500.0), &bytes[..1500]), []);
            ended_s = at_s(2500.0);
            let [burst] = reader.read(ended_s, &bytes[1500..])[..] else { panic!("one chunk") };
            assert_eq!(kbps(burst.timed_bytes as f64, burst.timed_s), 3000.0);
            assert_eq!(kbps(2500.0, burst.timed_s), 7500.0);
        }
        assert_eq!(kbps(15.0 * 2500.0, ended_s), 634.0);
    }

    #[test]
    fn a_packet_counts_whole_though_http_cuts_it_at_each_chunk() {
        // Three chunks of 900 bytes in two packets, 10 ms apart, and a fourth after a pause.
        let (bytes, mut reader) = (chunk(&[0, 1], &[0, 1], 900), ChunkReader::new(None));
        let reads =
            [(1.0, 0..900), (1.0, 0..450), (1.01, 450..900), (1.01, 0..900), (1.05, 0..900)];
        let chunks = Vec::from_iter(
            reads.into_iter().flat_map(|(at_s, part)| reader.read(at_s, &bytes[part])),
        );
        assert_eq!(chunks.iter().map(|it| it.timed_bytes).sum::<u64>(), 1350);
        assert!((chunks.iter().map(|it| it.timed_s).sum::<f64>() - 0.01).abs() < 1e-9);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn chunks_and_their_lengths_do_not_depend_on_the_reads(read_bytes in 1..700_usize) {
            let (segment, mut reader) = (segment(), ChunkReader::new(timing()));
            let chunks = segment.chunks(read_bytes).flat_map(|data| reader.read(0.0, data));
            let lengths_s: Vec<_> = chunks.map(|chunk| chunk.length_s).collect();
            prop_assert_eq!(lengths_s, [0.12, 0.05, 0.03].map(Some));
        }

        #[test]
        fn a_damaged_segment_gives_no_more_chunks_than_it_had(place in 0..608_usize, byte: u8) {
            let mut segment = segment();
            segment[place] = byte;
            prop_assert!(ChunkReader::new(timing()).read(0.0, &segment).len() <= 3);
        }
    }
}
