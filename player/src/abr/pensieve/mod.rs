//! Pensieve: a neural policy, trained for one ladder and one buffer.
//!
//! The public items are what a trainer and a run's record need. To play, take `pensieve` from
//! [`ALGORITHMS`](super::ALGORITHMS).
//!
//! The state and the network's layout are the original's, with three exceptions. The first layer
//! has 32 dense units for each group by default, where the original has 128 (its paper's
//! convolutions act as dense layers in its released code). Inputs are on logarithmic scales set by
//! the ladder, and capped, where the original's are in fixed units. And the number of segments
//! left is fed in as the paper intends, where the released code feeds a segment size in its place.

mod agent;
mod network;
pub(super) mod observer;
mod policy;
mod state;
mod weights;

use std::sync::Arc;

pub use agent::{Choice, Explorer};
pub use network::Network;
pub use policy::Policy;

use super::{AbrError, Algorithm, Factory, Kind, Param, Params, Setting};
use agent::Agent;

const WEIGHTS: Param = Param::textual(
    "weights",
    Kind::Path,
    "A file from `testbed train`; by default, stored or shipped weights that fit the ladder",
);
const GREEDY: Param =
    Param::flag("greedy", false, "Take the likeliest rung, in place of drawing one");

pub(super) static PENSIEVE: Algorithm = Algorithm {
    name: "pensieve",
    summary: "A neural policy trained by reinforcement learning",
    source: "Mao, Netravali and Alizadeh, SIGCOMM 2017",
    params: &[WEIGHTS, GREEDY],
    prepare,
};

impl Policy {
    /// The policy that `pensieve` plays when no `weights` are named: a stored or a shipped one.
    pub fn fitting(setting: &Setting<'_>) -> Result<Self, AbrError> {
        weights::fitting(setting).map(|found| found.policy)
    }
}

fn prepare(params: &Params, setting: &Setting<'_>) -> Result<Factory, AbrError> {
    let weights::Found { name, policy } = match params.path(&WEIGHTS) {
        Some(path) => weights::named(path, setting)?,
        None => weights::fitting(setting)?,
    };
    let (policy, draws) = (Arc::new(policy), !params.flag(&GREEDY));
    Ok(Arc::new(move |seed| {
        Ok(Box::new(Agent::new(Arc::clone(&policy), name.clone(), draws.then_some(seed))))
    }))
}
