//! A representation's segments, from what it says and what it inherits.

mod live;

use std::rc::Rc;

use roxmltree::Node;
use url::Url;

use super::query::Query;
use super::template::Template;
use super::timing::{self, NO_END, Run};
use super::xml::{self, Result, children, flaw};
use crate::http::Resource;
use crate::manifest::limits::Budget;
use crate::manifest::sidx::Index;
use crate::manifest::window::{SLIVER_S, Window};
use crate::manifest::{Listing, Segments, resolve};
use crate::video::SAME_CUT_S;

const TEMPLATE: &str = "SegmentTemplate";
const LIST: &str = "SegmentList";
const BASE: &str = "SegmentBase";

/// What an element has inherited, down from the MPD. The innermost of each thing counts.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    element: Node<'a, 'a>,
    base_url: Rc<Url>,
    has_base_url: bool,
    mpd_url: Rc<Url>,
    query: Query,
    /// The templates, lists and bases that apply, outermost first.
    descriptions: Vec<Node<'a, 'a>>,
    initialization: Option<Node<'a, 'a>>,
    timeline: Rc<[Node<'a, 'a>]>,
    segment_urls: Rc<[Node<'a, 'a>]>,
}

impl<'a> Scope<'a> {
    pub(super) fn of_root(mpd: Node<'a, 'a>, url: &Url) -> Result<Self> {
        let outside = Self {
            element: mpd,
            base_url: Rc::new(url.clone()),
            has_base_url: false,
            mpd_url: Rc::new(url.clone()),
            query: Query::default(),
            descriptions: Vec::new(),
            initialization: None,
            timeline: Rc::default(),
            segment_urls: Rc::default(),
        };
        outside.enter(mpd)
    }

    pub(super) fn enter(&self, element: Node<'a, 'a>) -> Result<Self> {
        let mut scope = Self { element, ..self.clone() };
        scope.query.enter(element, &self.mpd_url)?;
        // Further BaseURLs are mirrors of the first.
        if let Some(base) = children(element, "BaseURL").next() {
            scope.base_url = Rc::new(self.resolve(base, base.text().unwrap_or_default())?);
            scope.has_base_url = true;
        }
        for name in [BASE, LIST, TEMPLATE] {
            let Some(description) = children(element, name).next() else { continue };
            scope.descriptions.push(description);
            scope.initialization =
                children(description, "Initialization").next().or(scope.initialization);
            if let Some(timeline) = children(description, "SegmentTimeline").next() {
                scope.timeline = children(timeline, "S").collect();
            } else if description.has_attribute("duration") {
                scope.timeline = Rc::default();
            }
            if children(description, "SegmentURL").next().is_some() {
                scope.segment_urls = children(description, "SegmentURL").collect();
            }
        }
        Ok(scope)
    }

