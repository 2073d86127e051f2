//! Scores a trace by the smallest gap on it and on slightly altered copies of it.
//!
//! A millisecond can change one decision and so all that follow. A gap that needs such luck
//! would not survive the live engine, so it must not win.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use testbed_proxy::{Step, Trace};

/// Copy 0 is the trace itself. These are the ones that the search scores by.
pub(super) const SEARCH_COPIES: Range<u32> = 0..9;
/// Those that choose among the finalists, and that shrinking must keep the gap on.
pub(super) const FINAL_COPIES: Range<u32> = 0..25;
/// Those that had no say in the result, and so give an honest range for it.
pub(super) const UNSEEN_COPIES: Range<u32> = 25..45;

const MAX_RATE_CHANGE: f64 = 0.02;
const MAX_TIME_CHANGE: f64 = 0.01;
/// The live engine is only ever late.
const MAX_ADDED_RTT_S: f64 = 0.01;
/// Multiples of these, modulo 1, fill a cube evenly.
const STRIDES: [f64; 3] = [0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9];

/// Both sides' figures on one trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scores {
    pub(crate) own: f64,
    pub(crate) rival: f64,
    /// Above zero where the algorithm under stress is behind.
    pub(crate) gap: f64,
}

/// Why a trace has no gap. A session that ends early is scored on only a part of the video.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Unscored {
    #[error("a session timed out; raise `time_limit` or --min-rate")]
    TimedOut,
    #[error("a session failed: {0}")]
    Failed(String),
    #[error("there is no offline bound: {0}")]
    NoBound(&'static str),
    #[error("it carries nothing")]
    NoCapacity,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Candidate {
    pub(crate) steps: Vec<Step>,
    /// On the trace itself.
    pub(crate) scores: Scores,
    /// Over the trace and its copies.
    pub(super) least_gap: f64,
}

type Play = Box<dyn Fn(Trace) -> Result<Scores, Unscored> + Send + Sync>;

pub(super) struct Judge {
    play: Play,
    play_count: AtomicUsize,
    /// How many plays had no gap, and the cause of one.
    unscored: Mutex<Option<(usize, Unscored)>>,
    /// What to show as progress, and to save at Ctrl-C.
    leader: Mutex<Option<Candidate>>,
}

impl Judge {
    pub(super) fn new(play: Play) -> Self {
        Self { play, play_count: 0.into(), unscored: None.into(), leader: None.into() }
    }

    /// Plays one copy of a trace.
    pub(super) fn play(&self, steps: &[Step], copy: u32) -> Option<Scores> {
        self.play_count.fetch_add(1, Ordering::Relaxed);
        let trace = Trace::new(steps.iter().map(|step| altered(step, copy)));
        let played = trace.map_err(|_| Unscored::NoCapacity).and_then(&self.play);
        played.map_err(|cause| self.count_unscored(cause)).ok()
    }

    fn count_unscored(&self, cause: Unscored) {
        if !matches!(cause, Unscored::NoCapacity) {
            let mut unscored = self.unscored.lock().unwrap_or_else(PoisonError::into_inner);
            let (count, kept) = unscored.get_or_insert((0, Unscored::TimedOut));
            *count += 1;
            // A failure may be a bug, so it outranks a time-out. Threads must not decide the rest.
            if matches!(kept, Unscored::TimedOut)
                || !matches!(cause, Unscored::TimedOut) && cause.to_string() < kept.to_string()
            {
                *kept = cause;
            }
        }
    }

    /// The candidate, if every copy has a gap above `floor`, and how many plays it took to tell.
    pub(super) fn above(
        &self,
        floor: f64,
        steps: Vec<Step>,
        copies: Range<u32>,
    ) -> (Option<Candidate>, usize) {
        let mut played: Vec<Scores> = Vec::new();
        for copy in copies {
            match self.play(&steps, copy).filter(|scores| scores.gap > floor) {
                Some(scores) => played.push(scores),
                None => return (None, played.len() + 1),
            }
        }
        let least_gap = played.iter().map(|scores| scores.gap).fold(f64::MAX, f64::min);
        (Some(Candidate { steps, scores: played[0], least_gap }), played.len())
    }

    /// Makes it the leader, if it is better.
    pub(super) fn offer(&self, candidate: &Candidate) {
        let mut leader = self.leader.lock().unwrap_or_else(PoisonError::into_inner);
        if leader.as_ref().is_none_or(|leader| candidate.least_gap > leader.least_gap) {
            *leader = Some(candidate.clone());
        }
    }

    pub(super) fn leader(&self) -> Option<Candidate> {
        self.leader.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn play_count(&self) -> usize {
        self.play_count.load(Ordering::Relaxed)
    }

    pub(super) fn unscored(&self) -> Option<(usize, Unscored)> {
        self.unscored.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// The candidates with the largest gaps first. Equal ones keep their order.
pub(super) fn ranked(candidates: impl IntoIterator<Item = Candidate>) -> Vec<Candidate> {
    let mut candidates = Vec::from_iter(candidates);
    candidates.sort_by(|a, b| b.least_gap.total_cmp(&a.least_gap));
    candidates
}

fn altered(step: &Step, copy: u32) -> Step {
    // From -1 to 1, and 0 for copy 0.
    let [rate, time, rtt] =
        STRIDES.map(|stride| (0.5 + f64::from(copy) * stride).fract() * 2.0 - 1.0);
    Step {
        duration_s: step.duration_s * (1.0 + MAX_TIME_CHANGE * time),
        bandwidth_bps: step.bandwidth_bps * (1.0 + MAX_RATE_CHANGE * rate),
        rtt_s: step.rtt_s + MAX_ADDED_RTT_S * rtt.abs(),
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A judge of made-up gaps. `None` is a time-out.
    pub(in super::super) fn judge(gap: fn(&Trace) -> Option<f64>) -> Judge {
        Judge::new(Box::new(move |trace| {
            gap(&trace).map(|gap| Scores { own: 0.0, rival: gap, gap }).ok_or(Unscored::TimedOut)
        }))
    }

    const STEP: Step = Step { duration_s: 10.0, bandwidth_bps: 1e6, rtt_s: 0.1 };

    #[test]
    fn a_gap_that_needs_the_exact_trace_counts_for_nothing() {
        let judge = judge(|trace| Some(if trace.mean_bps() == 1e6 { 5.0 } else { 0.0 }));
        let candidate = judge.above(-1.0, vec![STEP], SEARCH_COPIES).0.unwrap();
        assert_eq!((candidate.scores.gap, candidate.least_gap), (5.0, 0.0));
        assert_eq!(judge.above(1.0, vec![STEP], SEARCH_COPIES), (None, 2));
    }

    #[test]
    fn one_copy_that_times_out_rules_a_trace_out() {
        let judge = judge(|trace| (trace.mean_bps() > 0.99e6).then_some(5.0));
        assert_eq!(judge.above(0.0, vec![STEP], SEARCH_COPIES).0, None);
        assert!(matches!(judge.unscored(), Some((1, Unscored::TimedOut))));
    }
}
