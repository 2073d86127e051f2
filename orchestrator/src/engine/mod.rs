//! The two engines. Both drive the same playback state machine: `live` over real sockets through
//! the proxy, and `sim` against the trace's arithmetic.

#[cfg(test)]
mod algorithm_tests;
mod budget;
mod freezes;
mod lanes;
pub(crate) mod live;
#[cfg(test)]
mod model_tests;
pub(crate) mod score;
pub(crate) mod sim;
mod simulator;

use anyhow::Result;
use tokio_util::sync::CancellationToken;

pub(crate) use budget::{default_live_jobs, raise_open_file_limit};
pub(crate) use lanes::single_lane;
pub(crate) use simulator::{SimulatorLab, simulate_alone};

use crate::matrix::{Cell, Matrix};
use crate::results::SessionResult;

/// The cells to run, and where their results go.
#[derive(Clone, Copy)]
pub(crate) struct Work<'a> {
    pub(crate) matrix: &'a std::sync::Arc<Matrix>,
    pub(crate) cells: &'a [usize],
    /// How many cells run at once.
    pub(crate) jobs: usize,
    pub(crate) log_requests: bool,
    /// Once cancelled, no further cell ends.
    pub(crate) interrupt: &'a CancellationToken,
    /// Takes each cell's results as it ends. An error stops the run.
    pub(crate) store: &'a (dyn Fn(&Cell<'_>, Vec<SessionResult>) -> Result<()> + Sync),
}
