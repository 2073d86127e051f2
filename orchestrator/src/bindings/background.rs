//! Work on other threads, while the calling one stays free to hear of Ctrl-C.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::library::Scenario;
use crate::workflows::in_memory::InMemory;

const POLL_EVERY: Duration = Duration::from_millis(50);

/// The program on whose thread a call was made.
pub trait Caller {
    /// Whether to give up, which then ends the call with an error.
    fn wants_to_stop(&self) -> bool;
}

/// Dropping it stops its work, and waits for none of it.
pub(super) struct Background<'a, C> {
    caller: &'a C,
    pool: ThreadPool,
    interrupt: CancellationToken,
    _stop_on_drop: DropGuard,
}

impl<'a, C: Caller> Background<'a, C> {
    /// With no `jobs`, it has a thread for each core.
    pub(super) fn new(caller: &'a C, jobs: Option<usize>) -> Result<Self> {
        // Without a handler, a panic would abort the caller's whole process.
        let pool = ThreadPoolBuilder::new().num_threads(jobs.unwrap_or(0)).panic_handler(drop);
        let interrupt = CancellationToken::new();
        let _stop_on_drop = interrupt.clone().drop_guard();
        Ok(Self { caller, pool: pool.build()?, interrupt, _stop_on_drop })
    }

    /// Reads the scenario's inputs, tunes its algorithms and finds its bounds.
    pub(super) fn prepare(&self, scenario: &Scenario, log_requests: bool) -> Result<Arc<InMemory>> {
        let (scenario, interrupt) = (scenario.clone(), self.interrupt.clone());
        let run = self.start(move || InMemory::new(scenario.matrix()?, log_requests, interrupt));
        self.wait(&run).map(Arc::new)
    }

    pub(super) fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Receiver<Result<T>> {
        let (sender, receiver) = mpsc::channel();
        self.pool.spawn(move || drop(sender.send(work())));
        receiver
    }

    pub(super) fn wait<T>(&self, work: &Receiver<Result<T>>) -> Result<T> {
        loop {
            match work.recv_timeout(POLL_EVERY) {
                Ok(done) => return done,
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => {
                    bail!("the simulator panicked, which is a bug")
                }
            }
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(!self.caller.wants_to_stop(), "interrupted");
        Ok(())
    }
}
