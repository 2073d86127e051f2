//! The playback state machine. It has no I/O and no clock: events go in, and actions come out.

mod buffer;
mod types;

use std::borrow::Cow;
use std::sync::Arc;

pub use buffer::Buffer;
pub use types::{
    Action, Ending, Event, Outcome, Request, RequestOutcome, RequestRecord, Settings, Traffic,
};

use crate::Video;
use crate::abr::{Abr, Decision, Download, Progress, Review, State};

/// How often the algorithm may abandon a download.
const REVIEW_INTERVAL_S: f64 = 0.1;
const FIRST_BACKOFF_S: f64 = 0.1;
const MAX_BACKOFF_S: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// The buffer has no room for the next segment.
    Full {
        until_s: f64,
    },
    /// The rung is chosen, and the algorithm or a retry asked for a pause.
    Pausing {
        until_s: f64,
    },
    Fetching(Fetch),
    /// Everything is downloaded.
    Draining {
        until_s: f64,
    },
}

#[derive(Clone, Copy, Debug)]
struct Fetch {
    request: Request,
    requested_s: f64,
    buffer_before_s: f64,
    first_byte_s: Option<f64>,
    size_bytes: f64,
    review_s: f64,
    /// When to look for silence, and what had arrived at the last look.
    silence_check_s: f64,
    heard_bytes: f64,
}

/// One viewing of one video. Times count from the session's start.
///
/// A driver calls [`Self::handle`] with [`Event::Deadline`] whenever [`Self::deadline_s`] comes,
/// the first time at 0, and with the other events as its request proceeds.
pub struct Playback {
    video: Arc<Video>,
    abr: Option<Box<dyn Abr>>,
    settings: Settings,
    time_limit_s: f64,
    phase: Phase,
    buffer: Buffer,
    rung: usize,
    reason: Cow<'static, str>,
    waited_s: f64,
    failures: u32,
    previous: Option<Download>,
    /// The (rung, index) of each initialisation segment in hand.
    inits: Vec<(usize, usize)>,
    traffic: Traffic,
    requests: Vec<RequestRecord>,
    end: Option<(Ending, f64)>,
}

impl Playback {
    /// A session that has not begun. With no algorithm, it plays the lowest rung.
    pub fn new(video: Arc<Video>, abr: Option<Box<dyn Abr>>, settings: Settings) -> Self {
        Self {
            abr: abr.filter(|_| video.top_rung() > 0),
            time_limit_s: settings.time_limit_s.unwrap_or(10.0 * video.duration_s()),
            phase: Phase::Full { until_s: 0.0 },
            buffer: Buffer::new(video.bitrates_bps()[video.top_rung()]),
            rung: 0,
            reason: Cow::Borrowed("only rung"),
            waited_s: 0.0,
            failures: 0,
            previous: None,
            inits: Vec::new(),
            traffic: Traffic::default(),
            requests: Vec::new(),
            end: None,
            video,
            settings,
        }
    }

    /// The video being played.
    pub fn video(&self) -> &Video {
        &self.video
    }

    /// The buffer, with the scores so far.
    pub fn buffer(&self) -> &Buffer {
        &self.buffer
    }

    /// The totals of the requests that have ended.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// The last completed download.
    pub fn last_download(&self) -> Option<&Download> {
        self.previous.as_ref()
    }

    /// The rung most recently chosen.
    pub fn rung(&self) -> usize {
        self.rung
    }

    pub(crate) fn blocks(&self) -> bool {
        self.abr.as_ref().is_some_and(|abr| abr.blocks())
    }

    /// When the next [`Event::Deadline`] is due.
    #[inline]
    pub fn deadline_s(&self) -> f64 {
        let phase_s = match &self.phase {
            Phase::Full { until_s } | Phase::Pausing { until_s } | Phase::Draining { until_s } => {
                *until_s
            }
            Phase::Fetching(fetch) => fetch.review_s.min(fetch.silence_check_s),
        };
        phase_s.min(self.time_limit_s)
    }

    /// Takes the event that happened at `now_s`.
    #[inline]
    pub fn handle(&mut self, now_s: f64, event: Event) -> Action {
        if self.end.is_some() {
            return Action::Finish;
        }
        match (self.phase, event) {
            (Phase::Draining { until_s }, Event::Deadline { .. })
                if now_s >= until_s && until_s <= self.time_limit_s =>
            {
                self.finish(until_s, Ending::Played)
            }
            (phase, Event::Deadline { received_bytes }) if now_s >= self.time_limit_s => {
                if let Phase::Fetching(fetch) = phase {
                    self.close(now_s, &fetch, RequestOutcome::Unfinished, received_bytes as u64);
                }
                self.finish(now_s, Ending::TimedOut)
            }
            (Phase::Full { until_s }, Event::Deadline { .. }) if now_s >= until_s => {
                self.choose(now_s)
            }
            (Phase::Pausing { until_s }, Event::Deadline { .. }) if now_s >= until_s => {
                self.fetch(now_s)
            }
            (Phase::Fetching(fetch), Event::Deadline { received_bytes }) => {
                self.check(now_s, fetch, received_bytes)
            }
            (Phase::Fetching(fetch), Event::FirstByte { size_bytes }) => {
                self.begin_body(now_s, fetch, size_bytes)
            }
            (Phase::Fetching(fetch), Event::LastByte { size_bytes }) => {
                self.complete(now_s, &fetch, size_bytes)
            }
            (Phase::Fetching(fetch), Event::Failed { received_bytes, cause }) => {
                self.close(now_s, &fetch, RequestOutcome::Failed, received_bytes as u64);
                self.retry(now_s, &cause)
            }
            _ => Action::Continue,
        }
    }

