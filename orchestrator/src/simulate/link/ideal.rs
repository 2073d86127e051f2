//! The ideal link: a request costs one round trip, and bodies share the capacity equally.
//! Connections cost nothing to open.

use testbed_proxy::{Bottleneck, Flow, Trace};

use super::{Delivery, LinkModel, Part, Response};
use crate::simulate::tournament::Tournament;

/// Many times the relative error of a flow's bytes left.
const ROUNDING: f64 = 1e-14;

#[derive(Clone, Copy)]
enum Connection {
    Idle { received_bytes: u64 },
    Asking { answer_s: f64, body_bytes: Option<u64> },
    Receiving { flow: Flow, bytes: u64 },
}

pub(in crate::simulate) struct IdealLink {
    bottleneck: Bottleneck,
    /// The time of the first request, or infinity before it.
    zero_s: f64,
    connections: Vec<Connection>,
    /// The connection and time of the next delivery. Most of a player's events leave it as it is.
    next: Option<(usize, f64)>,
    has_changed: bool,
    /// Only with several connections.
    crowd: Option<Box<Crowd>>,
}

/// By connection: when it is answered, and where its flow ends.
struct Crowd {
    answers_s: Tournament,
    ends_bytes: Tournament,
}

impl IdealLink {
    pub(in crate::simulate) fn new(trace: Trace, connection_count: usize) -> Self {
        let tournament = || Tournament::new(connection_count);
        let crowd = || Box::new(Crowd { answers_s: tournament(), ends_bytes: tournament() });
        Self {
            crowd: (connection_count > 1).then(crowd),
            bottleneck: Bottleneck::new(trace),
            zero_s: f64::INFINITY,
            connections: vec![Connection::Idle { received_bytes: 0 }; connection_count],
            next: None,
            has_changed: false,
        }
    }

    #[inline(always)]
    fn set(&mut self, connection: usize, state: Connection) {
        (self.connections[connection], self.has_changed) = (state, true);
        if let Some(crowd) = &mut self.crowd {
            crowd.set(connection, &self.connections[connection]);
        }
    }

    #[inline(always)]
    fn next_delivery(&self) -> Option<(usize, f64)> {
        let (answer, nearest) = match (&self.crowd, self.connections[0]) {
            (Some(crowd), _) => (crowd.answers_s.least(), self.nearest_its_end(crowd)),
            (None, Connection::Asking { answer_s, .. }) => (Some((0, answer_s)), 0),
            (None, _) => (None, 0),
        };
        let Connection::Receiving { flow, bytes } = self.connections[nearest] else {
            return answer;
        };
        let end_s = self.zero_s + self.bottleneck.time_to_receive_s(flow, bytes as f64);
        answer.filter(|&(_, answer_s)| answer_s < end_s).or(Some((nearest, end_s)))
    }

    /// Flows advance equally, so the one with the least left is the next to end. It is any
    /// connection if none is receiving.
    fn nearest_its_end(&self, crowd: &Crowd) -> usize {
        let left_bytes = |connection: usize| match self.connections[connection] {
            Connection::Receiving { flow, bytes } => {
                bytes as f64 - self.bottleneck.received_bytes(flow)
            }
            _ => f64::INFINITY,
        };
        let Some((first, end_bytes)) = crowd.ends_bytes.least() else { return 0 };
        // Among flows that end together, rounding decides which has the least left.
        let near_bytes = left_bytes(first) + end_bytes * ROUNDING;
        let mut nearest = (first, f64::INFINITY);
        crowd.ends_bytes.visit_near(&|it| left_bytes(it) <= near_bytes, &mut |it| {
            nearest = if left_bytes(it) < nearest.1 { (it, left_bytes(it)) } else { nearest };
        });
        nearest.0
    }

    #[inline(always)]
    fn deliver(&mut self, connection: usize) -> Part {
        let (part, then) = match self.connections[connection] {
            Connection::Asking { body_bytes: Some(bytes), .. } => (
                Part::Head,
                Connection::Receiving { flow: self.bottleneck.join(bytes as f64), bytes },
            ),
            Connection::Asking { .. } => (Part::Head, Connection::Idle { received_bytes: 0 }),
            Connection::Receiving { flow, bytes } => {
                self.bottleneck.leave(flow);
                (Part::EndOfBody, Connection::Idle { received_bytes: bytes })
            }
            Connection::Idle { .. } => unreachable!("only a request has deliveries"),
        };
        self.set(connection, then);
        part
    }
}

impl Crowd {
    fn set(&mut self, connection: usize, state: &Connection) {
        let (answer_s, end_bytes) = match *state {
            Connection::Idle { .. } => (f64::INFINITY, f64::INFINITY),
            Connection::Asking { answer_s, .. } => (answer_s, f64::INFINITY),
            Connection::Receiving { flow, .. } => (f64::INFINITY, flow.end_share_bytes()),
        };
        self.answers_s.set(connection, answer_s);
        self.ends_bytes.set(connection, end_bytes);
    }
}

impl LinkModel for IdealLink {
    const PACKET_PAYLOAD_BYTES: u64 = 0;

    #[inline(always)]
    fn advance(&mut self, until_s: f64) -> Option<Delivery> {
        if self.has_changed {
            self.has_changed = false;
            self.next = self.next_delivery();
        }
        // On a tie the link goes first, so a download that ends at a check is not abandoned.
        let due = self.next.filter(|&(_, at_s)| at_s <= until_s);
        self.bottleneck.advance(due.map_or(until_s, |(_, at_s)| at_s) - self.zero_s);
        due.map(|(connection, at_s)| Delivery { connection, at_s, part: self.deliver(connection) })
    }

    #[inline]
    fn request(&mut self, connection: usize, now_s: f64, response: Response) {
        if self.zero_s == f64::INFINITY {
            self.zero_s = now_s;
        }
        let answer_s = now_s + self.bottleneck.rtt_s() + response.delay_s;
        self.set(connection, Connection::Asking { answer_s, body_bytes: response.body_bytes });
    }

    fn resume(&mut self, connection: usize, now_s: f64, body_bytes: u64) {
        self.set(connection, Connection::Asking { answer_s: now_s, body_bytes: Some(body_bytes) });
    }

    fn rtt_s(&self) -> f64 {
        self.bottleneck.rtt_s()
    }

    #[inline]
    fn close(&mut self, connection: usize) {
        if let Connection::Receiving { flow, .. } = self.connections[connection] {
            self.bottleneck.leave(flow);
        }
        self.set(connection, Connection::Idle { received_bytes: 0 });
    }

    #[inline]
    fn received_bytes(&self, connection: usize) -> f64 {
        match self.connections[connection] {
            Connection::Receiving { flow, .. } => self.bottleneck.received_bytes(flow),
            Connection::Idle { received_bytes } => received_bytes as f64,
            Connection::Asking { .. } => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_connection_leaves_its_share_to_the_other() {
        let mut link = IdealLink::new(Trace::constant(8e6, 0.5).unwrap(), 2);
        assert_eq!(link.advance(10.0), None);
        for connection in 0..2 {
            link.request(connection, 10.0, Response { delay_s: 0.0, body_bytes: Some(2_000_000) });
        }
        let head = |connection| Some(Delivery { connection, at_s: 10.5, part: Part::Head });
        assert_eq!([(); 3].map(|()| link.advance(12.5)), [head(0), head(1), None]);
        assert_eq!(link.received_bytes(1), 1e6);
        link.close(0);
        let end = Delivery { connection: 1, at_s: 13.5, part: Part::EndOfBody };
        assert_eq!([(); 2].map(|()| link.advance(60.0)), [Some(end), None]);
    }
}
