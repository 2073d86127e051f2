//! An error status in place of the response.

use super::FaultKind;

pub(super) static KIND: FaultKind = FaultKind {
    name: "status",
    option: "status",
    strike: |fault, _draw, effect| effect.status = effect.status.or(Some(fault.status)),
};
