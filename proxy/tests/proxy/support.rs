//! Origins whose bodies a test controls.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::Response;
use http_body::Frame;
use testbed_proxy::{Body, Handler, full_body, handler_fn};
use tokio::sync::mpsc;

/// Answers `/N` with N bytes.
pub(crate) fn sized_origin() -> Handler {
    handler_fn(|request| {
        let size_bytes = request.uri().path()[1..].parse().unwrap();
        async move { Response::new(full_body(vec![7; size_bytes])) }
    })
}

/// For each request, hands the test a sender that feeds the body. It closes when the body is dropped.
pub(crate) fn dripping_origin() -> (Handler, mpsc::UnboundedReceiver<mpsc::Sender<Bytes>>) {
    let (announce, feeds) = mpsc::unbounded_channel();
    let handler = handler_fn(move |_| {
        let (feed, chunks) = mpsc::channel(1);
        announce.send(feed).unwrap();
        async move { Response::new(Body::new(Drip(chunks))) }
    });
    (handler, feeds)
}

struct Drip(mpsc::Receiver<Bytes>);

impl http_body::Body for Drip {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.0.poll_recv(cx).map(|chunk| chunk.map(|data| Ok(Frame::data(data))))
    }
}
