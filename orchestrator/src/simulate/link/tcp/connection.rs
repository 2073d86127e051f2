//! One connection: its handshake, its requests, and the flights of each response.

use testbed_proxy::tcp::CongestionControl;

use super::control::Control;
use super::flight::{Arrival, Flight, Offer};
use super::path::Path;
use super::round::{Idle, Round};
use super::timer::Timer;
use super::{HEADER_BYTES, PACKET_BYTES, PACKETS_PER_ACK, PAYLOAD_BYTES, max, min};
use crate::simulate::link::{Part, Response};

const SYN_BYTES: f64 = 60.0;
/// About the sizes of our player's request, as a packet, and of a response's head.
const REQUEST_BYTES: f64 = 150.0;
const HEAD_BYTES: f64 = 105.0;
/// Linux sends a SYN again after each of five seconds, and then backs off.
const SYN_TIMEOUT_S: f64 = 1.0;
const LINEAR_SYN_TIMEOUTS: u32 = 4;
const MAX_SYN_BACKOFFS: u32 = 6;

/// What the server waits for.
#[derive(Clone, Copy, PartialEq)]
enum Awaited {
    Syn,
    Request,
    Acks,
    /// The probe's timer or the retransmission timer.
    Timer,
}

#[derive(Clone)]
pub(super) struct Connection {
    control: Control,
    timer: Timer,
    is_open: bool,
    awaited: Awaited,
    /// When that comes, and whether it has the uplink still to cross then.
    wake_s: f64,
    is_before_uplink: bool,
    /// Time-outs since anything got through.
    backoffs: u32,
    response: Response,
    /// Of the response with its head: what the flights so far deliver, and the rest.
    delivered_bytes: f64,
    left_bytes: f64,
    /// When the client gets the head and the end, while those are known and still to come.
    head_s: f64,
    end_s: f64,
    has_sent_head: bool,
    flight: Flight,
    /// The two latest flights that deliver anything, the later last. No other can still be arriving.
    arrivals: [Arrival; 2],
    /// The packets of a growing response's parts that share a round trip, and when that ends.
    unacked_packets: f64,
    first_ack_s: f64,
}

impl Connection {
    /// It is closed until its first request.
    pub(super) fn new(congestion_control: CongestionControl) -> Self {
        Self {
            control: Control::new(congestion_control),
            timer: Timer::default(),
            is_open: false,
            awaited: Awaited::Syn,
            wake_s: f64::INFINITY,
            is_before_uplink: false,
            backoffs: 0,
            response: Response { delay_s: 0.0, body_bytes: None },
            delivered_bytes: 0.0,
            left_bytes: 0.0,
            head_s: f64::INFINITY,
            end_s: f64::INFINITY,
            has_sent_head: false,
            flight: Flight::default(),
            arrivals: Default::default(),
            unacked_packets: 0.0,
            first_ack_s: 0.0,
        }
    }

    /// When [`Self::step`] is next due.
    #[inline]
    pub(super) fn due_s(&self) -> f64 {
        min(self.wake_s, min(self.head_s, self.end_s))
    }

    pub(super) fn request(&mut self, response: Response, path: &mut Path) {
        (self.response, self.has_sent_head, self.arrivals) = (response, false, Default::default());
        self.delivered_bytes = 0.0;
        self.left_bytes = HEAD_BYTES + response.body_bytes.unwrap_or(0) as f64;
        let at_s = path.now_s() + path.rtt_s();
        if self.is_open {
            // The last flight's ACKs are ahead of the request.
            self.acks_cross_uplink(path);
            self.acknowledge();
            self.expect(Awaited::Request, at_s + response.delay_s, path);
        } else {
            self.expect(Awaited::Syn, at_s, path);
        }
    }

    /// Sends the next part of a response. It need not wait for ACKs if the window has room for it.
    pub(super) fn resume(&mut self, body_bytes: u64, path: &mut Path) {
        (self.has_sent_head, self.arrivals) = (false, Default::default());
        (self.delivered_bytes, self.left_bytes) = (HEAD_BYTES, max(body_bytes as f64, 1.0));
        self.acks_cross_uplink(path);
        if path.now_s() >= self.first_ack_s {
            (self.unacked_packets, self.first_ack_s) = (0.0, self.flight.round.at_s);
        }
        self.unacked_packets += f64::from(self.flight.round.sent_packets);
        let packets = self.unacked_packets + (self.left_bytes / PAYLOAD_BYTES).ceil();
        let free_s = if packets > self.control.window_packets() { self.first_ack_s } else { 0.0 };
        self.acknowledge();
        (self.awaited, self.wake_s) = (Awaited::Request, max(path.now_s(), free_s));
    }

