//! What is to be run: inputs, scenarios and their matrix of sessions. Nothing here runs anything.

pub(crate) mod address;
pub(crate) mod figure;
pub(crate) mod input;
pub(crate) mod limits;
pub(crate) mod matrix;
pub(crate) mod scenario;
pub(crate) mod sweep_point;
#[cfg(test)]
mod tests;
pub(crate) mod unit;
