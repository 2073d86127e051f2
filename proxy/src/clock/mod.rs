//! Emulated time, and sleeping until a moment of it.

#[cfg(target_os = "linux")]
mod fine;

use std::pin::Pin;
use std::sync::LazyLock;
use std::time::Duration;

use tokio::time::Instant;

/// Far enough to mean never, and near enough to add to any instant.
const NEVER_S: f64 = 1e8;
const CHUNK_S: f64 = 0.02;
/// Routine alarms wait for a grid of this much emulated time, so that many share one wake-up.
const GRID_S: f64 = 0.005;
const MAX_GRID_REAL_S: f64 = 0.001;

/// How emulated time relates to real time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    speed: f64,
    system_timers: bool,
    /// A link releases a body in chunks of this much emulated time.
    pub(crate) chunk_s: f64,
}

impl Pace {
    /// Emulated time runs `speed` times as fast as real time.
    pub fn new(speed: f64) -> Self {
        Self { speed, system_timers: true, chunk_s: CHUNK_S }
    }

    /// Sleeps only on tokio's timers, which tick in milliseconds but obey its paused clock.
    pub fn on_tokio_timers(self) -> Self {
        Self { system_timers: false, ..self }
    }

    /// Has links release bodies every `chunk_s` of emulated time, in place of every 20 ms. A body
    /// still ends when it is due.
    pub fn in_chunks_of(self, chunk_s: f64) -> Self {
        Self { chunk_s, ..self }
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
        // tokio wakes 1-2 ms late, which speed multiplies.
        if self.pace.system_timers {
            let deadline = if urgency == Urgency::Exact {
                deadline.into_std()
            } else {
                self.on_grid(deadline)
            };
            if let Some(alarm) = fine_alarm(deadline) {
                return alarm;
            }
        }
        Box::pin(tokio::time::sleep_until(deadline))
    }

    fn on_grid(&self, deadline: Instant) -> std::time::Instant {
        static ORIGIN: LazyLock<std::time::Instant> = LazyLock::new(std::time::Instant::now);
        let grid_ns = ((GRID_S / self.pace.speed).min(MAX_GRID_REAL_S) * 1e9) as u64 + 1;
        let since_ns = deadline.into_std().saturating_duration_since(*ORIGIN).as_nanos() as u64;
        *ORIGIN + Duration::from_nanos(since_ns.next_multiple_of(grid_ns))
    }
}

#[cfg(target_os = "linux")]
fn fine_alarm(deadline: std::time::Instant) -> Option<Alarm> {
    Some(Box::pin(fine::Timer::at(deadline)?))
}

#[cfg(not(target_os = "linux"))]
fn fine_alarm(deadline: std::time::Instant) -> Option<Alarm> {
    Some(Box::pin(async move {
        async_io::Timer::at(deadline).await;
    }))
}

/// Whether lateness would show in a result, or is made up by a later wake-up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Urgency {
    Exact,
    Routine,
}

/// A future that is ready at a deadline.
pub(crate) type Alarm = Pin<Box<dyn Future<Output = ()> + Send + Sync>>;
