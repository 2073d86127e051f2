//! The traces that a search may try: a few steps, with rates and lengths that people can read.

use anyhow::{Context, Result, ensure};
use testbed_player::Video;
use testbed_proxy::{Step, Trace};

use crate::experiment::scenario::Network;

const MIN_STEP_S: f64 = 1.0;
/// Rates and lengths have this many significant digits, unless they lie at a limit.
const DIGITS: i32 = 2;

/// The limits that the user has set. The scenario's networks give the rest.
#[derive(Clone, Copy)]
pub(crate) struct WantedLimits {
    pub(crate) min_bps: Option<f64>,
    pub(crate) max_bps: Option<f64>,
    pub(crate) rtt_s: Option<f64>,
    pub(crate) max_steps: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) min_bps: f64,
    pub(super) max_bps: f64,
    pub(super) rtt_s: f64,
    pub(super) max_steps: usize,
    pub(super) max_step_s: f64,
    /// Rates are spaced by ratio above about this, and evenly below it, so that zero has a place.
    pub(super) knee_bps: f64,
}

impl Limits {
    pub(super) fn new(wanted: WantedLimits, networks: &[Network], video: &Video) -> Result<Self> {
        let steps = || networks.iter().flat_map(|network| network.trace.steps());
        let rates_bps = || steps().map(|step| step.bandwidth_bps);
        let own_bps = [rates_bps().fold(f64::MAX, f64::min), rates_bps().fold(0.0, f64::max)];
        let inward_bps = [cut(own_bps[0], DIGITS, f64::ceil), cut(own_bps[1], DIGITS, f64::floor)];
        let default_bps = if inward_bps[0] < inward_bps[1] { inward_bps } else { own_bps };
        let min_bps = wanted.min_bps.unwrap_or(default_bps[0]);
        let max_bps = wanted.max_bps.unwrap_or(default_bps[1]);
        ensure!(
            min_bps < max_bps,
            "rates from {} to {} kbit/s leave nothing to search; give a --min-rate and a higher --max-rate",
            min_bps / 1e3,
            max_bps / 1e3
        );
        let rtt_s = wanted.rtt_s.unwrap_or_else(|| typical_rtt_s(networks));
        Trace::constant(max_bps, rtt_s).context("--max-rate or --rtt is out of range")?;
        Ok(Self {
            min_bps,
            max_bps,
            rtt_s,
            max_steps: wanted.max_steps,
            max_step_s: video.duration_s().ceil().max(MIN_STEP_S),
            knee_bps: video.bitrates_bps()[0] / 2.0,
        })
    }

    /// The nearest step that is allowed.
    pub(super) fn step(&self, duration_s: f64, bandwidth_bps: f64) -> Step {
        let readable = |value: f64, least: f64, most: f64| {
            if value <= least || value >= most { value } else { cut(value, DIGITS, f64::round) }
                .clamp(least, most)
        };
        Step {
            duration_s: readable(duration_s.round(), MIN_STEP_S, self.max_step_s),
            bandwidth_bps: readable(bandwidth_bps, self.min_bps, self.max_bps),
            rtt_s: self.rtt_s,
        }
    }

    /// The rate that lies `share` of the way from the lowest to the highest.
    pub(super) fn rate_at_bps(&self, share: f64) -> f64 {
        match share {
            ..=0.0 => self.min_bps,
            1.0.. => self.max_bps,
            _ => (self.min_bps + self.knee_bps) * libm::exp(share * self.span()) - self.knee_bps,
        }
    }

    /// The inverse of [`Self::rate_at_bps`].
    pub(super) fn share_of(&self, rate_bps: f64) -> f64 {
        libm::log((rate_bps + self.knee_bps) / (self.min_bps + self.knee_bps)) / self.span()
    }

    fn span(&self) -> f64 {
        libm::log((self.max_bps + self.knee_bps) / (self.min_bps + self.knee_bps))
    }

    /// The same trace, with equal neighbours joined.
    pub(super) fn joined(&self, mut steps: Vec<Step>) -> Vec<Step> {
        steps.dedup_by(|later, earlier| {
            let is_same = later.bandwidth_bps == earlier.bandwidth_bps;
            if is_same {
                *earlier = self.step(earlier.duration_s + later.duration_s, earlier.bandwidth_bps);
            }
            is_same
        });
        steps
    }
}

impl std::fmt::Display for Limits {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "from {} to {} kbit/s, with a round trip of {} ms",
            self.min_bps / 1e3,
            self.max_bps / 1e3,
            (self.rtt_s * 1e9).round() / 1e6
        )
    }
}

/// `value` with only so many significant digits, and no fraction.
pub(super) fn cut(value: f64, digits: i32, round: fn(f64) -> f64) -> f64 {
    let places = libm::log10(value.max(1.0)).floor() as i32 + 1;
    let unit = libm::exp10((places - digits).max(0).into()).round();
    round(value / unit) * unit
}

/// The round trip that all steps have, or else the mean over time and networks, to a millisecond.
fn typical_rtt_s(networks: &[Network]) -> f64 {
    let first_s = networks[0].trace.rtt_s(0.0);
    if networks.iter().flat_map(|it| it.trace.steps()).all(|step| step.rtt_s == first_s) {
        return first_s;
    }
    let mean_s = |Network { trace, .. }: &Network| {
        trace.steps().map(|step| step.rtt_s * step.duration_s).sum::<f64>() / trace.duration_s()
    };
    (networks.iter().map(mean_s).sum::<f64>() / networks.len() as f64 * 1e3).round() / 1e3
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub(in super::super) const LIMITS: Limits = Limits {
        min_bps: 0.0,
        max_bps: 8_765_000.0,
        rtt_s: 0.1,
        max_steps: 8,
        max_step_s: 600.0,
        knee_bps: 1e5,
    };

    #[test]
    fn steps_are_readable_and_within_the_limits() {
        for (given, allowed) in [
            ((12.4, 1_234_567.0), (12.0, 1.2e6)),
            ((0.2, -5.0), (1.0, 0.0)),
            ((347.0, 8_760_000.0), (350.0, 8_765_000.0)),
            ((1e9, 1e12), (600.0, 8_765_000.0)),
        ] {
            let step = LIMITS.step(given.0, given.1);
            assert_eq!((step.duration_s, step.bandwidth_bps), allowed);
        }
    }

    #[test]
    fn shares_span_the_rates_down_to_an_outage() {
        assert_eq!([-0.1, 1.1].map(|share| LIMITS.rate_at_bps(share)), [0.0, LIMITS.max_bps]);
        assert!((LIMITS.share_of(LIMITS.rate_at_bps(0.3)) - 0.3).abs() < 1e-12);
    }
}
