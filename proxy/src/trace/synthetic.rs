//! A seeded generator of 3G-like traces, for users with no recording at hand.
//!
//! Coverage moves between four regimes, and the rate wanders around each regime's level. The
//! figures are chosen to look like a commute; they are not fitted to any data set.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::{DEFAULT_RTT_S, Step, Trace};

const DURATION_S: usize = 1200;

struct Regime {
    median_bps: f64,
    mean_dwell_s: f64,
    /// Where coverage goes next, each entry being equally likely.
    next: &'static [usize],
}

const REGIMES: [Regime; 4] = [
    Regime { median_bps: 0.0, mean_dwell_s: 6.0, next: &[1] },
    Regime { median_bps: 400e3, mean_dwell_s: 25.0, next: &[0, 2, 2] },
    Regime { median_bps: 1200e3, mean_dwell_s: 45.0, next: &[1, 3] },
    Regime { median_bps: 2600e3, mean_dwell_s: 35.0, next: &[2] },
];

/// Twenty synthetic minutes in one-second steps. One seed always gives one trace.
pub fn synthetic_3g(seed: u64) -> Trace {
    let mut rng = Pcg64::seed_from_u64(seed);
    let mut regime = &REGIMES[2];
    let mut log_noise = 0.0_f64;
    Trace::new((0..DURATION_S).map(|_| {
        log_noise = 0.8 * log_noise + 0.2 * rng.sample::<f64, _>(StandardNormal);
        let bandwidth_bps = (regime.median_bps * log_noise.exp()).round();
        if rng.random_bool(1.0 / regime.mean_dwell_s) {
            regime = &REGIMES[regime.next[rng.random_range(0..regime.next.len())]];
        }
        Step { duration_s: 1.0, bandwidth_bps, rtt_s: DEFAULT_RTT_S }
    }))
    .expect("the first step always has capacity")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_fixes_the_trace_and_rates_look_like_3g() {
        assert_eq!(synthetic_3g(1), synthetic_3g(1));
        assert_ne!(synthetic_3g(1), synthetic_3g(2));
        for seed in 0..20 {
            assert!((500e3..2500e3).contains(&synthetic_3g(seed).mean_bps()));
        }
    }
}
