//! A body that goes silent until the client gives up.

use super::{Break, FaultKind};

pub(super) static KIND: FaultKind = FaultKind {
    name: "stall",
    option: "after",
    strike: |fault, draw, effect| effect.add_cut(fault.after.unwrap_or(draw), Break::Hang),
};
