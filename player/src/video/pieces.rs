//! What a player really downloads. Where the rungs are [aligned](Video::is_aligned), a cut is a
//! segment's start and a piece is that segment.

use std::ops::Range;
use std::sync::Arc;

use super::cuts::{Cuts, OwnRung, Piece};
use super::{Rendition, Video, VideoError};

/// Something to download.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    /// The segment that is to be played, among those of its own rung.
    pub segment: usize,
    /// Its rung.
    pub rung: usize,
    /// If set, the request is for this one of the rung's initialisation segments.
    pub init: Option<usize>,
}

/// What a player keeps a buffer of, and has a request in flight for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Track {
    /// The ladder.
    Video,
    /// The one rung of [`Video::audio`].
    Audio,
}

impl Track {
    /// Each is at the place that `as usize` gives.
    pub const ALL: [Self; 2] = [Self::Video, Self::Audio];
}

impl Video {
    /// A video whose rungs keep their own segments. Their bitrates must ascend.
    pub(crate) fn unaligned(rungs: Vec<OwnRung>) -> Result<Self, VideoError> {
        let cuts = Cuts::new(rungs)?;
        let (lengths_s, renditions) = cuts.plan();
        Ok(Self { cuts: Some(Arc::new(cuts)), ..Self::new(lengths_s, renditions)? })
    }

    /// Whether all rungs have the same segments. If not, the methods that take a segment describe
    /// the lowest rung's, with every rung's bytes shared out over them. That is for planning:
    /// what is downloaded is a [`Self::piece`].
    #[inline]
    pub fn is_aligned(&self) -> bool {
        self.cuts.is_none()
    }

    /// The cut at the video's end. Cuts are the times at which some rung's segment ends, in order,
    /// and cut 0 is the start.
    #[inline]
    pub fn last_cut(&self) -> usize {
        let count = self.segment_count();
        self.cuts.as_ref().map_or(count, |cuts| cuts.first_cut(count))
    }

    /// The playing time before `cut`.
    #[inline]
    pub fn cut_s(&self, cut: usize) -> f64 {
        self.cuts.as_ref().map_or_else(|| self.segment_start_s(cut), |cuts| cuts.cut_s(cut))
    }

    /// What a player fetches of `rung` when its buffer reaches `cut`, which is not the last.
    #[inline(always)]
    pub fn piece(&self, cut: usize, rung: usize) -> Piece {
        match &self.cuts {
            None => Piece { rung, segment: cut, length_s: self.segment_s(cut), end_cut: cut + 1 },
            Some(cuts) => cuts.piece(cut, rung, self.last_cut()),
        }
    }

    /// The size of what a playback asks for. Where that is unknown, it is the bitrate times the
    /// length, or 0 for an initialisation segment.
    #[inline]
    pub fn request_bytes(&self, Request { segment, rung, init }: Request) -> u64 {
        let (rendition, own) = self.source(segment, rung);
        match (init, &rendition.sizes_bytes, &self.cuts) {
            (Some(index), ..) => rendition.inits[index].size_bytes.unwrap_or(0),
            (None, Some(sizes_bytes), _) => sizes_bytes[own],
            (None, None, None) => self.size_bytes(segment, rung),
            (None, None, Some(cuts)) => {
                let Range { start, end } = cuts.span_s(own, rung);
                (self.bitrates_bps[rung] * (end - start) / 8.0).ceil() as u64
            }
        }
    }

    /// When each of a rung's own segments plays, and its size, for one pass through the source.
    pub fn own_segments(&self, rung: usize) -> impl Iterator<Item = (Range<f64>, u64)> {
        let aligned_count = self.source_lengths_s.len().min(self.segment_count());
        let count = self.cuts.as_ref().map_or(aligned_count, |cuts| cuts.segment_count(rung));
        (0..count).map(move |segment| {
            let span_s = match &self.cuts {
                None => self.starts_s[segment]..self.starts_s[segment + 1],
                Some(cuts) => cuts.span_s(segment, rung),
            };
            (span_s, self.request_bytes(Request { segment, rung, init: None }))
        })
    }

    /// The segment that holds `cut`, and how far into it the cut is.
    #[inline(always)]
    pub(crate) fn place_of(&self, cut: usize) -> (usize, f64) {
        self.cuts.as_ref().map_or((cut, 0.0), |cuts| cuts.place_of(cut))
    }

    /// The most playing time that a request from `cut` adds, whichever rung it is for.
    #[inline]
    pub(crate) fn longest_from_s(&self, cut: usize) -> f64 {
        if self.is_aligned() {
            return self.segment_s(cut);
        }
        (0..=self.top_rung()).map(|rung| self.piece(cut, rung).length_s).fold(0.0, f64::max)
    }

    /// Which of its rung's initialisation segments a piece needs, if any.
    #[inline(always)]
    pub(crate) fn init_of(&self, Piece { segment, rung, .. }: Piece) -> Option<usize> {
        self.renditions[rung].inits.first()?;
        let (rendition, own) = self.source(segment, rung);
        rendition.inits.partition_point(|init| init.first_segment <= own).checked_sub(1)
    }

    #[inline]
    fn source(&self, segment: usize, rung: usize) -> (&Rendition, usize) {
        match &self.cuts {
            None => (&self.renditions[rung], self.source_segment(segment)),
            Some(cuts) => cuts.source(segment, rung),
        }
    }
}
