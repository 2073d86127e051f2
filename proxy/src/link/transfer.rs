//! Paces one body's bytes by its share of the link.
//!
//! governor's quota is fixed, but its clock is ours to define. Here one tick is one byte that the
//! link has carried for this transfer, so a quota of a byte per tick follows any trace and any number
//! of competitors. The bottleneck turns governor's "not until" tick into an absolute deadline, so
//! timer error never adds up.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::nanos::Nanos;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter};

use super::sharing::{Lease, Sharing};
use super::{Flow, Link};
use crate::clock::{Alarm, Urgency};

/// At high speeds, chunks are longer than their pace asks.
const MIN_CHUNK_REAL_S: f64 = 0.001;
/// Clients look at their progress at round times after the first byte. A short first chunk puts the
/// later ones just before those times, where they would otherwise race with them.
const FIRST_CHUNK_LEAD_S: f64 = 0.005;
const FIRST_CHUNK_LEAD_REAL_S: f64 = MIN_CHUNK_REAL_S / 4.0;
/// A wake-up this late is repaid in full. A reader that stays away longer loses its share.
pub(super) const REPAY_REAL_S: f64 = 0.25;
/// A source that has nothing to send keeps its share this long, which covers a hand-over between tasks.
const STARVED_REAL_S: f64 = 0.01;
/// A player times the bursts of a body that is still being made. So each burst goes in this many
/// steps, of at least this long, and the source saves up next to nothing between bursts.
const STEPS_PER_BURST: f64 = 8.0;
const MIN_BURST_STEP_REAL_S: f64 = 0.0005;
const BURST_STARVED_REAL_S: f64 = 0.001;
/// Never the limit in practice: a lease lapses long before this much is owed.
const MAX_BURST_BYTES: NonZeroU32 = NonZeroU32::MAX;

#[derive(Clone, Debug, Default)]
struct CarriedBytesClock(Arc<AtomicU64>);

impl governor::clock::Clock for CarriedBytesClock {
    type Instant = Nanos;

    fn now(&self) -> Nanos {
        Nanos::new(self.0.load(Ordering::Relaxed))
    }
}

/// Counts what a transfer has taken against what the link has carried for it.
struct Meter {
    limiter: RateLimiter<NotKeyed, InMemoryState, CarriedBytesClock, NoOpMiddleware<Nanos>>,
    taken_bytes: f64,
}

impl Meter {
    fn new() -> Self {
        let quota = Quota::with_period(Duration::from_nanos(1)).expect("the period is not zero");
        let limiter = RateLimiter::direct_with_clock(
            quota.allow_burst(MAX_BURST_BYTES),
            CarriedBytesClock::default(),
        );
        // A new limiter holds a full burst. Spend it: time before the transfer earns nothing.
        let _ = limiter.check_n(MAX_BURST_BYTES);
        Self { limiter, taken_bytes: 0.0 }
    }

    /// Takes `bytes` if they have been carried, or else gives the tick at which they will have been.
    fn take(&mut self, bytes: NonZeroU32, carried_bytes: f64) -> Result<(), f64> {
        // The margin keeps rounding from costing a whole byte.
        self.limiter.clock().0.store((carried_bytes + 0.25) as u64, Ordering::Relaxed);
        let verdict = self.limiter.check_n(bytes).expect("no chunk exceeds the largest burst");
        verdict.map_err(|not_until| not_until.earliest_possible().as_u64() as f64)?;
        self.taken_bytes += f64::from(bytes.get());
        Ok(())
    }
}

/// A chunk that is not yet due.
struct Waiting {
    bytes: NonZeroU32,
    due_s: f64,
    alarm: Alarm,
}

/// The latest frame of a body that comes in bursts.
#[derive(Clone, Copy)]
struct Burst {
    size_bytes: usize,
    /// Its first byte goes alone, so that the reader sees when it began on however fast a link.
    follows_a_pause: bool,
}

/// One body on the link. Dropping it frees its share.
pub(crate) struct Transfer {
    link: Link,
    lease: Lease,
    meter: Meter,
    /// How many of the link's changes it has met.
    changes: u64,
    /// Infinite if the length is unknown.
    unsent_bytes: f64,
    waiting: Option<Waiting>,
    is_starved: bool,
    has_released: bool,
    burst: Option<Burst>,
}

impl Transfer {
    /// Joins the link as of `due_s`, if that is recent enough to repay.
    pub(crate) fn begin(link: Link, due_s: f64, size_bytes: Option<u64>) -> Self {
        let (now_s, repay_s) = (link.clock().now_s(), link.0.pace.emulated_s(REPAY_REAL_S));
        let unsent_bytes = size_bytes.map_or(f64::INFINITY, |bytes| bytes as f64);
        let mut state = link.state();
        state.lag.record(now_s - due_s);
        state.sharing.advance(if now_s - due_s <= repay_s { due_s } else { now_s });
        let lease = state.sharing.join(unsent_bytes, now_s + repay_s);
        let changes = state.changes;
        drop(state);
        Self {
            link,
            lease,
            meter: Meter::new(),
            changes,
            unsent_bytes,
            waiting: None,
            is_starved: false,
            has_released: false,
            burst: None,
        }
    }

    /// Has a body of unknown length released finely enough for its bursts to be timed.
    pub(crate) fn in_bursts(mut self) -> Self {
        let burst = Burst { size_bytes: 0, follows_a_pause: true };
        self.burst = self.unsent_bytes.is_infinite().then_some(burst);
        self
    }

    /// Notes the size of the frame that the source has just given.
    pub(crate) fn begin_frame(&mut self, size_bytes: usize) {
        self.burst = self.burst.map(|burst| Burst { size_bytes, ..burst });
    }

