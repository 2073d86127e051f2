//! Releases a body at its share of the link, or of the uplink.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::{Method, Response};
use http_body::{Body as _, Frame, SizeHint};

use super::{Arrival, Next, with_late_error};
use crate::link::Transfer;
use crate::{Body, Link};

pub(super) async fn apply(arrival: Arrival, next: Next) -> Response<Body> {
    let wants_body = next.request.method() != Method::HEAD;
    let response = next.run().await;
    if !wants_body || response.body().is_end_stream() {
        return response;
    }
    response.map(|inner| {
        let due_s = arrival.due_s();
        with_late_error(ThrottledBody::over(arrival.link, due_s, inner))
    })
}

/// Holds one upstream frame at most, so a slow link slows the upstream.
pub(super) struct ThrottledBody {
    inner: Body,
    transfer: Transfer,
    held: Bytes,
}

impl ThrottledBody {
    pub(super) fn over(link: Link, due_s: f64, inner: Body) -> Body {
        let transfer = Transfer::begin(link, due_s, inner.size_hint().exact()).in_bursts();
        Body::new(Self { inner, transfer, held: Bytes::new() })
    }
}

impl http_body::Body for ThrottledBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let this = self.get_mut();
        while this.held.is_empty() {
            match Pin::new(&mut this.inner).poll_frame(cx) {
                Poll::Ready(Some(Ok(frame))) => match frame.into_data() {
                    Ok(data) => {
                        this.transfer.begin_frame(data.len());
                        this.held = data;
                    }
                    Err(trailers) => return Poll::Ready(Some(Ok(trailers))),
                },
                Poll::Ready(end) => return Poll::Ready(end),
                Poll::Pending => {
                    this.transfer.starve();
                    return Poll::Pending;
                }
            }
        }
        let bytes = ready!(this.transfer.poll_release(cx, this.held.len()));
        Poll::Ready(Some(Ok(Frame::data(this.held.split_to(bytes)))))
    }

    fn is_end_stream(&self) -> bool {
        self.held.is_empty() && self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact_bytes = self.inner.size_hint().exact();
        exact_bytes.map_or_else(SizeHint::new, |bytes| {
            SizeHint::with_exact(bytes + self.held.len() as u64)
        })
    }
}
