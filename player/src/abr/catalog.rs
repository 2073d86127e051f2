//! The list of algorithms.

use super::{
    Algorithm, bba0, bba2, bola, bola_e, dynamic, elastic, external, festive, mpc, oboe, panda,
    pensieve, throughput,
};

/// Every built-in algorithm, in the order in which they are listed.
pub static ALGORITHMS: &[&Algorithm] = &[
    &bola::BASIC,
    &bola::FINITE,
    &bola::BOLA_O,
    &bola::BOLA_U,
    &elastic::ELASTIC,
    &panda::PANDA,
    &mpc::MPC,
    &mpc::ROBUST_MPC,
    &pensieve::PENSIEVE,
    &festive::FESTIVE,
    &bba0::BBA_0,
    &bba2::BBA_2,
    &oboe::OBOE,
    &throughput::THROUGHPUT,
    &bola_e::BOLA_E,
    &dynamic::DYNAMIC,
    &external::EXTERNAL,
];
