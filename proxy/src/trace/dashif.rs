//! The DASH Industry Forum's twelve network profiles, as tabulated in the BOLA paper (Table II).

use super::{Step, Trace};

/// Profiles are numbered from 1 to this.
pub const DASHIF_PROFILE_COUNT: usize = 12;

const STEP_S: f64 = 30.0;

const GENTLE_MBPS: &[f64] = &[5.0, 4.0, 3.0, 2.0, 1.5];
const STEEP_MBPS: &[f64] = &[9.0, 4.0, 2.0, 1.0];

/// Each odd profile's way down, with one-way latencies in ms. It climbs back by the same steps.
const DESCENTS: [(&[f64], &[f64]); 6] = [
    (GENTLE_MBPS, &[38.0, 50.0, 75.0, 88.0, 100.0]),
    (GENTLE_MBPS, &[13.0, 18.0, 28.0, 58.0, 200.0]),
    (GENTLE_MBPS, &[11.0, 13.0, 15.0, 20.0, 25.0]),
    (STEEP_MBPS, &[25.0, 50.0, 75.0, 100.0]),
    (STEEP_MBPS, &[10.0, 50.0, 150.0, 200.0]),
    (STEEP_MBPS, &[6.0, 13.0, 20.0, 25.0]),
];

/// Profile `number`, if there is one. An even profile is the one before it, started at its lowest step.
pub fn dashif_profile(number: usize) -> Option<Trace> {
    let (mbps, latency_ms) = DESCENTS.get(number.checked_sub(1)? / 2)?;
    let lowest = mbps.len() - 1;
    let mut levels: Vec<usize> = (0..=lowest).chain((1..lowest).rev()).collect();
    if number.is_multiple_of(2) {
        levels.rotate_left(lowest);
    }
    Trace::new(levels.into_iter().map(|level| Step {
        duration_s: STEP_S,
        bandwidth_bps: mbps[level] * 1e6,
        rtt_s: 2.0 * latency_ms[level] / 1e3,
    }))
    .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mbps(number: usize) -> Vec<f64> {
        dashif_profile(number).unwrap().steps().map(|step| step.bandwidth_bps / 1e6).collect()
    }

    #[test]
    fn profiles_match_the_papers_table() {
        assert_eq!(mbps(1), [5.0, 4.0, 3.0, 2.0, 1.5, 2.0, 3.0, 4.0]);
        assert_eq!(mbps(7), [9.0, 4.0, 2.0, 1.0, 2.0, 4.0]);
        assert_eq!(mbps(8), [1.0, 2.0, 4.0, 9.0, 4.0, 2.0]);
        assert_eq!(dashif_profile(7).unwrap().rtt_s(0.0), 0.05);
        assert_eq!(dashif_profile(4).unwrap().rtt_s(0.0), 0.4);
        assert_eq!((dashif_profile(0), dashif_profile(13)), (None, None));
    }
}