    /// Does what is due at `now_s`, and says if the client gets something by it.
    #[inline(always)]
    pub(super) fn step(&mut self, now_s: f64, path: &mut Path) -> Option<Part> {
        if self.head_s <= now_s {
            self.head_s = f64::INFINITY;
            return Some(Part::Head);
        }
        if self.end_s <= now_s {
            self.end_s = f64::INFINITY;
            return Some(Part::EndOfBody);
        }
        if self.is_before_uplink {
            self.cross_uplink(path);
        } else if self.awaited == Awaited::Syn {
            self.answer_syn(path);
        } else {
            self.send(path);
        }
        None
    }

    #[inline]
    pub(super) fn received_bytes(&self, path: &Path) -> f64 {
        let [earlier, later] = &self.arrivals;
        let bytes = if self.left_bytes == 0.0 && self.end_s == f64::INFINITY {
            self.delivered_bytes
        } else if path.mark() >= later.start_mark {
            later.readable_bytes(path)
        } else {
            earlier.readable_bytes(path)
        };
        max(bytes - HEAD_BYTES, 0.0)
    }

    /// The server hears of a hang-up only after the ACKs before it, so one window still crosses the link.
    pub(super) fn abandon(&self, path: &mut Path) {
        let [earlier, later] = &self.arrivals;
        let queued_bytes = earlier.queued_bytes(path) + later.queued_bytes(path);
        let wasted_bytes = min(later.bytes(), queued_bytes + self.left_bytes);
        if wasted_bytes > queued_bytes {
            path.enqueue(wasted_bytes - queued_bytes);
        } else {
            path.withdraw(later.end_mark, queued_bytes - wasted_bytes);
        }
    }

    #[inline]
    fn expect(&mut self, awaited: Awaited, at_s: f64, path: &Path) {
        (self.awaited, self.wake_s) = (awaited, at_s);
        self.is_before_uplink = path.has_uplink() && awaited != Awaited::Timer;
    }

    #[cold]
    fn cross_uplink(&mut self, path: &mut Path) {
        self.is_before_uplink = false;
        self.wake_s = match self.awaited {
            Awaited::Syn => path.send_up(self.wake_s, 1, SYN_BYTES).end,
            Awaited::Request => path.send_up(self.wake_s, 1, REQUEST_BYTES).end,
            Awaited::Acks | Awaited::Timer => {
                self.acks_cross_uplink(path);
                max(self.wake_s, self.flight.round.at_s)
            }
        };
    }

    #[inline]
    fn acks_cross_uplink(&mut self, path: &mut Path) {
        if path.has_uplink() {
            let round = &mut self.flight.round;
            let acks = round.delivered_packets.div_ceil(PACKETS_PER_ACK);
            let crossed_s = path.send_up(round.at_s, acks, HEADER_BYTES);
            let last_at_s = max(round.last_at_s + crossed_s.start - round.at_s, crossed_s.end);
            round.rtt_s += crossed_s.start - round.at_s;
            round.last_rtt_s += last_at_s - round.last_at_s;
            (round.at_s, round.last_at_s) = (crossed_s.start, last_at_s);
        }
    }

    fn answer_syn(&mut self, path: &mut Path) {
        let now_s = path.now_s();
        if path.lose(1).packets > 0 || path.overflow(1, 0.0).packets > 0 {
            let backoffs = self.backoffs.saturating_sub(LINEAR_SYN_TIMEOUTS).min(MAX_SYN_BACKOFFS);
            self.backoffs += 1;
            return self.expect(
                Awaited::Syn,
                now_s + SYN_TIMEOUT_S * f64::from(1 << backoffs),
                path,
            );
        }
        let end_mark = path.enqueue(SYN_BYTES).end;
        let asked_s = path.time_at_s(end_mark) + path.rtt_s();
        self.control.open(asked_s, asked_s - now_s);
        (self.timer, self.is_open, self.backoffs) = (Timer::new(asked_s - now_s), true, 0);
        self.flight.last_sent_s = f64::INFINITY;
        self.expect(Awaited::Request, asked_s + self.response.delay_s, path);
    }

