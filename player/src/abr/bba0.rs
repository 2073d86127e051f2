//! BBA-0: a straight line from the buffer level to a bitrate.
//!
//! Checked, against third-party implementations only: the rule for holding a rung, and the 240 s
//! buffer.
//!
//! Unchecked: the 90 s reservoir and the 126 s cushion.
//!
//! Chosen: every default time is scaled by `max_buffer` / 240 s. The buffer is read before any
//! wait for room, because otherwise a small buffer could never reach the top rung.

use std::ops::Range;

use super::{Abr, AbrError, Algorithm, Decision, Kind, Param, Params, State, copies_of};

pub(super) const SOURCE: &str = "Huang, Johari, McKeown, Trunnell and Watson, SIGCOMM 2014";
/// The buffer for which the paper gives its constants.
const PAPERS_BUFFER_S: f64 = 240.0;

const RESERVOIR: Param = Param::optional(
    "reservoir",
    Kind::Seconds,
    (0.0, 1e6),
    "Take the lowest rung up to this buffer level; by default 90/240 of max_buffer",
);
const CUSHION: Param = Param::optional(
    "cushion",
    Kind::Seconds,
    (0.0, 1e6),
    "Reach the top rung this far above the reservoir; by default 126/240 of max_buffer",
);

pub(super) static BBA_0: Algorithm = Algorithm {
    name: "bba-0",
    summary: "Maps the buffer level to a bitrate along a straight line",
    source: SOURCE,
    params: &[RESERVOIR, CUSHION],
    prepare: |params, setting| Ok(copies_of(Bba0::new(params, setting.max_buffer_s))),
};

/// A time from the paper, scaled to another buffer.
pub(super) fn scaled_s(papers_s: f64, max_buffer_s: f64) -> f64 {
    papers_s * max_buffer_s / PAPERS_BUFFER_S
}

/// A line from buffer levels to costs, which are bitrates for BBA-0 and sizes for BBA-2.
pub(super) struct Map {
    pub(super) cushion_s: Range<f64>,
    pub(super) costs: Range<f64>,
}

impl Map {
    /// Keeps the last rung until the line crosses the cost of a neighbour.
    pub(super) fn decide(
        &self,
        state: &State<'_>,
        last: usize,
        cost: impl Fn(usize) -> f64,
    ) -> Decision {
        let (buffer_s, top) = (state.buffer_before_wait_s(), state.video.top_rung());
        let Self { cushion_s, costs } = self;
        if buffer_s <= cushion_s.start {
            return Decision::now(0, "in the reservoir");
        }
        if buffer_s >= cushion_s.end {
            return Decision::now(top, "above the cushion");
        }
        let filled = (buffer_s - cushion_s.start) / (cushion_s.end - cushion_s.start);
        let allowed = costs.start + filled * (costs.end - costs.start);
        let crossed = if last < top && allowed >= cost(last + 1) {
            (0..=top).rfind(|&rung| cost(rung) < allowed)
        } else if last > 0 && allowed <= cost(last - 1) {
            (0..=top).find(|&rung| cost(rung) > allowed)
        } else {
            None
        };
        crossed.map_or(Decision::now(last, "held"), |rung| Decision::now(rung, "buffer level"))
    }
}

#[derive(Clone, Debug)]
struct Bba0 {
    cushion_s: Range<f64>,
}

impl Bba0 {
    fn new(params: &Params, max_buffer_s: f64) -> Self {
        let [reservoir_s, cushion_s] = [(RESERVOIR, 90.0), (CUSHION, 126.0)]
            .map(|(param, s)| params.optional_number(&param).unwrap_or(scaled_s(s, max_buffer_s)));
        Self { cushion_s: reservoir_s..reservoir_s + cushion_s }
    }
}

impl Abr for Bba0 {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let Some(last) = state.previous else { return Ok(Decision::FIRST) };
        let bps = state.video.bitrates_bps();
        let map = Map { cushion_s: self.cushion_s.clone(), costs: bps[0]..bps[bps.len() - 1] };
        Ok(map.decide(state, last.rung, |rung| bps[rung]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, download};

    fn rung(last: usize, buffer_s: f64) -> usize {
        let mut bba = Bba0::new(&Params::default(), 240.0);
        bba.choose(&after(&download(last, 1.0, 1.0), buffer_s)).unwrap().rung
    }

    #[test]
    fn the_worked_example_depends_on_the_last_rung() {
        assert_eq!([1, 4, 5].map(|last| rung(last, 153.0)), [3, 4, 4]);
        assert_eq!((rung(3, 90.0), rung(3, 216.0)), (0, 5));
    }

    #[test]
    fn a_small_buffer_that_fills_reaches_the_top_rung() {
        let last = download(4, 20.0, 0.5);
        let full = State { waited_s: 3.5, ..after(&last, 21.0) };
        assert_eq!(Bba0::new(&Params::default(), 25.0).choose(&full).unwrap().rung, 5);
    }
}
