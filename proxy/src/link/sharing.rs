//! Who is on a live link. A transfer holds its share on a lease, which it renews each time it comes
//! for bytes, so one whose reader or source has stopped drops out without being asked.

use std::collections::{BTreeMap, HashMap};
use std::task::Waker;

use super::{Bottleneck, Flow};

/// A transfer's claim to a share. Leases order by their end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lease {
    /// The bits of a time that is not negative, which order as the time does.
    until_s_bits: u64,
    id: u64,
}

#[derive(Debug)]
pub(super) struct Sharing {
    pub(super) bottleneck: Bottleneck,
    leases: BTreeMap<Lease, Flow>,
    next_id: u64,
    /// Transfers asleep before their last chunk, which comes sooner if another drops out.
    finishing: HashMap<u64, Waker>,
}

impl Sharing {
    pub(super) fn new(bottleneck: Bottleneck) -> Self {
        Self { bottleneck, leases: BTreeMap::new(), next_id: 0, finishing: HashMap::new() }
    }

    /// Catches up to `now_s`, dropping each lapsed transfer at the moment it lapsed.
    pub(super) fn advance(&mut self, now_s: f64) {
        while let Some((&lease, _)) = self.leases.first_key_value()
            && f64::from_bits(lease.until_s_bits) < now_s
        {
            self.bottleneck.advance(f64::from_bits(lease.until_s_bits));
            self.leave(lease);
        }
        self.bottleneck.advance(now_s);
    }

    pub(super) fn join(&mut self, bytes: f64, until_s: f64) -> Lease {
        let lease = Lease { until_s_bits: until_s.to_bits(), id: self.next_id };
        self.next_id += 1;
        self.leases.insert(lease, self.bottleneck.join(bytes));
        lease
    }

    /// The lease's flow, unless it has lapsed.
    pub(super) fn flow(&self, lease: Lease) -> Option<Flow> {
        self.leases.get(&lease).copied()
    }

    /// Moves the end of a lease that has not lapsed.
    pub(super) fn renew(&mut self, lease: &mut Lease, until_s: f64) {
        if let Some(flow) = self.leases.remove(lease) {
            lease.until_s_bits = until_s.to_bits();
            self.leases.insert(*lease, flow);
        }
    }

    pub(super) fn wake_if_sooner(&mut self, lease: Lease, waker: &Waker) {
        self.finishing.insert(lease.id, waker.clone());
    }

    pub(super) fn leave(&mut self, lease: Lease) {
        self.finishing.remove(&lease.id);
        if let Some(flow) =
            self.leases.remove(&lease).filter(|&flow| self.bottleneck.is_running(flow))
        {
            self.bottleneck.leave(flow);
            self.finishing.drain().for_each(|(_, waker)| waker.wake());
        }
    }
}
