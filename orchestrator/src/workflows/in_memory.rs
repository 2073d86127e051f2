//! A simulated run that stores nothing, for other programs.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use super::run;
use crate::experiment::matrix::{Cell, Matrix};
use crate::results::{Engine, PendingCells, Row, SessionResult};
use crate::simulate::bound::Bounds;
use crate::simulate::cells;

pub(crate) struct InMemory {
    pub(crate) matrix: Arc<Matrix>,
    pub(crate) bounds: Bounds,
    log_requests: bool,
    interrupt: CancellationToken,
    results: Mutex<Vec<SessionResult>>,
}

/// Simulates a whole matrix on the current rayon pool.
pub(crate) fn rows(matrix: &Arc<Matrix>) -> Result<Vec<Row>> {
    let run = InMemory::new(Arc::clone(matrix), false, CancellationToken::new())?;
    run.simulate(&Vec::from_iter(0..matrix.cell_count()))?;
    Ok(run.take_results().into_iter().map(|result| result.row).collect())
}

impl InMemory {
    /// Finds any offline bounds, on the current rayon pool.
    pub(crate) fn new(
        matrix: Arc<Matrix>,
        log_requests: bool,
        interrupt: CancellationToken,
    ) -> Result<Self> {
        run::check(&matrix, Engine::Sim)?;
        let bounds = Bounds::compute(&matrix, &Vec::from_iter(0..matrix.cell_count()), &interrupt)?;
        Ok(Self { matrix, bounds, log_requests, interrupt, results: Mutex::default() })
    }

    /// Simulates some cells on the current rayon pool.
    pub(crate) fn simulate(&self, cells: &[usize]) -> Result<()> {
        let Self { matrix, log_requests, interrupt, .. } = self;
        let store = |cell: &Cell<'_>, results| {
            self.keep(cell, results);
            Ok(())
        };
        cells::run(PendingCells {
            matrix,
            cells,
            log_requests: *log_requests,
            interrupt,
            store: &store,
        })
    }

    /// Simulates one cell on this thread.
    pub(crate) fn simulate_here(&self, cell: usize) {
        let cell = self.matrix.cell(cell);
        self.keep(&cell, cells::run_cell(&cell, |player| cell.playback(player, self.log_requests)));
    }

    /// In matrix order.
    pub(crate) fn take_results(&self) -> Vec<SessionResult> {
        let mut results = self.results.lock().unwrap_or_else(PoisonError::into_inner);
        results.sort_by_cached_key(|result| result.row.session);
        std::mem::take(&mut results)
    }

    fn keep(&self, cell: &Cell<'_>, mut results: Vec<SessionResult>) {
        self.bounds.add_to(cell, &mut results);
        self.results.lock().unwrap_or_else(PoisonError::into_inner).extend(results);
    }
}
