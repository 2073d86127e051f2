//! Makes a trace shorter and its values rounder, as far as that keeps its gap.

use rayon::prelude::*;
use testbed_proxy::Step;

use super::climber::Climber;
use super::judge::{Candidate, FINAL_COPIES, Judge, ranked};
use super::limits::{Limits, cut};

/// A simpler trace keeps the gap if its smallest one is above this share of the original's.
const KEPT_SHARE: f64 = 0.9;
/// How many of the ways to lose a step are tuned, to win back what they lost.
const TUNED_COUNT: usize = 4;
/// Each may use the search's budget divided by this.
const TUNING_DIVISOR: usize = 80;

/// `found` must have a gap above zero.
pub(super) fn shrink(judge: &Judge, limits: Limits, found: Candidate, budget: usize) -> Candidate {
    let (floor, mut kept) = (found.least_gap * KEPT_SHARE, found);
    while let Some(shorter) = shorten(judge, limits, &kept.steps, floor, budget / TUNING_DIVISOR) {
        kept = shorter;
    }
    let roundings: [fn(&Step) -> [f64; 2]; 2] = [
        |step| [cut(step.duration_s, 1, f64::round), step.bandwidth_bps],
        |step| [step.duration_s, cut(step.bandwidth_bps, 1, f64::round)],
    ];
    for rounding in roundings {
        for index in (0..kept.steps.len()).rev() {
            let mut steps = kept.steps.clone();
            let [duration_s, bandwidth_bps] = rounding(&steps[index]);
            steps[index] = limits.step(duration_s, bandwidth_bps);
            // Joining two steps would move the others' places.
            if steps != kept.steps && limits.joined(steps.clone()) == steps {
                kept = judge.above(floor, steps, FINAL_COPIES).0.unwrap_or(kept);
            }
        }
    }
    kept
}

/// The best trace with fewer steps whose gap stays above `floor`, if one is found.
fn shorten(
    judge: &Judge,
    limits: Limits,
    steps: &[Step],
    floor: f64,
    allowance: usize,
) -> Option<Candidate> {
    let glance = |steps| judge.above(f64::NEG_INFINITY, limits.joined(steps), 0..1).0;
    let shorter: Vec<Candidate> =
        shortenings(limits, steps).into_par_iter().filter_map(glance).collect();
    let mut shorter = ranked(shorter);
    shorter.dedup();
    shorter.truncate(TUNED_COUNT);
    let limits = Limits { max_steps: steps.len() - 1, ..limits };
    let tune = |(index, start): (usize, Candidate)| {
        let mut climber = Climber::new(judge, limits, FINAL_COPIES, index as u64);
        climber.consider(start.steps);
        climber.climb(allowance, floor);
        climber.best.filter(|best| best.least_gap > floor)
    };
    let tuned: Vec<Candidate> = shorter.into_par_iter().enumerate().filter_map(tune).collect();
    ranked(tuned).into_iter().next()
}

/// The trace cut short, without each step, and with each pair of neighbours made one.
fn shortenings(limits: Limits, steps: &[Step]) -> Vec<Vec<Step>> {
    let mut all = Vec::new();
    for index in (0..steps.len()).filter(|_| steps.len() > 1) {
        let (before, after) = (&steps[..index], &steps[index + 1..]);
        all.push([before, after].concat());
        let Some((next, rest)) = after.split_first() else { continue };
        all.push(steps[..=index].to_vec());
        let pair = [steps[index], *next];
        let duration_s = pair[0].duration_s + pair[1].duration_s;
        let mean_bps =
            pair.iter().map(|it| it.bandwidth_bps * it.duration_s).sum::<f64>() / duration_s;
        for bandwidth_bps in [pair[0].bandwidth_bps, pair[1].bandwidth_bps, mean_bps] {
            all.push([before, &[limits.step(duration_s, bandwidth_bps)], rest].concat());
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::super::judge::tests::judge;
    use super::super::limits::tests::LIMITS;
    use super::*;

    #[test]
    fn only_the_steps_that_make_the_gap_stay_and_they_are_rounded() {
        let judge = judge(|trace| {
            let has = |wanted: fn(f64) -> bool| trace.steps().any(|it| wanted(it.bandwidth_bps));
            Some(if has(|bps| bps > 7e6) && has(|bps| bps < 0.5e6) { 1.0 } else { 0.0 })
        });
        let steps = [(13.0, 3.1e6), (27.0, 8.2e6), (44.0, 2.2e6), (19.0, 3.3e5), (7.0, 5.6e6)];
        let steps = steps.map(|(duration_s, bps)| LIMITS.step(duration_s, bps)).to_vec();
        let found = judge.above(0.0, steps, FINAL_COPIES).0.unwrap();
        let shrunk = shrink(&judge, LIMITS, found, 1000);
        let rates_bps = Vec::from_iter(shrunk.steps.iter().map(|step| step.bandwidth_bps));
        assert_eq!((rates_bps, shrunk.least_gap), (vec![8e6, 3e5], 1.0));
        assert!(shrunk.steps.iter().all(|step| step.duration_s % 10.0 == 0.0), "{shrunk:?}");
    }
}
