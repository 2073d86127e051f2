//! BBA-2: BBA-0's line drawn over segment sizes, with a moving reservoir and a quicker start.
//!
//! Checked, against third-party implementations only: the reservoir of 8 to 140 s, and the first
//! start-up threshold. The rest is unchecked.
//!
//! Chosen: as for BBA-0, and the start-up threshold falls linearly until the buffer reaches
//! `top_buffer`.

use std::ops::Range;
use std::sync::Arc;

use super::bba0::{Map, SOURCE, scaled_s};
use super::{Abr, AbrError, Algorithm, Decision, Kind, Param, Params, State, copies_of};
use crate::Video;

const MIN_RESERVOIR: Param = Param::optional(
    "min_reservoir",
    Kind::Seconds,
    (0.0, 1e6),
    "The smallest reservoir; by default 8/240 of max_buffer",
);
const MAX_RESERVOIR: Param = Param::optional(
    "max_reservoir",
    Kind::Seconds,
    (0.0, 1e6),
    "The largest reservoir; by default 140/240 of max_buffer",
);
const LOOKAHEAD: Param = Param::optional(
    "lookahead",
    Kind::Seconds,
    (0.001, 1e6),
    "How much coming video sets the reservoir; by default twice max_buffer",
);
const TOP_BUFFER: Param = Param::optional(
    "top_buffer",
    Kind::Seconds,
    (0.001, 1e6),
    "Reach the top rung at this buffer level; by default 0.9 of max_buffer",
);
const EMPTY_GAIN: Param = Param::numeric(
    "empty_gain",
    Kind::Number,
    0.875,
    (0.0, 1.0),
    "In start-up, rise if an empty buffer gains this share of a segment",
);
const FULL_GAIN: Param =
    Param::numeric("full_gain", Kind::Number, 0.5, (0.0, 1.0), "The same share, at top_buffer");

pub(super) static BBA_2: Algorithm = Algorithm {
    name: "bba-2",
    summary: "Maps the buffer level to a segment size, and climbs by throughput during start-up",
    source: SOURCE,
    params: &[MIN_RESERVOIR, MAX_RESERVOIR, LOOKAHEAD, TOP_BUFFER, EMPTY_GAIN, FULL_GAIN],
    prepare: |params, setting| {
        Bba2::new(params, setting.video, setting.max_buffer_s).map(copies_of)
    },
};

#[derive(Clone, Debug)]
struct Bba2 {
    /// By segment.
    reservoirs_s: Arc<[f64]>,
    top_buffer_s: f64,
    /// From the lowest rung's mean size to the top rung's.
    sizes_bytes: Range<f64>,
    empty_gain: f64,
    full_gain: f64,
    is_starting: bool,
}

impl Bba2 {
    fn new(params: &Params, video: &Video, max_buffer_s: f64) -> Result<Self, AbrError> {
        let time_s = |param: &Param, papers_s| {
            params.optional_number(param).unwrap_or(scaled_s(papers_s, max_buffer_s))
        };
        let (least_s, most_s) = (time_s(&MIN_RESERVOIR, 8.0), time_s(&MAX_RESERVOIR, 140.0));
        if least_s > most_s {
            return Err(AbrError(format!(
                "`min_reservoir` ({least_s} s) must not be above `max_reservoir` ({most_s} s)"
            )));
        }
        let mean_bytes = |rung| {
            let sizes = (0..video.segment_count()).map(|n| video.size_bytes(n, rung) as f64);
            sizes.sum::<f64>() / video.segment_count() as f64
        };
        Ok(Self {
            reservoirs_s: shortfalls_s(video, time_s(&LOOKAHEAD, 480.0))
                .map(|shortfall_s| shortfall_s.clamp(least_s, most_s))
                .collect(),
            top_buffer_s: time_s(&TOP_BUFFER, 216.0),
            sizes_bytes: mean_bytes(0)..mean_bytes(video.top_rung()),
            empty_gain: params.number(&EMPTY_GAIN),
            full_gain: params.number(&FULL_GAIN),
            is_starting: true,
        })
    }

    /// The share of a segment that a download must add to the buffer, for start-up to rise.
    fn needed_gain(&self, buffer_s: f64) -> f64 {
        let filled = (buffer_s / self.top_buffer_s).min(1.0);
        self.empty_gain + filled * (self.full_gain - self.empty_gain)
    }
}

/// For each segment, the buffer that the next `lookahead_s` of the lowest rung would use up, on a
/// link of just that rung's bitrate.
fn shortfalls_s(video: &Video, lookahead_s: f64) -> impl Iterator<Item = f64> {
    let own_s = |segment| {
        video.size_bytes(segment, 0) as f64 * 8.0 / video.bitrates_bps()[0]
            - video.segment_s(segment)
    };
    let (mut end, mut sum_s) = (0, 0.0);
    (0..video.segment_count()).map(move |segment| {
        let until_s = video.segment_start_s(segment) + lookahead_s;
        while end < video.segment_count() && video.segment_start_s(end) < until_s {
            sum_s += own_s(end);
            end += 1;
        }
        let shortfall_s = sum_s;
        sum_s -= own_s(segment);
        shortfall_s
    })
}

impl Abr for Bba2 {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(last) = state.previous else { return Ok(Decision::FIRST) };
        let State { video, segment, .. } = *state;
        let map = Map {
            cushion_s: self.reservoirs_s[segment]..self.top_buffer_s,
            costs: self.sizes_bytes.clone(),
        };
        let steady = map.decide(state, last.rung, |rung| video.size_bytes(segment, rung) as f64);

        let gain = 1.0 - last.elapsed_s / last.length_s;
        let rises = gain > self.needed_gain(state.buffer_before_wait_s());
        let starting_rung = (last.rung + usize::from(rises)).min(video.top_rung());
        self.is_starting &= gain >= 0.0 && steady.rung <= starting_rung;
        Ok(if self.is_starting { Decision::now(starting_rung, "start-up") } else { steady })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{VIDEO, after, assert_near, download};
    use crate::video::Rendition;

    fn fresh() -> Bba2 {
        Bba2::new(&Params::default(), &VIDEO, 240.0).unwrap()
    }

    #[test]
    fn the_worked_example_rises_only_after_a_quick_download() {
        assert_near(fresh().needed_gain(4.0) * 4.0, 3.472);
        let rung =
            |elapsed_s| fresh().choose(&after(&download(0, 1.0, elapsed_s), 4.0)).unwrap().rung;
        assert_eq!([0.4, 1.0].map(rung), [1, 0]);
    }

    #[test]
    fn start_up_ends_for_good_on_a_slow_download_or_when_the_map_passes_it() {
        for (ending, buffer_s, rung) in
            [(download(2, 1.0, 4.1), 4.0, 0), (download(0, 1.0, 1.0), 112.0, 3)]
        {
            let mut bba = fresh();
            assert_eq!(bba.choose(&after(&ending, buffer_s)).unwrap().rung, rung);
            assert_eq!(bba.choose(&after(&download(0, 1.0, 0.1), 4.0)).unwrap().rung, 0);
        }
    }

    #[test]
    fn the_reservoir_follows_the_coming_sizes() {
        // At 8 bit/s, a byte takes a second.
        let sizes_bytes = Some(vec![2, 7, 5, 1]);
        let lowest = Rendition { bitrate_bps: 8.0, sizes_bytes, inits: Vec::new() };
        let video = Video::new(vec![2.0; 4], vec![lowest]).unwrap();
        assert_eq!(shortfalls_s(&video, 4.0).collect::<Vec<_>>(), [5.0, 8.0, 2.0, -1.0]);
    }
}
