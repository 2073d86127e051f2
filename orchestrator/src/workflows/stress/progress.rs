//! Shows how far a search has got, on standard error.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::judge::Judge;
use crate::experiment::unit::Unit;
use crate::support::output::{self, BARS, span};

const REFRESH: Duration = Duration::from_millis(200);
/// A log that is not a terminal gets an early estimate, and then a line now and then.
const FIRST_PLAIN_LINE: Duration = Duration::from_secs(2);
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);

/// The display lasts until this is dropped.
pub(super) struct Progress {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Progress {
    pub(super) fn show(judge: Arc<Judge>, budget: usize, unit: Unit) -> Result<Self> {
        let look = ProgressStyle::with_template("{bar:30.cyan/dim} {percent:>3}%  {msg}")?;
        let bar = BARS.add(ProgressBar::new(budget as u64).with_style(look.progress_chars("━╸─")));
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            let (started, mut next_line) = (Instant::now(), FIRST_PLAIN_LINE);
            while stopped.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let status = status(&judge, budget, unit, started.elapsed());
                if bar.is_hidden() && started.elapsed() >= next_line {
                    next_line += PLAIN_INTERVAL;
                    output::note(&status);
                }
                bar.set_position(judge.play_count().min(budget) as u64);
                bar.set_message(status);
            }
            bar.finish_and_clear();
        });
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn status(judge: &Judge, budget: usize, unit: Unit, elapsed: Duration) -> String {
    let (done, gap) = (judge.play_count(), judge.leader().map(|leader| leader.least_gap));
    let stage = match budget.checked_sub(done) {
        _ if done == 0 => format!("0 of {budget} plays done"),
        Some(left) => {
            let left_s = elapsed.as_secs_f64() * left as f64 / done as f64;
            format!(
                "{done} of {budget} plays done, {} left before shrinking and checking",
                span(left_s)
            )
        }
        // Only a trace with a gap is shrunk.
        None if gap.is_some_and(|gap| gap > 0.0) => "Shrinking and checking".into(),
        None => "Finishing the search".into(),
    };
    match gap {
        Some(gap) => format!("{stage}; the best gap so far is {}", unit.show(gap)),
        None => stage,
    }
}
