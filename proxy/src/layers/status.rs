//! Answers with an error status in place of the upstream.

use http::{Response, StatusCode};

use super::{Arrival, Next};
use crate::{Body, text_response};

/// The body is empty, so the fault costs one round trip and no capacity.
pub(super) async fn apply(arrival: Arrival, next: Next) -> Response<Body> {
    match arrival.effect.status.and_then(|code| StatusCode::from_u16(code).ok()) {
        Some(status) => text_response(status, ""),
        None => next.run().await,
    }
}
