//! Paces one body's bytes by its share of the link.
//!
//! governor's quota is fixed, but its clock is ours to define. Here one tick is one byte that the
//! link has carried for this transfer, so a quota of a byte per tick follows any trace and any number
//! of competitors. The bottleneck turns governor's "not until" tick into an absolute deadline, so
//! timer error never adds up.

use std::num::NonZeroU32;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::nanos::Nanos;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter};

use super::{Flow, Link, State};
use crate::clock::{Alarm, Urgency};

/// Bytes are released in chunks of this much emulated time, or of `MIN_CHUNK_REAL_S` at high speeds.
const CHUNK_S: f64 = 0.02;
const MIN_CHUNK_REAL_S: f64 = 0.001;
/// A wake-up this late is repaid in full. A reader that stays away longer loses its share.
const REPAY_REAL_S: f64 = 0.25;
/// A source that has nothing to send keeps its share this long, which covers a hand-over between tasks.
const STARVED_REAL_S: f64 = 0.01;
/// Only keeps governor's arithmetic in range: a flow's lease is what limits its credit.
const MAX_BURST_BYTES: NonZeroU32 = NonZeroU32::MAX;

#[derive(Clone, Debug, Default)]
struct CarriedBytesClock(Arc<AtomicU64>);

impl governor::clock::Clock for CarriedBytesClock {
    type Instant = Nanos;

    fn now(&self) -> Nanos {
        Nanos::new(self.0.load(Ordering::Relaxed))
    }
}

/// An unbroken stay on the link.
struct Stay {
    flow: Flow,
    limiter: RateLimiter<NotKeyed, InMemoryState, CarriedBytesClock, NoOpMiddleware<Nanos>>,
    /// What was left of the body when the stay began, so that it ends exactly with the body.
    body_bytes: f64,
}

impl Stay {
    fn new(flow: Flow, body_bytes: f64) -> Self {
        let quota = Quota::with_period(Duration::from_nanos(1)).expect("the period is not zero");
        let limiter = RateLimiter::direct_with_clock(
            quota.allow_burst(MAX_BURST_BYTES),
            CarriedBytesClock::default(),
        );
        // A new limiter holds a full burst. Spend it: time before the transfer earns nothing.
        let _ = limiter.check_n(MAX_BURST_BYTES);
        Self { flow, limiter, body_bytes }
    }

    /// Takes `bytes` if they have been carried, or else gives the tick at which they will have been.
    fn take(&self, bytes: NonZeroU32, carried_bytes: f64) -> Result<(), f64> {
        self.limiter.clock().0.store((carried_bytes + 0.01) as u64, Ordering::Relaxed);
        let verdict = self.limiter.check_n(bytes).expect("no chunk exceeds the largest burst");
        verdict.map_err(|not_until| not_until.earliest_possible().as_u64() as f64)
    }
}

/// A chunk that is not yet due.
struct Waiting {
    bytes: NonZeroU32,
    due_s: f64,
    alarm: Alarm,
}

/// One body on the link. Dropping it frees its share.
pub(crate) struct Transfer {
    link: Link,
    id: u64,
    stay: Stay,
    /// Infinite if the length is unknown.
    unsent_bytes: f64,
    waiting: Option<Waiting>,
    starved_since_s: Option<f64>,
}

impl Transfer {
    /// Joins the link as of `due_s`, if that is recent enough to repay.
    pub(crate) fn begin(link: Link, due_s: f64, size_bytes: Option<u64>) -> Self {
        let now_s = link.clock().now_s();
        let unsent_bytes = size_bytes.map_or(f64::INFINITY, |bytes| bytes as f64);
        let mut state = link.state();
        state.lag.record(now_s - due_s);
        let repayable = now_s - due_s <= link.0.pace.emulated_s(REPAY_REAL_S);
        state.bottleneck.advance(if repayable { due_s } else { now_s });
        let stay = link.join(&mut state, now_s, unsent_bytes);
        let id = state.next_transfer_id;
        state.next_transfer_id += 1;
        drop(state);
        Self { link, id, stay, unsent_bytes, waiting: None, starved_since_s: None }
    }

    /// Waits until some of the `ready_bytes` may be sent, and says how many.
    pub(crate) fn poll_release(&mut self, cx: &mut Context<'_>, ready_bytes: usize) -> Poll<usize> {
        loop {
            if let Some(bytes) = self.try_release(cx, ready_bytes) {
                return Poll::Ready(bytes);
            }
            if let Some(waiting) = &mut self.waiting {
                ready!(Pin::new(&mut waiting.alarm).poll(cx));
            }
        }
    }

