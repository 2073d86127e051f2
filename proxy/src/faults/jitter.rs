//! A round trip that is longer by a uniform random amount.

use super::FaultKind;

pub(super) static KIND: FaultKind = FaultKind {
    name: "jitter",
    option: "max",
    strike: |fault, draw, effect| effect.extra_rtt_s += draw * fault.max_s,
};
