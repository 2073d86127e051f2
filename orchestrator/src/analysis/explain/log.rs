//! A session's requests, by track.

use anyhow::{Result, ensure};

use crate::results::RequestRow;

/// No session lasts this long, and the arithmetic holds below it.
const MAX_TIME_S: f64 = 1e12;

/// Each track's requests are in the order in which they ended.
#[derive(Default)]
pub(crate) struct Log {
    pub(crate) video: Vec<RequestRow>,
    pub(crate) audio: Vec<RequestRow>,
}

impl Log {
    pub(crate) fn new(mut requests: Vec<RequestRow>) -> Result<Self> {
        for request in &requests {
            let RequestRow { requested_s, ended_s, stall_s, buffer_before_s, .. } = *request;
            let times_s = [requested_s, ended_s, stall_s, buffer_before_s, request.buffer_after_s];
            let mut times_s = times_s.into_iter().chain(request.first_byte_s);
            ensure!(
                times_s.all(|time_s| time_s.abs() < MAX_TIME_S),
                "a request for segment {} has a time that cannot be",
                request.segment
            );
        }
        requests.sort_by(|a, b| a.ended_s.total_cmp(&b.ended_s));
        let (audio, video) = requests.into_iter().partition(|it| it.kind.starts_with("audio"));
        Ok(Self { video, audio })
    }

    pub(super) fn tracks(&self) -> [&[RequestRow]; 2] {
        [&self.video, &self.audio]
    }

    pub(super) fn ended_s(&self) -> f64 {
        self.tracks().iter().filter_map(|it| it.last()).fold(0.0, |end_s, it| it.ended_s.max(end_s))
    }

    /// The median wait for a first byte.
    pub(crate) fn round_trip_s(&self) -> f64 {
        let waits_s = self.video.iter().filter_map(|it| Some(it.first_byte_s? - it.requested_s));
        let mut waits_s: Vec<f64> = waits_s.collect();
        waits_s.sort_by(f64::total_cmp);
        waits_s.get(waits_s.len() / 2).map_or(0.0, |wait_s| wait_s.max(0.0))
    }
}

/// Whether it brought a whole segment, and not only what initialises one.
pub(super) fn is_delivery(request: &RequestRow) -> bool {
    request.outcome == "complete" && !request.kind.ends_with("init")
}

/// What our player measured, or else the body's size over its time.
pub(crate) fn rate_kbps(request: &RequestRow) -> Option<f64> {
    let timed_kbps =
        || Some(request.bytes as f64 / 125.0 / (request.ended_s - request.first_byte_s?));
    request.throughput_kbps.or_else(timed_kbps).filter(|kbps| kbps.is_finite())
}
