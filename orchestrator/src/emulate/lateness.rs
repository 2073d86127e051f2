//! How late one player was by itself, whatever its link did.

use std::sync::{Mutex, MutexGuard, PoisonError};

use testbed_player::http::Clock;

use super::freezes::MAX_FREEZE_S;

/// Enough for an exact 99th percentile of 800 delays. With more, it errs on the late side.
const KEPT_DELAYS: usize = 8;

/// In emulated time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Lateness {
    /// How long its algorithm took to answer.
    pub(super) decision_s: f64,
    /// How late it woke for its deadlines.
    pub(super) deadline_s: f64,
}

/// A session's clock, which times the player that goes by it.
///
/// The driver reads the clock as it takes an event, and reports when it has handled the event.
/// The time between the two is the algorithm's.
pub(super) struct TimingClock<C> {
    clock: C,
    timings: Mutex<Timings>,
}

#[derive(Default)]
struct Timings {
    last_read_s: f64,
    /// The slowest answer for each segment, so that many quick reviews cannot hide a slow choice.
    decisions: Delays,
    slowest_of_segment_s: f64,
    segments_done: usize,
    deadlines: Delays,
    has_all_segments: bool,
}

impl<C: Clock> TimingClock<C> {
    pub(super) fn new(clock: C) -> Self {
        Self { clock, timings: Mutex::default() }
    }

    /// Notes that an event has been handled, with `segments_done` downloaded.
    pub(super) fn handled(&self, segments_done: usize, has_all_segments: bool) {
        let mut timings = self.timings();
        // What follows the last download, such as a plug-in saving its work, changes no figure.
        timings.has_all_segments = has_all_segments;
        if timings.has_all_segments {
            return;
        }
        if std::mem::replace(&mut timings.segments_done, segments_done) < segments_done {
            timings.end_segment();
        }
        let taken_s = self.clock.now_s() - timings.last_read_s;
        timings.slowest_of_segment_s = timings.slowest_of_segment_s.max(taken_s);
    }

    pub(super) fn into_lateness(self) -> Lateness {
        let mut timings = self.timings();
        timings.end_segment();
        Lateness { decision_s: timings.decisions.lag_s(), deadline_s: timings.deadlines.lag_s() }
    }

    fn timings(&self) -> MutexGuard<'_, Timings> {
        self.timings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<C: Clock> Clock for TimingClock<C> {
    fn now_s(&self) -> f64 {
        let now_s = self.clock.now_s();
        self.timings().last_read_s = now_s;
        now_s
    }

    fn read_s(&self) -> f64 {
        self.clock.now_s()
    }

    async fn sleep_until(&self, at_s: f64) {
        self.clock.sleep_until(at_s).await;
        let mut timings = self.timings();
        if !timings.has_all_segments {
            timings.deadlines.record(self.clock.now_s() - at_s);
        }
    }
}

impl Timings {
    fn end_segment(&mut self) {
        self.decisions.record(std::mem::take(&mut self.slowest_of_segment_s));
    }
}

/// The longest few, since a thousand players cannot afford a histogram each.
#[derive(Default)]
struct Delays {
    count: usize,
    /// The longest first.
    longest_s: [f64; KEPT_DELAYS],
}

impl Delays {
    fn record(&mut self, delay_s: f64) {
        self.count += 1;
        if let Some(place) = self.longest_s.iter().position(|&kept_s| delay_s > kept_s) {
            self.longest_s[place..].rotate_right(1);
            self.longest_s[place] = delay_s;
        }
    }

    /// The 99th percentile, as for a link. A delay as long as a freeze is never forgiven.
    fn lag_s(&self) -> f64 {
        let forgiven = if self.longest_s[0] > MAX_FREEZE_S { 0 } else { self.count / 100 };
        self.longest_s[forgiven.min(KEPT_DELAYS - 1)]
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// It moves only when it is told to, and oversleeps by a fixed time.
    #[derive(Clone, Default)]
    struct ManualClock {
        now_s: Arc<Mutex<f64>>,
        oversleep_s: f64,
    }

    impl Clock for ManualClock {
        fn now_s(&self) -> f64 {
            *self.now_s.lock().unwrap()
        }

        async fn sleep_until(&self, at_s: f64) {
            *self.now_s.lock().unwrap() = self.now_s().max(at_s + self.oversleep_s);
        }
    }

    /// Each segment lasts 4 s, and has 200 events. `answer_s` is how long its first one takes.
    async fn lateness(count: usize, oversleep_s: f64, answer_s: fn(usize) -> f64) -> Lateness {
        let manual = ManualClock { oversleep_s, ..ManualClock::default() };
        let clock = TimingClock::new(manual.clone());
        for segments_done in 0..=count {
            clock.sleep_until(segments_done as f64 * 4.0).await;
            for event in 0..200 {
                let taken_s = if event == 0 { answer_s(segments_done) } else { 0.0 };
                *manual.now_s.lock().unwrap() = clock.now_s() + taken_s;
                clock.handled(segments_done, segments_done == count);
            }
        }
        clock.sleep_until(count as f64 * 4.0).await;
        clock.into_lateness()
    }

    #[tokio::test]
    async fn slow_answers_and_late_wakings_are_told_apart() {
        let slow = lateness(10, 0.0, |_| 0.5).await;
        assert_eq!(slow, Lateness { decision_s: 0.5, deadline_s: 0.0 });
        let sleepy = lateness(10, 0.25, |_| 0.0).await;
        assert_eq!(sleepy, Lateness { decision_s: 0.0, deadline_s: 0.25 });
    }

    #[tokio::test]
    async fn a_slow_exit_after_the_last_segment_is_not_lateness() {
        let slow_exit = |segments_done| if segments_done == 10 { 60.0 } else { 0.0 };
        assert_eq!(lateness(10, 0.0, slow_exit).await, Lateness::default());
    }

    #[tokio::test]
    async fn one_slow_answer_in_a_hundred_is_forgiven_unless_it_is_a_freeze() {
        let once = lateness(100, 0.0, |segment| if segment == 7 { 0.5 } else { 0.0 }).await;
        let twice = lateness(100, 0.0, |segment| if segment < 2 { 0.5 } else { 0.0 }).await;
        let frozen = lateness(100, 0.0, |segment| if segment == 7 { 2.0 } else { 0.0 }).await;
        assert_eq!([once, twice, frozen].map(|it| it.decision_s), [0.0, 0.5, 2.0]);
    }
}
