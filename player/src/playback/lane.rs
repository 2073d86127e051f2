//! One track's requests, which follow each other: the latest, its retries, and their log.

use std::borrow::Cow;

use super::fetch::Fetch;
use super::{Action, Playback, RequestOutcome, RequestRecord};
use crate::{Request, Track};

const FIRST_BACKOFF_S: f64 = 0.1;
const MAX_BACKOFF_S: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Lane {
    /// The latest request.
    pub(super) fetch: Fetch,
    pub(super) reason: Cow<'static, str>,
    /// Kept only if requests are logged.
    pub(super) forecast_bps: Option<f64>,
    failures: u32,
    /// The (rung, index) of each initialisation segment in hand.
    inits: Vec<(usize, usize)>,
}

impl Lane {
    pub(super) fn new(reason: &'static str) -> Self {
        Self {
            fetch: Fetch::new(Request { segment: 0, rung: 0, init: None }, 0.0, 0.0, None),
            reason: Cow::Borrowed(reason),
            forecast_bps: None,
            failures: 0,
            inits: Vec::new(),
        }
    }

    /// Notes that the request succeeded, and says if it was for an initialisation segment.
    #[inline]
    pub(super) fn succeed(&mut self) -> bool {
        let Request { rung, init, .. } = self.fetch.request;
        self.failures = 0;
        self.inits.extend(init.map(|index| (rung, index)));
        init.is_some()
    }
}

impl Playback {
    /// Asks for a segment or, if that is not in hand, for the initialisation segment that it needs.
    #[inline]
    pub(super) fn open(&mut self, track: Track, now_s: f64, wanted: Request) -> Action {
        let lane = &mut self.lanes[track as usize];
        let init = wanted.init.filter(|&index| !lane.inits.contains(&(wanted.rung, index)));
        let request = Request { init, ..wanted };
        lane.fetch =
            Fetch::new(request, now_s, self.buffer.level_s(now_s), self.settings.stall_timeout_s);
        Action::Fetch(request)
    }

    /// Gives up a request that has gone silent, and says if it did.
    #[inline]
    pub(super) fn drop_if_silent(&mut self, track: Track, now_s: f64, received_bytes: f64) -> bool {
        let is_silent = self.lanes[track as usize].fetch.has_gone_silent(now_s, received_bytes)
            && now_s >= self.settings.stall_timeout_from_s;
        if is_silent {
            self.close(track, now_s, RequestOutcome::Failed, received_bytes as u64);
            self.traffic.retries += 1;
            self.lanes[track as usize].reason = Cow::Borrowed("retry: no bytes arrived");
        }
        is_silent
    }

    /// When to repeat a request that failed. With no retries left, the session fails.
    pub(super) fn back_off(&mut self, track: Track, now_s: f64, cause: &str) -> Option<f64> {
        let lane = &mut self.lanes[track as usize];
        if lane.failures == self.settings.retries {
            let (segment, attempts) = (lane.fetch.request.segment, lane.failures + 1);
            let kind = if track == Track::Audio { "audio segment" } else { "segment" };
            self.fail(
                now_s,
                format!("{kind} {segment} failed on each of {attempts} attempts: {cause}"),
            );
            return None;
        }
        let backoff_s = (FIRST_BACKOFF_S * f64::from(lane.failures).exp2()).min(MAX_BACKOFF_S);
        lane.failures += 1;
        lane.reason = Cow::Owned(format!("retry: {cause}"));
        self.traffic.retries += 1;
        Some(now_s + backoff_s)
    }

    /// Notes a stall that a track's bytes have ended.
    #[inline]
    pub(super) fn note_stall(&mut self, track: Track, stall_s: f64) {
        self.lanes[track as usize].fetch.stall_s += stall_s;
        self.unreported_stall_s += stall_s;
    }

    /// Accounts for a request that has ended.
    #[inline]
    pub(super) fn close(
        &mut self,
        track: Track,
        now_s: f64,
        outcome: RequestOutcome,
        received_bytes: u64,
    ) {
        match outcome {
            RequestOutcome::Complete => self.traffic.useful_bytes += received_bytes,
            _ => self.traffic.wasted_bytes += received_bytes,
        }
        if self.settings.log_requests {
            self.log(track, now_s, outcome, received_bytes);
        }
    }

    #[cold]
    fn log(&mut self, track: Track, now_s: f64, outcome: RequestOutcome, received_bytes: u64) {
        self.look_at_edge(now_s);
        let Lane { fetch, reason, forecast_bps, .. } = &self.lanes[track as usize];
        self.requests.push(RequestRecord {
            request: fetch.request,
            reason: reason.clone(),
            requested_s: fetch.requested_s,
            first_byte_s: fetch.first_byte_s,
            ended_s: now_s,
            outcome,
            received_bytes,
            buffer_before_s: fetch.buffer_before_s,
            buffer_after_s: self.buffer.level_s(now_s),
            stall_s: fetch.stall_s,
            track,
            rate_bps: None,
            live: self.live_state().copied(),
            forecast_bps: *forecast_bps,
        });
    }
}
