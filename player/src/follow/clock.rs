//! Finds the time by which a DASH live stream's segments become available.

use std::time::SystemTime;

use http::Method;

use super::loader::{Loader, Reply};
use super::view::Trip;
use crate::manifest::{LiveMpd, TimeSource, unix_s};

/// A reading is out by up to half its round trip, so a slower one is taken again.
const GOOD_TRIP_S: f64 = 1.0;
pub(super) const MAX_READINGS: usize = 3;
/// Clocks that differ by less cannot be told apart by dates in whole seconds.
const TOLERANCE_S: f64 = 2.0;

/// The Unix time at which the session began, given that a server said `unix_s` during `trip`.
pub(super) fn start_from(unix_s: f64, trip: Trip) -> f64 {
    unix_s - trip.sent_s.midpoint(trip.answered_s)
}

/// Whether an MPD that is itself the clock came too slowly to go by.
pub(super) fn is_blurred(mpd: &LiveMpd, trip: Trip) -> bool {
    let is_direct = |source| matches!(source, &TimeSource::Direct(_));
    let is_the_clock = !mpd.time_sources.is_empty() && mpd.time_sources.iter().all(is_direct);
    is_the_clock && trip.answered_s - trip.sent_s > GOOD_TRIP_S
}

/// The Unix time at which the session began. `reply` is what brought the MPD.
pub(super) async fn start_unix_s(
    mpd: &LiveMpd,
    reply: &Reply,
    loader: &Loader<'_>,
) -> Result<f64, String> {
    let (mut requests, mut direct_unix_s) = (Vec::new(), None);
    for source in &mpd.time_sources {
        match source {
            TimeSource::Body(url) => requests.push((Method::GET, url)),
            TimeSource::Header(url) => requests.push((Method::HEAD, url)),
            TimeSource::Direct(unix_s) => direct_unix_s = Some(unix_s + reply.age_s),
        }
    }
    if requests.is_empty() {
        if let Some(unix_s) = direct_unix_s {
            return Ok(start_from(unix_s, reply.trip));
        }
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let start_unix_s = now.as_secs_f64() - (loader.now_s)();
        return check_own(start_unix_s, mpd, reply).map(|()| start_unix_s);
    }
    let read = |reply: &Reply| {
        let time = if reply.is_head { reply.date_unix_s } else { unix_s(&reply.text) };
        time.ok_or_else(|| "its answer holds no date; correct the MPD's UTCTiming".into())
    };
    let (mut best_trip_s, mut best_unix_s) = (f64::INFINITY, 0.0);
    for _ in 0..MAX_READINGS {
        let (unix_s, Reply { trip, .. }) = loader.load("the clock", &requests, read).await?;
        if trip.answered_s - trip.sent_s < best_trip_s {
            (best_trip_s, best_unix_s) = (trip.answered_s - trip.sent_s, start_from(unix_s, trip));
        }
        if best_trip_s <= GOOD_TRIP_S {
            break;
        }
    }
    Ok(best_unix_s)
}

/// Refuses this machine's clock if the server's dates contradict it.
fn check_own(start_unix_s: f64, mpd: &LiveMpd, reply: &Reply) -> Result<(), String> {
    let Trip { sent_s, answered_s } = reply.trip;
    let past = [reply.date_unix_s, mpd.published_unix_s].into_iter().flatten();
    let behind_s = past.map(|unix_s| unix_s - start_unix_s - answered_s).fold(0.0, f64::max);
    // A cache may keep the date of the first answer, and a date drops its fraction.
    let ahead_s = reply.date_unix_s.map_or(0.0, |it| start_unix_s + sent_s - it - reply.age_s);
    match (behind_s > TOLERANCE_S, ahead_s > TOLERANCE_S + 1.0) {
        (true, _) => Err(disagreement(-behind_s)),
        (_, true) => Err(disagreement(ahead_s)),
        _ => Ok(()),
    }
}

pub(super) fn disagreement(ahead_s: f64) -> String {
    format!(
        "this machine's clock seems to be {:.0} s {} the live stream's, so its latency cannot be measured; set both clocks, or give the MPD a UTCTiming element",
        ahead_s.abs(),
        if ahead_s > 0.0 { "ahead of" } else { "behind" }
    )
}
