//! A video as an algorithm sees it: a ladder of bitrates, and segments with lengths and sizes.

mod bbb;
mod cuts;
pub(crate) mod pieces;
pub mod size_table;

use std::sync::Arc;

use cuts::Cuts;
pub use cuts::Piece;
pub(crate) use cuts::{OwnRung, SAME_CUT_S};

/// The most segments a video may have, after repeating.
pub const MAX_SEGMENTS: usize = 1_000_000;
/// The most rungs a ladder may have.
pub const MAX_RUNGS: usize = 256;

const MIN_SEGMENT_S: f64 = 0.001;
const MAX_SEGMENT_S: f64 = 86_400.0;

/// One encoding of the video, as its source describes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rendition {
    /// The nominal bitrate.
    pub bitrate_bps: f64,
    /// Each segment's size, if known.
    pub sizes_bytes: Option<Vec<u64>>,
    /// The initialisation segments, in playing order. Most renditions have one or none.
    pub inits: Vec<Init>,
}

/// An initialisation segment, which a player fetches once, before the first segment that needs it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Init {
    /// It serves the segments from this one to the next `Init`'s.
    pub first_segment: usize,
    /// Its size, if known.
    pub size_bytes: Option<u64>,
}

/// Why renditions do not make a video.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum VideoError {
    /// There are no rungs, or too many.
    #[error("the ladder has {0} rungs, and must have from 1 to {MAX_RUNGS}")]
    RungCount(usize),
    /// There are no segments, or too many.
    #[error("the video has {0} segments, and must have from 1 to {MAX_SEGMENTS}")]
    SegmentCount(usize),
    /// A bitrate is not a positive number.
    #[error("a bitrate of {0} bit/s is outside 1 bit/s to 1 Tbit/s")]
    Bitrate(f64),
    /// A segment's length is not a sensible number.
    #[error("a segment of {0} s is outside {MIN_SEGMENT_S} s to {MAX_SEGMENT_S} s")]
    SegmentLength(f64),
    /// A rendition has more or fewer sizes than the video has segments.
    #[error("a rendition has {sizes} sizes for {segments} segments")]
    SizeCount {
        /// How many sizes it has.
        sizes: usize,
        /// How many it needs.
        segments: usize,
    },
}

/// A ladder and its segments. Rungs and segments count from 0, and rung 0 is the lowest bitrate.
#[derive(Clone, Debug, PartialEq)]
pub struct Video {
    renditions: Vec<Rendition>,
    bitrates_bps: Vec<f64>,
    utilities: Vec<f64>,
    /// Where each segment starts, then where the last one ends.
    starts_s: Vec<f64>,
    /// The segment lengths of one pass through the source.
    source_lengths_s: Vec<f64>,
    typical_segment_s: f64,
    /// The rungs' own segments, if they are not aligned.
    cuts: Option<Arc<Cuts>>,
    audio: Option<Arc<Video>>,
}

impl Video {
    /// Sorts the ladder. Of renditions with equal bitrates, the first is kept.
    pub fn new(
        segment_lengths_s: Vec<f64>,
        mut renditions: Vec<Rendition>,
    ) -> Result<Self, VideoError> {
        check(&segment_lengths_s, &renditions)?;
        renditions.sort_by(|a, b| a.bitrate_bps.total_cmp(&b.bitrate_bps));
        renditions.dedup_by_key(|rendition| rendition.bitrate_bps);
        let bitrates_bps: Vec<f64> =
            renditions.iter().map(|rendition| rendition.bitrate_bps).collect();
        let mut sorted_s = segment_lengths_s.clone();
        sorted_s.sort_by(f64::total_cmp);
        Ok(Self {
            utilities: bitrates_bps.iter().map(|bps| (bps / bitrates_bps[0]).ln()).collect(),
            starts_s: starts_s(segment_lengths_s.iter().copied()).collect(),
            typical_segment_s: sorted_s[sorted_s.len() / 2],
            source_lengths_s: segment_lengths_s,
            bitrates_bps,
            renditions,
            cuts: None,
            audio: None,
        })
    }

    /// A video whose every segment has its nominal size.
    pub fn constant_bitrate(
        bitrates_bps: &[f64],
        segment_s: f64,
        segment_count: usize,
    ) -> Result<Self, VideoError> {
        let rendition = |&bitrate_bps: &f64| Rendition {
            bitrate_bps,
            sizes_bytes: Some(vec![(bitrate_bps * segment_s / 8.0).round() as u64; segment_count]),
            inits: Vec::new(),
        };
        Self::new(vec![segment_s; segment_count], bitrates_bps.iter().map(rendition).collect())
    }

