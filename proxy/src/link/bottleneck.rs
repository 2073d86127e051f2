//! The arithmetic of equal sharing, with no clock and no I/O.
//!
//! `share_bytes` counts what a transfer would have received had it always been on the link. Every
//! flow advances by that one counter, so a flow is just the two readings between which it runs.

use crate::trace::{Piece, SLACK_BYTES, Trace};

/// A transfer's place on a [`Bottleneck`].
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    start_share_bytes: f64,
    end_share_bytes: f64,
}

impl Flow {
    /// Flows on one bottleneck end in the order of this.
    pub fn end_share_bytes(self) -> f64 {
        self.end_share_bytes
    }
}

/// A trace's capacity, shared equally by the flows on it. Capacity that nobody uses is lost.
#[derive(Debug)]
pub struct Bottleneck {
    trace: Trace,
    piece: Piece,
    now_s: f64,
    carried_bytes: f64,
    share_bytes: f64,
    /// Where each unfinished flow ends, the soonest last.
    end_shares_bytes: Vec<f64>,
}

impl Bottleneck {
    /// An idle bottleneck at the trace's time zero.
    pub fn new(trace: Trace) -> Self {
        Self {
            piece: trace.piece_at(0.0),
            trace,
            now_s: 0.0,
            carried_bytes: 0.0,
            share_bytes: 0.0,
            end_shares_bytes: Vec::new(),
        }
    }

    /// Catches up to `now_s`. Time never moves backwards.
    #[inline(always)]
    pub fn advance(&mut self, now_s: f64) {
        if now_s <= self.now_s {
            return;
        }
        if now_s >= self.piece.end_s {
            self.piece = self.trace.later_piece_at(&self.piece, now_s);
        }
        let carried_bytes = self.piece.carried_bytes(now_s).max(self.carried_bytes);
        let mut spare_bytes = carried_bytes - self.carried_bytes;
        (self.now_s, self.carried_bytes) = (now_s, carried_bytes);

        while let Some(&end_bytes) = self.end_shares_bytes.last() {
            let flows = self.end_shares_bytes.len() as f64;
            let needed_bytes = (end_bytes - self.share_bytes) * flows;
            if needed_bytes > spare_bytes + SLACK_BYTES {
                self.share_bytes += spare_bytes * flows.recip();
                break;
            }
            spare_bytes = (spare_bytes - needed_bytes).max(0.0);
            self.share_bytes = end_bytes;
            self.end_shares_bytes.pop();
        }
    }

    /// The round-trip time of a request made now.
    #[inline]
    pub fn rtt_s(&self) -> f64 {
        self.piece.rtt_s
    }

    /// Starts a flow now. It leaves by itself at the instant it has received `bytes`.
    #[inline]
    pub fn join(&mut self, bytes: f64) -> Flow {
        let flow =
            Flow { start_share_bytes: self.share_bytes, end_share_bytes: self.share_bytes + bytes };
        if self.is_running(flow) {
            self.end_shares_bytes.insert(self.position(flow), flow.end_share_bytes);
        }
        flow
    }

    /// Ends a flow now, and frees its share. Call it at most once for a flow.
    #[inline]
    pub fn leave(&mut self, flow: Flow) {
        let index = self.position(flow);
        if self.end_shares_bytes.get(index) == Some(&flow.end_share_bytes) {
            self.end_shares_bytes.remove(index);
        }
    }

    /// What `flow` has received so far.
    #[inline]
    pub fn received_bytes(&self, flow: Flow) -> f64 {
        self.share_bytes.min(flow.end_share_bytes) - flow.start_share_bytes
    }

    /// When `flow` will have received `bytes`, unless another flow joins or leaves early.
    #[inline(always)]
    pub fn time_to_receive_s(&self, flow: Flow, bytes: f64) -> f64 {
        let target_share_bytes = flow.start_share_bytes + bytes;
        if target_share_bytes <= self.share_bytes {
            return self.now_s;
        }
        let mut flows = self.end_shares_bytes.len();
        let mut total_bytes = self.carried_bytes;
        for &end_bytes in
            self.end_shares_bytes.iter().rev().take_while(|&&end| end < target_share_bytes)
        {
            total_bytes += end_bytes - self.share_bytes;
            flows -= 1;
        }
        total_bytes += (target_share_bytes - self.share_bytes) * flows as f64;
        self.trace.later_time_to_carry_s(&self.piece, total_bytes).max(self.now_s)
    }

    /// Goes on from the time zero of `trace`. Each flow keeps what it has received.
    pub(crate) fn restart(&mut self, trace: Trace) {
        let end_shares_bytes = std::mem::take(&mut self.end_shares_bytes);
        *self = Self { share_bytes: self.share_bytes, end_shares_bytes, ..Self::new(trace) };
    }

    pub(crate) fn is_running(&self, flow: Flow) -> bool {
        flow.end_share_bytes > self.share_bytes
    }

    pub(crate) fn flow_count(&self) -> usize {
        self.end_shares_bytes.len()
    }

    #[inline]
    fn position(&self, flow: Flow) -> usize {
        self.end_shares_bytes.partition_point(|&end| end > flow.end_share_bytes)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded::seeded;
    use crate::trace::tests::{any_trace, trace_kbps};

    #[test]
    fn a_flow_speeds_up_when_another_ends_or_leaves() {
        let mut link = Bottleneck::new(trace_kbps(&[(60.0, 8000.0)]));
        let (short, long) = (link.join(1e6), link.join(3e6));
        assert_eq!(link.time_to_receive_s(short, 1e6), 2.0);
        assert_eq!(link.time_to_receive_s(long, 3e6), 4.0);
        link.advance(1.0);
        link.leave(short);
        assert_eq!(link.time_to_receive_s(long, 3e6), 3.5);
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn flows_receive_exactly_what_the_trace_carries_while_any_runs(
            trace in any_trace(),
            arrivals in prop::collection::vec((0.0..2.0, 1.0..2e6), 1..12),
        ) {
            let mut link = Bottleneck::new(trace.clone());
            let (mut now_s, mut flows) = (0.0, Vec::new());
            let total = |link: &Bottleneck, flows: &[Flow]| flows.iter().map(|&flow| link.received_bytes(flow)).sum::<f64>();
            for (gap_s, bytes) in arrivals {
                flows.push(link.join(bytes));
                let before_bytes = total(&link, &flows);
                link.advance(now_s + gap_s);
                let gained_bytes = total(&link, &flows) - before_bytes;
                let carried_bytes = trace.carried_bytes(now_s + gap_s) - trace.carried_bytes(now_s);
                prop_assert!(gained_bytes <= carried_bytes + 0.01);
                prop_assert!(link.flow_count() == 0 || gained_bytes >= carried_bytes - 0.01);
                now_s += gap_s;
            }
        }
    }
}
