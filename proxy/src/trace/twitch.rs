//! The five network profiles of Twitch's low-latency challenge at ACM MMSys 2020.

use super::{Step, Trace};

/// The challenge shapes with Chrome's throttle, whose kilobit this is, and adds no delay.
const UNIT_BPS: f64 = 1024.0;

/// Each profile's name, and its steps as a rate and seconds.
const PROFILES: [(&str, &[(f64, f64)]); 5] = [
    ("cascade", &[(1200., 30.), (800., 30.), (400., 30.), (800., 30.), (1200., 30.)]),
    (
        "intra-cascade",
        &[
            (1000., 15.),
            (800., 15.),
            (600., 15.),
            (400., 15.),
            (200., 15.),
            (400., 15.),
            (600., 15.),
            (800., 15.),
            (1000., 15.),
        ],
    ),
    ("spike", &[(1200., 10.), (300., 10.), (800., 10.)]),
    ("slow-jitters", &[(500., 5.), (1200., 5.), (500., 5.), (1200., 5.), (500., 5.), (1200., 5.)]),
    (
        "fast-jitters",
        &[(500., 0.25), (1200., 5.), (500., 0.1), (1200., 1.), (500., 0.25), (1200., 5.)],
    ),
];

/// Each profile, with its name.
pub fn twitch_profiles() -> impl Iterator<Item = (&'static str, Trace)> {
    PROFILES.into_iter().map(|(name, steps)| {
        let step =
            |&(rate, duration_s)| Step { duration_s, bandwidth_bps: rate * UNIT_BPS, rtt_s: 0.0 };
        (name, Trace::new(steps.iter().map(step)).expect("the table holds valid steps"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn profiles_have_the_challenges_lengths_and_unit() {
        let lengths_ms: Vec<_> =
            twitch_profiles().map(|it| (it.1.duration_s() * 1e3).round()).collect();
        assert_eq!(lengths_ms, [150e3, 135e3, 30e3, 30e3, 11.6e3]);
        assert_eq!(twitch_profiles().next().unwrap().1.bandwidth_bps(61.0), 409_600.0);
    }
}