    /// This video cut or repeated to the fewest whole segments that last `duration_s`.
    pub fn lasting(&self, duration_s: f64) -> Result<Self, VideoError> {
        let mut starts = Vec::new();
        for start_s in starts_s(self.source_lengths_s.iter().copied().cycle()) {
            starts.push(start_s);
            if starts.len() > 1 && start_s >= duration_s - 1e-6 {
                break;
            }
            if starts.len() > MAX_SEGMENTS {
                return Err(VideoError::SegmentCount(
                    (duration_s / start_s * MAX_SEGMENTS as f64).ceil() as usize,
                ));
            }
        }
        let end_s = starts[starts.len() - 1];
        let audio = self.audio().map(|audio| audio.lasting(end_s).map(Arc::new)).transpose()?;
        Ok(Self { starts_s: starts, audio, ..self.clone() })
    }

    /// The ladder of the Twitch low-latency challenge, for 150 s. Its sizes are the nominal ones.
    pub fn twitch() -> Self {
        Self::constant_bitrate(&[200e3, 600e3, 1000e3], 0.5, 300).expect("it is a valid ladder")
    }

    /// What is known in advance of `duration_s` of a live stream like this video: its ladder, its
    /// usual segment length and its audio's bitrate. So an algorithm cannot see sizes to come.
    pub fn outline(&self, duration_s: f64) -> Result<Self, VideoError> {
        let mut outline = Self::constant_bitrate(&self.bitrates_bps, self.typical_segment_s, 1)?;
        if let Some(audio) = self.audio() {
            outline = outline.with_constant_audio(audio.bitrates_bps[0])?;
        }
        let audio = outline.audio.take();
        Ok(Self { audio, ..outline.lasting(duration_s)? })
    }

    /// The separate audio track, as a video of one rung.
    pub fn audio(&self) -> Option<&Self> {
        self.audio.as_deref()
    }

    /// This video with `track`, whose lowest rung is its audio.
    pub fn with_audio(self, track: Self) -> Self {
        Self { audio: Some(Arc::new(track)), ..self }
    }

    /// This video with audio of a constant bitrate, cut into the same segments.
    pub fn with_constant_audio(self, bitrate_bps: f64) -> Result<Self, VideoError> {
        let size_bytes = |length_s: &f64| (bitrate_bps * length_s / 8.0).ceil() as u64;
        let sizes_bytes = Some(self.source_lengths_s.iter().map(size_bytes).collect());
        let rendition = Rendition { bitrate_bps, sizes_bytes, inits: Vec::new() };
        let track = Self::new(self.source_lengths_s.clone(), vec![rendition])?;
        let track = Self { starts_s: self.starts_s.clone(), ..track };
        Ok(self.with_audio(track))
    }

    /// The same segments, with each rung at the bitrate that it has in `other`. It is `None` if
    /// the two have different numbers of rungs.
    pub fn on_ladder_of(&self, other: &Self) -> Option<Self> {
        let rungs = self.renditions.iter().zip(&other.bitrates_bps);
        let rungs = rungs.map(|(own, &bitrate_bps)| Rendition { bitrate_bps, ..own.clone() });
        (self.top_rung() == other.top_rung()).then(|| Self {
            renditions: rungs.collect(),
            bitrates_bps: other.bitrates_bps.clone(),
            utilities: other.utilities.clone(),
            ..self.clone()
        })
    }

    /// The ladder's nominal bitrates, ascending.
    #[inline]
    pub fn bitrates_bps(&self) -> &[f64] {
        &self.bitrates_bps
    }

    /// Each rung's utility: ln(bitrate / lowest bitrate).
    #[inline]
    pub fn utilities(&self) -> &[f64] {
        &self.utilities
    }

    /// The rungs as their source describes them, with one pass of sizes.
    pub fn renditions(&self) -> &[Rendition] {
        &self.renditions
    }

    /// The highest rung.
    #[inline]
    pub fn top_rung(&self) -> usize {
        self.bitrates_bps.len() - 1
    }

    /// The highest rung whose bitrate is at most `rate_bps`, or else the lowest rung.
    #[inline]
    pub fn rung_within(&self, rate_bps: f64) -> usize {
        self.bitrates_bps[1..].partition_point(|&bps| bps <= rate_bps)
    }

    /// How many segments are played.
    #[inline]
    pub fn segment_count(&self) -> usize {
        self.starts_s.len() - 1
    }

    /// The playing time of the whole video.
    #[inline]
    pub fn duration_s(&self) -> f64 {
        self.starts_s[self.segment_count()]
    }