    /// The result. A session that was not told to finish counts as failed at `now_s`.
    pub fn into_outcome(mut self, now_s: f64) -> Outcome {
        let (ending, ended_s) = self.end.unwrap_or((Ending::Failed("stopped early".into()), now_s));
        if let Some(last) =
            self.requests.last_mut().filter(|last| last.outcome != RequestOutcome::Complete)
        {
            last.stall_s = self.buffer.open_stall_s(ended_s);
        }
        Outcome {
            ending,
            ended_s,
            scores: self.buffer.scores(ended_s),
            traffic: self.traffic,
            requests: self.requests,
        }
    }

    /// The algorithm, if there is one, and what it is told.
    #[inline]
    fn adviser(&mut self, now_s: f64) -> Option<(&mut dyn Abr, State<'_>)> {
        let state = State {
            video: &self.video,
            now_s,
            segment: self.buffer.segments(),
            buffer_s: self.buffer.level_s(now_s),
            waited_s: self.waited_s,
            previous: self.previous.as_ref(),
        };
        Some((self.abr.as_deref_mut()?, state))
    }

    fn choose(&mut self, now_s: f64) -> Action {
        let Some((abr, state)) = self.adviser(now_s) else {
            return self.fetch(now_s);
        };
        match abr.choose(&state) {
            Ok(Decision { rung, pause_s, reason })
                if rung <= self.video.top_rung() && pause_s >= 0.0 =>
            {
                (self.rung, self.reason) = (rung, reason);
                if pause_s == 0.0 {
                    return self.fetch(now_s);
                }
                self.phase = Phase::Pausing { until_s: now_s + pause_s };
                Action::Continue
            }
            Ok(Decision { rung, pause_s, .. }) => {
                let top = self.video.top_rung();
                self.fail(
                    now_s,
                    format!(
                        "the algorithm chose rung {rung} of 0 to {top}, with a pause of {pause_s} s"
                    ),
                )
            }
            Err(error) => self.fail(now_s, error.0),
        }
    }

    #[inline]
    fn fetch(&mut self, now_s: f64) -> Action {
        let (segment, rung) = (self.buffer.segments(), self.rung);
        let init = self
            .video
            .init_index(segment, rung)
            .filter(|&index| !self.inits.contains(&(rung, index)));
        let request = Request { segment, rung, init };
        self.phase = Phase::Fetching(Fetch {
            request,
            requested_s: now_s,
            buffer_before_s: self.buffer.level_s(now_s),
            first_byte_s: None,
            size_bytes: 0.0,
            review_s: f64::INFINITY,
            silence_check_s: self.next_silence_check_s(now_s),
            heard_bytes: 0.0,
        });
        Action::Fetch(request)
    }

    #[inline]
    fn next_silence_check_s(&self, now_s: f64) -> f64 {
        self.settings.stall_timeout_s.map_or(f64::INFINITY, |timeout_s| now_s + timeout_s)
    }

    #[inline]
    fn begin_body(&mut self, now_s: f64, mut fetch: Fetch, size_bytes: Option<u64>) -> Action {
        let Request { segment, rung, init } = fetch.request;
        fetch.first_byte_s = Some(now_s);
        fetch.size_bytes =
            size_bytes.unwrap_or_else(|| self.video.size_bytes(segment, rung)).max(1) as f64;
        fetch.silence_check_s = self.next_silence_check_s(now_s);
        if rung > 0 && init.is_none() {
            fetch.review_s = now_s + REVIEW_INTERVAL_S;
        }
        self.phase = Phase::Fetching(fetch);
        Action::Continue
    }

