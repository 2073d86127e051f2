//! The tower layers that put a handler behind a link, one for each impairment.

mod cut;
mod delay;
mod late_error;
mod status;
mod throttle;
mod upload;

use std::sync::{Arc, Mutex, PoisonError};

use http::{Method, Request, Response};
use tower::layer::layer_fn;
use tower::{Layer, ServiceBuilder, ServiceExt};

pub(crate) use cut::ConnectionReset;
#[cfg(target_os = "linux")]
pub(crate) use late_error::Flush;
pub(crate) use late_error::with_late_error;

use crate::faults::{Effect, Faults};
use crate::{Body, Handler, Link, handler_fn};

/// `inner`, as seen across `link`.
pub fn shape(link: &Link, faults: Faults, inner: Handler) -> Handler {
    let link = link.clone();
    let stamp = move |request: Request<Body>| {
        let effect = link.draw_effect(&faults, request.uri().path());
        let mut arrival = Arrival::now(&link, effect);
        arrival.due_s += link.rtt_s();
        let mut request = upload::apply(&mut arrival, request);
        request.extensions_mut().insert(arrival);
        request
    };
    let stamped = ServiceBuilder::new().map_request(stamp);
    Handler::new(stamped.layer(impairment(throttle::apply)).service(faulty(inner)))
}

/// `inner`, with each request held until its [`Arrival`] is due, and struck by its faults.
pub(crate) fn faulty(inner: Handler) -> Handler {
    ServiceBuilder::new()
        .layer(impairment(delay::apply))
        .layer(impairment(status::apply))
        .layer(impairment(cut::apply))
        .service(inner)
}

/// What the network has in store for a request, fixed as it arrives.
#[derive(Clone, Debug)]
pub(crate) struct Arrival {
    pub(crate) link: Link,
    /// When the response's first byte is due, if the request takes no time to send.
    due_s: f64,
    /// How long its body has taken on the uplink so far.
    upload_s: Option<Arc<Mutex<f64>>>,
    effect: Effect,
}

impl Arrival {
    /// Its response is due after its jitter alone.
    pub(crate) fn now(link: &Link, effect: Effect) -> Self {
        let due_s = link.clock().now_s() + effect.extra_rtt_s;
        Self { link: link.clone(), due_s, upload_s: None, effect }
    }

    fn due_s(&self) -> f64 {
        let upload_s =
            self.upload_s.as_ref().map(|it| *it.lock().unwrap_or_else(PoisonError::into_inner));
        self.due_s + upload_s.unwrap_or(0.0)
    }
}

/// A request on its way to the handler below.
struct Next {
    request: Request<Body>,
    inner: Handler,
}

impl Next {
    async fn run(self) -> Response<Body> {
        let Ok(response) = self.inner.oneshot(self.request).await;
        response
    }
}

/// A layer made of an async function. CONNECT passes untouched: a tunnel shapes its own bytes.
fn impairment<Answer>(apply: fn(Arrival, Next) -> Answer) -> impl Layer<Handler, Service = Handler>
where
    Answer: Future<Output = Response<Body>> + Send + 'static,
{
    layer_fn(move |inner: Handler| {
        handler_fn(move |request: Request<Body>| {
            let arrival = request
                .extensions()
                .get::<Arrival>()
                .filter(|_| request.method() != Method::CONNECT)
                .cloned();
            let next = Next { request, inner: inner.clone() };
            async move {
                match arrival {
                    Some(arrival) => apply(arrival, next).await,
                    None => next.run().await,
                }
            }
        })
    })
}