    /// Notes that the source has nothing to send. Unless it soon does, its share goes to the others.
    pub(crate) fn starve(&mut self) {
        if self.starved_since_s.is_none() {
            let now_s = self.link.clock().now_s();
            self.starved_since_s = Some(now_s);
            let mut state = self.link.state();
            state.bottleneck.advance(now_s);
            let grace_bytes =
                self.link.share_bytes(&state, now_s, self.link.0.pace.emulated_s(STARVED_REAL_S));
            renew(&mut state, &mut self.stay, grace_bytes);
        }
    }

    /// Releases a chunk if it is due, or else sets the alarm for it.
    fn try_release(&mut self, cx: &Context<'_>, ready_bytes: usize) -> Option<usize> {
        let link = &self.link;
        let pace = link.0.pace;
        let now_s = link.clock().now_s();
        let mut state = link.state();
        state.bottleneck.advance(now_s);
        let repay_bytes = link.share_bytes(&state, now_s, pace.emulated_s(REPAY_REAL_S));
        match self.starved_since_s.take() {
            Some(since_s) if now_s - since_s > pace.emulated_s(STARVED_REAL_S) => {
                state.bottleneck.leave(self.stay.flow);
                self.stay = link.join(&mut state, now_s, self.unsent_bytes);
            }
            Some(_) => renew(&mut state, &mut self.stay, 1.0 + repay_bytes),
            None => {}
        }

        let waiting = self.waiting.take();
        let bytes = waiting
            .as_ref()
            .map_or_else(|| link.chunk_bytes(&state, now_s, ready_bytes), |waiting| waiting.bytes);
        let due_tick = match self.stay.take(bytes, state.bottleneck.received_bytes(self.stay.flow))
        {
            Ok(()) => {
                if let Some(waiting) = waiting {
                    state.lag.record(now_s - waiting.due_s);
                }
                state.sent_bytes += u64::from(bytes.get());
                self.unsent_bytes -= f64::from(bytes.get());
                return Some(bytes.get() as usize);
            }
            Err(due_tick) if state.bottleneck.is_running(self.stay.flow) => due_tick,
            Err(_) => {
                // The lease ran out before its bytes were taken, so capacity was lost.
                state.lag.record(pace.emulated_s(REPAY_REAL_S));
                self.stay = link.join(&mut state, now_s, self.unsent_bytes.max(ready_bytes as f64));
                f64::from(bytes.get())
            }
        };
        // Only a transfer that has caught up renews its lease, which bounds what a slow reader saves up.
        renew(&mut state, &mut self.stay, f64::from(bytes.get()) + repay_bytes);

        let due_s = state.bottleneck.time_to_receive_s(self.stay.flow, due_tick);
        let is_last = self.unsent_bytes <= f64::from(bytes.get())
            || (self.unsent_bytes.is_infinite() && ready_bytes == bytes.get() as usize);
        if is_last {
            state.finishing.insert(self.id, cx.waker().clone());
        }
        drop(state);
        let alarm =
            link.clock().alarm(due_s, if is_last { Urgency::Exact } else { Urgency::Routine });
        self.waiting = Some(Waiting { bytes, due_s, alarm });
        None
    }
}

/// Lets a running flow receive `more_bytes` from now, but no more than its body.
fn renew(state: &mut State, stay: &mut Stay, more_bytes: f64) {
    if state.bottleneck.is_running(stay.flow) {
        let total_bytes = state.bottleneck.received_bytes(stay.flow) + more_bytes;
        state.bottleneck.resize(&mut stay.flow, total_bytes.min(stay.body_bytes));
    }
}

impl Link {
    /// What each flow can expect over the next `span_s`.
    fn share_bytes(&self, state: &State, now_s: f64, span_s: f64) -> f64 {
        let capacity_bytes =
            self.trace().carried_bytes(now_s + span_s) - self.trace().carried_bytes(now_s);
        capacity_bytes / state.bottleneck.flow_count().max(1) as f64
    }

    fn chunk_bytes(&self, state: &State, now_s: f64, ready_bytes: usize) -> NonZeroU32 {
        let span_s = CHUNK_S.max(self.0.pace.emulated_s(MIN_CHUNK_REAL_S));
        NonZeroU32::new(self.share_bytes(state, now_s, span_s).min(ready_bytes as f64) as u32)
            .unwrap_or(NonZeroU32::MIN)
    }

    fn join(&self, state: &mut State, now_s: f64, body_bytes: f64) -> Stay {
        let lease_bytes =
            1.0 + self.share_bytes(state, now_s, self.0.pace.emulated_s(REPAY_REAL_S));
        Stay::new(state.bottleneck.join(lease_bytes.min(body_bytes)), body_bytes)
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        let mut state = self.link.state();
        state.finishing.remove(&self.id);
        if state.bottleneck.is_running(self.stay.flow) {
            state.bottleneck.advance(self.link.clock().now_s());
            state.bottleneck.leave(self.stay.flow);
            state.finishing.drain().for_each(|(_, waker)| waker.wake());
        }
    }
}
