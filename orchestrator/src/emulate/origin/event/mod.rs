//! Serves a live event to one link's players, each chunk as it is made.

mod dash;
mod growing;
mod hls;
mod stage;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue};
use http::{Response, StatusCode};
use testbed_player::{Request, Track};
use testbed_proxy::{Body, Handler, full_body, handler_fn, text_response};

pub(crate) use stage::Stage;

use super::filler;
use crate::experiment::address::{self, EVENT_DASH_PATH, EVENT_HLS_PATH};
use crate::experiment::input::video::LiveEvent;
use crate::support::output;

enum Refusal {
    Missing(&'static str),
    Unreadable(anyhow::Error),
}

impl From<&'static str> for Refusal {
    fn from(cause: &'static str) -> Self {
        Self::Missing(cause)
    }
}

pub(super) fn handler(event: Arc<LiveEvent>, stage: Stage) -> Handler {
    handler_fn(move |request| {
        let (event, stage) = (Arc::clone(&event), stage.clone());
        async move {
            let path = request.uri().path();
            let answer = match address::embedded_request(path) {
                Some((track, request)) => {
                    media(event, stage, track, request).await.map(|body| ("video/mp4", body))
                }
                None => text(&event, &stage, path).ok_or("the event has no such file".into()),
            };
            match answer {
                Ok((content_type, body)) => {
                    let mut response = Response::new(body);
                    let headers = [(CONTENT_TYPE, content_type), (CACHE_CONTROL, "no-store")];
                    let headers = headers.map(|(name, it)| (name, HeaderValue::from_static(it)));
                    response.headers_mut().extend(headers);
                    response
                }
                Err(Refusal::Missing(cause)) => text_response(StatusCode::NOT_FOUND, cause),
                Err(Refusal::Unreadable(error)) => {
                    let cause = format!("{error:#}; make the stream again");
                    output::warn(&cause);
                    text_response(StatusCode::INTERNAL_SERVER_ERROR, cause)
                }
            }
        }
    })
}

/// A manifest or the time, with its content type. Filler has no manifests, since it has no codecs.
fn text(event: &LiveEvent, stage: &Stage, path: &str) -> Option<(&'static str, Body)> {
    let now = stage.moment(event.lead_s)?;
    let coding = |track, rung| {
        let coding = &event.recorded(track, rung)?.coding;
        Some((coding.codecs.as_str(), coding.pixels))
    };
    let (content_type, text) = match path {
        dash::TIME_PATH => ("text/plain", now.date_of(now.edge_s)),
        EVENT_DASH_PATH => (dash::CONTENT_TYPE, dash::manifest(event, coding, now)?),
        EVENT_HLS_PATH => (hls::CONTENT_TYPE, hls::variants(event, coding)?),
        _ => (hls::CONTENT_TYPE, hls::playlist(event, path, now)?),
    };
    Some((content_type, full_body(text)))
}

async fn media(
    event: Arc<LiveEvent>,
    stage: Stage,
    track: Track,
    request: Request,
) -> Result<Body, Refusal> {
    let video = event.track(track).filter(|video| filler::has(video, request));
    let video = video.ok_or("the event has no such track")?;
    let init = event.recorded(track, request.rung).map(|recorded| &recorded.init);
    if request.init.is_some() {
        let zeros = || filler::zeros(video.request_bytes(request));
        return Ok(init.cloned().map_or_else(zeros, full_body));
    }
    let plan = event.chunks(video, request);
    let clock = stage.clock().ok_or("the event has not begun")?;
    if clock.now_s() < plan.exist_at_s(1) - event.hold_s() {
        return Err("this segment does not exist yet".into());
    }
    if clock.now_s() > plan.exist_at_s(plan.count) + event.window_s() {
        return Err("this segment has left the event's window".into());
    }
    let is_chunked = event.chunk_s.is_some();
    let body = if init.is_some() {
        let chunks = read(event, track, request).await.map_err(Refusal::Unreadable)?;
        if is_chunked {
            growing::recorded(chunks, stage)
        } else {
            full_body(Vec::from_iter(chunks.into_iter().map(|(_, bytes)| bytes)).concat())
        }
    } else if is_chunked {
        growing::filler(plan, stage)
    } else {
        filler::zeros(plan.bytes(1))
    };
    clock.sleep_until(plan.exist_at_s(1)).await;
    Ok(body)
}

/// On another thread, since this one also runs links.
async fn read(
    event: Arc<LiveEvent>,
    track: Track,
    request: Request,
) -> anyhow::Result<Vec<(f64, Bytes)>> {
    tokio::task::spawn_blocking(move || event.read(track, request)).await?
}

/// A rung's codecs, and its width and height if it has any.
type Coding<'a> = (&'a str, Option<(u64, u64)>);
