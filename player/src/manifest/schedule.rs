//! When one track of a live stream has its segments, as one copy of its manifest says.

use std::sync::Arc;

use crate::http::Resource;
use crate::live::Slot;

/// Segments that a template makes without end reach past this position.
pub(super) const ENDLESS_S: f64 = 1e11;
/// A frame at 120 frames a second.
const MIN_CHUNK_S: f64 = 0.008;

/// The address of a stretch's segment, by its place there.
pub(super) type Addresses = Arc<dyn Fn(u64) -> Result<Resource, String> + Send + Sync>;

/// Segments of equal length that follow each other.
#[derive(Clone)]
pub(super) struct Stretch {
    /// `None` if they are named by their times, when a number would change from copy to copy.
    pub(super) first_number: Option<u64>,
    pub(super) start_s: f64,
    pub(super) each_s: f64,
    /// At least 1.
    pub(super) count: u64,
    /// How long before its end a segment may be requested.
    pub(super) early_s: f64,
    /// Whether an early request gets a body that is still growing.
    pub(super) is_chunked: bool,
    pub(super) init: Option<Arc<Resource>>,
    pub(super) addresses: Addresses,
}

impl Stretch {
    fn end_s(&self) -> f64 {
        self.start_s + self.count as f64 * self.each_s
    }

    /// How much of a segment must be recorded before any of it can be had.
    fn wait_s(&self) -> f64 {
        (self.each_s - self.early_s).max(MIN_CHUNK_S.min(self.each_s))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Schedule {
    /// In playing order.
    pub(super) stretches: Vec<Stretch>,
    /// Whether nothing will follow them.
    pub(crate) is_final: bool,
}

/// A segment, and where it is.
pub(crate) struct Found {
    /// With no `init`, since a session numbers those.
    pub(crate) slot: Slot,
    pub(crate) media: Result<Resource, String>,
    pub(crate) init: Option<Arc<Resource>>,
}

impl Schedule {
    /// The segment that holds a position, or else the first after it. One with no number of its
    /// own is given its start, in lengths of `usual_s`.
    pub(crate) fn at(&self, position_s: f64, usual_s: f64) -> Option<Found> {
        let stretch = self.stretches.iter().find(|it| it.end_s() > position_s)?;
        let place = ((position_s - stretch.start_s) / stretch.each_s) as u64;
        let place = place.min(stretch.count - 1);
        let start_s = stretch.start_s + place as f64 * stretch.each_s;
        let by_time = (start_s / usual_s).round() as u64;
        let number = stretch.first_number.map_or(by_time, |first| first.saturating_add(place));
        let slot = Slot {
            number: number as usize,
            span_s: start_s..start_s + stretch.each_s,
            due_s: start_s + stretch.wait_s(),
            chunk_s: stretch.is_chunked.then(|| stretch.wait_s()),
            init: None,
        };
        Some(Found { slot, media: (stretch.addresses)(place), init: stretch.init.clone() })
    }

    pub(crate) fn start_s(&self) -> Option<f64> {
        self.stretches.first().map(|first| first.start_s)
    }

    /// Where its segments end, unless it has none or they go on for ever.
    pub(crate) fn end_s(&self) -> Option<f64> {
        self.stretches.last().map(Stretch::end_s).filter(|&end_s| end_s < ENDLESS_S)
    }

    /// The edge at which a further segment like the last would be due.
    pub(crate) fn next_due_s(&self) -> Option<f64> {
        Some(self.end_s()? + self.stretches.last()?.wait_s())
    }

    pub(crate) fn longest_s(&self) -> f64 {
        self.stretches.iter().map(|it| it.each_s).fold(0.0, f64::max)
    }

    /// The median segment's length, and its chunks' if it has any.
    pub(super) fn typical_s(&self) -> Option<(f64, Option<f64>)> {
        let mut sorted: Vec<&Stretch> = self.stretches.iter().collect();
        sorted.sort_by(|a, b| a.each_s.total_cmp(&b.each_s));
        let mut left = sorted.iter().map(|it| it.count as f64).sum::<f64>() / 2.0;
        let median = sorted.into_iter().find(|it| {
            left -= it.count as f64;
            left < 0.0
        })?;
        Some((median.each_s, median.is_chunked.then(|| median.wait_s())))
    }

    /// An address on each server that it names.
    pub(super) fn samples(&self) -> impl Iterator<Item = Resource> {
        let of = |it: &Stretch| (it.addresses)(0).into_iter().chain(it.init.as_deref().cloned());
        self.stretches.iter().flat_map(of)
    }
}
