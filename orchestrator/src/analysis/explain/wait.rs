//! The times for which a viewer waited, each with the requests that it waited for.

use std::ops::Range;

use super::log::{Log, is_delivery};
use super::setting::{Driver, Setting};
use crate::results::{RequestRow, Row, Status};

/// Times that are closer than this are the same, but for rounding.
const SAME_TIME_S: f64 = 1e-3;
/// How many earlier downloads are told of.
const REMEMBERED: usize = 3;

/// A stall, or the start-up.
pub(crate) struct Wait<'a> {
    /// On the link's clock.
    pub(crate) span_s: Range<f64>,
    /// The session ended first.
    pub(crate) is_open: bool,
    /// Every try at what was missing. It is never empty.
    pub(crate) awaited: &'a [RequestRow],
    /// The same, unless audio was missing: then the video's at that time.
    pub(crate) video: &'a [RequestRow],
    /// The video's requests before those.
    earlier: &'a [RequestRow],
}

impl<'a> Wait<'a> {
    /// In order. Real players' stalls may be missing, or several may be one.
    pub(crate) fn stalls(row: &Row, log: &'a Log, setting: &Setting) -> Vec<Self> {
        let is_ours = setting.driver != Driver::RealPlayer;
        let mut stalls = Vec::new();
        for track in log.tracks() {
            for (place, request) in track.iter().enumerate().filter(|(_, it)| it.stall_s > 0.0) {
                // An open stall is noted on whichever request was logged last, if on any.
                let may_be_open =
                    is_ours && place + 1 == track.len() && request.outcome != "complete";
                if !may_be_open {
                    let span_s = request.ended_s - request.stall_s..request.ended_s;
                    stalls.push(Self::new(span_s, &track[..=place], log));
                }
            }
        }
        stalls.sort_by(|a, b| a.span_s.end.total_cmp(&b.span_s.end));
        let open_s = row.rebuffer_s.unwrap_or(0.0) - stalls.iter().map(Self::length_s).sum::<f64>();
        if is_ours && open_s > SAME_TIME_S {
            let has_video = log.video.last().is_some_and(|it| it.buffer_after_s > 0.0);
            let track = if has_video && !log.audio.is_empty() { &log.audio } else { &log.video };
            let end_s = ended_s(row, log, setting);
            let open = || Self { is_open: true, ..Self::new(end_s - open_s..end_s, track, log) };
            stalls.extend((!track.is_empty()).then(open));
        }
        stalls
    }

    pub(crate) fn startup(row: &Row, log: &'a Log, setting: &Setting) -> Option<Self> {
        let first_s = log.video.first()?.requested_s;
        let from_s = if setting.driver == Driver::RealPlayer { first_s } else { setting.start_s };
        let to_s = from_s + row.startup_s?;
        let is_open = row.status != Status::Ok && to_s > log.ended_s() - SAME_TIME_S;
        let has_video =
            log.video.iter().any(|it| is_delivery(it) && it.ended_s < to_s - SAME_TIME_S);
        let has_audio =
            log.audio.iter().any(|it| is_delivery(it) && it.ended_s < to_s - SAME_TIME_S);
        let lacks_audio = has_video && !has_audio && !log.audio.is_empty();
        let track = if lacks_audio { &log.audio } else { &log.video };
        let last = track.partition_point(|it| it.ended_s < to_s - SAME_TIME_S).min(track.len() - 1);
        Some(Self { is_open, ..Self::new(from_s..to_s, &track[..=last], log) })
    }

    /// `track` ends with the request that ended the wait.
    fn new(span_s: Range<f64>, track: &'a [RequestRow], log: &'a Log) -> Self {
        let (mut earlier, awaited) = last_tries(track, span_s.start);
        let mut video = awaited;
        if awaited[0].kind.starts_with("audio") {
            let begun = log.video.partition_point(|it| it.requested_s <= awaited[0].requested_s);
            (earlier, video) = last_tries(&log.video[..begun], f64::INFINITY);
        }
        Self { span_s, is_open: false, awaited, video, earlier }
    }

    pub(crate) fn length_s(&self) -> f64 {
        self.span_s.end - self.span_s.start
    }

    pub(crate) fn is_for_audio(&self) -> bool {
        self.awaited[0].kind.starts_with("audio")
    }

    /// From the first of its requests to its end.
    pub(crate) fn fetching_s(&self) -> Range<f64> {
        self.awaited[0].requested_s.min(self.span_s.end)..self.span_s.end
    }

    /// How much of it passed before the first of its requests, or after the last had arrived.
    pub(crate) fn unasked_s(&self) -> f64 {
        let last = self.awaited.last().filter(|last| is_delivery(last));
        let after_s =
            last.map_or(0.0, |last| self.span_s.end - last.ended_s.max(self.span_s.start));
        (self.fetching_s().start - self.span_s.start).max(0.0) + after_s.max(0.0)
    }

    /// The last few segments that had arrived by then, the latest last.
    pub(crate) fn recent(&self) -> Vec<&'a RequestRow> {
        let arrived = self.earlier.iter().rev().filter(|it| is_delivery(it));
        let mut recent: Vec<_> = arrived.take(REMEMBERED).collect();
        recent.reverse();
        recent
    }
}

/// Splits off the tries at the last segment, and any segments that arrived after `from_s`.
fn last_tries(track: &[RequestRow], from_s: f64) -> (&[RequestRow], &[RequestRow]) {
    let before = &track[..track.len().saturating_sub(1)];
    // A live stream's chunks may have played from a request that a jump then cut short.
    let has_played =
        |it: &RequestRow| is_delivery(it) || (it.outcome == "unfinished" && it.stall_s > 0.0);
    let is_past = |it: &RequestRow| has_played(it) && it.ended_s <= from_s + SAME_TIME_S;
    track.split_at(before.iter().rposition(is_past).map_or(0, |place| place + 1))
}

/// When a session that did not play to its end stopped. A time limit may pass between requests.
pub(super) fn ended_s(row: &Row, log: &Log, setting: &Setting) -> f64 {
    let limit_s = setting.time_limit_s.filter(|_| row.status == Status::Timeout);
    limit_s.map_or(0.0, |limit_s| setting.start_s + limit_s).max(log.ended_s())
}
