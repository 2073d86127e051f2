//! Bandwidth traces: looping steps of bandwidth and round-trip time, and their arithmetic.

mod dashif;
pub mod format;
mod replay;
mod synthetic;
mod twitch;

use std::sync::Arc;

pub use dashif::{DASHIF_PROFILE_COUNT, dashif_profile};
pub(crate) use replay::Replay;
pub use synthetic::synthetic_3g;
pub use twitch::twitch_profiles;

/// The round-trip time of a trace that records none.
pub const DEFAULT_RTT_S: f64 = 0.1;

const MAX_BANDWIDTH_BPS: f64 = 1e12;
const MAX_RTT_S: f64 = 3600.0;
const MAX_STEP_S: f64 = 1e9;

/// Rounding must not push the end of a transfer across an outage, so this much counts as nothing.
pub(crate) const SLACK_BYTES: f64 = 1e-4;

/// A stretch of time with constant network conditions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    /// How long the step lasts.
    pub duration_s: f64,
    /// The rate at which body bytes flow. Zero is an outage.
    pub bandwidth_bps: f64,
    /// The time from a request to its first byte.
    pub rtt_s: f64,
}

/// Why steps do not make a trace.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// No step has a positive duration.
    #[error("the trace has no steps that last any time")]
    Empty,
    /// No transfer could ever end.
    #[error("the trace never carries a byte: every bandwidth is zero")]
    NoCapacity,
    /// A value is negative, not a number, or absurdly large.
    #[error("step {} has a {quantity} of {value}, which is outside 0 to {max:e}", index + 1)]
    OutOfRange {
        /// The step, counted from 0.
        index: usize,
        /// What was measured, with its unit.
        quantity: &'static str,
        /// The value found.
        value: f64,
        /// The largest value allowed.
        max: f64,
    },
}

/// A step's place in the first lap. The last point only marks the lap's end.
#[derive(Debug, PartialEq)]
struct Point {
    start_s: f64,
    start_bytes: f64,
    bandwidth_bps: f64,
    rtt_s: f64,
}

/// Steps that loop for ever. Clones share their storage.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    points: Arc<Vec<Point>>,
}

impl Trace {
    /// Checks the steps, and drops those that last no time.
    pub fn new(steps: impl IntoIterator<Item = Step>) -> Result<Self, TraceError> {
        let steps = steps.into_iter();
        let mut points = Vec::with_capacity(steps.size_hint().0 + 1);
        let (mut start_s, mut start_bytes) = (0.0, 0.0);
        for (index, step) in steps.enumerate() {
            step.check(index)?;
            if start_s + step.duration_s > start_s {
                let Step { bandwidth_bps, rtt_s, .. } = step;
                points.push(Point { start_s, start_bytes, bandwidth_bps, rtt_s });
                start_s += step.duration_s;
                start_bytes += step.duration_s * bandwidth_bps / 8.0;
            }
        }
        if points.is_empty() {
            return Err(TraceError::Empty);
        }
        if start_bytes <= 10.0 * SLACK_BYTES {
            return Err(TraceError::NoCapacity);
        }
        points.push(Point { start_s, start_bytes, bandwidth_bps: 0.0, rtt_s: 0.0 });
        Ok(Self { points: Arc::new(points) })
    }

    /// A network that never changes.
    pub fn constant(bandwidth_bps: f64, rtt_s: f64) -> Result<Self, TraceError> {
        Self::new([Step { duration_s: 60.0, bandwidth_bps, rtt_s }])
    }

    /// A network that is down until its [`Link`](crate::Link) is changed. A trace must carry
    /// something, so this one does after 31 years.
    pub fn outage(rtt_s: f64) -> Result<Self, TraceError> {
        let down = Step { duration_s: MAX_STEP_S, bandwidth_bps: 0.0, rtt_s };
        Self::new([down, Step { duration_s: 1.0, bandwidth_bps: 8.0, rtt_s }])
    }

    /// It holds for an outage that was started part of the way in, too.
    pub(crate) fn is_outage(&self) -> bool {
        self.points[1].start_s > MAX_STEP_S / 2.0 && self.points[1].start_bytes == 0.0
    }

    pub(crate) fn unlimited() -> Self {
        Self::constant(MAX_BANDWIDTH_BPS, 0.0).expect("both are in range")
    }

