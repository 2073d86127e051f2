//! One rung of a real stream on disk, checked for being sent as a live event, and read for it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use testbed_player::Request;
use testbed_player::http::Resource;
use testbed_player::live::Timing;
use testbed_player::manifest::Stream;

use super::boxes;
use super::coding::Coding;
use super::fragments::{self, Fragment, Shift};

/// A segment is held in memory while it is sent.
const MAX_SEGMENT_BYTES: u64 = 256 << 20;
/// Players pass over a gap or an overlap of a few frames where the recording repeats.
pub(super) const MAX_SEAM_S: f64 = 0.1;
/// A chunk is made of whole frames, so it may be longer than asked.
const MAX_CHUNK_RATIO: f64 = 1.5;
/// A frame of AAC at 22 kHz.
const AUDIO_FRAME_S: f64 = 0.047;

#[derive(Debug)]
pub(crate) struct Recorded {
    pub(crate) coding: Coding,
    pub(crate) init: Bytes,
    stream: Arc<Stream>,
    rung: usize,
    timing: Timing,
    /// Those of its first segment.
    first_chunks: Vec<Fragment>,
    chunks_per_pass: u64,
}

/// A chunk as it is sent.
pub(crate) struct RecordedChunk {
    pub(crate) bytes: Bytes,
    pub(crate) length_s: f64,
}

impl Recorded {
    /// Reads the rung's first and last segments, which stand for the rest.
    pub(super) fn open(stream: &Arc<Stream>, rung: usize) -> Result<Self> {
        let video = stream.video();
        let init_count = video.renditions()[rung].inits.len();
        ensure!(init_count > 0, "it is not fragmented MP4 with an initialisation segment");
        ensure!(init_count == 1, "it has several periods or initialisation segments");
        let locate = |segment, init| stream.locate(Request { segment, rung, init });
        let (init, (timing, coding)) = read_as(&locate(0, Some(0)), |init| describe(init))?;
        let chunks = |segment| read_as(&locate(segment, None), |it| fragments::list(it, timing));
        let (first_chunks, last_chunks) = (chunks(0)?.1, chunks(video.segment_count() - 1)?.1);
        let (first, last) = (&first_chunks[0], &last_chunks[last_chunks.len() - 1]);
        let (media_s, listed_s) =
            (last.start_s + last.length_s - first.start_s, video.duration_s());
        // A manifest ends its audio with the video, and the next pass covers the rest.
        let is_spare_audio = coding.pixels.is_none() && media_s > listed_s;
        ensure!(
            is_spare_audio || (media_s - listed_s).abs() <= MAX_SEAM_S,
            "its {} lasts {media_s:.2} s, and the segments that its manifest lists for that add up to {listed_s:.2} s",
            if coding.pixels.is_some() { "video" } else { "audio" }
        );
        let chunks_per_pass = last.sequence.saturating_sub(first.sequence) + 1;
        let (init, stream) = (init.into(), Arc::clone(stream));
        Ok(Self { coding, init, stream, rung, timing, first_chunks, chunks_per_pass })
    }

    /// Refuses chunks other than the simulator's, which are `count` of `length_s`.
    pub(super) fn check_chunks(&self, count: usize, length_s: f64) -> Result<()> {
        let own_count = self.first_chunks.len();
        let longest_s = self.first_chunks.iter().map(|it| it.length_s).fold(0.0, f64::max);
        // Audio's frames do not end where the video's do.
        let fits = match self.coding.pixels {
            Some(_) => own_count == count && longest_s <= length_s * MAX_CHUNK_RATIO,
            None => longest_s <= length_s * MAX_CHUNK_RATIO + AUDIO_FRAME_S,
        };
        ensure!(
            fits,
            "`chunk` asks for {count} in a segment, and its {} has {own_count}, of up to {:.0}ms",
            if self.coding.pixels.is_some() { "video" } else { "audio" },
            longest_s * 1e3
        );
        Ok(())
    }

    /// The chunks of the `place`-th segment, with the times of a pass that begins at `start_s`.
    pub(super) fn read(
        &self,
        place: usize,
        pass: usize,
        start_s: f64,
    ) -> Result<Vec<RecordedChunk>> {
        let by = Shift {
            time_s: start_s - self.first_chunks[0].start_s,
            sequence: self.chunks_per_pass.wrapping_mul(pass as u64),
        };
        let resource = self.stream.locate(Request { segment: place, rung: self.rung, init: None });
        let (bytes, fragments) = read_as(&resource, |bytes| {
            let fragments = fragments::list(bytes, self.timing)?;
            fragments::shift(bytes, self.timing, by).map(|()| fragments)
        })?;
        let (bytes, mut start_byte) = (Bytes::from(bytes), 0);
        let cut = |Fragment { end_byte, length_s, .. }| RecordedChunk {
            bytes: bytes.slice(std::mem::replace(&mut start_byte, end_byte)..end_byte),
            length_s,
        };
        Ok(fragments.into_iter().map(cut).collect())
    }
}

fn describe(init: &[u8]) -> Result<(Timing, Coding)> {
    let movie = boxes::find(init, 0..init.len(), &[b"moov"]).unwrap_or_default();
    let track_count = boxes::within(init, movie).filter(|it| &it.kind == b"trak").count();
    ensure!(track_count <= 1, "it holds {track_count} tracks, where CMAF has one");
    Timing::of_init(init).zip(Coding::of_init(init)).context("it is not fragmented MP4")
}

/// A file's bytes and what `parse` makes of them. An error names the file.
fn read_as<T>(
    Resource { url, range }: &Resource,
    parse: impl FnOnce(&mut [u8]) -> Result<T>,
) -> Result<(Vec<u8>, T)> {
    let path = url.to_file_path().map_err(|()| anyhow!("its segments are not on disk"))?;
    let read = || -> Result<_> {
        let (mut file, mut bytes) = (File::open(&path)?, Vec::new());
        let size_bytes = match range {
            Some(range) => range.end() - file.seek(SeekFrom::Start(*range.start()))? + 1,
            None => file.metadata()?.len(),
        };
        ensure!(size_bytes <= MAX_SEGMENT_BYTES, "it is over {} MB", MAX_SEGMENT_BYTES >> 20);
        file.take(size_bytes).read_to_end(&mut bytes)?;
        parse(&mut bytes).map(|parsed| (bytes, parsed))
    };
    read().with_context(|| path.display().to_string())
}
