//! The list of algorithms.

use super::{Algorithm, bola, pensieve};

/// Every built-in algorithm, in the order in which they are listed.
pub static ALGORITHMS: &[&Algorithm] =
    &[&bola::BASIC, &bola::FINITE, &bola::BOLA_O, &bola::BOLA_U, &pensieve::PENSIEVE];
