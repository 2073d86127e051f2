//! The tower layers that put a handler behind a link, one for each impairment.

mod cut;
mod delay;
mod status;
mod throttle;

use http::{Method, Request, Response};
use tower::layer::layer_fn;
use tower::{Layer, ServiceBuilder, ServiceExt};

pub(crate) use cut::ConnectionReset;

use crate::faults::{Effect, Faults};
use crate::{Body, Handler, Link, handler_fn};

/// `inner`, as seen across `link`.
pub fn shape(link: &Link, faults: Faults, inner: Handler) -> Handler {
    let link = link.clone();
    let stamp = move |mut request: Request<Body>| {
        let arrival = Arrival::now(&link, &faults, request.uri().path());
        request.extensions_mut().insert(arrival);
        request
    };
    Handler::new(
        ServiceBuilder::new()
            .map_request(stamp)
            .layer(impairment(throttle::apply))
            .layer(impairment(delay::apply))
            .layer(impairment(status::apply))
            .layer(impairment(cut::apply))
            .service(inner),
    )
}

/// What the network has in store for a request, fixed as it arrives.
#[derive(Clone, Debug)]
pub(crate) struct Arrival {
    pub(crate) link: Link,
    /// When the response's first byte is due.
    due_s: f64,
    effect: Effect,
}

impl Arrival {
    fn now(link: &Link, faults: &Faults, path: &str) -> Self {
        let now_s = link.clock().now_s();
        let effect = faults.effect(link.count_request(), now_s, path);
        Self {
            link: link.clone(),
            due_s: now_s + link.trace().rtt_s(now_s) + effect.extra_rtt_s,
            effect,
        }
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