    /// Looks at a download in flight: has it gone silent, and does the algorithm still want it?
    fn check(&mut self, now_s: f64, mut fetch: Fetch, received_bytes: f64) -> Action {
        if now_s >= fetch.silence_check_s {
            if received_bytes < fetch.heard_bytes + 1.0 {
                self.close(now_s, &fetch, RequestOutcome::Failed, received_bytes as u64);
                self.traffic.retries += 1;
                self.reason = Cow::Borrowed("retry: no bytes arrived");
                return self.fetch(now_s);
            }
            (fetch.silence_check_s, fetch.heard_bytes) =
                (self.next_silence_check_s(now_s), received_bytes);
        }
        if now_s >= fetch.review_s
            && let Some(first_byte_s) = fetch.first_byte_s
            && let Some((abr, state)) = self.adviser(now_s)
        {
            let progress = Progress {
                rung: fetch.request.rung,
                size_bytes: fetch.size_bytes.max(received_bytes),
                received_bytes,
                latency_s: first_byte_s - fetch.requested_s,
                elapsed_s: now_s - fetch.requested_s,
            };
            match abr.review(&state, &progress) {
                Ok(Review::Keep { for_s }) => {
                    fetch.review_s = next_review_s(first_byte_s, now_s, for_s)
                }
                Ok(Review::Abandon { rung }) if rung < progress.rung => {
                    self.close(now_s, &fetch, RequestOutcome::Abandoned, received_bytes as u64);
                    self.traffic.abandons += 1;
                    (self.rung, self.reason) = (rung, Cow::Borrowed("abandoned a higher rung"));
                    return self.fetch(now_s);
                }
                Ok(Review::Abandon { rung }) => {
                    let cause = format!(
                        "the algorithm abandoned rung {} for rung {rung}, which is not lower",
                        progress.rung
                    );
                    return self.fail(now_s, cause);
                }
                Err(error) => return self.fail(now_s, error.0),
            }
        }
        self.phase = Phase::Fetching(fetch);
        Action::Continue
    }

    fn complete(&mut self, now_s: f64, fetch: &Fetch, size_bytes: u64) -> Action {
        let Request { segment, rung, init } = fetch.request;
        self.failures = 0;
        if let Some(index) = init {
            self.inits.push((rung, index));
            self.close(now_s, fetch, RequestOutcome::Complete, size_bytes);
            return self.fetch(now_s);
        }

        let stall_s = self.buffer.push(now_s, &self.video, rung);
        self.close(now_s, fetch, RequestOutcome::Complete, size_bytes);
        if let Some(record) = self.requests.last_mut() {
            record.stall_s = stall_s;
        }
        let download = Download {
            rung,
            size_bytes,
            requested_s: fetch.requested_s,
            latency_s: fetch.first_byte_s.unwrap_or(now_s) - fetch.requested_s,
            elapsed_s: now_s - fetch.requested_s,
            stall_s,
        };
        self.previous = Some(download);
        if let Some((abr, state)) = self.adviser(now_s) {
            abr.completed(&state, &download);
        }

        let level_s = self.buffer.level_s(now_s);
        if segment + 1 == self.video.segment_count() {
            self.phase = Phase::Draining { until_s: now_s + level_s };
            return Action::Continue;
        }
        self.waited_s =
            (level_s + self.video.segment_s(segment + 1) - self.settings.max_buffer_s).max(0.0);
        if self.waited_s == 0.0 {
            return self.choose(now_s);
        }
        self.phase = Phase::Full { until_s: now_s + self.waited_s };
        Action::Continue
    }

    fn retry(&mut self, now_s: f64, cause: &str) -> Action {
        if self.failures == self.settings.retries {
            let (segment, attempts) = (self.buffer.segments(), self.failures + 1);
            return self.fail(
                now_s,
                format!("segment {segment} failed on each of {attempts} attempts: {cause}"),
            );
        }
        let backoff_s = (FIRST_BACKOFF_S * f64::from(self.failures).exp2()).min(MAX_BACKOFF_S);
        self.failures += 1;
        self.traffic.retries += 1;
        self.reason = Cow::Owned(format!("retry: {cause}"));
        self.phase = Phase::Pausing { until_s: now_s + backoff_s };
        Action::Cancel
    }

    /// Accounts for a request that has ended.
    #[inline]
    fn close(&mut self, now_s: f64, fetch: &Fetch, outcome: RequestOutcome, received_bytes: u64) {
        match outcome {
            RequestOutcome::Complete => self.traffic.useful_bytes += received_bytes,
            _ => self.traffic.wasted_bytes += received_bytes,
        }
        if self.settings.log_requests {
            self.requests.push(RequestRecord {
                request: fetch.request,
                reason: self.reason.clone(),
                requested_s: fetch.requested_s,
                first_byte_s: fetch.first_byte_s,
                ended_s: now_s,
                outcome,
                received_bytes,
                buffer_before_s: fetch.buffer_before_s,
                buffer_after_s: self.buffer.level_s(now_s),
                stall_s: 0.0,
            });
        }
    }

    fn fail(&mut self, now_s: f64, cause: String) -> Action {
        self.finish(now_s, Ending::Failed(cause))
    }

    fn finish(&mut self, now_s: f64, ending: Ending) -> Action {
        self.end = Some((ending, now_s));
        Action::Finish
    }
}

/// The next point on the review grid, skipping those that fall within `keep_for_s` of now.
#[inline]
fn next_review_s(first_byte_s: f64, now_s: f64, keep_for_s: f64) -> f64 {
    if keep_for_s == f64::INFINITY {
        return f64::INFINITY;
    }
    // The margins keep rounding from repeating a review or skipping one that could matter.
    let intervals = (now_s - first_byte_s + (keep_for_s - 1e-6).max(1e-6)) / REVIEW_INTERVAL_S;
    first_byte_s + (intervals as u64).saturating_add(1) as f64 * REVIEW_INTERVAL_S
}