    /// The steps of one lap.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = Step> + Clone + '_ {
        self.points.windows(2).map(|pair| Step {
            duration_s: pair[1].start_s - pair[0].start_s,
            bandwidth_bps: pair[0].bandwidth_bps,
            rtt_s: pair[0].rtt_s,
        })
    }

    /// The same loop, started `offset_s` into it.
    pub fn starting_at(&self, offset_s: f64) -> Result<Self, TraceError> {
        let offset_s = offset_s.rem_euclid(self.duration_s());
        let cut = self.piece_at(offset_s);
        let part = |duration_s: f64| Step {
            duration_s: duration_s.max(0.0),
            bandwidth_bps: cut.bytes_per_s * 8.0,
            rtt_s: cut.rtt_s,
        };
        Self::new(
            std::iter::once(part(cut.end_s - offset_s))
                .chain(self.steps().skip(cut.index + 1))
                .chain(self.steps().take(cut.index))
                .chain([part(offset_s - cut.start_s)]),
        )
    }

    /// The length of one lap.
    pub fn duration_s(&self) -> f64 {
        self.lap_end().start_s
    }

    /// The time-weighted mean bandwidth.
    pub fn mean_bps(&self) -> f64 {
        self.lap_end().start_bytes * 8.0 / self.duration_s()
    }

    /// The bandwidth in force at `at_s`.
    pub fn bandwidth_bps(&self, at_s: f64) -> f64 {
        self.piece_at(at_s).bytes_per_s * 8.0
    }

    /// The round-trip time of a request made at `at_s`.
    pub fn rtt_s(&self, at_s: f64) -> f64 {
        self.piece_at(at_s).rtt_s
    }

    /// How much the trace could have carried between time zero and `at_s`.
    pub fn carried_bytes(&self, at_s: f64) -> f64 {
        self.piece_at(at_s).carried_bytes(at_s)
    }

    /// The inverse of [`Self::carried_bytes`]: the earliest time by which `bytes` were carried.
    pub fn time_to_carry_s(&self, bytes: f64) -> f64 {
        self.piece_carrying(bytes).time_to_carry_s(bytes)
    }

    #[inline]
    fn lap_end(&self) -> &Point {
        &self.points[self.points.len() - 1]
    }

    #[inline(always)]
    fn piece(&self, lap: f64, index: usize) -> Piece {
        let (point, next) = (&self.points[index], &self.points[index + 1]);
        let lap_s = lap * self.lap_end().start_s;
        let lap_bytes = lap * self.lap_end().start_bytes;
        Piece {
            lap,
            index,
            start_s: lap_s + point.start_s,
            end_s: lap_s + next.start_s,
            start_bytes: lap_bytes + point.start_bytes,
            end_bytes: lap_bytes + next.start_bytes,
            bytes_per_s: point.bandwidth_bps / 8.0,
            rtt_s: point.rtt_s,
        }
    }

    pub(crate) fn piece_at(&self, at_s: f64) -> Piece {
        let (lap, index) = self.place_at(at_s);
        self.piece(lap, index)
    }

    /// The lap, and the index of the step.
    fn place_at(&self, at_s: f64) -> (f64, usize) {
        let lap = (at_s / self.duration_s()).floor().max(0.0);
        let within_s = at_s - lap * self.duration_s();
        let inner = &self.points[1..self.points.len() - 1];
        (lap, inner.partition_point(|point| point.start_s <= within_s))
    }

    pub(crate) fn piece_carrying(&self, bytes: f64) -> Piece {
        let lap_bytes = self.lap_end().start_bytes;
        let lap = ((bytes - SLACK_BYTES) / lap_bytes).floor().max(0.0);
        let within_bytes = bytes - SLACK_BYTES - lap * lap_bytes;
        let inner = &self.points[1..self.points.len() - 1];
        self.piece(lap, inner.partition_point(|point| point.start_bytes < within_bytes))
    }

    /// As [`Self::piece_at`], for a time that is no earlier than `from`.
    #[inline(always)]
    pub(crate) fn later_piece_at(&self, from: &Piece, at_s: f64) -> Piece {
        let near = self.walk(from, |point| point.start_s, |end_s| at_s < end_s);
        let (lap, index) = near.unwrap_or_else(|| self.place_at(at_s));
        self.piece(lap, index)
    }

    /// When the trace will have carried `bytes`, which is no earlier than `from`.
    #[inline(always)]
    pub(crate) fn later_time_to_carry_s(&self, from: &Piece, bytes: f64) -> f64 {
        let is_enough = |end_bytes| bytes - SLACK_BYTES <= end_bytes;
        if is_enough(from.end_bytes) {
            return from.time_to_carry_s(bytes);
        }
        match self.walk(from, |point| point.start_bytes, is_enough) {
            Some((lap, index)) => self.piece(lap, index).time_to_carry_s(bytes),
            None => self.piece_carrying(bytes).time_to_carry_s(bytes),
        }
    }

    /// The lap and index of the first of the few pieces after `from` whose end is `wanted`. Time
    /// mostly moves a step or two, where walking beats a search.
    #[inline(always)]
    fn walk(
        &self,
        from: &Piece,
        measure: impl Fn(&Point) -> f64,
        wanted: impl Fn(f64) -> bool,
    ) -> Option<(f64, usize)> {
        let (mut lap, mut index) = (from.lap, from.index);
        for _ in 0..7 {
            (lap, index) =
                if index + 2 < self.points.len() { (lap, index + 1) } else { (lap + 1.0, 0) };
            if wanted(lap * measure(self.lap_end()) + measure(&self.points[index + 1])) {
                return Some((lap, index));
            }
        }
        None
    }
}

