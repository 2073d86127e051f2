//! Improves one trace by random changes. It has its own draws, so threads cannot affect it.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use testbed_proxy::Step;

use super::judge::{Candidate, Judge};
use super::limits::Limits;

/// Draws pass the limits by this share of the range, since the limits themselves are often the worst.
const OVERSHOOT: f64 = 0.2;

pub(super) struct Climber<'a> {
    judge: &'a Judge,
    limits: Limits,
    copies: Range<u32>,
    random: Pcg64,
    pub(super) best: Option<Candidate>,
    play_count: usize,
}

impl<'a> Climber<'a> {
    pub(super) fn new(judge: &'a Judge, limits: Limits, copies: Range<u32>, seed: u64) -> Self {
        let random = Pcg64::seed_from_u64(seed);
        Self { judge, limits, copies, random, best: None, play_count: 0 }
    }

    pub(super) fn least_gap(&self) -> f64 {
        self.best.as_ref().map_or(f64::NEG_INFINITY, |best| best.least_gap)
    }

    /// Keeps these steps if they beat its best.
    pub(super) fn consider(&mut self, steps: Vec<Step>) {
        let steps = self.limits.joined(steps);
        let (better, play_count) = self.judge.above(self.least_gap(), steps, self.copies.clone());
        self.play_count += play_count;
        if let Some(better) = better {
            self.judge.offer(&better);
            self.best = Some(better);
        }
    }

    /// Tries fresh traces, until it has made `play_count` plays in all.
    pub(super) fn explore(&mut self, play_count: usize) {
        while self.play_count < play_count {
            let steps = self.fresh_trace();
            self.consider(steps);
        }
    }

    /// Tries changes to its best, until it has made `play_count` plays in all or its gap is `enough`.
    pub(super) fn climb(&mut self, play_count: usize, enough: f64) {
        while self.play_count < play_count && self.least_gap() < enough {
            let mut steps = match &self.best {
                Some(best) => best.steps.clone(),
                None => self.fresh_trace(),
            };
            self.change(&mut steps);
            while self.random.random_bool(0.4) {
                self.change(&mut steps);
            }
            self.consider(steps);
        }
    }

    /// Its steps share a scale of time, so that quick swings are drawn as often as slow ones.
    fn fresh_trace(&mut self) -> Vec<Step> {
        let count = self.random.random_range(2.min(self.limits.max_steps)..=self.limits.max_steps);
        let scale_s = libm::pow(self.limits.max_step_s / 4.0, self.random.random());
        (0..count).map(|_| self.fresh_step(scale_s)).collect()
    }

    fn fresh_step(&mut self, scale_s: f64) -> Step {
        let share = self.random.random_range(-OVERSHOOT..1.0 + OVERSHOOT);
        let duration_s = scale_s * libm::exp(self.random.random_range(-1.0..1.0));
        self.limits.step(duration_s, self.limits.rate_at_bps(share))
    }

    fn change(&mut self, steps: &mut Vec<Step>) {
        let (limits, index) = (self.limits, self.random.random_range(0..steps.len()));
        let Step { duration_s, bandwidth_bps, .. } = steps[index];
        // From -1 to 1, and mostly small.
        let draw: f64 = self.random.random_range(-1.0..1.0);
        let amount = draw * draw.abs();
        match self.random.random_range(0..10) {
            0 if steps.len() > 1 => _ = steps.remove(index),
            1 if steps.len() < limits.max_steps => {
                let place = self.random.random_range(0..=steps.len());
                steps.insert(place, self.fresh_step(duration_s));
            }
            2 => steps[index] = self.fresh_step(duration_s),
            3 if index > 0 => steps.rotate_left(index),
            4..7 => {
                let share = limits.share_of(bandwidth_bps) + 0.02 * draw.signum() + 0.4 * amount;
                steps[index] = limits.step(duration_s, limits.rate_at_bps(share));
            }
            _ => {
                steps[index] =
                    limits.step(duration_s * libm::exp(amount) + draw.signum(), bandwidth_bps)
            }
        }
    }
}