    /// Waits until some of the `ready_bytes` may be sent, and says how many.
    pub(crate) fn poll_release(&mut self, cx: &mut Context<'_>, ready_bytes: usize) -> Poll<usize> {
        loop {
            if let Some(bytes) = self.try_release(cx, ready_bytes) {
                return Poll::Ready(bytes);
            }
            if let Some(waiting) = &mut self.waiting {
                ready!(waiting.alarm.as_mut().poll(cx));
            }
        }
    }

    /// Notes that the source has nothing to send. Unless it soon does, its share goes to the others.
    pub(crate) fn starve(&mut self) {
        if !std::mem::replace(&mut self.is_starved, true) {
            self.burst = self.burst.map(|burst| Burst { follows_a_pause: true, ..burst });
            let kept_s = if self.burst.is_some() { BURST_STARVED_REAL_S } else { STARVED_REAL_S };
            let until_s = self.link.clock().now_s() + self.link.0.pace.emulated_s(kept_s);
            self.link.state().sharing.renew(self.lease, until_s);
        }
    }

    /// Releases a chunk if it is due, or else sets the alarm for it.
    fn try_release(&mut self, cx: &Context<'_>, ready_bytes: usize) -> Option<usize> {
        let (now_s, repay_s) =
            (self.link.clock().now_s(), self.link.0.pace.emulated_s(REPAY_REAL_S));
        let (waiting, was_starved) = (self.waiting.take(), std::mem::take(&mut self.is_starved));
        let mut guard = self.link.state();
        let state = &mut *guard;
        state.sharing.advance(now_s);
        // A chunk that was cut for another rate could take far too long at this one.
        let has_changed = std::mem::replace(&mut self.changes, state.changes) != state.changes;
        let waiting = waiting.filter(|_| !has_changed);
        // A body that runs past its declared length is paced all the same.
        let is_overlong = self.unsent_bytes < ready_bytes as f64;
        let Some(flow) = state.sharing.claim(self.lease).filter(|_| !is_overlong) else {
            if !was_starved && !has_changed {
                state.lag.record(waiting.map_or(repay_s, |waiting| now_s - waiting.due_s));
            }
            state.sharing.leave(self.lease);
            self.unsent_bytes = if is_overlong { f64::INFINITY } else { self.unsent_bytes };
            (self.lease, self.meter) =
                (state.sharing.join(self.unsent_bytes, now_s + repay_s), Meter::new());
            return None;
        };

        let chunk_bytes = || self.chunk_bytes(&state.sharing, flow, now_s, ready_bytes);
        let bytes = waiting.as_ref().map_or_else(chunk_bytes, |waiting| waiting.bytes);
        let Err(due_tick) = self.meter.take(bytes, state.sharing.received_bytes(flow)) else {
            if let Some(waiting) = waiting {
                state.lag.record(now_s - waiting.due_s);
            }
            if was_starved {
                state.sharing.renew(self.lease, now_s + repay_s);
            }
            self.has_released = true;
            self.burst = self.burst.map(|burst| Burst { follows_a_pause: false, ..burst });
            state.sent_bytes += u64::from(bytes.get());
            self.unsent_bytes -= f64::from(bytes.get());
            return Some(bytes.get() as usize);
        };

        let due_s = state.sharing.time_to_receive_s(flow, due_tick);
        // A transfer renews once it has caught up, which bounds what a slow reader saves up.
        state.sharing.renew(self.lease, due_s + repay_s);
        let last_bytes =
            if self.unsent_bytes.is_finite() { self.unsent_bytes } else { ready_bytes as f64 };
        let urgency = if f64::from(bytes.get()) < last_bytes && self.burst.is_none() {
            Urgency::Routine
        } else {
            Urgency::Exact
        };
        state.sharing.sleep(self.lease, cx.waker(), urgency);
        drop(guard);
        self.waiting =
            Some(Waiting { bytes, due_s, alarm: self.link.clock().alarm(due_s, urgency) });
        None
    }

    /// What `flow` can expect over the next chunk's time, and at least a byte. It is never less than
    /// what is owed already, which would otherwise trickle out byte by byte as an outage begins.
    fn chunk_bytes(
        &self,
        sharing: &Sharing,
        flow: Flow,
        now_s: f64,
        ready_bytes: usize,
    ) -> NonZeroU32 {
        let pace = self.link.0.pace;
        let span_s = pace.chunk_s.max(pace.emulated_s(MIN_CHUNK_REAL_S));
        let lead_s = FIRST_CHUNK_LEAD_S.max(pace.emulated_s(FIRST_CHUNK_LEAD_REAL_S));
        let span_s = if self.has_released { span_s } else { span_s - lead_s };
        let owed_bytes = sharing.received_bytes(flow) - self.meter.taken_bytes;
        let step_bytes = match self.burst {
            None => f64::INFINITY,
            Some(Burst { follows_a_pause: true, .. }) => 1.0,
            Some(Burst { size_bytes, .. }) => {
                let least_s = self.link.0.pace.emulated_s(MIN_BURST_STEP_REAL_S);
                (size_bytes as f64 / STEPS_PER_BURST).max(sharing.share_bytes(now_s, least_s))
            }
        };
        let bytes = sharing.share_bytes(now_s, span_s).min(step_bytes);
        let bytes = bytes.max(owed_bytes).min(ready_bytes as f64);
        NonZeroU32::new(bytes as u32).unwrap_or(NonZeroU32::MIN)
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        let mut state = self.link.state();
        state.sharing.advance(self.link.clock().now_s());
        state.sharing.leave(self.lease);
    }
}
