//! A model of Linux's TCP across a packet link. It takes one step for each round trip, in which a
//! connection sends a flight of packets. docs/tcp-model.md gives its error.
//!
//! The whole round trip lies on the way to the server, and the queue delivers straight to the client.
//! No end can tell that from half each way. But a body then meets the trace no sooner than on the
//! ideal link, which keeps that link's offline bound an upper bound.

mod bbr;
mod connection;
mod control;
mod cubic;
mod flight;
mod path;
mod round;
#[cfg(test)]
mod tests;
mod timer;
mod window;

use testbed_proxy::Trace;
use testbed_proxy::packet::{self, PacketSettings};
use testbed_proxy::tcp::CongestionControl;

use super::{Delivery, LinkModel, Response};
use crate::simulate::tournament::Tournament;
use connection::Connection;
use path::Path;

const PACKET_BYTES: f64 = packet::PACKET_BYTES as f64;
/// IPv4, and TCP with timestamps.
const HEADER_BYTES: f64 = 52.0;
const PAYLOAD_BYTES: f64 = PACKET_BYTES - HEADER_BYTES;
/// RFC 6928.
const INITIAL_WINDOW_PACKETS: f64 = 10.0;
/// What Linux's largest default send buffer holds.
const MAX_WINDOW_PACKETS: f64 = 4.0 * 1024.0 * 1024.0 / PAYLOAD_BYTES;
/// RFC 5681, section 4.2.
const PACKETS_PER_ACK: u32 = 2;
/// Rounding must not make a whole packet count as less.
const SLACK_PACKETS: f64 = 1e-6;

pub(in crate::simulate) struct TcpLink {
    path: Path,
    congestion_control: CongestionControl,
    /// The time of the first request, or infinity before it. The path and connections count from it.
    zero_s: f64,
    connections: Vec<Connection>,
    /// When each connection next has something to do.
    due_s: Tournament,
}

impl TcpLink {
    pub(in crate::simulate) fn new(
        trace: &Trace,
        congestion_control: CongestionControl,
        packets: &PacketSettings,
        loss_seed: u64,
        connection_count: usize,
    ) -> Self {
        Self {
            path: Path::new(trace, packets, loss_seed, connection_count > 1),
            congestion_control,
            zero_s: f64::INFINITY,
            connections: vec![Connection::new(congestion_control); connection_count],
            due_s: Tournament::new(connection_count),
        }
    }

    #[inline]
    fn reschedule(&mut self, connection: usize) {
        self.due_s.set(connection, self.connections[connection].due_s());
    }
}

impl LinkModel for TcpLink {
    const PACKET_PAYLOAD_BYTES: u64 = PAYLOAD_BYTES as u64;

    #[inline]
    fn advance(&mut self, until_s: f64) -> Option<Delivery> {
        while let Some((connection, due_s)) = self.due_s.least()
            && self.zero_s + due_s <= until_s
        {
            self.path.advance(due_s);
            let part = self.connections[connection].step(due_s, &mut self.path);
            self.reschedule(connection);
            if let Some(part) = part {
                return Some(Delivery { connection, at_s: self.zero_s + due_s, part });
            }
        }
        self.path.advance(until_s - self.zero_s);
        None
    }

    fn request(&mut self, connection: usize, now_s: f64, response: Response) {
        if self.zero_s == f64::INFINITY {
            self.zero_s = now_s;
        }
        self.connections[connection].request(response, &mut self.path);
        self.reschedule(connection);
    }

    fn resume(&mut self, connection: usize, _: f64, body_bytes: u64) {
        self.connections[connection].resume(body_bytes, &mut self.path);
        self.reschedule(connection);
    }

    fn rtt_s(&self) -> f64 {
        self.path.rtt_s()
    }

    fn close(&mut self, connection: usize) {
        self.connections[connection].abandon(&mut self.path);
        self.connections[connection] = Connection::new(self.congestion_control);
        self.reschedule(connection);
    }

    #[inline]
    fn received_bytes(&self, connection: usize) -> f64 {
        self.connections[connection].received_bytes(&self.path)
    }
}

/// The greater of two numbers. `f64::max` also handles NaN, which makes a round much slower.
#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
