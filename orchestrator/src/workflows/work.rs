//! The cells that a run has left: their bounds, their sessions, and the files that end the run.

use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use anyhow::Result;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use super::workers::Workers;
use crate::experiment::matrix::{Cell, Matrix};
use crate::present::live_sessions::LiveSessions;
use crate::present::progress::{Progress, Scale};
use crate::results::{self, PendingCells, RunWriter, SessionResult, StoredRun};
use crate::simulate::bound::Bounds;
use crate::support::output::{self, BARS, counted};
use crate::{emulate, present, simulate};

/// The files of more sessions than this may take over a second to write.
const MAX_QUICK_SESSIONS: usize = 20_000;

/// It owns what it needs, since workers that are interrupted outlive the run.
pub(super) struct Work {
    pub(super) matrix: Arc<Matrix>,
    pub(super) cells: Vec<usize>,
    pub(super) log_requests: bool,
    pub(super) may_poll: bool,
    pub(super) interrupt: CancellationToken,
    pub(super) live_sessions: Arc<LiveSessions>,
    /// `None` once the run is finished, after which such a worker stores nothing.
    pub(super) writer: RwLock<Option<RunWriter>>,
}

impl Work {
    /// Runs the cells live if there is a `runtime`, and otherwise simulates them.
    pub(super) fn run(
        self: &Arc<Self>,
        workers: &Workers,
        runtime: Option<&Runtime>,
        jobs: Option<usize>,
        dir: &Path,
    ) -> Result<()> {
        let work = Arc::clone(self);
        let bounds = workers.until_interrupted(move || {
            Bounds::compute(&work.matrix, &work.cells, &work.interrupt)
        })?;
        if self.log_requests {
            let mut networks = self.matrix.scenario.networks.iter().enumerate();
            networks
                .try_for_each(|(number, it)| results::write_capacity(dir, number, &it.trace))?;
        }
        if self.interrupt.is_cancelled() {
            // The bounds' bar may still be drawn, and a terminal that has gone is no error.
            let _ = BARS.clear();
            return Ok(());
        }
        let _progress = Progress::show(Arc::clone(&self.live_sessions), self.scale());
        let Some(runtime) = runtime else {
            let work = Arc::clone(self);
            return workers.until_interrupted(move || work.hand_to(&bounds, simulate::cells::run));
        };
        let speed = self.matrix.scenario.speed;
        let jobs = jobs.unwrap_or_else(|| emulate::default_live_jobs(&self.matrix, speed));
        self.hand_to(&bounds, |cells| {
            let live_sessions = Arc::clone(&self.live_sessions);
            runtime.block_on(emulate::cells::run(cells, jobs, self.may_poll, live_sessions))
        })
    }

    fn hand_to(
        &self,
        bounds: &Bounds,
        engine: impl FnOnce(PendingCells<'_>) -> Result<()>,
    ) -> Result<()> {
        let store = |cell: &Cell<'_>, mut results: Vec<SessionResult>| {
            bounds.add_to(cell, &mut results);
            results.iter().for_each(|result| self.live_sessions.count_ended(result.row.status));
            let writer = self.writer.read().unwrap_or_else(PoisonError::into_inner);
            writer.as_ref().map_or(Ok(()), |writer| writer.append(results))
        };
        engine(PendingCells {
            matrix: &self.matrix,
            cells: &self.cells,
            log_requests: self.log_requests,
            interrupt: &self.interrupt,
            store: &store,
        })
    }

    /// Closes the folder to further sessions, and writes its derived files.
    pub(super) fn finish(&self, workers: &Workers) -> Result<StoredRun> {
        let writer = self.writer.write().unwrap_or_else(PoisonError::into_inner).take();
        let run = writer.expect("a run is finished once").finish()?;
        if self.interrupt.is_cancelled() && run.rows.len() > MAX_QUICK_SESSIONS {
            output::note(format!(
                "Stopped with {} stored. Writing their report; a second Ctrl-C skips that",
                counted(run.rows.len(), "session")
            ));
        }
        workers.complete(|| present::derive_files(&run))?;
        Ok(run)
    }

    fn scale(&self) -> Scale {
        let scenario = &self.matrix.scenario;
        Scale {
            session_s: scenario.videos.iter().map(|video| video.content.duration_s()).sum::<f64>()
                / scenario.videos.len() as f64,
            buffer_s: scenario.max_buffers_s.iter().copied().fold(0.0, f64::max),
        }
    }
}
