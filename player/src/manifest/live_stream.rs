//! What is known of a real live stream before a session follows it.

use std::collections::BTreeSet;

use url::Url;

use super::dash::{LiveMpd, TimeSource};
use super::hls::LivePlaylists;
use super::schedule::Schedule;
use super::stream::sampled_bitrate_bps;
use super::{Fetch, Manifest, ManifestError, Result};
use crate::Video;
use crate::live::LiveSettings;

/// dash.js's, where an MPD suggests no latency.
const DASH_LATENCY_SEGMENTS: f64 = 4.0;
/// RFC 8216, 6.3.3.
const HLS_LATENCY_TARGETS: f64 = 3.0;
/// A segment or chunk must be recorded, and then fetched, within the latency.
const LEAST_LATENCY_UNITS: f64 = 1.5;
/// dash.js lets the latency pass a manifest's maximum by this before it jumps.
const DRIFT_MARGIN_S: f64 = 0.5;
/// For audio that declares no bitrate. No score depends on it.
const NOMINAL_AUDIO_BPS: f64 = 128e3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Dash,
    Hls,
}

/// A live stream's ladder, and how its manifest asks to be played. [`follow::play`](crate::follow::play)
/// plays it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveStream {
    /// Its manifest.
    pub url: Url,
    /// One usual segment, with the ladder and any audio. Play its [outline](Video::outline).
    pub video: Video,
    /// Whether the manifest gives the bitrates. A lone playlist's is measured, and so varies.
    pub declares_ladder: bool,
    /// The manifest's latency, rates and drift, or else the usual ones.
    pub settings: LiveSettings,
    /// The length of its chunks, if it is played chunk by chunk.
    pub chunk_s: Option<f64>,
    /// Whether it is low-latency HLS, which also lists parts of segments.
    pub has_parts: bool,
    /// How long it says that a segment stays on offer.
    pub window_s: Option<f64>,
    /// The root of each server that has its manifests, its segments or its clock.
    pub servers: Vec<Url>,
    /// Ways in which following it differs from what its author may expect.
    pub warnings: Vec<String>,
    pub(crate) format: Format,
    pub(crate) codec: Option<String>,
}

impl LiveStream {
    /// The codec and bitrates by which its rungs are found in each copy of a manifest.
    pub(crate) fn ladder(&self) -> (Option<&str>, &[f64]) {
        (self.codec.as_deref(), self.video.bitrates_bps())
    }
}

impl Manifest {
    /// The live stream to follow, with its default audio track if `has_audio`. This reads its
    /// playlists. It is an error if the manifest is not [live](super::Summary::is_live).
    pub fn into_live_stream(self, has_audio: bool, fetch: &mut impl Fetch) -> Result<LiveStream> {
        let Self { url, summary, live_text, .. } = self;
        let blame = |cause: &str| ManifestError::new(&url, None, cause);
        let text =
            live_text.ok_or_else(|| blame("this is not a live stream; play it on demand"))?;
        if url.scheme() == "file" {
            return Err(blame(
                "this is a live stream, whose manifest must be fetched again as it plays; serve its folder over HTTP, and give the URL",
            ));
        }
        let format = if summary.format == "dash" { Format::Dash } else { Format::Hls };
        let ladder = (summary.codec.as_deref(), summary.bitrates_bps.as_deref().unwrap_or(&[1.0]));
        let mut survey = match format {
            Format::Dash => Survey::of_mpd(LiveMpd::parse(&text, &url, ladder, has_audio)?),
            Format::Hls => {
                Survey::of_playlists(&LivePlaylists::parse(&text, &url, ladder, has_audio)?, fetch)?
            }
        };
        let (segment_s, chunk_s) = survey.schedules[0].typical_s().ok_or_else(|| {
            blame("this live stream lists no segment yet; try again once it has one")
        })?;
        let ladder_bps = survey.measured_bps.map_or(ladder.1.into(), |bps| vec![bps]);
        let mut video = Video::constant_bitrate(&ladder_bps, segment_s, 1);
        if has_audio {
            let audio_bps = survey.audio_bps.unwrap_or(NOMINAL_AUDIO_BPS);
            video = video.and_then(|video| video.with_constant_audio(audio_bps));
        }
        Ok(LiveStream {
            video: video.map_err(|error| blame(&format!("{error}; correct the manifest")))?,
            declares_ladder: survey.measured_bps.is_none(),
            settings: survey.settings(segment_s, chunk_s),
            chunk_s,
            has_parts: survey.has_parts,
            window_s: survey.window_s,
            servers: survey.servers(&url),
            warnings: survey.warnings,
            format,
            codec: summary.codec,
            url,
        })
    }
}

