//! The list of algorithms.

use super::{
    Algorithm, bba0, bba2, bola, bola_e, dynamic, elastic, external, festive, l2a, lol_plus, mpc,
    oboe, panda, pensieve, stallion, throughput,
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
    &l2a::L2A_LL,
    &lol_plus::LOL_PLUS,
    &stallion::STALLION,
    &external::EXTERNAL,
];
