//! Serves a live event to one link's players, each chunk as it is made.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use bytes::{BufMut, Bytes};
use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Response, StatusCode};
use http_body::{Frame, SizeHint};
use testbed_player::{Request, Track};
use testbed_proxy::{Body, Clock, Handler, Link, handler_fn, text_response};

use super::filler;
use crate::experiment::address;
use crate::experiment::input::video::{Chunks, LiveEvent};

/// An empty `moof` box, and the header of an `mdat`.
const BOXES_BYTES: u64 = 16;

/// Where and when an event is shown.
#[derive(Clone, Default)]
pub(crate) struct Stage {
    /// It starts with the first player.
    clock: Arc<OnceLock<Clock>>,
    /// An ideal link delays only a response's first byte, so the origin delays each chunk for it.
    ideal_link: Option<Link>,
}

impl Stage {
    pub(crate) fn behind(ideal_link: Option<Link>) -> Self {
        Self { ideal_link, ..Self::default() }
    }

    pub(crate) fn start(&self, clock: Clock) {
        let _ = self.clock.set(clock);
    }

    /// Waits until what is made at `at_s` can be sent.
    async fn wait_for(self, at_s: f64) {
        let one_way_s = self.ideal_link.map_or(0.0, |link| link.rtt_s() / 2.0);
        if let Some(clock) = self.clock.get() {
            clock.sleep_until(at_s + one_way_s).await;
        }
    }
}

pub(super) fn handler(event: Arc<LiveEvent>, stage: Stage) -> Handler {
    handler_fn(move |request| {
        let (event, stage) = (Arc::clone(&event), stage.clone());
        async move {
            let body = match address::embedded_request(request.uri().path()) {
                Some((track, request)) => body(&event, stage, track, request).await,
                None => Err("the event has no such file"),
            };
            let mut response = match body {
                Ok(body) => Response::new(body),
                Err(cause) => return text_response(StatusCode::NOT_FOUND, cause),
            };
            response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("video/mp4"));
            response
        }
    })
}

async fn body(
    event: &LiveEvent,
    stage: Stage,
    track: Track,
    request: Request,
) -> Result<Body, &'static str> {
    let track = event.track(track).filter(|track| filler::has(track, request));
    let track = track.ok_or("the event has no such track")?;
    if request.init.is_some() {
        return Ok(filler::zeros(track.request_bytes(request)));
    }
    let (chunks, clock) =
        (event.chunks(track, request), *stage.clock.get().ok_or("the event has not begun")?);
    // A request that is a little early is held, as by a CDN, since no two clocks agree.
    if clock.now_s() < chunks.exist_at_s(1) - track.typical_segment_s() {
        return Err("this segment does not exist yet");
    }
    if clock.now_s() > chunks.exist_at_s(chunks.count) + event.window_s() {
        return Err("this segment has left the event's window");
    }
    clock.sleep_until(chunks.exist_at_s(1)).await;
    if event.chunk_s.is_none() {
        return Ok(filler::zeros(chunks.bytes(1)));
    }
    Ok(Body::new(Growing { chunks, stage, sent: 0, waiting: None }))
}

/// A segment that is still being made. It has no stated length, as a real one has none.
struct Growing {
    chunks: Chunks,
    stage: Stage,
    sent: usize,
    waiting: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
}

impl http_body::Body for Growing {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { chunks, stage, sent, waiting } = self.get_mut();
        if *sent == chunks.count {
            return Poll::Ready(None);
        }
        let made = || Box::pin(stage.clone().wait_for(chunks.exist_at_s(*sent + 1))) as _;
        ready!(waiting.get_or_insert_with(made).as_mut().poll(cx));
        (*sent, *waiting) = (*sent + 1, None);
        Poll::Ready(Some(Ok(Frame::data(filler_chunk(
            chunks.bytes(*sent) - chunks.bytes(*sent - 1),
        )))))
    }

    /// The lower bound lets a fault break it where the simulator does.
    fn size_hint(&self) -> SizeHint {
        let mut hint = SizeHint::new();
        hint.set_lower(self.chunks.bytes(self.chunks.count) - self.chunks.bytes(self.sent));
        hint
    }
}

/// Zeros, in the boxes by which a player finds a chunk's end.
fn filler_chunk(size_bytes: u64) -> Bytes {
    let size_bytes = size_bytes.clamp(BOXES_BYTES, u32::MAX.into()) as u32;
    let mut chunk = Vec::with_capacity(size_bytes as usize);
    for (box_bytes, kind) in [(8, b"moof"), (size_bytes - 8, b"mdat")] {
        chunk.put_u32(box_bytes);
        chunk.put_slice(kind);
    }
    chunk.resize(size_bytes as usize, 0);
    chunk.into()
}
