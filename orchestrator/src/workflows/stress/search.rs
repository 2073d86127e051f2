//! Many climbers start, and the worse half stops after each round.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::climber::Climber;
use super::judge::{Candidate, FINAL_COPIES, Judge, SEARCH_COPIES, ranked};
use super::limits::Limits;

const FINALISTS: usize = 4;
const MAX_CLIMBERS: usize = 64;
/// With less of the budget than this for each, a first round would tell little about them.
const PLAYS_PER_CLIMBER: usize = 600;

/// The best trace found in about `budget` plays, or `None` if none could be scored.
pub(super) fn search(judge: &Judge, limits: Limits, budget: usize, seed: u64) -> Option<Candidate> {
    let halvings =
        (budget / PLAYS_PER_CLIMBER).clamp(FINALISTS, MAX_CLIMBERS).ilog2() - FINALISTS.ilog2();
    let mut seeds = Pcg64::seed_from_u64(seed);
    let climber = |_| Climber::new(judge, limits, SEARCH_COPIES, seeds.random());
    let mut climbers: Vec<Climber<'_>> = (0..FINALISTS << halvings).map(climber).collect();
    let mut allowance = 0;
    for round in 0..=halvings {
        climbers.sort_by(|a, b| b.least_gap().total_cmp(&a.least_gap()));
        climbers.truncate(FINALISTS << (halvings - round));
        allowance += budget / (halvings as usize + 1) / climbers.len();
        climbers.par_iter_mut().with_max_len(1).for_each(|climber| {
            if round == 0 {
                climber.explore(allowance / 3);
            }
            climber.climb(allowance, f64::INFINITY);
        });
    }
    let finalists: Vec<Candidate> = climbers
        .into_par_iter()
        .filter_map(|it| judge.above(f64::NEG_INFINITY, it.best?.steps, FINAL_COPIES).0)
        .collect();
    ranked(finalists).into_iter().next()
}

#[cfg(test)]
mod tests {
    use super::super::judge::tests::judge;
    use super::super::limits::tests::LIMITS;
    use super::*;

    #[test]
    fn it_finds_a_planted_fall_within_its_budget_and_avoids_time_outs() {
        let judge = judge(|trace| {
            let fall_mbps = (trace.bandwidth_bps(5.0) - trace.bandwidth_bps(50.0)) / 1e6;
            trace.steps().all(|step| step.bandwidth_bps > 1e6).then_some(fall_mbps)
        });
        let found = search(&judge, LIMITS, 10_000, 1).unwrap();
        assert!((7.2..7.8).contains(&found.least_gap), "{found:?}");
        assert!((9_900..10_300).contains(&judge.play_count()), "{}", judge.play_count());
    }

    #[test]
    fn it_finds_nothing_where_nothing_plays() {
        assert_eq!(search(&judge(|_| None), LIMITS, 100, 0), None);
    }
}
