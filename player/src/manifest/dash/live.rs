//! One copy of a live stream's MPD: its clock, its advice to players, and each track's schedule.

use roxmltree::Node;
use url::Url;

use super::ladder::Offer;
use super::segments::Scope;
use super::xml::{self, Result, children, flaw};
use super::{Period, XLINK, default_audio, is_live, periods, playable_periods};
use crate::manifest::date::unix_s;
use crate::manifest::limits::{self, Budget};
use crate::manifest::schedule::Schedule;
use crate::manifest::{ManifestError, NO_AUDIO, nearest, resolve};

const MAX_TIME_SOURCES: usize = 8;

/// Where a `UTCTiming` element says that the time is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimeSource {
    /// In the body at this address.
    Body(Url),
    /// In the `Date` header there.
    Header(Url),
    /// In the MPD itself, as this Unix time.
    Direct(f64),
}

/// What a `ServiceDescription` or `suggestedPresentationDelay` asks of players.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Advice {
    pub(crate) target_latency_s: Option<f64>,
    pub(crate) max_latency_s: Option<f64>,
    pub(crate) min_rate: Option<f64>,
    pub(crate) max_rate: Option<f64>,
}

pub(crate) struct LiveMpd {
    /// The Unix time of position 0. An MPD that has turned static may give none.
    pub(crate) origin_unix_s: Option<f64>,
    pub(crate) published_unix_s: Option<f64>,
    /// How long this copy holds.
    pub(crate) update_s: Option<f64>,
    /// How long a segment stays once it is whole.
    pub(crate) window_s: Option<f64>,
    /// Where later copies are.
    pub(crate) location: Option<Url>,
    pub(crate) time_sources: Vec<TimeSource>,
    pub(crate) advice: Advice,
    /// Each rung's, and then the audio's if that was asked for.
    pub(crate) schedules: Vec<Schedule>,
    pub(crate) audio_bps: Option<f64>,
    /// Whether it has no `SegmentTimeline`, and so lists segments that are yet to be made.
    pub(crate) is_numbered: bool,
}

impl LiveMpd {
    /// In each period, a rung of `ladder_bps` plays the nearest bitrate.
    pub(crate) fn parse(
        text: &str,
        url: &Url,
        (codec, ladder_bps): (Option<&str>, &[f64]),
        has_audio: bool,
    ) -> Result<Self, ManifestError> {
        limits::check_size(text, url)?;
        xml::with_root(text, url, |mpd| {
            playable_periods(mpd)?;
            let mut this = Self::of_root(mpd, url)?;
            this.schedules.resize_with(ladder_bps.len() + usize::from(has_audio), Default::default);
            let declared_s = xml::duration_s(mpd, "mediaPresentationDuration")?;
            let (root, mut budget) = (Scope::of_root(mpd, url)?, Budget::default());
            let periods = periods(mpd, declared_s)?;
            for period in periods.iter().filter(|period| !is_only_announced(period)) {
                this.add(period, &root, (codec, ladder_bps), &mut budget)?;
            }
            let last_end_s = periods.last().and_then(|last| Some(last.start_s? + last.length_s?));
            // A last period's length is the stream's end only if no update can add another.
            let end_s = declared_s.or(last_end_s.filter(|_| this.update_s.is_none()));
            for schedule in &mut this.schedules {
                let is_reached = |(own_s, end_s)| own_s + schedule.longest_s() / 2.0 >= end_s;
                schedule.is_final =
                    !is_live(mpd) || schedule.end_s().zip(end_s).is_some_and(is_reached);
            }
            Ok(this)
        })
    }

