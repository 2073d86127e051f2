//! DASH manifests (ISO/IEC 23009-1): their periods, and the main video of each.

mod choice;
mod ladder;
mod live;
mod properties;
mod query;
mod segments;
mod template;
mod timing;
mod xml;

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use roxmltree::Node;
use url::Url;

use super::limits::Budget;
use super::{Manifest, ManifestError, Summary, Track, Wanted, content, nearest, quoted};
use choice::Choice;
use ladder::{Ladder, Rung};
pub(crate) use live::{LiveMpd, TimeSource};
use segments::{Plan, Scope};
use xml::{Result, children, flaw};

const XLINK: &str = "http://www.w3.org/1999/xlink";
/// A remote element with this address stands for nothing.
const RESOLVE_TO_ZERO: &str = "urn:mpeg:dash:resolve-to-zero:2013";
const MAX_PERIODS: usize = 10_000;
/// Encoders start their rungs a few frames apart.
const MIN_LATE_START_S: f64 = 0.5;

struct Period<'a> {
    element: Node<'a, 'a>,
    start_s: Option<f64>,
    length_s: Option<f64>,
}

pub(super) fn parse(text: &str, url: &Url, codec: Option<&str>) -> Result<Manifest, ManifestError> {
    xml::with_root(text, url, |mpd| read(mpd, url, codec))
}

/// The MPD without the video that is not played.
pub(super) fn narrow(text: &str, url: &Url, codec: Option<&str>) -> Result<String, ManifestError> {
    xml::with_root(text, url, |mpd| {
        let periods = playable_periods(mpd)?;
        let choice = Choice::new(&periods, &Scope::of_root(mpd, url)?, codec)?;
        let mut by_set: HashMap<_, Vec<_>> = HashMap::new();
        for rung in choice.left_out() {
            by_set.entry(rung.set).or_default().push(rung.representation);
        }
        let whole_or_parts = |(set, parts): (Node<'_, '_>, Vec<Node<'_, '_>>)| {
            if children(set, "Representation").count() == parts.len() {
                vec![set.range()]
            } else {
                parts.iter().map(Node::range).collect()
            }
        };
        let mut dropped: Vec<_> = by_set.into_iter().flat_map(whole_or_parts).collect();
        dropped.sort_by_key(|range| range.start);
        let xml = content(text);
        let (mut kept, mut from) = (text[..text.len() - xml.len()].to_owned(), 0);
        for range in dropped {
            kept += &xml[std::mem::replace(&mut from, range.end)..range.start];
        }
        Ok(kept + &xml[from..])
    })
}

/// Each period's audio tracks.
pub(super) fn audio(
    text: &str,
    url: &Url,
    wanted: Wanted,
    budget: &mut Budget,
) -> Result<Vec<Vec<Track>>, ManifestError> {
    xml::with_root(text, url, |mpd| {
        let periods = periods(mpd, xml::duration_s(mpd, "mediaPresentationDuration")?)?;
        let root = Scope::of_root(mpd, url)?;
        periods.iter().map(|period| period.audio(&root, wanted, budget)).collect()
    })
}

fn read<'a>(mpd: Node<'a, 'a>, url: &Url, codec: Option<&str>) -> Result<Manifest> {
    let periods = playable_periods(mpd)?;
    let root = Scope::of_root(mpd, url)?;
    let choice = Choice::new(&periods, &root, codec)?;
    let (ladder_bps, lowest) = (choice.leading().bitrates_bps(), &choice.ladder(0).rungs[0]);
    let lowest = root.enter(periods[0].element)?.enter(lowest.set)?.enter(lowest.representation)?;
    let mut summary = Summary {
        format: "dash",
        is_live: is_live(mpd),
        addressing: lowest.addressing(),
        bitrates_bps: Some(ladder_bps.clone()),
        codec: choice.leading().codec().map(Into::into),
        warnings: choice.warnings(mpd),
        ..Summary::default()
    };
    let mut budget = Budget::default();
    if summary.is_live {
        return Ok(Manifest::new(url, summary, Vec::new(), budget));
    }
    let declared_s = xml::duration_s(mpd, "mediaPresentationDuration")?;
    summary.duration_s = declared_s.or(periods.iter().map(|period| period.length_s).sum());

    // Every period is counted before any is listed, so that a limit is met at once.
    let plan = |(place, period): (usize, &Period<'a>)| {
        period.plan(&root, choice.ladder(place), &ladder_bps, &mut budget)
    };
    let plans: Vec<_> = periods.iter().enumerate().map(plan).collect::<Result<_>>()?;
    let periods = plans.into_iter().map(tracks);
    Ok(Manifest::new(url, summary, periods.collect::<Result<_>>()?, budget))
}

