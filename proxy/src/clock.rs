//! Emulated time, and sleeping until a moment of it.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::time::{Instant, Sleep};

/// Far enough to mean never, and near enough to add to any instant.
const NEVER_S: f64 = 1e8;

/// How emulated time relates to real time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    speed: f64,
    system_timers: bool,
}

impl Pace {
    /// Emulated time runs `speed` times as fast as real time.
    pub fn new(speed: f64) -> Self {
        Self { speed, system_timers: true }
    }

    /// Sleeps only on tokio's timers, which tick in milliseconds but obey its paused clock.
    pub fn on_tokio_timers(self) -> Self {
        Self { system_timers: false, ..self }
    }

    /// How much emulated time passes in `real_s`.
    pub(crate) fn emulated_s(self, real_s: f64) -> f64 {
        real_s * self.speed
    }
}

/// Emulated seconds since a moment of real time.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    epoch: Instant,
    pace: Pace,
}

impl Clock {
    /// A clock that reads zero now.
    pub fn start(pace: Pace) -> Self {
        Self { epoch: Instant::now(), pace }
    }

    /// The emulated time.
    pub fn now_s(&self) -> f64 {
        self.pace.emulated_s(self.epoch.elapsed().as_secs_f64())
    }

    /// Sleeps until [`Self::now_s`] has reached `at_s`.
    pub async fn sleep_until(&self, at_s: f64) {
        if at_s > self.now_s() {
            self.alarm(at_s, Urgency::Routine).await;
        }
    }

    pub(crate) fn alarm(&self, at_s: f64, urgency: Urgency) -> Alarm {
        // The extra microsecond outweighs rounding, so a sleeper never wakes before `at_s`.
        let deadline = self.epoch
            + Duration::from_secs_f64((at_s / self.pace.speed).clamp(0.0, NEVER_S) + 1e-6);
        // tokio wakes 1-2 ms late, which speed multiplies. The system's timers wake within
        // about 0.1 ms, and cost a hand-over between threads.
        if self.pace.system_timers && (urgency == Urgency::Exact || self.pace.speed > 2.0) {
            Alarm::System(async_io::Timer::at(deadline.into_std()))
        } else {
            Alarm::Tokio(Box::pin(tokio::time::sleep_until(deadline)))
        }
    }
}

/// Whether lateness would show in a result, or is made up by a later wake-up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Urgency {
    Exact,
    Routine,
}

/// A future that is ready at a deadline.
pub(crate) enum Alarm {
    Tokio(Pin<Box<Sleep>>),
    System(async_io::Timer),
}

impl Future for Alarm {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        match self.get_mut() {
            Self::Tokio(sleep) => sleep.as_mut().poll(cx),
            Self::System(timer) => Pin::new(timer).poll(cx).map(drop),
        }
    }
}
