//! What results add up to: means, intervals, expectations and comparisons.

pub(crate) mod aggregate;
pub(crate) mod compare;
pub(crate) mod expect;
pub(crate) mod explain;
pub(crate) mod ranking;
mod significance;
pub(crate) mod statistics;
