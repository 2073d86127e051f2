//! A body that is closed before its declared end.

use super::{Break, FaultKind};

pub(super) static KIND: FaultKind = FaultKind {
    name: "truncate",
    option: "after",
    strike: |fault, draw, effect| effect.add_cut(fault.after.unwrap_or(draw), Break::Close),
};
