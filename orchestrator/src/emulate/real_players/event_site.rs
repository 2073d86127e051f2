//! A live event as another player sees it.

use std::sync::Arc;

use testbed_player::Track;
use testbed_proxy::{Handler, handler_fn};

use super::browser::LiveTimes;
use crate::emulate::cmcd::{Object, Session};
use crate::emulate::origin::Stage;
use crate::experiment::address::{self, EVENT_DASH_PATH, EVENT_HLS_PATH};
use crate::experiment::input::video::{LiveEvent, Source};
use crate::experiment::scenario::real_player::{Format, RealPlayer};

pub(super) struct EventTimes {
    pub(super) stage: Stage,
    pub(super) lead_s: f64,
}

impl LiveTimes for EventTimes {
    fn edge_s(&self) -> Option<f64> {
        Some(self.lead_s + self.stage.clock()?.now_s())
    }
}

/// An event has both forms. A player that can take either gets that of the recording.
pub(super) fn manifest_path(event: &LiveEvent, player: &RealPlayer) -> &'static str {
    let format = match (player.kind.library.as_ref().map(|it| it.formats), &event.recording) {
        (Some(&[only]), _) => Some(only),
        (_, Source::Manifest { url, .. }) => Format::of(url),
        _ => None,
    };
    if format == Some(Format::Hls) { EVENT_HLS_PATH } else { EVENT_DASH_PATH }
}

/// `link` leads to the event's origin, and `observed` follows each request there.
pub(super) fn across(event: Arc<LiveEvent>, link: Handler, observed: Session) -> Handler {
    handler_fn(move |request| {
        let object = object(&event, request.uri().path());
        let (observed, link) = (observed.clone(), link.clone());
        async move { observed.follow(object, request, link).await }
    })
}

fn object(event: &LiveEvent, path: &str) -> Option<Object> {
    let (track, request) = address::embedded_request(path)?;
    let video = event.track(track)?;
    let (is_init, span_s) = (request.init.is_some(), event.span_s(video, request.segment));
    Some(Object {
        identity: request.segment as u64,
        segment: Some(request.segment),
        start_s: (!is_init).then_some(span_s.start),
        is_init,
        bitrate_bps: Some(*video.bitrates_bps().get(request.rung)?),
        length_s: Some(span_s.end - span_s.start),
        audio_track: (track == Track::Audio).then_some(0),
    })
}
