//! The offline bound: the most utility that any algorithm could reach.

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use crate::matrix::{Cell, Matrix};

/// The bounds that some cells need.
#[derive(Default)]
pub(crate) struct Bounds {}

impl Bounds {
    /// Computes on the current rayon pool, and returns early once interrupted.
    pub(crate) fn compute(
        _matrix: &Matrix,
        _cells: &[usize],
        _interrupt: &CancellationToken,
    ) -> Result<Self> {
        Ok(Self {})
    }

    /// The bound for one of a cell's players.
    pub(crate) fn of(&self, _cell: &Cell<'_>, _player: usize) -> Option<f64> {
        None
    }
}
