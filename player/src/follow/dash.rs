//! Keeps a session's copy of an MPD up to date.

use super::clock;
use super::loader::{Loader, Reply};
use super::view::{Known, Trip};
use crate::live::LiveSettings;
use crate::manifest::{LiveMpd, LiveStream};

/// dash.js's least time between timed refreshes.
const MIN_UPDATE_S: f64 = 1.0;
/// The least time between refreshes for a segment that is overdue.
const MIN_GAP_S: f64 = 0.1;
/// A longer update period is no excuse for listing nothing new.
const MAX_EXCUSED_S: f64 = 30.0;
/// For an MPD whose window is 0, as ffmpeg's is until its first segment is whole.
const ASSUMED_WINDOW_SEGMENTS: f64 = 4.0;

/// A session's first copy of an MPD, and the edge by its clock.
pub(super) struct Joined {
    mpd: LiveMpd,
    reply: Reply,
    pub(super) origin_unix_s: f64,
    pub(super) edge_at_start_s: f64,
}

pub(super) async fn join(
    stream: &LiveStream,
    has_audio: bool,
    loader: &Loader<'_>,
) -> Result<Joined, String> {
    let parse = |text: &str, url: &_| LiveMpd::parse(text, url, stream.ladder(), has_audio);
    let (mut mpd, mut reply) = loader.manifest(&stream.url, parse).await?;
    for _ in 1..clock::MAX_READINGS {
        if clock::is_blurred(&mpd, reply.trip) {
            (mpd, reply) = loader.manifest(&stream.url, parse).await?;
        }
    }
    let origin_unix_s =
        mpd.origin_unix_s.ok_or("the live stream ended before the session began")?;
    let edge_at_start_s = clock::start_unix_s(&mpd, &reply, loader).await? - origin_unix_s;
    Ok(Joined { mpd, reply, origin_unix_s, edge_at_start_s })
}

/// Returns once the MPD is final. An error fails the session.
pub(super) async fn follow(
    stream: &LiveStream,
    settings: LiveSettings,
    has_audio: bool,
    loader: &Loader<'_>,
) -> Result<(), String> {
    let Joined { mut mpd, mut reply, origin_unix_s, edge_at_start_s } =
        join(stream, has_audio, loader).await?;
    let parse = |text: &str, url: &_| LiveMpd::parse(text, url, stream.ladder(), has_audio);
    loader.view.lock().is_clock_unchecked = mpd.time_sources.is_empty();
    let (mut url, gap_s) = (stream.url.clone(), stream.video.typical_segment_s() / 2.0);
    loop {
        if has_restarted(stream, &mpd, origin_unix_s) {
            return Err("the MPD's availabilityStartTime has changed, so the live stream has started afresh; run again once its encoder is steady".into());
        }
        let (update_s, sent_s) = (mpd.update_s, reply.trip.sent_s);
        url = mpd.location.take().unwrap_or(url);
        let is_final = mpd.schedules.iter().all(|schedule| schedule.is_final);
        take(&mut loader.view.lock(), mpd, reply.trip, edge_at_start_s, settings)?;
        if is_final {
            return Ok(());
        }
        let is_due = |now_s: f64| {
            let is_timed = update_s.is_some_and(|it| now_s >= sent_s + it.max(MIN_UPDATE_S));
            let is_wanted = now_s >= sent_s + gap_s.max(MIN_GAP_S)
                && is_wanted(&loader.view.lock(), edge_at_start_s + now_s);
            (is_timed || is_wanted).then_some(())
        };
        loader.wait_for(is_due).await;
        loader.view.lock().has_retried = false;
        (mpd, reply) = loader.manifest(&url, parse).await?;
    }
}

/// Whether a copy counts from another time than the first did.
pub(super) fn has_restarted(stream: &LiveStream, mpd: &LiveMpd, origin_unix_s: f64) -> bool {
    let slack_s = stream.video.typical_segment_s() / 2.0;
    mpd.origin_unix_s.is_some_and(|it| (it - origin_unix_s).abs() > slack_s)
}

/// Whether the player waits for a segment that should be listed by now, or has had one fail. With
/// a numbered template, that is the only sign that the stream has ended.
fn is_wanted(known: &Known, edge_s: f64) -> bool {
    let is_overdue =
        |list: usize| known.lists[list].schedule.next_due_s().is_none_or(|it| it <= edge_s);
    known.has_retried || known.needs.iter().flatten().any(|it| it.is_unmet && is_overdue(it.list))
}

/// Puts a copy in place, unless it shows that the stream has stopped or that the clock is wrong.
pub(super) fn take(
    known: &mut Known,
    mpd: LiveMpd,
    trip: Trip,
    edge_at_start_s: f64,
    settings: LiveSettings,
) -> Result<(), String> {
    let is_first = known.edge_at_start_s.is_none();
    if let Some(window_s) = mpd.window_s {
        let assumed_s = ASSUMED_WINDOW_SEGMENTS * mpd.schedules[0].longest_s();
        known.window_s = if window_s > 0.0 { window_s } else { assumed_s };
    }
    for (place, schedule) in mpd.schedules.into_iter().enumerate() {
        let (is_waited_for, list) = (known.is_waited_for(place), &mut known.lists[place]);
        let has_grown = list.update(schedule, trip);
        let patience_s = list.patience_s() + mpd.update_s.unwrap_or(0.0).min(MAX_EXCUSED_S);
        let idle_s = list.idle_s(trip);
        if list.schedule.is_final {
            continue;
        }
        let end_s = list.schedule.end_s();
        if is_waited_for && idle_s > patience_s {
            return Err(known.stopped(idle_s));
        }
        // A timeline that grows has its end near the edge.
        let Some(end_s) = end_s.filter(|_| has_grown && !is_first && !mpd.is_numbered) else {
            continue;
        };
        let lag_s = edge_at_start_s + trip.sent_s - end_s;
        let lead_s = end_s - edge_at_start_s - trip.answered_s;
        if known.is_clock_unchecked && lag_s.max(lead_s) > patience_s {
            return Err(clock::disagreement(if lag_s > 0.0 { lag_s } else { -lead_s }));
        }
        if lead_s > patience_s {
            return Err(format!(
                "the MPD lists segments {lead_s:.0} s into the future by the clock that it names; check the encoder's clock"
            ));
        }
        if lag_s > patience_s.max(settings.target_latency_s + settings.max_drift_s) {
            return Err(format!(
                "the MPD's newest segment is {lag_s:.0} s old by the clock that it names; check the encoder's clock, or give a longer `target_latency`"
            ));
        }
    }
    known.edge_at_start_s = Some(edge_at_start_s);
    Ok(())
}
