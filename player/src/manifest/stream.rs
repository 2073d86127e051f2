//! Joins a manifest's periods into one video, with an address for each segment of each rung.

use super::{
    Fetch, Listing, Manifest, ManifestError, Result, Segments, nearest, range_bytes, sidx,
};
use crate::http::Resource;
use crate::video::{Init, Rendition, VideoError};
use crate::{Request, Video};

/// How many segments are measured to find a bitrate that no playlist declares.
const BITRATE_SAMPLES: usize = 8;

/// A video that can be downloaded.
#[derive(Clone, Debug)]
pub struct Stream {
    video: Video,
    /// In the order of the video's ladder.
    rungs: Vec<Listing>,
}

impl Stream {
    /// Its ladder and segments.
    pub fn video(&self) -> &Video {
        &self.video
    }

    /// Where to find what `request` asks for. Segments past the end repeat the video.
    pub fn locate(&self, request: Request) -> Resource {
        let rung = &self.rungs[request.rung];
        match request.init {
            Some(index) => rung.inits[index].1.clone(),
            None => rung.media[self.video.source_segment(request.segment)].clone(),
        }
    }

    /// Every initialisation and media segment.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.rungs
            .iter()
            .flat_map(|rung| rung.inits.iter().map(|(_, init)| init).chain(&rung.media))
    }

    /// The same stream, with `file_bytes` asked for the size of each segment that is a whole file.
    pub fn with_sizes(self, file_bytes: impl Fn(&url::Url) -> Option<u64>) -> Self {
        let video = video(self.video.bitrates_bps(), &self.rungs, file_bytes);
        Self { video: video.expect("only sizes have changed"), rungs: self.rungs }
    }
}

impl Manifest {
    /// The stream to play. This reads the media's indexes, if the manifest leaves segments to them.
    pub fn into_stream(self, fetch: &mut impl Fetch) -> Result<Stream> {
        let Self { url, summary, periods, budget } = self;
        let blame = |cause: String| ManifestError::new(&url, None, cause);
        if summary.is_live {
            return Err(blame(
                "this is a live stream, and only on-demand streams can be played; use a recording of it".into(),
            ));
        }
        let mut indexes = sidx::Reader::new(budget);
        let rung_count = summary.bitrates_bps.as_ref().map_or(1, Vec::len);
        let mut rungs = vec![Listing::default(); rung_count];
        for tracks in periods {
            let offered_bps: Vec<f64> =
                tracks.iter().filter_map(|track| track.bitrate_bps).collect();
            let picks: Vec<usize> = match &summary.bitrates_bps {
                Some(ladder_bps) => {
                    ladder_bps.iter().map(|&bps| nearest(&offered_bps, bps)).collect()
                }
                None => vec![0],
            };
            for (index, track) in tracks.into_iter().enumerate() {
                let mut takers = (0..rung_count).filter(|&rung| picks[rung] == index);
                let Some(last_taker) = takers.next_back() else { continue };
                let listing = match track.segments {
                    Segments::Listed(listing) => listing,
                    Segments::Indexed(index) => indexes.read(&index, fetch)?,
                };
                takers.for_each(|rung| rungs[rung].append(listing.clone()));
                rungs[last_taker].append(listing);
            }
            align(&mut rungs).map_err(blame)?;
        }
        let ladder_bps = match summary.bitrates_bps {
            Some(ladder_bps) => ladder_bps,
            None => vec![sampled_bitrate_bps(&rungs[0], fetch)?],
        };
        let video = video(&ladder_bps, &rungs, |_| None)
            .map_err(|error| blame(format!("{error}; correct the manifest")))?;
        Ok(Stream { video, rungs })
    }
}

impl Listing {
    /// Says which initialisation segment the segments from `first_segment` on need.
    pub(super) fn set_init(&mut self, first_segment: usize, init: Resource) {
        self.inits.pop_if(|(unused_from, _)| *unused_from == first_segment);
        if self.inits.last().is_none_or(|(_, current)| *current != init) {
            self.inits.push((first_segment, init));
        }
    }

    pub(super) fn truncate(&mut self, count: usize) {
        self.lengths_s.truncate(count);
        self.media.truncate(count);
        while self.inits.pop_if(|(first_segment, _)| *first_segment >= count).is_some() {}
    }

    fn append(&mut self, next: Self) {
        for (first_segment, init) in next.inits {
            self.set_init(self.media.len() + first_segment, init);
        }
        self.lengths_s.extend(next.lengths_s);
        self.media.extend(next.media);
    }
}

/// Encoders often leave a stub of a last segment on only some rungs, so one extra is dropped.
fn align(rungs: &mut [Listing]) -> Result<(), String> {
    let counts = || rungs.iter().map(|rung| rung.media.len());
    let (fewest, most) = (counts().min().unwrap_or(0), counts().max().unwrap_or(0));
    if most > fewest + 1 {
        return Err(format!(
            "one rung has {fewest} segments where another has {most}, so a player cannot switch between them; package every rung with the same segment length"
        ));
    }
    rungs.iter_mut().for_each(|rung| rung.truncate(fewest));
    Ok(())
}

fn sampled_bitrate_bps(listing: &Listing, fetch: &mut impl Fetch) -> Result<f64> {
    let (mut bits, mut length_s) = (0.0, 0.0);
    let step = listing.media.len().div_ceil(BITRATE_SAMPLES);
    for (segment, segment_s) in listing.media.iter().zip(&listing.lengths_s).step_by(step) {
        let bytes = range_bytes(segment).map_or_else(|| fetch.size_bytes(&segment.url), Ok);
        bits += bytes.map_err(|cause| ManifestError::new(&segment.url, None, cause))? as f64 * 8.0;
        length_s += segment_s;
    }
    Ok((bits / length_s).round())
}

/// The ladder is sorted and distinct already, so the video's rungs are in the order of `rungs`.
fn video(
    ladder_bps: &[f64],
    rungs: &[Listing],
    file_bytes: impl Fn(&url::Url) -> Option<u64>,
) -> Result<Video, VideoError> {
    let size_bytes = |part: &Resource| range_bytes(part).or_else(|| file_bytes(&part.url));
    let init = |(first_segment, init): &(usize, Resource)| Init {
        first_segment: *first_segment,
        size_bytes: size_bytes(init),
    };
    let rendition = |(&bitrate_bps, rung): (&f64, &Listing)| Rendition {
        bitrate_bps,
        sizes_bytes: rung.media.iter().map(size_bytes).collect(),
        inits: rung.inits.iter().map(init).collect(),
    };
    Video::new(rungs[0].lengths_s.clone(), ladder_bps.iter().zip(rungs).map(rendition).collect())
}
