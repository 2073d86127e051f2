//! The ideal link: a request costs one round trip, and bodies share the capacity equally.
//! Connections cost nothing to open.

use testbed_proxy::{Bottleneck, Flow, Trace};

use super::{Delivery, LinkModel, Part, Response, least};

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
}

impl IdealLink {
    pub(in crate::simulate) fn new(trace: Trace, connection_count: usize) -> Self {
        Self {
            bottleneck: Bottleneck::new(trace),
            zero_s: f64::INFINITY,
            connections: vec![Connection::Idle { received_bytes: 0 }; connection_count],
            next: None,
            has_changed: false,
        }
    }

    #[inline(always)]
    fn next_among(&self, connections: &[Connection]) -> Option<(usize, f64)> {
        let answer = least(connections.iter().map(|connection| match *connection {
            Connection::Asking { answer_s, .. } => answer_s,
            _ => f64::INFINITY,
        }));
        // Flows advance equally, so the one with the least left is the next to end.
        let nearest = least(connections.iter().map(|connection| match *connection {
            Connection::Receiving { flow, bytes } => {
                bytes as f64 - self.bottleneck.received_bytes(flow)
            }
            _ => f64::INFINITY,
        }));
        if let Some((index, _)) = nearest
            && let Connection::Receiving { flow, bytes } = connections[index]
        {
            let end_s = self.zero_s + self.bottleneck.time_to_receive_s(flow, bytes as f64);
            return answer.filter(|&(_, answer_s)| answer_s < end_s).or(Some((index, end_s)));
        }
        answer
    }

    #[inline(always)]
    fn deliver(&mut self, connection: usize) -> Part {
        self.has_changed = true;
        let connection = &mut self.connections[connection];
        let (part, then) = match *connection {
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
        *connection = then;
        part
    }
}

impl LinkModel for IdealLink {
    const PACKET_PAYLOAD_BYTES: u64 = 0;

    #[inline(always)]
    fn advance(&mut self, until_s: f64) -> Option<Delivery> {
        if self.has_changed {
            self.has_changed = false;
            self.next = match self.connections.as_slice() {
                // The same code, but the compiler drops its loops.
                [only] => self.next_among(std::slice::from_ref(only)),
                several => self.next_among(several),
            };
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
        self.connections[connection] = Connection::Asking {
            answer_s: now_s + self.bottleneck.rtt_s() + response.delay_s,
            body_bytes: response.body_bytes,
        };
        self.has_changed = true;
    }

    fn resume(&mut self, connection: usize, now_s: f64, body_bytes: u64) {
        self.connections[connection] =
            Connection::Asking { answer_s: now_s, body_bytes: Some(body_bytes) };
        self.has_changed = true;
    }

    fn rtt_s(&self) -> f64 {
        self.bottleneck.rtt_s()
    }

    #[inline]
    fn close(&mut self, connection: usize) {
        if let Connection::Receiving { flow, .. } = self.connections[connection] {
            self.bottleneck.leave(flow);
        }
        self.connections[connection] = Connection::Idle { received_bytes: 0 };
        self.has_changed = true;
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
