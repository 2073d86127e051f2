//! The one service type that layers, gateways and servers pass around.

use std::convert::Infallible;
use std::io;

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Request, Response, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use tower::util::BoxCloneSyncService;

/// A streaming body.
pub type Body = UnsyncBoxBody<Bytes, io::Error>;

/// A tower service that answers every request, if only with an error status.
pub type Handler = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

/// A handler made of an async function.
pub fn handler_fn<F, Answer>(answer: F) -> Handler
where
    F: Fn(Request<Body>) -> Answer + Clone + Send + Sync + 'static,
    Answer: Future<Output = Response<Body>> + Send + 'static,
{
    Handler::new(tower::service_fn(move |request| {
        let response = answer(request);
        async move { Ok(response.await) }
    }))
}

/// A body that is already in memory.
pub fn full_body(bytes: impl Into<Bytes>) -> Body {
    Full::new(bytes.into()).map_err(|never| match never {}).boxed_unsync()
}

/// A plain-text response.
pub fn text_response(status: StatusCode, text: impl Into<String>) -> Response<Body> {
    let mut response = Response::new(full_body(text.into()));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}
