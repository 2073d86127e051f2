//! One bottleneck on a clock, shared by all the transfers on it.

mod bottleneck;
mod change;
mod lag;
mod packets;
mod sharing;
mod transfer;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tokio::sync::Notify;

pub use bottleneck::{Bottleneck, Flow};
use lag::LagHistogram;
pub(crate) use packets::Direction;
pub use packets::PacketStats;
use packets::Packets;
use sharing::Sharing;
pub(crate) use transfer::Transfer;

use crate::faults::Faults;
use crate::packet::{Landing, PacketSettings, Passage};
use crate::trace::Replay;
use crate::{Clock, Pace, Trace};

/// A trace being replayed. Its time zero is the first request. Clones are the same link.
#[derive(Clone, Debug)]
pub struct Link(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    pace: Pace,
    clock: OnceLock<Clock>,
    /// Shapes request bodies on an ideal link. It shares the clock.
    uplink: OnceLock<Link>,
    changed: Notify,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    sharing: Sharing,
    changes: u64,
    /// Those of the latest change.
    faults: Option<Faults>,
    requests: u64,
    sent_bytes: u64,
    lag: LagHistogram,
    packets: Option<Box<Packets>>,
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
    /// Only for a link that carries packets.
    pub packets: Option<PacketStats>,
}

impl Link {
    /// An idle link.
    pub fn new(trace: Trace, pace: Pace) -> Self {
        Self::assemble(trace, pace, None, None)
    }

    /// An idle link whose request bodies, and tunnelled bytes from the client, follow `uplink`.
    pub fn with_uplink(trace: Trace, uplink: Trace, pace: Pace) -> Self {
        Self::assemble(trace, pace, Some(Self::new(uplink, pace)), None)
    }

    /// An idle link for [`TcpPath`](crate::tcp::TcpPath) and [`relay_udp`](crate::relay_udp).
    /// The timers at its ends cannot be sped up, so it runs in real time.
    pub fn of_packets(trace: Trace, settings: &PacketSettings, seed: u64) -> Self {
        let packets = Packets::new(&trace, settings, seed);
        Self::assemble(trace, Pace::new(1.0), None, Some(packets))
    }

    fn assemble(trace: Trace, pace: Pace, uplink: Option<Self>, packets: Option<Packets>) -> Self {
        let state = State {
            sharing: Sharing::new(trace.into()),
            changes: 0,
            faults: None,
            requests: 0,
            sent_bytes: 0,
            lag: LagHistogram::default(),
            packets: packets.map(Box::new),
        };
        Self(Arc::new(Shared {
            pace,
            clock: OnceLock::new(),
            uplink: uplink.map_or_else(OnceLock::new, OnceLock::from),
            changed: Notify::new(),
            state: Mutex::new(state),
        }))
    }

    /// The round-trip time now.
    pub fn rtt_s(&self) -> f64 {
        self.trace().rtt_s(self.clock().now_s())
    }

    /// Its condition now. Looking does not start the trace.
    pub fn stats(&self) -> LinkStats {
        let now_s = self.0.clock.get().map_or(0.0, Clock::now_s);
        let state = self.state();
        LinkStats {
            now_s,
            capacity_bps: state.sharing.replay().bandwidth_bps(now_s),
            rtt_s: state.sharing.replay().rtt_s(now_s),
            sent_bytes: state.sent_bytes,
            lag_s: state.lag.percentile_99_s(),
            packets: state.packets.as_ref().map(|packets| packets.stats(now_s)),
        }
    }

    /// The link's clock, which the first call starts.
    pub(crate) fn clock(&self) -> &Clock {
        self.0.clock.get_or_init(|| Clock::start(self.0.pace))
    }

    /// The trace that is in force.
    pub(crate) fn trace(&self) -> Replay {
        self.state().sharing.replay().clone()
    }

    pub(crate) fn uplink(&self) -> Option<&Self> {
        self.0.uplink.get().inspect(|uplink| _ = uplink.0.clock.get_or_init(|| *self.clock()))
    }

    /// When an IP packet that is sent at `now_s` arrives, if it does.
    pub(crate) fn carry(&self, direction: Direction, now_s: f64, bytes: usize) -> Option<Landing> {
        match self.state().packets.as_mut()?.send(direction, now_s, bytes) {
            Passage::Arrives(landing) => Some(landing),
            Passage::Dropped | Passage::Lost => None,
        }
    }

    pub(crate) fn record_lag(&self, lag_s: f64) {
        self.state().lag.record(lag_s);
    }

    pub(crate) fn count_sent(&self, body_bytes: usize) {
        self.state().sent_bytes += body_bytes as u64;
    }

    /// Notes that one connection's congestion window has gone from one size to another.
    #[cfg(target_os = "linux")]
    pub(crate) fn move_window(&self, [from_bytes, to_bytes]: [u64; 2]) {
        if let Some(packets) = &mut self.state().packets {
            packets.counts.window_bytes = packets.counts.window_bytes + to_bytes - from_bytes;
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
