//! Timers finer than tokio's milliseconds, on Linux.
//!
//! Each thread has one timerfd, which its own runtime polls. A timer thread would be simpler, but on
//! a virtual machine, waking one core from another can take longer than the wait itself.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::OwnedFd;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

thread_local! {
    /// Weak, so that it goes with the runtime that drives it.
    static QUEUE: RefCell<Weak<Queue>> = const { RefCell::new(Weak::new()) };
}

struct Queue {
    timerfd: AsyncFd<OwnedFd>,
    sleepers: Mutex<Sleepers>,
}

#[derive(Default)]
struct Sleepers {
    by_deadline: BTreeMap<(Instant, u64), Waker>,
    next_id: u64,
    /// When the timerfd will fire.
    armed_for: Option<Instant>,
}

impl Queue {
    fn of_this_thread() -> io::Result<Arc<Self>> {
        if let Some(queue) = QUEUE.with_borrow(Weak::upgrade) {
            return Ok(queue);
        }
        let timerfd = rustix::time::timerfd_create(
            TimerfdClockId::Monotonic,
            TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
        )?;
        #[allow(deprecated, reason = "it is unsound only for descriptors that it does not own")]
        let timerfd = AsyncFd::with_interest(timerfd, Interest::READABLE)?;
        let queue = Arc::new(Self { timerfd, sleepers: Mutex::default() });
        QUEUE.set(Arc::downgrade(&queue));
        tokio::spawn(Arc::clone(&queue).drive());
        Ok(queue)
    }

    async fn drive(self: Arc<Self>) {
        while let Ok(mut fired) = self.timerfd.readable().await {
            // Setting a timerfd resets it, so it never needs to be read.
            fired.clear_ready();
            let (mut sleepers, now) = (self.sleepers(), Instant::now());
            while let Some(first) = sleepers.by_deadline.first_entry()
                && first.key().0 <= now
            {
                first.remove().wake();
            }
            sleepers.armed_for = None;
            self.arm(&mut sleepers);
        }
    }

    fn arm(&self, sleepers: &mut Sleepers) {
        let Some((&(earliest, _), _)) = sleepers.by_deadline.first_key_value() else { return };
        if sleepers.armed_for.is_none_or(|armed_for| earliest < armed_for) {
            // A wait of zero would disarm it.
            let wait =
                earliest.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1));
            let it_value =
                Timespec { tv_sec: wait.as_secs() as _, tv_nsec: wait.subsec_nanos() as _ };
            let once = Itimerspec { it_value, it_interval: Timespec::default() };
            rustix::time::timerfd_settime(&self.timerfd, TimerfdTimerFlags::empty(), &once)
                .expect("the timerfd is open, and the time is valid");
            sleepers.armed_for = Some(earliest);
        }
    }

    fn sleepers(&self) -> MutexGuard<'_, Sleepers> {
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A future that is ready at a deadline.
pub(super) struct Timer {
    queue: Arc<Queue>,
    key: (Instant, u64),
}

impl Timer {
    /// `None` if the system will not give a timer.
    pub(super) fn at(deadline: Instant) -> Option<Self> {
        let queue = Queue::of_this_thread().ok()?;
        let mut sleepers = queue.sleepers();
        sleepers.next_id += 1;
        let key = (deadline, sleepers.next_id);
        drop(sleepers);
        Some(Self { queue, key })
    }
}

impl Future for Timer {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.key.0 <= Instant::now() {
            return Poll::Ready(());
        }
        let mut sleepers = self.queue.sleepers();
        sleepers.by_deadline.insert(self.key, cx.waker().clone());
        self.queue.arm(&mut sleepers);
        Poll::Pending
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.queue.sleepers().by_deadline.remove(&self.key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn every_timer_fires_and_none_early_whatever_the_order() {
        let mut timers = tokio::task::JoinSet::new();
        for wait_us in [9000, 0, 3000, 3000, 100, 20_000, 1] {
            let deadline = Instant::now() + Duration::from_micros(wait_us);
            timers.spawn(async move {
                // A timer that is set and then dropped must not strand the others.
                tokio::select! {
                    biased;
                    () = Timer::at(deadline - Duration::from_micros(50)).unwrap() => {}
                    () = std::future::ready(()) => {}
                }
                Timer::at(deadline).unwrap().await;
                assert!(Instant::now() >= deadline);
            });
        }
        assert_eq!(timers.join_all().await.len(), 7);
    }
}
