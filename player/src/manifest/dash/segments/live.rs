//! A representation's segments in a live stream, which are placed in time and never listed.

use std::sync::Arc;

use roxmltree::Node;
use url::Url;

use super::{Scope, TEMPLATE};
use crate::manifest::dash::timing::Run;
use crate::manifest::dash::xml::{self, Result, children, flaw};
use crate::manifest::limits::Budget;
use crate::manifest::resolve;
use crate::manifest::schedule::{ENDLESS_S, Stretch};
use crate::manifest::window::Window;

const OFFSET: &str = "availabilityTimeOffset";
const COMPLETE: &str = "availabilityTimeComplete";

impl Scope<'_> {
    /// Its segments, in a period that starts at `period_start_s` and may have a length.
    pub(in crate::manifest::dash) fn stretches(
        &self,
        period_start_s: f64,
        period_s: Option<f64>,
        budget: &mut Budget,
    ) -> Result<Vec<Stretch>> {
        let bandwidth_bps = xml::positive(self.element, "bandwidth")?.unwrap_or(0.0);
        let media = self.template("media", bandwidth_bps)?.filter(|_| self.kind() == TEMPLATE);
        let media = media.ok_or_else(|| {
            flaw(self.element, "a live stream is followed by its SegmentTemplate, and this Representation has none with a media attribute; package it with one (ffmpeg: -use_template 1)")
        })?;
        self.address(self.element, &media.fill(0, 0))?;
        let timescale = self.value("timescale", xml::positive)?.unwrap_or(1.0);
        let offset_ticks = self.offset_ticks()?.unwrap_or(0);
        let window = Window {
            start_s: Some(offset_ticks as f64 / timescale),
            length_s: period_s.or(Some(2.0 * ENDLESS_S)),
        };
        let runs = self.runs(timescale, window)?;
        let each_bytes =
            self.base_url.as_str().len() + self.query.most_bytes() + media.most_bytes();
        budget.spend(runs.len() as u64, each_bytes).map_err(|cause| flaw(self.element, cause))?;
        let (early_s, is_chunked) = self.availability()?;
        let init = self.init(bandwidth_bps)?.map(Arc::new);
        let (base_url, mpd_url) = (Url::clone(&self.base_url), Url::clone(&self.mpd_url));
        let shared = Arc::new((media, base_url, self.query.clone(), mpd_url));
        let stretch = |run: Run| {
            let (first, shared) = (run.played.start, Arc::clone(&shared));
            let ticks = i128::from(run.time_of(first)) - i128::from(offset_ticks);
            Stretch {
                first_number: shared.0.has_number().then(|| run.number.saturating_add(first)),
                start_s: period_start_s + ticks as f64 / timescale,
                each_s: run.each_ticks / timescale,
                count: run.count(),
                early_s,
                is_chunked,
                init: init.clone(),
                addresses: Arc::new(move |place| {
                    let ((media, base_url, query, mpd_url), index) = (&*shared, first + place);
                    let name = media.fill(run.number.saturating_add(index), run.time_of(index));
                    Ok(query.add_to(resolve(base_url, name.trim())?, mpd_url).into())
                }),
            }
        };
        Ok(runs.into_iter().filter(|run| run.count() > 0).map(stretch).collect())
    }

    /// How early a segment may be requested, and whether it is then still growing. The offsets of
    /// `BaseURL`s add to the template's.
    fn availability(&self) -> Result<(f64, bool)> {
        let bases = || self.element.ancestors().filter_map(|it| children(it, "BaseURL").next());
        let mut early_s = self.value(OFFSET, offset_s)?.unwrap_or(0.0);
        for base in bases() {
            early_s += offset_s(base, OFFSET)?.unwrap_or(0.0);
        }
        let own = self.attribute(COMPLETE).map(|(_, value)| value);
        let mut said = own.into_iter().chain(bases().filter_map(|base| base.attribute(COMPLETE)));
        Ok((early_s, early_s > 0.0 && said.any(|value| matches!(value.trim(), "false" | "0"))))
    }
}

fn offset_s(node: Node<'_, '_>, name: &str) -> Result<Option<f64>> {
    let parse = |text: &str| text.parse().ok().filter(|&offset_s: &f64| offset_s >= 0.0);
    xml::value(node, name, "seconds from 0 up, or INF", parse)
}