    #[inline(always)]
    fn acknowledge(&mut self) {
        self.timer.update(&self.flight.round);
        self.control.acknowledge(&self.flight.round);
    }

    #[inline(always)]
    fn send(&mut self, path: &mut Path) {
        let (mut left_bytes, mut not_before_s, mut repair_packets) = (self.left_bytes, 0.0, 0);
        match self.awaited {
            Awaited::Acks => {
                self.acknowledge();
                if self.flight.missing_packets() > 0 {
                    repair_packets = self.flight.in_order_packets;
                    if self.flight.has_hidden_loss {
                        left_bytes -= PAYLOAD_BYTES;
                    }
                    if self.is_last_flight() {
                        not_before_s = self.flight.losses_known_s();
                    }
                }
            }
            Awaited::Timer => self.expire(),
            Awaited::Request | Awaited::Syn => self.control.resume(Idle {
                since_sending_s: max(path.now_s() - self.flight.last_sent_s, 0.0),
                timeout_s: self.timer.timeout_s(0),
            }),
        }
        let offer = Offer {
            control: &self.control,
            delivered_bytes: self.delivered_bytes,
            left_bytes,
            clock: (self.awaited != Awaited::Request).then_some(&self.flight.round),
            previous: &self.arrivals[1],
            repair_packets,
            not_before_s,
        };
        let was_recovering = offer.clock.is_some_and(|clock| clock.new_loss_at.is_some());
        self.flight = Flight::send(&offer, path);
        if self.flight.round.delivered_packets == 0 {
            self.wait_in_silence(was_recovering, path);
        } else {
            self.deliver(path);
        }
    }

    /// Retransmissions hold up the response's end only if no new data follows them.
    fn is_last_flight(&self) -> bool {
        self.left_bytes <= self.control.window_packets() * PAYLOAD_BYTES
    }

    /// Notes what the flight that was just sent will deliver, and what the server then waits for.
    #[inline(always)]
    fn deliver(&mut self, path: &Path) {
        let flight = &self.flight;
        self.backoffs = 0;
        self.delivered_bytes += flight.payload_bytes;
        self.left_bytes -= flight.payload_bytes;
        self.arrivals = [self.arrivals[1], flight.arrival];
        if !self.has_sent_head && flight.in_order_packets > 0 {
            let Arrival { start_mark, end_mark, .. } = flight.arrival;
            self.head_s = path.time_at_s(min(start_mark + PACKET_BYTES, end_mark));
            self.has_sent_head = true;
        }
        let Round { at_s, last_at_s, delivered_packets, is_short, .. } = flight.round;
        if self.left_bytes == 0.0 {
            self.wake_s = f64::INFINITY;
            if self.response.body_bytes.is_some() {
                self.end_s = flight.last_arrival_s;
            }
        } else if is_short && flight.missing_packets() == 0 {
            // These ACKs show a hidden loss.
            self.expect(Awaited::Acks, last_at_s, path);
        } else if is_short && flight.in_order_packets == delivered_packets {
            // No later packet shows that the response's last ones were lost.
            let probe_s = last_at_s + self.timer.probe_s(flight.missing_packets());
            self.expect(Awaited::Timer, probe_s, path);
        } else {
            self.expect(Awaited::Acks, max(at_s, flight.paced_until_s), path);
        }
    }

    /// The whole flight is lost. The server probes once, unless it was recovering, and then times out.
    #[cold]
    fn wait_in_silence(&mut self, was_recovering: bool, path: &Path) {
        let wait_s = if was_recovering || self.backoffs > 0 {
            self.backoffs += 1;
            self.timer.timeout_s(self.backoffs - 1)
        } else {
            self.timer.probe_s(self.flight.round.sent_packets)
        };
        self.expect(Awaited::Timer, self.flight.last_sent_s + wait_s, path);
    }

    #[cold]
    fn expire(&mut self) {
        if self.backoffs > 0 {
            self.control.time_out();
        } else {
            self.control.acknowledge(&self.flight.round);
        }
        // No ACKs are on their way to spread the next flight out.
        self.flight.round.delivered_packets = 0;
    }
}
