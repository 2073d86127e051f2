//! The live page, and the stream of events that feeds it.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue};
use http::{Response, StatusCode, Version};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use serde::Serialize;
use serde_json::json;
use testbed_proxy::{Body, Handler, full_body, handler_fn, text_response};

use super::recorder::{MAX_WATCHED, Recorder, Track};
use super::{page, trimmed};
use crate::present::live_sessions::LiveSessions;
use crate::results::{OVERLOAD_LAG_MS, Status};

const SAMPLE_PERIOD: Duration = Duration::from_millis(100);
const UPDATE_PERIOD: Duration = Duration::from_millis(500);

struct Shared {
    live_sessions: Arc<LiveSessions>,
    recorder: Mutex<Recorder>,
}

/// One event of the stream. The first holds all the history, and each later one what is new.
#[derive(Serialize)]
struct Update {
    tick: u64,
    running_count: usize,
    ended_count: usize,
    failed_count: usize,
    timed_out_count: usize,
    /// The ended sessions, and the parts of the running ones that have been played.
    sessions_done: f64,
    is_complete: bool,
    tracks: Vec<Track>,
}

/// Serves the live page and its data. Call it inside a tokio runtime.
pub(crate) fn live_page(live_sessions: Arc<LiveSessions>) -> Handler {
    let shared = Arc::new(Shared { live_sessions, recorder: Mutex::default() });
    tokio::spawn(keep_recording(Arc::downgrade(&shared)));
    handler_fn(move |request| {
        std::future::ready(match request.uri().path() {
            "/" => shared.page(),
            "/events" => events(Arc::clone(&shared)),
            _ => {
                text_response(StatusCode::NOT_FOUND, "the page is at /, and metrics at /metrics\n")
            }
        })
    })
}

/// Ends once the handler has been dropped.
async fn keep_recording(shared: Weak<Shared>) {
    while shared.upgrade().map(|shared| shared.record()).is_some() {
        tokio::time::sleep(SAMPLE_PERIOD).await;
    }
}

impl Shared {
    fn recorder(&self) -> MutexGuard<'_, Recorder> {
        self.recorder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn record(&self) {
        let snapshots = self.live_sessions.snapshots(MAX_WATCHED);
        self.recorder().record(&snapshots);
    }

    fn page(&self) -> Response<Body> {
        let data = json!({
            "session_count": self.live_sessions.session_count,
            "max_watched": MAX_WATCHED,
            "overload_lag_ms": OVERLOAD_LAG_MS,
        });
        match page::LIVE.render(&self.live_sessions.scenario, data) {
            Ok(html) => response("text/html; charset=utf-8", full_body(html)),
            Err(error) => text_response(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}")),
        }
    }

    fn update_since(&self, tick: u64) -> Update {
        let ended = self.live_sessions.state().ended;
        let (running_count, ended_count) = (self.live_sessions.running_count(), ended.iter().sum());
        let played = running_count as f64 * self.live_sessions.played_share(MAX_WATCHED);
        let recorder = self.recorder();
        Update {
            tick: recorder.tick,
            running_count,
            ended_count,
            failed_count: ended[Status::Failed as usize],
            timed_out_count: ended[Status::Timeout as usize],
            sessions_done: trimmed(ended_count as f64 + played, 3),
            is_complete: (1..=ended_count).contains(&self.live_sessions.session_count),
            tracks: recorder.since(tick),
        }
    }
}

/// Server-sent events, until the run is complete.
fn events(shared: Arc<Shared>) -> Response<Body> {
    let next = move |sent_tick: Option<u64>| {
        let shared = Arc::clone(&shared);
        async move {
            let sent_tick = sent_tick?;
            if sent_tick > 0 {
                tokio::time::sleep(UPDATE_PERIOD).await;
            }
            // Off the threads that keep the links' time.
            let encode = move || {
                let update = shared.update_since(sent_tick);
                let event = serde_json::to_string(&update).map(|json| format!("data: {json}\n\n"));
                let frame = event.map(|event| Frame::data(Bytes::from(event)));
                (frame.map_err(io::Error::other), (!update.is_complete).then_some(update.tick))
            };
            tokio::task::spawn_blocking(encode).await.ok()
        }
    };
    let body = StreamBody::new(futures_util::stream::unfold(Some(0), next));
    let mut response = response("text/event-stream", body.boxed_unsync());
    // An HTTP/1.0 body ends when its connection does, so a browser sees no error when we exit.
    *response.version_mut() = Version::HTTP_10;
    response
}

fn response(content_type: &'static str, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
