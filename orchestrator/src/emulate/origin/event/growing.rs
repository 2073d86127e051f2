//! The body of a segment that is still being made.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{BufMut, Bytes};
use http_body::{Frame, SizeHint};
use testbed_proxy::Body;

use super::Stage;
use crate::experiment::input::video::Chunks;

/// An empty `moof` box, and the header of an `mdat`.
const BOXES_BYTES: u64 = 16;

type Waiting = Pin<Box<dyn Future<Output = Bytes> + Send>>;

/// It has no stated length, as a real one has none.
struct Growing {
    /// Each with the time at which it exists.
    chunks: Box<dyn Iterator<Item = (f64, Bytes)> + Send>,
    left_bytes: u64,
    stage: Stage,
    waiting: Option<Waiting>,
}

pub(super) fn recorded(chunks: Vec<(f64, Bytes)>, stage: Stage) -> Body {
    let left_bytes = chunks.iter().map(|(_, bytes)| bytes.len() as u64).sum();
    Body::new(Growing { chunks: Box::new(chunks.into_iter()), left_bytes, stage, waiting: None })
}

pub(super) fn filler(plan: Chunks, stage: Stage) -> Body {
    let chunks = Box::new((1..=plan.count).map(move |count| {
        (plan.exist_at_s(count), filler_chunk(plan.bytes(count) - plan.bytes(count - 1)))
    }));
    Body::new(Growing { chunks, left_bytes: plan.bytes(plan.count), stage, waiting: None })
}

impl http_body::Body for Growing {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let Self { chunks, left_bytes, stage, waiting } = self.get_mut();
        let next = match waiting {
            Some(next) => next,
            None => {
                let Some((at_s, bytes)) = chunks.next() else { return Poll::Ready(None) };
                let made = stage.clone().wait_for(at_s);
                waiting.insert(Box::pin(async {
                    made.await;
                    bytes
                }))
            }
        };
        let bytes = ready!(next.as_mut().poll(cx));
        (*left_bytes, *waiting) = (left_bytes.saturating_sub(bytes.len() as u64), None);
        Poll::Ready(Some(Ok(Frame::data(bytes))))
    }

    /// The lower bound lets a fault break it where the simulator does.
    fn size_hint(&self) -> SizeHint {
        let mut hint = SizeHint::new();
        hint.set_lower(self.left_bytes);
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
