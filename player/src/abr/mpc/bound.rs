//! An upper bound on what the rest of a plan can score, by Lagrangian relaxation.
//!
//! Playback stalls for at least the time by which the remaining downloads outlast the buffer and
//! all but the last of the remaining segments. So at any price per second from 0 to the cost of a
//! stall, charging for every second of downloading and refunding that allowance never understates
//! a score. The charge does not depend on the buffer, so the best continuation from each step and
//! rung comes from one backward pass. The bound is the least over a few prices.

use std::array::from_fn;

use super::plan::{Plan, Problem, larger};

/// Prices, as multiples of the bitrate that a second of downloading buys. The tightest is usually
/// near 1. Any others would give the same answers, more slowly.
const PRICE_FACTORS: [f64; PRICES] = [0.0, 0.7, 1.1, 3.0];
const PRICES: usize = 4;

type PerPrice = [f64; PRICES];

#[derive(Clone, Debug, Default)]
pub(super) struct Bound {
    prices: PerPrice,
    /// By step, then rung: the most that later steps add, with the refund for all but the buffer.
    to_come: Vec<PerPrice>,
    rungs: usize,
}

impl Bound {
    pub(super) fn fit(&mut self, problem: &Problem) {
        let (rungs, mbps) = (problem.rungs(), &problem.ladder_mbps);
        let fair_price = problem.forecast_mbps / problem.lengths_s[0];
        let prices = PRICE_FACTORS.map(|factor| (factor * fair_price).min(problem.weights.stall));
        (self.prices, self.rungs) = (prices, rungs);
        self.to_come.clear();
        self.to_come.resize(problem.steps() * rungs, [0.0; PRICES]);

        for step in (1..problem.steps()).rev() {
            let (before, after) = self.to_come[(step - 1) * rungs..].split_at_mut(rungs);
            let refund_s = if step + 1 < problem.steps() { problem.lengths_s[step] } else { 0.0 };
            // A switch costs in proportion to its distance, so one sweep each way finds every
            // rung's best successor.
            let mut best = [f64::NEG_INFINITY; PRICES];
            for (rung, download_s) in problem.downloads_s(step).iter().enumerate() {
                let (charged_s, toll) =
                    (download_s - refund_s, problem.weights.switch * mbps[rung]);
                let own: PerPrice =
                    from_fn(|i| mbps[rung] - prices[i] * charged_s + after[rung][i]);
                best = from_fn(|i| larger(best[i], own[i] + toll));
                before[rung] = best.map(|score| score - toll);
            }
            best = [f64::NEG_INFINITY; PRICES];
            for (own, mbps) in before.iter_mut().zip(mbps).rev() {
                let toll = problem.weights.switch * mbps;
                best = from_fn(|i| larger(best[i], own[i] - toll));
                *own = best.map(|score| score + toll);
            }
        }
    }

    /// No completion of `plan`, which has just taken `step`, scores more than this.
    #[inline]
    pub(super) fn ceiling(&self, plan: Plan, step: usize) -> f64 {
        let to_come = self.to_come[step * self.rungs + plan.rung];
        let bounds: PerPrice = from_fn(|i| to_come[i] + self.prices[i] * plan.buffer_s);
        plan.score + bounds.into_iter().fold(f64::INFINITY, |a, b| if a < b { a } else { b })
    }
}