    /// A `SegmentBase` beside a list or template only adds to it.
    fn kind(&self) -> &'a str {
        let mut names = self.descriptions.iter().map(|description| description.tag_name().name());
        names.rfind(|&name| name != BASE).unwrap_or(BASE)
    }

    pub(super) fn addressing(&self) -> String {
        let timeline = if self.timeline.is_empty() { "" } else { "+Timeline" };
        let by_time = self.attribute("media").is_some_and(|(_, media)| media.contains("$Time"));
        let has_ranges = self.segment_urls.iter().any(|entry| entry.has_attribute("mediaRange"));
        match self.kind() {
            TEMPLATE => format!("{TEMPLATE}{timeline}+{}", if by_time { "Time" } else { "Number" }),
            LIST => format!("{LIST}{}", if has_ranges { "+mediaRange" } else { "" }),
            _ => BASE.into(),
        }
    }

    fn attribute(&self, name: &str) -> Option<(Node<'a, 'a>, &'a str)> {
        self.descriptions.iter().rev().find_map(|&node| Some((node, node.attribute(name)?)))
    }

    fn value<T>(
        &self,
        name: &str,
        read: fn(Node<'_, '_>, &str) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        self.attribute(name).map_or(Ok(None), |(node, _)| read(node, name))
    }

    /// A segment's URL.
    fn address(&self, node: Node<'_, '_>, reference: &str) -> Result<Url> {
        Ok(self.query.add_to(self.resolve(node, reference)?, &self.mpd_url))
    }

    fn resolve(&self, node: Node<'_, '_>, reference: &str) -> Result<Url> {
        resolve(&self.base_url, reference.trim()).map_err(|cause| flaw(node, cause))
    }

    /// What an element names by an optional URL and an optional range.
    fn part(&self, node: Node<'_, '_>, url_name: &str, range_name: &str) -> Result<Resource> {
        let url = self.address(node, node.attribute(url_name).unwrap_or_default())?;
        Ok(Resource { url, range: xml::range(node, range_name)? })
    }

    fn template(&self, name: &str, bandwidth_bps: f64) -> Result<Option<Template>> {
        let parse = |(node, text)| {
            Template::parse(text, self.element.attribute("id"), bandwidth_bps)
                .map_err(|cause| flaw(node, cause))
        };
        self.attribute(name).map(parse).transpose()
    }

    /// Counts this representation's segments against the budget, once for each of `copies` rungs.
    pub(super) fn plan(
        self,
        bandwidth_bps: f64,
        period_s: Option<f64>,
        copies: u64,
        budget: &mut Budget,
    ) -> Result<Plan<'a>> {
        let blame = |cause: &str| flaw(self.element, cause);
        let timescale = self.value("timescale", xml::positive)?.unwrap_or(1.0);
        let start_s = self.offset_ticks()?.map(|ticks| ticks as f64 / timescale);
        let window = Window { start_s, length_s: period_s };
        let missing = || blame("the SegmentTemplate names no segments; give it a media attribute");
        let media = match self.kind() {
            TEMPLATE => Some(self.template("media", bandwidth_bps)?.ok_or_else(missing)?),
            _ => None,
        };
        let runs = if self.kind() == BASE { Vec::new() } else { self.runs(timescale, window)? };
        if self.kind() != BASE && runs.iter().all(|run| run.count() == 0) {
            return Err(blame(
                "this Representation has no segment within its period; check the period's duration and the segments' times",
            ));
        }
        let init = self.init(bandwidth_bps)?;

        // Entries that do not play still take time to read.
        let count = runs.iter().map(|run| run.count().max(1)).fold(0, u64::saturating_add);
        let count = count.max(self.segment_urls.len() as u64).max(1);
        let listed = self.segment_urls.iter().filter_map(|entry| entry.attribute("media"));
        let references = listed.map(str::len).chain(media.as_ref().map(Template::most_bytes));
        let init_bytes = init.as_ref().map_or(0, |init| init.url.as_str().len());
        let each_bytes = self.base_url.as_str().len()
            + self.query.most_bytes()
            + references.max().unwrap_or(0)
            + init_bytes / count as usize;
        budget.spend(count.saturating_mul(copies), each_bytes).map_err(|cause| blame(&cause))?;
        Ok(Plan { scope: self, media, init, runs, window, timescale, copies })
    }

    fn offset_ticks(&self) -> Result<Option<u64>> {
        self.value("presentationTimeOffset", xml::whole)
    }

    fn init(&self, bandwidth_bps: f64) -> Result<Option<Resource>> {
        match self.template("initialization", bandwidth_bps)? {
            Some(template) => Ok(Some(self.address(self.element, &template.fill(0, 0))?.into())),
            None => {
                self.initialization.map(|node| self.part(node, "sourceURL", "range")).transpose()
            }
        }
    }

    fn runs(&self, timescale: f64, window: Window) -> Result<Vec<Run>> {
        let number = self.value("startNumber", xml::whole)?.unwrap_or(1);
        // How many segments there are, where a list or an `endNumber` says so.
        let named = match self.kind() {
            LIST => Some(self.segment_urls.len() as u64),
            _ => self
                .value("endNumber", xml::whole)?
                .map(|last| last.saturating_add(1).saturating_sub(number)),
        };
        if !self.timeline.is_empty() {
            let mut runs = timing::timeline(&self.timeline, timescale, window, number)?;
            for run in &mut runs {
                let left = named.unwrap_or(u64::MAX).saturating_sub(run.position);
                run.played.end = run.played.end.min(left);
            }
            return Ok(runs);
        }
        let whole_period =
            window.length_s.filter(|_| named == Some(1)).map(|length_s| length_s * timescale);
        let each_ticks =
            self.value("duration", xml::positive)?.or(whole_period).ok_or_else(|| {
                flaw(
                    self.element,
                    format!(
                        "the {} gives no segment length; give it a duration or a SegmentTimeline",
                        self.kind()
                    ),
                )
            })?;
        let fitting =
            window.length_s.map(|length_s| timing::count_within(length_s, each_ticks / timescale));
        // A list's `duration` is only nominal, so its own count stands.
        let counts = named.into_iter().chain(fitting.filter(|_| self.kind() != LIST));
        let count = counts.min().ok_or_else(|| flaw(self.element, NO_END))?;
        let time = self.offset_ticks()?.unwrap_or(0);
        Ok(vec![Run { position: 0, number, time, each_ticks, played: 0..count }])
    }
}

