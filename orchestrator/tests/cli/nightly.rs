//! Nightly histories.
