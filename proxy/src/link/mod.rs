//! One bottleneck on a clock, shared by all the transfers on it.

mod bottleneck;
mod lag;
mod sharing;
mod transfer;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub use bottleneck::{Bottleneck, Flow};
use lag::LagHistogram;
use sharing::Sharing;
pub(crate) use transfer::Transfer;

use crate::{Clock, Pace, Trace};

/// A trace being replayed. Its time zero is the first request. Clones are the same link.
#[derive(Clone, Debug)]
pub struct Link(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    trace: Trace,
    pace: Pace,
    clock: OnceLock<Clock>,
    requests: AtomicU64,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    sharing: Sharing,
    sent_bytes: u64,
    lag: LagHistogram,
}

/// A link's present condition. Times are emulated.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LinkStats {
    /// The time since the first request.
    pub now_s: f64,
    /// The trace's bandwidth now.
    pub capacity_bps: f64,
    /// The trace's round-trip time now.
    pub rtt_s: f64,
    /// Body bytes released so far.
    pub sent_bytes: u64,
    /// The 99th percentile of how late bytes were released.
    pub lag_s: f64,
}

impl Link {
    /// An idle link.
    pub fn new(trace: Trace, pace: Pace) -> Self {
        let state = State {
            sharing: Sharing::new(Bottleneck::new(trace.clone())),
            sent_bytes: 0,
            lag: LagHistogram::default(),
        };
        Self(Arc::new(Shared {
            trace,
            pace,
            clock: OnceLock::new(),
            requests: AtomicU64::new(0),
            state: Mutex::new(state),
        }))
    }

    /// Its condition now. Looking does not start the trace.
    pub fn stats(&self) -> LinkStats {
        let now_s = self.0.clock.get().map_or(0.0, Clock::now_s);
        let state = self.state();
        LinkStats {
            now_s,
            capacity_bps: self.0.trace.bandwidth_bps(now_s),
            rtt_s: self.0.trace.rtt_s(now_s),
            sent_bytes: state.sent_bytes,
            lag_s: state.lag.percentile_99_s(),
        }
    }

    /// The link's clock, which the first call starts.
    pub(crate) fn clock(&self) -> &Clock {
        self.0.clock.get_or_init(|| Clock::start(self.0.pace))
    }

    pub(crate) fn trace(&self) -> &Trace {
        &self.0.trace
    }

    /// Counts a request, and returns how many came before it.
    pub(crate) fn count_request(&self) -> u64 {
        self.0.requests.fetch_add(1, Ordering::Relaxed)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