/// What either format says.
#[derive(Default)]
struct Survey {
    schedules: Vec<Schedule>,
    /// Those of further manifests, and of clocks.
    urls: Vec<Url>,
    measured_bps: Option<f64>,
    audio_bps: Option<f64>,
    has_parts: bool,
    window_s: Option<f64>,
    target_latency_s: Option<f64>,
    max_latency_s: Option<f64>,
    rates: [Option<f64>; 2],
    warnings: Vec<String>,
}

impl Survey {
    fn of_mpd(mpd: LiveMpd) -> Self {
        let no_clock = "the MPD has no UTCTiming over HTTP, so `latency_s` is right only if this machine's clock agrees with the encoder's";
        let warnings = Vec::from_iter(mpd.time_sources.is_empty().then(|| no_clock.into()));
        let clocks = mpd.time_sources.into_iter().filter_map(|source| match source {
            TimeSource::Body(url) | TimeSource::Header(url) => Some(url),
            TimeSource::Direct(_) => None,
        });
        Self {
            schedules: mpd.schedules,
            urls: clocks.chain(mpd.location).collect(),
            measured_bps: None,
            audio_bps: mpd.audio_bps,
            has_parts: false,
            // ffmpeg gives 0 until its first segment is whole.
            window_s: mpd.window_s.filter(|&window_s| window_s > 0.0),
            target_latency_s: mpd.advice.target_latency_s,
            max_latency_s: mpd.advice.max_latency_s,
            rates: [mpd.advice.min_rate, mpd.advice.max_rate],
            warnings,
        }
    }

    fn of_playlists(playlists: &LivePlaylists, fetch: &mut impl Fetch) -> Result<Self> {
        let mut this = Self { urls: playlists.urls.clone(), ..Self::default() };
        for url in &playlists.urls {
            let unread = |cause| {
                ManifestError::new(url, None, format!("cannot read this playlist: {cause}"))
            };
            let (found_at, text) = fetch.text(url).map_err(unread)?;
            let copy = playlists.read(&text, &found_at)?;
            if this.schedules.is_empty() {
                let usual_s = HLS_LATENCY_TARGETS * copy.target_s;
                this.target_latency_s = Some(copy.hold_back_s.unwrap_or(usual_s));
                if playlists.is_lone && !copy.listing.media.is_empty() {
                    this.measured_bps = Some(sampled_bitrate_bps(&copy.listing, fetch)?);
                }
                this.has_parts = copy.has_parts;
                if copy.has_parts {
                    this.warnings.push("this is low-latency HLS, and it is played by whole segments: its parts are not fetched, and its HOLD-BACK applies".into());
                }
            }
            this.schedules.push(copy.schedule(0.0));
            this.urls.push(found_at);
        }
        Ok(this)
    }

    fn settings(&mut self, segment_s: f64, chunk_s: Option<f64>) -> LiveSettings {
        let least_s = LEAST_LATENCY_UNITS * chunk_s.unwrap_or(segment_s);
        let within = |target_s: f64| target_s.min(self.window_s.unwrap_or(f64::MAX).max(least_s));
        let usual_s = DASH_LATENCY_SEGMENTS * segment_s;
        let target_s = within(self.target_latency_s.filter(|&it| it >= least_s).unwrap_or(usual_s));
        if let Some(asked_s) = self.target_latency_s.filter(|&it| it < least_s) {
            self.warnings.push(format!(
                "the manifest's latency of {asked_s} s leaves no time to fetch a segment, so the default is {target_s:.3} s"
            ));
        }
        let mut settings = LiveSettings::new(target_s);
        settings.min_rate = self.rates[0].map_or(settings.min_rate, |it| it.clamp(0.5, 1.0));
        settings.max_rate = self.rates[1].map_or(settings.max_rate, |it| it.clamp(1.0, 2.0));
        if let Some(max_s) = self.max_latency_s.filter(|&max_s| max_s >= target_s) {
            settings.max_drift_s = max_s - target_s + DRIFT_MARGIN_S;
        }
        settings
    }

    fn servers(&self, manifest: &Url) -> Vec<Url> {
        let segments = self.schedules.iter().flat_map(Schedule::samples).map(|it| it.url);
        let urls = segments.chain(self.urls.iter().chain([manifest]).cloned());
        let roots = urls.filter_map(|url| url.origin().ascii_serialization().parse().ok());
        BTreeSet::from_iter(roots).into_iter().collect()
    }
}