impl Step {
    fn check(&self, index: usize) -> Result<(), TraceError> {
        for (quantity, value, max) in [
            ("duration (s)", self.duration_s, MAX_STEP_S),
            ("bandwidth (bit/s)", self.bandwidth_bps, MAX_BANDWIDTH_BPS),
            ("round-trip time (s)", self.rtt_s, MAX_RTT_S),
        ] {
            if !(0.0..=max).contains(&value) {
                return Err(TraceError::OutOfRange { index, quantity, value, max });
            }
        }
        Ok(())
    }
}

/// One step in one lap, in absolute time and absolute cumulative bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    lap: f64,
    index: usize,
    start_s: f64,
    start_bytes: f64,
    bytes_per_s: f64,
    pub(crate) end_s: f64,
    end_bytes: f64,
    pub(crate) rtt_s: f64,
}

impl Piece {
    #[inline]
    pub(crate) fn carried_bytes(&self, at_s: f64) -> f64 {
        self.start_bytes + (at_s - self.start_s) * self.bytes_per_s
    }

    #[inline]
    pub(crate) fn time_to_carry_s(&self, bytes: f64) -> f64 {
        if self.bytes_per_s == 0.0 {
            return self.start_s;
        }
        self.end_s.min(self.start_s + (bytes - self.start_bytes) / self.bytes_per_s)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded::seeded;

    /// A trace of (seconds, kbit/s) steps with no latency.
    pub(crate) fn trace_kbps(steps: &[(f64, f64)]) -> Trace {
        try_trace_kbps(steps).unwrap()
    }

    fn try_trace_kbps(steps: &[(f64, f64)]) -> Result<Trace, TraceError> {
        Trace::new(steps.iter().map(|&(duration_s, kbps)| Step {
            duration_s,
            bandwidth_bps: kbps * 1e3,
            rtt_s: 0.0,
        }))
    }

    /// Short traces with outages.
    pub(crate) fn any_trace() -> impl Strategy<Value = Trace> {
        let step = (0.05..3.0, prop_oneof![1 => Just(0.0), 3 => 100.0..20_000.0]);
        prop::collection::vec(step, 1..12)
            .prop_filter_map("all zero", |steps| try_trace_kbps(&steps).ok())
    }

    #[test]
    fn traces_that_could_never_finish_a_transfer_are_refused() {
        assert_eq!(try_trace_kbps(&[]), Err(TraceError::Empty));
        assert_eq!(try_trace_kbps(&[(1.0, 0.0), (0.0, 5.0)]), Err(TraceError::NoCapacity));
        for kbps in [-1.0, f64::NAN, f64::INFINITY] {
            let error = try_trace_kbps(&[(1.0, 5.0), (1.0, kbps)]).unwrap_err();
            assert!(error.to_string().starts_with("step 2 has a bandwidth"), "{error}");
        }
    }

    #[test]
    fn a_transfer_that_ends_as_an_outage_starts_does_not_wait_for_it() {
        let trace = trace_kbps(&[(1.0, 800.0), (2.0, 0.0)]);
        assert_eq!(trace.time_to_carry_s(100_000.0), 1.0);
        assert_eq!(trace.time_to_carry_s(200_000.0), 4.0);
        assert_eq!(trace.time_to_carry_s(250_000.0), 6.5);
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn time_to_carry_inverts_carried_bytes(trace in any_trace(), bytes in 1.0..1e9) {
            let at_s = trace.time_to_carry_s(bytes);
            prop_assert!((trace.carried_bytes(at_s) - bytes).abs() < 0.01);
            prop_assert!(trace.carried_bytes(at_s - 1e-3) < bytes);
        }

        #[test]
        fn an_offset_shifts_the_loop(trace in any_trace(), offset_s in 0.0..50.0, at_s in 0.0..50.0) {
            let shifted = trace.starting_at(offset_s).unwrap().carried_bytes(at_s);
            let expected = trace.carried_bytes(offset_s + at_s) - trace.carried_bytes(offset_s);
            prop_assert!((shifted - expected).abs() < 0.01);
        }
    }
}
