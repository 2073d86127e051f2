//! The one fact that accounts for most of a wait.

use super::link::Passage;
use super::log::{is_delivery, rate_kbps};
use super::setting::Setting;
use super::wait::Wait;
use crate::results::RequestRow;

/// TCP is blamed when the link carried less than this share of what it could.
const BUSY_SHARE: f64 = 0.7;

/// In the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    NoRequest,
    Outage,
    Failures,
    RoundTrips,
    BelowLowestRung,
    Audio,
    /// Above the capacity and the last measured rate, and late even at that rate.
    ChoseTooHigh,
    LinkFell,
    Tcp,
    Rivals,
    SlowDelivery,
    LargeSegment,
    ShortBuffer,
}

impl Cause {
    pub(crate) fn of(wait: &Wait<'_>, link: &Passage, setting: &Setting) -> Self {
        let first = &wait.awaited[0];
        let chosen_kbps = first.bitrate_kbps;
        let measured_kbps = wait.recent().last().and_then(|it| rate_kbps(it));
        let capacity_is_below = |kbps: f64| link.capacity_kbps.is_some_and(|it| it < kbps);
        let has_fallen = measured_kbps.is_some_and(capacity_is_below);
        let is_lowest = setting.lowest_kbps.is_some_and(|kbps| chosen_kbps <= kbps);
        let was_too_high =
            !is_lowest && measured_kbps.is_some_and(|kbps| is_late_at(kbps, first, setting));

        // At a live stream's edge the link also waits for the encoder, so mean rates say little.
        let is_bulk = !setting.may_be_chunked;
        let used_kbps = link.own_kbps + link.other_track_kbps + link.rivals_kbps;
        let is_underused = link.capacity_kbps.is_some_and(|kbps| used_kbps < BUSY_SHARE * kbps);
        let is_slow = is_bulk && link.own_kbps < chosen_kbps;
        let is_crowded = is_slow || capacity_is_below(chosen_kbps + link.rivals_kbps);
        let arrived = wait.awaited.last().filter(|it| it.outcome == "complete");
        let is_large = arrived.zip(setting.segment_s).is_some_and(|(it, length_s)| {
            kbit(it) / length_s > link.own_kbps.max(it.bitrate_kbps) && it.bitrate_kbps > 0.0
        });

        let tests = [
            (Self::NoRequest, wait.unasked_s() > wait.length_s() / 2.0),
            (Self::Outage, link.outage_s >= link.length_s / 3.0),
            (Self::Failures, link.failing_s >= link.length_s / 3.0),
            (Self::RoundTrips, link.round_trips_s >= link.length_s / 2.0),
            (Self::BelowLowestRung, setting.lowest_kbps.is_some_and(capacity_is_below)),
            (Self::Audio, wait.is_for_audio()),
            (Self::ChoseTooHigh, was_too_high && capacity_is_below(chosen_kbps)),
            (Self::LinkFell, has_fallen && capacity_is_below(chosen_kbps)),
            (Self::Tcp, setting.has_tcp && is_bulk && is_underused),
            (Self::Rivals, link.rivals_kbps > used_kbps / 4.0 && is_crowded),
            (Self::SlowDelivery, is_slow),
            (Self::LargeSegment, is_bulk && is_large),
        ];
        tests.into_iter().find(|&(_, holds)| holds).map_or(Self::ShortBuffer, |(cause, _)| cause)
    }
}

fn kbit(request: &RequestRow) -> f64 {
    request.bytes as f64 / 125.0
}

/// Whether a request was for more than this rate, and would have emptied the buffer even at it.
fn is_late_at(kbps: f64, request: &RequestRow, setting: &Setting) -> bool {
    let size_kbit = match setting.segment_s {
        _ if is_delivery(request) => kbit(request),
        Some(length_s) => request.bitrate_kbps * length_s,
        None => return false,
    };
    request.bitrate_kbps > kbps && size_kbit / kbps > request.buffer_before_s
}
