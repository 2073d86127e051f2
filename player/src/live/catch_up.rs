//! The playback rate that steers a player to its target latency.

use super::LiveSettings;

/// How sharply the rate answers an error, for each second of it.
const STEEPNESS_PER_S: f64 = 2.5;
/// A smaller change than this share of the allowed speed-up is not made.
const LEAST_CHANGE: f64 = 0.04;
const LOL_PLUS_LEAST_BUFFER_S: f64 = 0.5;
const LOL_PLUS_DEAD_SHARE: f64 = 0.02;
const STALLION_LEAST_BUFFER_S: f64 = 0.7;
const STALLION_DEAD_BAND_S: f64 = 0.05;

/// A rule for the playback rate. docs/live-streams.md gives each.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum CatchUp {
    /// dash.js's default, which follows the latency alone, except just after a stall.
    #[default]
    Latency,
    /// LoL+'s, which slows down as the buffer runs low.
    LolPlus,
    /// Stallion's, which leaves a low buffer and a small error alone.
    Stallion,
}

/// What a rule looks at.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub(crate) latency_s: f64,
    pub(crate) buffer_s: f64,
    pub(crate) rate: f64,
    /// The buffer has not held half of the target since it was last empty.
    pub(crate) is_refilling: bool,
}

impl CatchUp {
    pub(crate) fn rate(self, settings: &LiveSettings, moment: Moment) -> f64 {
        let Moment { latency_s, buffer_s, rate, is_refilling } = moment;
        let late_s = latency_s - settings.target_latency_s;
        let error_s = match self {
            Self::Latency if is_refilling => 0.0,
            Self::LolPlus if buffer_s < LOL_PLUS_LEAST_BUFFER_S => {
                buffer_s - LOL_PLUS_LEAST_BUFFER_S
            }
            Self::LolPlus if late_s.abs() <= LOL_PLUS_DEAD_SHARE * settings.target_latency_s => 0.0,
            Self::Stallion if buffer_s < STALLION_LEAST_BUFFER_S => 0.0,
            Self::Stallion if late_s.abs() <= STALLION_DEAD_BAND_S => 0.0,
            _ => late_s,
        };
        let speed_up = settings.max_rate - 1.0;
        let allowed = if error_s >= 0.0 { speed_up } else { 1.0 - settings.min_rate };
        let wanted = 1.0 + allowed * (STEEPNESS_PER_S * error_s).tanh();
        if wanted == 1.0 || (wanted - rate).abs() >= LEAST_CHANGE * speed_up {
            wanted
        } else {
            rate
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEADY: Moment = Moment { latency_s: 1.5, buffer_s: 1.0, rate: 1.0, is_refilling: false };

    #[track_caller]
    fn assert_rate(rule: CatchUp, max_rate: f64, moment: Moment, expected: f64) {
        let rate = rule.rate(&LiveSettings { max_rate, ..LiveSettings::new(1.5) }, moment);
        assert!((rate - expected).abs() < 1e-4, "{rate} is not {expected}");
    }

    fn late_by(late_s: f64) -> Moment {
        Moment { latency_s: 1.5 + late_s, ..STEADY }
    }

    #[test]
    fn the_default_rule_gives_the_worked_rates() {
        let worked = [
            (-0.5, 0.5759),
            (-0.1, 0.8775),
            (0.02, 1.025),
            (0.1, 1.1225),
            (0.5, 1.4241),
            (1.0, 1.4933),
        ];
        for (late_s, rate) in worked {
            assert_rate(CatchUp::Latency, 1.5, late_by(late_s), rate);
        }
        assert_rate(CatchUp::Latency, 1.1, late_by(0.5), 1.0848);
        assert_rate(CatchUp::Latency, 1.5, Moment { is_refilling: true, ..late_by(1.0) }, 1.0);
    }

    #[test]
    fn lol_plus_gives_the_worked_rates() {
        for late_s in [-1.0, 0.0, 5.0] {
            assert_rate(CatchUp::LolPlus, 1.5, Moment { buffer_s: 0.3, ..late_by(late_s) }, 0.7689);
        }
        assert_rate(CatchUp::LolPlus, 1.5, late_by(0.02), 1.0);
        assert_rate(CatchUp::LolPlus, 1.5, late_by(0.5), 1.4241);
    }

    #[test]
    fn stallion_leaves_a_low_buffer_and_a_small_error_alone() {
        assert_rate(CatchUp::Stallion, 1.5, Moment { buffer_s: 0.69, ..late_by(0.5) }, 1.0);
        assert_rate(CatchUp::Stallion, 1.5, late_by(0.04), 1.0);
        assert_rate(CatchUp::Stallion, 1.5, late_by(0.5), 1.4241);
    }

    #[test]
    fn a_small_change_is_made_only_if_it_is_back_to_one() {
        assert_rate(CatchUp::Latency, 1.5, Moment { rate: 1.11, ..late_by(0.1) }, 1.11);
        assert_rate(CatchUp::Latency, 1.5, Moment { rate: 1.01, ..late_by(0.0) }, 1.0);
    }
}
