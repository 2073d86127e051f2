//! Breaks a body part of the way through.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::Response;
use http_body::{Body as _, Frame, SizeHint};

use super::{Arrival, Next};
use crate::Body;
use crate::faults::Break;

/// A body of unknown length is cut as though it were this long.
const ASSUMED_SIZE_BYTES: u64 = 64 * 1024;

/// The body error that makes the server end the connection with a TCP reset.
#[derive(Debug, thiserror::Error)]
#[error("injected connection reset")]
pub(crate) struct ConnectionReset;

pub(super) async fn apply(arrival: Arrival, next: Next) -> Response<Body> {
    let response = next.run().await;
    match arrival.effect.cut {
        Some(cut) if !response.body().is_end_stream() => response.map(|inner| {
            let known_bytes = Some(inner.size_hint().lower()).filter(|&bytes| bytes > 0);
            let left_bytes = cut.delivered_bytes(known_bytes.unwrap_or(ASSUMED_SIZE_BYTES));
            Body::new(CutBody { inner, left_bytes, then: cut.then })
        }),
        _ => response,
    }
}

struct CutBody {
    inner: Body,
    left_bytes: u64,
    then: Break,
}

impl http_body::Body for CutBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.left_bytes > 0
            && let Some(frame) = ready!(Pin::new(&mut self.inner).poll_frame(cx))
        {
            return Poll::Ready(Some(Ok(frame?.map_data(|mut data| {
                data.truncate(usize::try_from(self.left_bytes).unwrap_or(usize::MAX));
                self.left_bytes -= data.len() as u64;
                data
            }))));
        }
        self.left_bytes = 0;
        match self.then {
            Break::Reset => Poll::Ready(Some(Err(io::Error::other(ConnectionReset)))),
            Break::Close => Poll::Ready(Some(Err(io::Error::other("injected truncation")))),
            Break::Hang => Poll::Pending,
        }
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
