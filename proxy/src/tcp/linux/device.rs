//! Moves a TUN device's packets across the link.
//!
//! Both ends of a connection have the device's address, and each takes the other for the next address
//! up. So a packet is read, has its two addresses swapped, and is written back.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::sync::Arc;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::batch::{Batch, MAX_BATCH_BYTES};
use crate::Link;
use crate::link::Direction;
use crate::packet::Landing;

/// The server's port, by which a packet's direction is told. It is below those that clients are given.
pub(super) const SERVER_PORT: u16 = 8080;

/// How many writes are made before their answers are read, which keeps those spread out.
const WRITES_PER_READ: usize = 4;
/// With this many packets due at once, neighbours share a write and so an ACK, as they do behind a
/// fast network card. A slower link keeps an ACK for every second packet.
const BACKLOG_TO_JOIN: usize = 16;
/// A packet that answers a late one counts as sent this much earlier at most. That makes up for the
/// timers' grid. More would show the sender round trips shorter than the link's.
const MAX_REPAID_S: f64 = 0.001;

struct Packet {
    landing: Landing,
    batch: Arc<Batch>,
    index: usize,
}

struct Device {
    /// Taken only by `drop`.
    descriptor: Option<AsyncFd<OwnedFd>>,
    link: Link,
    /// By [`Direction`], the soonest first.
    in_flight: [VecDeque<Packet>; 2],
    buffer: Vec<u8>,
}

/// Runs until it is dropped, which removes the device.
pub(super) async fn move_packets(descriptor: OwnedFd, link: Link) -> io::Result<()> {
    #[allow(deprecated, reason = "it is unsound only for descriptors that it does not own")]
    let descriptor = Some(AsyncFd::with_interest(descriptor, Interest::READABLE)?);
    let mut device = Device {
        descriptor,
        link,
        in_flight: Default::default(),
        buffer: vec![0; MAX_BATCH_BYTES],
    };
    loop {
        if device.wait().await? {
            device.read_all(0.0);
        }
        while let Some(late_s) = device.write_some() {
            device.read_all(late_s.min(MAX_REPAID_S));
            tokio::task::consume_budget().await;
        }
    }
}

impl Device {
    fn descriptor(&self) -> &AsyncFd<OwnedFd> {
        self.descriptor.as_ref().expect("it has not been dropped")
    }

    /// The direction and time of the next packet to arrive.
    fn next(&self) -> Option<(usize, f64)> {
        let firsts = self
            .in_flight
            .iter()
            .enumerate()
            .filter_map(|(way, it)| Some((way, it.front()?.landing.at_s())));
        firsts.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Waits for a packet to be due or readable, or for a change, and says if one is readable.
    async fn wait(&self) -> io::Result<bool> {
        let changed = self.link.next_change();
        let due = async {
            match self.next() {
                Some((_, due_s)) => self.link.clock().sleep_until(due_s).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            readable = self.descriptor().readable() => readable.map(|mut it| it.clear_ready()).map(|()| true),
            () = due => Ok(false),
            () = changed => Ok(false),
        }
    }

    /// Puts every waiting packet on the link, as of `earlier_s` ago.
    fn read_all(&mut self, earlier_s: f64) {
        let descriptor = self.descriptor.as_ref().expect("it has not been dropped");
        let mut sent_s = None;
        while let Ok(length @ 1..) = rustix::io::read(descriptor, &mut self.buffer[..]) {
            let Some(batch) = Batch::turned_round(&self.buffer[..length]).map(Arc::new) else {
                continue;
            };
            let direction =
                if batch.source_port() == SERVER_PORT { Direction::Down } else { Direction::Up };
            let sent_s =
                *sent_s.get_or_insert_with(|| (self.link.clock().now_s() - earlier_s).max(0.0));
            for index in 0..batch.packet_count() {
                if let Some(landing) = self.link.carry(direction, sent_s, batch.packet_bytes(index))
                {
                    let packet = Packet { landing, batch: Arc::clone(&batch), index };
                    self.in_flight[direction as usize].push_back(packet);
                }
            }
        }
    }

    /// Delivers the next few packets that are due, and says how late the last was.
    fn write_some(&mut self) -> Option<f64> {
        self.next()?;
        let (now_s, mut late_s) = (self.link.clock().now_s(), None);
        for _ in 0..WRITES_PER_READ {
            let Some((way, due_s)) = self.next().filter(|&(_, due_s)| due_s <= now_s) else {
                break;
            };
            let (batch, packets) = take_run(&mut self.in_flight[way], now_s)?;
            let parts = [&batch.headers(packets.clone()), batch.payload(packets)];
            // A device takes every write, unless the system is out of memory. TCP then sends it again.
            let _ = rustix::io::writev(self.descriptor(), &parts.map(IoSlice::new));
            if late_s.replace(now_s - due_s).is_none() {
                self.link.record_lag(now_s - due_s);
            }
        }
        late_s
    }
}

/// Takes the first packet and, if there is a backlog, those of its batch that follow it and are due.
fn take_run(queue: &mut VecDeque<Packet>, now_s: f64) -> Option<(Arc<Batch>, Range<usize>)> {
    let is_due = |packet: &Packet| packet.landing.at_s() <= now_s;
    let has_backlog = queue.get(BACKLOG_TO_JOIN - 1).is_some_and(is_due);
    let Packet { batch, index, .. } = queue.pop_front()?;
    let mut run = index..index + 1;
    while has_backlog
        && (queue.front())
            .is_some_and(|it| Arc::ptr_eq(&it.batch, &batch) && it.index == run.end && is_due(it))
    {
        queue.pop_front();
        run.end += 1;
    }
    Some((batch, run))
}

impl Drop for Device {
    /// Removing a device takes tens of milliseconds, which the other links' packets cannot wait.
    fn drop(&mut self) {
        let descriptor = self.descriptor.take().map(AsyncFd::into_inner);
        let _ = std::thread::Builder::new().spawn(move || drop(descriptor));
    }
}