/// A representation whose segments have been counted, and not yet listed.
pub(super) struct Plan<'a> {
    scope: Scope<'a>,
    media: Option<Template>,
    init: Option<Resource>,
    runs: Vec<Run>,
    window: Window,
    timescale: f64,
    copies: u64,
}

impl Plan<'_> {
    /// When in its period a timeline starts.
    pub(super) fn start_s(&self) -> Option<f64> {
        let first = self.runs.iter().find(|run| run.count() > 0);
        let first = first.filter(|_| !self.scope.timeline.is_empty())?;
        Some(
            (first.time_of(first.played.start) as f64 / self.timescale
                - self.window.start_s.unwrap_or(0.0))
            .max(0.0),
        )
    }

    /// The length of the segments that the manifest itself lists.
    pub(super) fn length_s(&self) -> f64 {
        self.runs.iter().map(|run| run.count() as f64 * run.each_ticks / self.timescale).sum()
    }

    pub(super) fn expand(self, late_s: Option<f64>) -> Result<Segments> {
        let scope = &self.scope;
        if scope.kind() == BASE {
            return Ok(Segments::Indexed(Box::new(self.index()?)));
        }
        let (mut listing, mut reached_ticks) = (Listing::default(), u64::MAX);
        late_s.into_iter().for_each(|late_s| listing.add_gap(late_s));
        for run in self.runs.iter().filter(|run| run.count() > 0) {
            let gap_ticks = run.time_of(run.played.start).saturating_sub(reached_ticks);
            if gap_ticks as f64 / self.timescale > SAME_CUT_S {
                listing.add_gap(gap_ticks as f64 / self.timescale);
            }
            reached_ticks = run.time_of(run.played.end);
            for index in run.played.clone() {
                listing.lengths_s.push(run.each_ticks / self.timescale);
                listing.media.push(match &self.media {
                    Some(media) => {
                        let number = run.number.saturating_add(index);
                        scope
                            .address(scope.element, &media.fill(number, run.time_of(index)))?
                            .into()
                    }
                    None => scope.part(
                        scope.segment_urls[(run.position + index) as usize],
                        "media",
                        "mediaRange",
                    )?,
                });
            }
        }
        // Without a timeline, only the period's end tells that the last segment is shorter.
        if let Some(period_s) = self.window.length_s.filter(|_| scope.timeline.is_empty())
            && let [before @ .., last_s] = &mut listing.lengths_s[..]
        {
            let left_s = period_s - before.len() as f64 * *last_s;
            if (SLIVER_S..*last_s - SLIVER_S).contains(&left_s) {
                *last_s = left_s;
            }
        }
        let last_s = listing.lengths_s.last().copied().unwrap_or_default();
        let overrun_s = self.window.length_s.map_or(0.0, |period_s| listing.length_s() - period_s);
        // A segment that lies wholly past the period's end is judged by its own length.
        listing.mark_sliver(if (0.0..last_s).contains(&overrun_s) {
            last_s - overrun_s
        } else {
            last_s
        });
        listing.inits.extend(self.init.map(|init| (0, init)));
        Ok(Segments::Listed(listing))
    }

    fn index(self) -> Result<Index> {
        let scope = self.scope;
        if !scope.has_base_url {
            let cause = "this Representation names no media; give it a SegmentTemplate, a SegmentList or a BaseURL";
            return Err(flaw(scope.element, cause));
        }
        Ok(Index {
            url: scope.query.add_to(Url::clone(&scope.base_url), &scope.mpd_url),
            offset: scope.value("indexRange", xml::range)?.map(|range| *range.start()),
            init: self.init,
            window: self.window,
            copies: self.copies,
        })
    }
}
