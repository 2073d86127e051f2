//! A TCP reset in the middle of a body.

use super::{Break, FaultKind};

pub(super) static KIND: FaultKind = FaultKind {
    name: "reset",
    option: "after",
    strike: |fault, draw, effect| effect.add_cut(fault.after.unwrap_or(draw), Break::Reset),
};
