//! Pensieve: a neural policy, trained for one ladder and one buffer.

use super::{AbrError, Algorithm};

pub(super) static PENSIEVE: Algorithm = Algorithm {
    name: "pensieve",
    summary: "A neural policy trained by reinforcement learning",
    source: "Mao, Netravali and Alizadeh, SIGCOMM 2017",
    params: &[],
    prepare: |_, _| Err(AbrError("there are no trained weights for this ladder".into())),
};
