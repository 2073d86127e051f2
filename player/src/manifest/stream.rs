//! Joins a manifest's periods into one video, with an address for each segment of each rung.

use url::Url;

use super::{
    Fetch, Listing, Manifest, ManifestError, Result, Segments, align, content, dash, hls, limits,
    picks, range_bytes, sidx, sliver,
};
use crate::http::Resource;
use crate::video::{Init, OwnRung, Rendition, VideoError};
use crate::{Request, Video};

/// How many segments are measured to find a bitrate that no playlist declares.
const BITRATE_SAMPLES: usize = 8;

/// A video that can be downloaded.
#[derive(Clone, Debug)]
pub struct Stream {
    video: Video,
    /// In the order of the video's ladder.
    rungs: Vec<Listing>,
    codec: Option<String>,
    wanted_codec: Option<String>,
    warnings: Vec<String>,
}

impl Stream {
    /// Its ladder and segments.
    pub fn video(&self) -> &Video {
        &self.video
    }

    /// Its ladder's codec, if the manifest declares one.
    pub fn codec(&self) -> Option<&str> {
        self.codec.as_deref()
    }

    /// The time that no rung has media for, which is no part of [`Self::video`].
    pub fn gaps_s(&self) -> f64 {
        self.rungs[0].closed_s
    }

    /// What only the media showed. The manifest's own [`Summary`](super::Summary) has the rest.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The text of this stream's manifest, as found at `url`, without the video that is not on the
    /// ladder. Another player that is given it has the same rungs to choose from. Any other text,
    /// such as a media playlist, comes back as it is.
    pub fn narrow(&self, text: &str, url: &Url) -> String {
        let codec = self.wanted_codec.as_deref();
        let narrowed = limits::check_size(text, url).and_then(|()| {
            if content(text).starts_with('<') {
                dash::narrow(text, url, codec)
            } else {
                hls::narrow(text, url, codec, self.video.bitrates_bps())
            }
        });
        narrowed.unwrap_or_else(|_| text.into())
    }

    /// Where to find what `request` asks for. Segments past the end repeat the video.
    pub fn locate(&self, request: Request) -> Resource {
        let rung = &self.rungs[request.rung];
        match request.init {
            Some(index) => rung.inits[index].1.clone(),
            None => rung.media[request.segment % rung.media.len()].clone(),
        }
    }

    /// Every initialisation and media segment.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.rungs
            .iter()
            .flat_map(|rung| rung.inits.iter().map(|(_, init)| init).chain(&rung.media))
    }

    /// The same stream, with `file_bytes` asked for the size of each segment that is a whole file.
    pub fn with_sizes(self, file_bytes: impl Fn(&Url) -> Option<u64>) -> Self {
        let video = video(self.video.bitrates_bps(), &self.rungs, file_bytes);
        Self { video: video.expect("only sizes have changed"), ..self }
    }
}

impl Manifest {
    /// The stream to play. This reads the media's indexes, if the manifest leaves segments to them,
    /// and checks that a very short last segment exists.
    pub fn into_stream(self, fetch: &mut impl Fetch) -> Result<Stream> {
        let Self { url, summary, periods, budget, wanted_codec, .. } = self;
        let blame = |cause: String| ManifestError::new(&url, None, cause);
        if summary.is_live {
            return Err(blame(
                "this is a live stream, which has no fixed list of segments; follow it with `Manifest::into_live_stream`, or use a recording of it".into(),
            ));
        }
        let (mut indexes, mut slivers) = (sidx::Reader::new(budget), sliver::Checker::default());
        let mut warnings = summary.warnings.clone();
        let mut rungs = vec![Listing::default(); summary.bitrates_bps.as_ref().map_or(1, Vec::len)];
        for tracks in periods {
            let picks = picks(&tracks, summary.bitrates_bps.as_deref());
            let mut listings = Vec::new();
            for (index, track) in tracks.into_iter().enumerate() {
                let takers = picks.iter().filter(|&&pick| pick == index).count();
                let mut listing = match track.segments {
                    _ if takers == 0 => continue,
                    Segments::Listed(listing) => listing,
                    Segments::Indexed(index) => indexes.read(&index, fetch)?,
                };
                slivers.drop_if_missing(&mut listing, fetch, &mut warnings);
                listings.extend(std::iter::repeat_n(listing, takers));
            }
            let mut side_by_side: Vec<&mut Listing> = listings.iter_mut().collect();
            align::survey(&mut side_by_side, &mut warnings);
            align::fit(&mut side_by_side).map_err(blame)?;
            rungs.iter_mut().zip(listings).for_each(|(rung, listing)| rung.append(listing));
        }
        let ladder_bps = match summary.bitrates_bps {
            Some(ladder_bps) => ladder_bps,
            None => vec![sampled_bitrate_bps(&rungs[0], fetch)?],
        };
        let video = video(&ladder_bps, &rungs, |_| None)
            .map_err(|error| blame(format!("{error}; correct the manifest")))?;
        let warnings = warnings.split_off(summary.warnings.len());
        Ok(Stream { video, rungs, codec: summary.codec, wanted_codec, warnings })
    }
}

pub(super) fn sampled_bitrate_bps(listing: &Listing, fetch: &mut impl Fetch) -> Result<f64> {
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
    file_bytes: impl Fn(&Url) -> Option<u64>,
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
    let renditions = ladder_bps.iter().zip(rungs).map(rendition);
    if rungs.iter().all(|rung| rung.lengths_s == rungs[0].lengths_s && rung.gaps_s.is_empty()) {
        return Video::new(rungs[0].lengths_s.clone(), renditions.collect());
    }
    let own = |(rendition, rung): (_, &Listing)| OwnRung { rendition, times_s: rung.times_s() };
    Video::unaligned(renditions.zip(rungs).map(own).collect())
}