    /// The median segment length, which algorithms take as the model's p.
    #[inline]
    pub fn typical_segment_s(&self) -> f64 {
        self.typical_segment_s
    }

    /// The longest segment, which a buffer must exceed.
    pub fn longest_segment_s(&self) -> f64 {
        if let Some(cuts) = &self.cuts {
            return cuts.longest_piece_s();
        }
        self.source_lengths_s.iter().take(self.segment_count()).copied().fold(0.0, f64::max)
    }

    /// The playing time before `segment`.
    #[inline]
    pub fn segment_start_s(&self, segment: usize) -> f64 {
        self.starts_s[segment]
    }

    /// The playing time of `segment`.
    #[inline]
    pub fn segment_s(&self, segment: usize) -> f64 {
        self.starts_s[segment + 1] - self.starts_s[segment]
    }

    /// Which segment of the source plays as `segment`, once the video repeats.
    #[inline]
    pub fn source_segment(&self, segment: usize) -> usize {
        segment % self.source_lengths_s.len()
    }

    /// Whether every size is known, as simulation needs.
    pub fn has_sizes(&self) -> bool {
        self.renditions.iter().all(|rendition| {
            rendition.sizes_bytes.is_some()
                && rendition.inits.iter().all(|init| init.size_bytes.is_some())
        }) && self.audio().is_none_or(Self::has_sizes)
    }

    /// A segment's size, or its bitrate times its length where the size is unknown.
    #[inline]
    pub fn size_bytes(&self, segment: usize, rung: usize) -> u64 {
        match &self.renditions[rung].sizes_bytes {
            Some(sizes_bytes) => sizes_bytes[self.source_segment(segment)],
            None => (self.bitrates_bps[rung] * self.segment_s(segment) / 8.0).ceil() as u64,
        }
    }

    /// Which of the rung's [`Rendition::inits`] a segment needs, if any.
    #[inline]
    pub fn init_index(&self, segment: usize, rung: usize) -> Option<usize> {
        let inits = &self.renditions[rung].inits;
        inits
            .partition_point(|init| init.first_segment <= self.source_segment(segment))
            .checked_sub(1)
    }
}

fn starts_s(lengths_s: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    std::iter::once(0.0).chain(lengths_s.scan(0.0, |end_s, length_s| {
        *end_s += length_s;
        Some(*end_s)
    }))
}

fn check(lengths_s: &[f64], renditions: &[Rendition]) -> Result<(), VideoError> {
    let segments = lengths_s.len();
    if !(1..=MAX_RUNGS).contains(&renditions.len()) {
        return Err(VideoError::RungCount(renditions.len()));
    }
    if !(1..=MAX_SEGMENTS).contains(&segments) {
        return Err(VideoError::SegmentCount(segments));
    }
    if let Some(&bad) =
        lengths_s.iter().find(|length_s| !(MIN_SEGMENT_S..=MAX_SEGMENT_S).contains(length_s))
    {
        return Err(VideoError::SegmentLength(bad));
    }
    for rendition in renditions {
        if !(1.0..=1e12).contains(&rendition.bitrate_bps) {
            return Err(VideoError::Bitrate(rendition.bitrate_bps));
        }
        if let Some(sizes) =
            rendition.sizes_bytes.as_ref().map(Vec::len).filter(|&sizes| sizes != segments)
        {
            return Err(VideoError::SizeCount { sizes, segments });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ladder_is_sorted_and_equal_rungs_are_merged() {
        let video = Video::constant_bitrate(&[3e6, 1e6, 3e6], 2.0, 4).unwrap();
        assert_eq!(video.bitrates_bps(), [1e6, 3e6]);
        assert_eq!(video.size_bytes(0, 1), 750_000);
        assert_eq!([0.0, 2.9e6, 3e6].map(|bps| video.rung_within(bps)), [0, 0, 1]);
    }

    #[test]
    fn a_video_repeats_or_is_cut_to_whole_segments() {
        let rendition =
            Rendition { bitrate_bps: 1e6, sizes_bytes: Some(vec![10, 20, 30]), inits: Vec::new() };
        let video = Video::new(vec![4.0, 4.0, 1.0], vec![rendition]).unwrap();
        let longer = video.lasting(14.0).unwrap();
        assert_eq!(
            (longer.segment_count(), longer.duration_s(), longer.size_bytes(4, 0)),
            (5, 17.0, 20)
        );
        assert_eq!(video.lasting(8.0).unwrap().segment_count(), 2);
        assert_eq!(video.typical_segment_s(), 4.0);
        assert!(matches!(video.lasting(1e12), Err(VideoError::SegmentCount(_))));
    }
}
