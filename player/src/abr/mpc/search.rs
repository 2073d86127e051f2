//! The search for the best plan: in full, or by branch and bound with the same answer.
//!
//! Pruning saves least when λ is near 0 and sizes are constant, because many plans then nearly
//! tie.

use super::bound::Bound;
use super::plan::{Plan, Problem, larger};

/// Scores this close are equal, and the lower first rung wins.
const TIE: f64 = 1e-9;
/// A ceiling and a score round differently, by far less than this share of the terms in them.
const ROUNDING: f64 = 1e-12;

/// Working space, kept from one decision to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Search {
    /// By first rung, the best score found.
    scores: Vec<f64>,
    bound: Bound,
    /// The unfinished plans yet to try.
    stack: Vec<Branch>,
}

#[derive(Clone, Copy, Debug)]
struct Branch {
    plan: Plan,
    first_rung: usize,
    next_step: usize,
    ceiling: f64,
}

impl Search {
    /// The first rung of the best plan, and the best score, from scoring every plan.
    pub(super) fn full(&mut self, problem: &Problem, start: Plan) -> (usize, f64) {
        self.scores.clear();
        self.scores.extend(problem.extensions(start, 0).map(|plan| best_score(problem, plan, 1)));
        self.winner()
    }

    /// The same, leaving out plans whose ceiling is below a score in hand. It goes depth first, and
    /// takes the highest ceiling first so that a good score is soon in hand.
    pub(super) fn pruned(&mut self, problem: &Problem, start: Plan) -> (usize, f64) {
        if problem.steps() == 1 {
            return self.full(problem, start);
        }
        self.bound.fit(problem);
        self.scores.clear();
        self.scores.resize(problem.rungs(), f64::NEG_INFINITY);
        let scale = problem.scale(start);
        let mut floor = f64::NEG_INFINITY;
        self.branch(problem, start, 0, None, floor);
        while let Some(Branch { plan, first_rung, next_step, ceiling }) = self.stack.pop() {
            if ceiling < floor {
                continue;
            }
            if next_step + 1 < problem.steps() {
                self.branch(problem, plan, next_step, Some(first_rung), floor);
            } else {
                let score = best_score(problem, plan, next_step);
                self.scores[first_rung] = larger(self.scores[first_rung], score);
                floor = larger(floor, score - TIE - ROUNDING * (scale + score.abs()));
            }
        }
        self.winner()
    }

    /// Stacks the extensions of `plan` that may reach `floor`, with the most promising on top.
    #[inline]
    fn branch(
        &mut self,
        problem: &Problem,
        plan: Plan,
        step: usize,
        first_rung: Option<usize>,
        floor: f64,
    ) {
        let (mut top, mut top_ceiling) = (None, f64::NEG_INFINITY);
        for plan in problem.extensions(plan, step) {
            let ceiling = self.bound.ceiling(plan, step);
            if ceiling >= floor {
                if ceiling > top_ceiling {
                    (top, top_ceiling) = (Some(self.stack.len()), ceiling);
                }
                let first_rung = first_rung.unwrap_or(plan.rung);
                self.stack.push(Branch { plan, first_rung, next_step: step + 1, ceiling });
            }
        }
        if let Some(top) = top {
            let last = self.stack.len() - 1;
            self.stack.swap(top, last);
        }
    }

    fn winner(&self) -> (usize, f64) {
        let best = self.scores.iter().copied().fold(f64::NEG_INFINITY, larger);
        (self.scores.iter().position(|&score| score >= best - TIE).unwrap_or(0), best)
    }
}

/// The best score of all the ways to finish `plan` from `step` on.
fn best_score(problem: &Problem, plan: Plan, step: usize) -> f64 {
    let extensions = || problem.extensions(plan, step);
    match problem.steps() - step {
        0 => plan.score,
        1 => extensions().map(|plan| plan.score).fold(f64::NEG_INFINITY, larger),
        _ => extensions()
            .map(|plan| best_score(problem, plan, step + 1))
            .fold(f64::NEG_INFINITY, larger),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Video;
    use crate::abr::mpc::plan::Weights;
    use crate::video::Rendition;

    /// Round numbers make exact ties common, and wild sizes put rungs out of order.
    fn any_video() -> impl Strategy<Value = Video> {
        let factors = prop_oneof![Just(vec![1.0; 5]), prop::collection::vec(0.0..3.0, 5)];
        let lengths_s = prop_oneof![Just(vec![4.0; 5]), prop::collection::vec(0.1..8.0, 1..=5)];
        (lengths_s, prop::collection::vec((1..40, factors), 2..=6)).prop_map(
            |(lengths_s, rungs)| {
                let rendition = |(quarters, factors): (i32, Vec<f64>)| {
                    let bitrate_bps = f64::from(quarters) * 250e3;
                    let sizes = lengths_s
                        .iter()
                        .zip(factors)
                        .map(|(s, factor)| (bitrate_bps * s * factor / 8.0) as u64);
                    Rendition { bitrate_bps, sizes_bytes: Some(sizes.collect()), inits: Vec::new() }
                };
                Video::new(lengths_s.clone(), rungs.into_iter().map(rendition).collect()).unwrap()
            },
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn pruning_changes_neither_the_rung_nor_the_score(
            video in any_video(),
            switch in prop_oneof![Just(1.0), Just(0.0), 0.0..5.0],
            stall in prop_oneof![Just(4.3), Just(0.0), Just(1e6), 0.0..20.0],
            forecast_bps in prop_oneof![1 => Just(1e-3), 1 => Just(2e6), 1 => Just(1e13), 6 => 1e5..1e7],
            buffer_s in prop_oneof![1 => Just(0.0), 1 => Just(8.0), 4 => 0.0..30.0],
            last in 0..6_usize,
        ) {
            let mut problem = Problem::new(&video, Weights { switch, stall });
            problem.pose(&video, 0..video.segment_count(), forecast_bps);
            let start = Plan { rung: last.min(video.top_rung()), buffer_s, score: 0.0 };
            let mut search = Search::default();
            prop_assert_eq!(search.pruned(&problem, start), search.full(&problem, start));
        }
    }
}
