//! How a session would have gone on the lowest rung: from a simulation of that, or by arithmetic.

use std::ops::Range;

use testbed_player::Video;

use super::link::Capacity;
use super::log::{Log, is_delivery};
use super::setting::Setting;
use super::wait::{self, Wait};
use crate::results::{Row, SessionResult, Status};

/// The most that any session has.
const MAX_SEGMENTS: usize = 1_000_000;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Outlook {
    pub(crate) startup_s: f64,
    /// On the link's clock.
    pub(crate) stalls_s: Vec<Range<f64>>,
    pub(crate) stall_count: usize,
    pub(crate) status: Status,
    /// When it would have shown its last frame, or stopped.
    pub(crate) ended_s: f64,
}

/// Where an estimate takes over from what happened.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub(crate) at_s: f64,
    pub(crate) segment: usize,
    /// `None` before playback has begun.
    pub(crate) buffer_s: Option<f64>,
}

impl Outlook {
    pub(crate) fn simulated(result: SessionResult, setting: &Setting) -> Self {
        let SessionResult { row, requests, .. } = result;
        let log = Log::new(requests).unwrap_or_default();
        let played_out_s = log.video.last().map_or(0.0, |it| it.ended_s + it.buffer_after_s);
        let stopped_s = wait::ended_s(&row, &log, setting);
        Self {
            startup_s: row.startup_s.unwrap_or(0.0),
            stalls_s: Wait::stalls(&row, &log, setting).into_iter().map(|it| it.span_s).collect(),
            stall_count: row.rebuffer_count.unwrap_or(0) as usize,
            status: row.status,
            ended_s: if row.status == Status::Ok { played_out_s.max(stopped_s) } else { stopped_s },
        }
    }

    /// Our player on an ideal link with no faults, of which it always gets an equal share. With no
    /// `video`, sizes are nominal. It is `None` for a live stream, or if too little is recorded.
    pub(crate) fn estimated(
        start: Start,
        (row, log): (&Row, &Log),
        setting: &Setting,
        capacity: &Capacity,
        video: Option<&Video>,
    ) -> Option<Self> {
        if setting.is_live_stream || capacity.known_until_s.is_finite() {
            return None;
        }
        let (count, mean_s) = (setting.segment_count?.min(MAX_SEGMENTS), setting.segment_s?);
        let nominal = (mean_s, setting.lowest_kbps? * 125.0 * mean_s);
        let video = video.filter(|video| video.segment_count() == count);
        let audio_bytes = log.audio.iter().filter(|it| is_delivery(it)).map(|it| it.bytes as f64);
        let arrived_count = log.video.iter().filter(|it| is_delivery(it)).count().max(1);
        let audio_bytes = audio_bytes.sum::<f64>() / arrived_count as f64;
        let fullest_s =
            || log.video.iter().map(|it| it.buffer_after_s).fold(2.0 * mean_s, f64::max);
        let max_buffer_s = row.max_buffer_s.unwrap_or_else(fullest_s);

        let (trace, mut outlook) = (&capacity.trace, Self::default());
        let (mut now_s, mut dry_s) = (start.at_s, start.buffer_s.map(|it| start.at_s + it));
        for segment in start.segment..count {
            let own =
                |video: &Video| (video.segment_s(segment), video.size_bytes(segment, 0) as f64);
            let (length_s, bytes) = video.map_or(nominal, own);
            now_s = dry_s.map_or(now_s, |dry_s| now_s.max(dry_s + length_s - max_buffer_s));
            now_s += trace.rtt_s(now_s);
            let link_bytes = (bytes + audio_bytes) * row.players.max(1) as f64;
            now_s = trace.time_to_carry_s(trace.carried_bytes(now_s) + link_bytes).max(now_s);
            match dry_s {
                None => outlook.startup_s = now_s - start.at_s,
                Some(dry_s) if dry_s < now_s => outlook.stalls_s.push(dry_s..now_s),
                Some(_) => {}
            }
            dry_s = Some(dry_s.map_or(now_s, |dry_s| dry_s.max(now_s)) + length_s);
        }
        Some(Self { stall_count: outlook.stalls_s.len(), ended_s: dry_s?, ..outlook })
    }

    pub(crate) fn stalled_s(&self, within_s: &Range<f64>) -> f64 {
        let overlap_s = |it: &Range<f64>| it.end.min(within_s.end) - it.start.max(within_s.start);
        self.stalls_s.iter().map(overlap_s).filter(|&it| it > 0.0).fold(0.0, |sum, it| sum + it)
    }
}
