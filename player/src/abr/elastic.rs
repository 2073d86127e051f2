//! ELASTIC: a proportional-integral controller that steers the buffer to a target.
//!
//! Checked: the control law and the window against goDASH, the gains against MISL's Android
//! player, and the 15 s target against the BOLA paper.
//!
//! Unchecked: that it sends requests back to back. The paper may also replace the divisor's
//! leading 1 with 0 during a stall. Those implementations do not, so neither do we.
//!
//! Chosen: the integral has no limit, a divisor of zero or less means the top rung, and the buffer
//! is read before any wait for room.

use super::estimate::Window;
use super::{Abr, AbrError, Algorithm, Decision, Kind, Param, Params, State, copies_of};

const KP: Param =
    Param::numeric("kp", Kind::Number, 0.01, (0.0, 1e3), "The proportional gain, per second");
const KI: Param =
    Param::numeric("ki", Kind::Number, 0.001, (0.0, 1e3), "The integral gain, per second squared");
const TARGET_BUFFER: Param =
    Param::numeric("target_buffer", Kind::Seconds, 15.0, (0.0, 1e6), "The buffer level to aim at");
const WINDOW: Param = Window::param(5.0);

pub(super) static ELASTIC: Algorithm = Algorithm {
    name: "elastic",
    summary: "Steers the buffer to a target with a proportional-integral controller",
    source: "De Cicco, Caldaralo, Palmisano and Mascolo, Packet Video Workshop, 2013",
    params: &[KP, KI, TARGET_BUFFER, WINDOW],
    prepare: |params, _| Ok(copies_of(Elastic::new(params))),
};

#[derive(Clone, Debug)]
struct Elastic {
    kp: f64,
    ki: f64,
    target_s: f64,
    throughputs_bps: Window,
    /// The integral of the buffer's distance from its target, in s².
    integral: f64,
}

impl Elastic {
    fn new(params: &Params) -> Self {
        Self {
            kp: params.number(&KP),
            ki: params.number(&KI),
            target_s: params.number(&TARGET_BUFFER),
            throughputs_bps: Window::new(params.number(&WINDOW) as usize),
            integral: 0.0,
        }
    }
}

impl Abr for Elastic {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let buffer_s = state.buffer_before_wait_s();
        if let Some(last) = state.previous {
            self.throughputs_bps.push(last.throughput_bps());
            self.integral += (last.elapsed_s + last.idle_s) * (buffer_s - self.target_s);
        }
        // The proportional term takes the buffer itself, and not its distance from the target.
        let divisor = 1.0 - self.kp * buffer_s - self.ki * self.integral;
        Ok(match self.throughputs_bps.harmonic_mean() {
            None => Decision::FIRST,
            Some(_) if divisor <= 0.0 => Decision::now(state.video.top_rung(), "saturated"),
            Some(bps) => Decision::now(state.video.rung_within(bps / divisor), "controller"),
        })
    }

    fn forecast_bps(&self) -> Option<f64> {
        self.throughputs_bps.harmonic_mean()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::abr::example::{after, assert_near, download};

    #[test]
    fn the_worked_example_takes_the_fifth_rung() {
        let mut elastic = Elastic { integral: 10.0, ..Elastic::new(&Params::default()) };
        [2e6, 2e6].into_iter().for_each(|bps| elastic.throughputs_bps.push(bps));
        let decision = elastic.choose(&after(&download(3, 4.0, 2.0), 20.0)).unwrap();
        assert_near(elastic.throughputs_bps.harmonic_mean().unwrap(), 2.4e6);
        assert_near(elastic.integral, 20.0);
        assert_eq!(decision.rung, 4);
    }

    #[test]
    fn a_divisor_below_zero_means_the_top_rung() {
        let mut elastic = Elastic { integral: 2000.0, ..Elastic::new(&Params::default()) };
        assert_eq!(elastic.choose(&after(&download(0, 0.1, 2.0), 20.0)).unwrap().rung, 5);
    }
}