/// A period's rungs. One whose timeline starts after the others' begins with a gap.
fn tracks(plans: Vec<(f64, Plan<'_>)>) -> Result<Vec<Track>> {
    let first_s = plans.iter().filter_map(|(_, plan)| plan.start_s()).fold(f64::INFINITY, f64::min);
    let longest_s = plans.iter().map(|(_, plan)| plan.length_s()).fold(0.0, f64::max);
    let track = |(bps, plan): (f64, Plan<'_>)| {
        // Timelines that do not even overlap count from different origins.
        let late_s = plan.start_s().map(|start_s| start_s - first_s);
        let late_s = late_s.filter(|late_s| (MIN_LATE_START_S..longest_s).contains(late_s));
        Ok(Track { bitrate_bps: Some(bps), segments: plan.expand(late_s)? })
    };
    plans.into_iter().map(track).collect()
}

fn is_live(mpd: Node<'_, '_>) -> bool {
    mpd.attribute("type") == Some("dynamic")
}

/// At least one period. Of a live stream it is the first alone, since later ones may still be empty.
fn playable_periods<'a>(mpd: Node<'a, 'a>) -> Result<Vec<Period<'a>>> {
    if mpd.tag_name().name() != "MPD" {
        let name = quoted(mpd.tag_name().name());
        return Err(flaw(
            mpd,
            format!("this XML is {name}, not an MPD; give a DASH or HLS manifest"),
        ));
    }
    let mut periods = periods(mpd, xml::duration_s(mpd, "mediaPresentationDuration")?)?;
    if periods.is_empty() {
        return Err(flaw(mpd, "the MPD has no Period to play; add one"));
    }
    if is_live(mpd) {
        periods.truncate(1);
    }
    Ok(periods)
}

/// The periods that have something to play. Each ends where the next starts, unless it says otherwise.
fn periods<'a>(mpd: Node<'a, 'a>, declared_s: Option<f64>) -> Result<Vec<Period<'a>>> {
    let is_real =
        |period: &Node<'_, '_>| period.attribute((XLINK, "href")) != Some(RESOLVE_TO_ZERO);
    let elements: Vec<_> = children(mpd, "Period").filter(is_real).collect();
    if let Some(&extra) = elements.get(MAX_PERIODS) {
        return Err(flaw(
            extra,
            format!("the MPD passes the limit of {MAX_PERIODS} periods; remove some"),
        ));
    }
    let (mut periods, mut previous_end_s) = (Vec::new(), Some(0.0));
    for (index, &element) in elements.iter().enumerate() {
        let start_s = xml::duration_s(element, "start")?.or(previous_end_s);
        let end_s = match elements.get(index + 1) {
            Some(&next) => xml::duration_s(next, "start")?,
            None => declared_s,
        };
        let between_s = start_s.zip(end_s).map(|(start_s, end_s)| end_s - start_s);
        let length_s = xml::duration_s(element, "duration")?.or(between_s.filter(|&s| s >= 0.0));
        previous_end_s = start_s.zip(length_s).map(|(start_s, length_s)| start_s + length_s);
        if length_s != Some(0.0) {
            periods.push(Period { element, start_s, length_s });
        }
    }
    Ok(periods)
}

impl<'a> Period<'a> {
    /// Each of its rungs, with its bandwidth.
    fn plan(
        &self,
        root: &Scope<'a>,
        own: &Ladder<'a>,
        ladder_bps: &[f64],
        budget: &mut Budget,
    ) -> Result<Vec<(f64, Plan<'a>)>> {
        let (scope, own_bps) = (root.enter(self.element)?, own.bitrates_bps());
        let mut copies = vec![0; own_bps.len()];
        ladder_bps.iter().for_each(|&bps| copies[nearest(&own_bps, bps)] += 1);
        let mut sets = HashMap::new();
        let plan = |(rung, copies): (&Rung<'a>, u64)| {
            let set = match sets.entry(rung.set) {
                Entry::Occupied(entered) => entered.into_mut(),
                Entry::Vacant(new) => new.insert(scope.enter(rung.set)?),
            };
            let (own, bps) = (set.enter(rung.representation)?, rung.bitrate_bps);
            Ok((bps, own.plan(bps, self.length_s, copies.max(1), budget)?))
        };
        own.rungs.iter().zip(copies).map(plan).collect()
    }

    fn audio(&self, root: &Scope<'a>, wanted: Wanted, budget: &mut Budget) -> Result<Vec<Track>> {
        let scope = root.enter(self.element)?;
        let track = |(set, representation)| {
            let bitrate_bps = xml::positive(representation, "bandwidth")?;
            let own = scope.enter(set)?.enter(representation)?;
            let plan = own.plan(bitrate_bps.unwrap_or(0.0), self.length_s, 1, budget)?;
            Ok(Track { bitrate_bps, segments: plan.expand(None)? })
        };
        match wanted {
            Wanted::All => audio_of(self.element).map(track).collect(),
            Wanted::Default => default_audio(self.element).into_iter().map(track).collect(),
        }
    }
}

/// A period's audio representations, each after its set.
fn audio_of<'a>(period: Node<'a, 'a>) -> impl Iterator<Item = (Node<'a, 'a>, Node<'a, 'a>)> {
    let sets = children(period, "AdaptationSet");
    let all = sets.flat_map(|set| children(set, "Representation").map(move |it| (set, it)));
    all.filter(|&(set, representation)| is_audio(set, representation))
}

/// The first that is no commentary, dub or the like, or else the first of all.
fn default_audio<'a>(period: Node<'a, 'a>) -> Option<(Node<'a, 'a>, Node<'a, 'a>)> {
    audio_of(period).min_by_key(|&(set, _)| properties::has_side_role(set))
}

fn is_audio<'a>(set: Node<'a, 'a>, representation: Node<'a, 'a>) -> bool {
    let declared = set.attribute("contentType").or(representation.attribute("mimeType"));
    declared.or(set.attribute("mimeType")).is_some_and(|kind| kind.starts_with("audio"))
}