    fn of_root<'a>(mpd: Node<'a, 'a>, url: &Url) -> Result<Self> {
        let origin_unix_s = date(mpd, "availabilityStartTime")?;
        if is_live(mpd) && origin_unix_s.is_none() {
            let cause = "this live stream does not say when it began; give the MPD an availabilityStartTime";
            return Err(flaw(mpd, cause));
        }
        let location = children(mpd, "Location").next().map(|node| {
            resolve(url, node.text().unwrap_or_default().trim()).map_err(|cause| flaw(node, cause))
        });
        Ok(Self {
            origin_unix_s: origin_unix_s.filter(|_| is_live(mpd)),
            published_unix_s: mpd.attribute("publishTime").and_then(unix_s),
            update_s: xml::duration_s(mpd, "minimumUpdatePeriod")?,
            window_s: xml::duration_s(mpd, "timeShiftBufferDepth")?,
            location: location.transpose()?,
            time_sources: time_sources(mpd, url)?,
            advice: advice(mpd)?,
            schedules: Vec::new(),
            audio_bps: None,
            is_numbered: mpd.descendants().all(|it| it.tag_name().name() != "SegmentTimeline"),
        })
    }

    fn add<'a>(
        &mut self,
        period: &Period<'a>,
        root: &Scope<'a>,
        (codec, ladder_bps): (Option<&str>, &[f64]),
        budget: &mut Budget,
    ) -> Result<()> {
        let offer = Offer::of(period.element)?;
        let ladder = &offer.ladders[offer.longest(codec).or(offer.longest(None)).unwrap_or(0)];
        // An encoder with no set bitrate declares another in each copy, so places count for more.
        let own_bps = ladder.bitrates_bps();
        let is_alike = own_bps.len() == ladder_bps.len();
        let pick =
            |(rung, &bps)| &ladder.rungs[if is_alike { rung } else { nearest(&own_bps, bps) }];
        let picks = ladder_bps.iter().enumerate().map(pick);
        let mut tracks: Vec<_> = picks.map(|it| (it.set, it.representation)).collect();
        if self.schedules.len() > tracks.len() {
            let audio =
                default_audio(period.element).ok_or_else(|| flaw(period.element, NO_AUDIO))?;
            self.audio_bps = self.audio_bps.or(xml::positive(audio.1, "bandwidth")?);
            tracks.push(audio);
        }
        let (scope, start_s) = (root.enter(period.element)?, period.start_s.unwrap_or(0.0));
        for (schedule, (set, representation)) in self.schedules.iter_mut().zip(tracks) {
            let own = scope.enter(set)?.enter(representation)?;
            schedule.stretches.extend(own.stretches(start_s, period.length_s, budget)?);
        }
        Ok(())
    }
}

/// Whether a later copy has yet to give a period its start or its content.
fn is_only_announced(period: &Period<'_>) -> bool {
    let is_empty = children(period.element, "AdaptationSet").next().is_none();
    period.start_s.is_none() || (is_empty && !period.element.has_attribute((XLINK, "href")))
}

fn date(node: Node<'_, '_>, name: &str) -> Result<Option<f64>> {
    xml::value(node, name, "a date such as 2030-01-31T12:00:00Z", unix_s)
}

/// Those of a kind that we can read. NTP is not one, since it could not cross the link.
fn time_sources<'a>(mpd: Node<'a, 'a>, url: &Url) -> Result<Vec<TimeSource>> {
    let mut sources = Vec::new();
    for node in children(mpd, "UTCTiming").take(MAX_TIME_SOURCES) {
        let scheme = node.attribute("schemeIdUri").unwrap_or_default().trim();
        let kind = scheme.strip_prefix("urn:mpeg:dash:utc:").and_then(|it| it.split(':').next());
        let source = match kind {
            Some("http-xsdate" | "http-iso") => TimeSource::Body,
            Some("http-head") => TimeSource::Header,
            Some("direct") => {
                sources.extend(date(node, "value")?.map(TimeSource::Direct));
                continue;
            }
            _ => continue,
        };
        let references = node.attribute("value").unwrap_or_default().split_whitespace();
        for reference in references.take(MAX_TIME_SOURCES) {
            sources.push(source(resolve(url, reference).map_err(|cause| flaw(node, cause))?));
        }
    }
    Ok(sources)
}

fn advice<'a>(mpd: Node<'a, 'a>) -> Result<Advice> {
    let number = |element, name| {
        let mut all = children(mpd, "ServiceDescription").flat_map(|it| children(it, element));
        let parse = |text: &str| text.parse().ok().filter(|it: &f64| (0.0..1e15).contains(it));
        let given =
            all.next().map_or(Ok(None), |node| xml::value(node, name, "a number", parse))?;
        Ok(given.filter(|&number| number > 0.0))
    };
    let suggested_s = xml::duration_s(mpd, "suggestedPresentationDelay")?;
    Ok(Advice {
        target_latency_s: number("Latency", "target")?.map(|ms| ms / 1e3).or(suggested_s),
        max_latency_s: number("Latency", "max")?.map(|ms| ms / 1e3),
        min_rate: number("PlaybackRate", "min")?,
        max_rate: number("PlaybackRate", "max")?,
    })
}
