//! The half beyond the link: it fetches what a path stands for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use http::header::HeaderMap;
use http::{Request, Response, StatusCode, Uri};
use testbed_proxy::{AllowRule, Body, Gateway, Handler, handler_fn, text_response};
use tower::ServiceExt;

use super::routes::{host_and_port, server_of};
use super::{Routes, recognise};

/// The starts of the names of the headers that a server other than the upstream is sent. A player
/// sees one origin here, so it would hand them all its secrets. Cookies have been sorted already.
const FOR_OTHER_SERVERS: &[&str] = &[
    "accept",
    "access-control-request-",
    "cache-control",
    "cmcd-",
    "connection",
    "content-",
    "cookie",
    "if-",
    "origin",
    "pragma",
    "range",
    "sec-",
    "transfer-encoding",
    "upgrade",
    "user-agent",
    "x-playback-session-id",
];
/// Each server has a pool of connections, and a wildcard rule allows any number of servers.
const MAX_POOLS: usize = 256;

/// `fetching`, with each manifest marked for the near half.
pub(crate) fn half(fetching: Handler) -> Handler {
    recognise::layer(fetching)
}

/// Passes each request to its server, through a gateway that `new_gateway` makes for that alone.
pub(crate) fn fetching(
    routes: &Arc<Routes>,
    new_gateway: impl Fn() -> Gateway + Send + Sync + 'static,
) -> Handler {
    let (routes, new_gateway) = (Arc::clone(routes), Box::new(new_gateway));
    let servers = Arc::new(Servers { routes, new_gateway, pools: Mutex::default() });
    handler_fn(move |mut request| {
        let gateway = servers.direct(&mut request);
        async move {
            match gateway {
                Ok(gateway) => {
                    let Ok(response) = gateway.oneshot(request).await;
                    response
                }
                Err(refusal) => *refusal,
            }
        }
    })
}

struct Servers {
    routes: Arc<Routes>,
    new_gateway: Box<dyn Fn() -> Gateway + Send + Sync>,
    pools: Mutex<HashMap<String, Handler>>,
}

impl Servers {
    /// Addresses the request to its server, and gives the gateway to that.
    fn direct(&self, request: &mut Request<Body>) -> Result<Handler, Box<Response<Body>>> {
        let refusal =
            |status, cause: &str| text_response(status, format!("testbed proxy: {cause}\n"));
        let no_path = || refusal(StatusCode::BAD_REQUEST, "this is not a path");
        let target = self.routes.target(request.uri()).ok_or_else(no_path)?;
        if !self.routes.carries(&target.url) {
            let server = host_and_port(&target.url);
            let cause = format!("{server} is not allowed; add `--allow {server}`");
            return Err(refusal(StatusCode::FORBIDDEN, &cause).into());
        }
        let uri: Uri = target.spelling.parse().map_err(|_| no_path())?;
        if !self.routes.is_home(&target.url) {
            *request.headers_mut() = for_other_server(request.headers());
        }
        self.routes.credentials.apply(&target.url, request.headers_mut());

        let mut pools = self.pools.lock().unwrap_or_else(PoisonError::into_inner);
        if pools.len() >= MAX_POOLS {
            pools.clear();
        }
        let only = || Vec::from_iter(AllowRule::for_url(&uri));
        let gateway = pools.entry(server_of(&target.url));
        let gateway = gateway.or_insert_with(|| (self.new_gateway)().allow(only()).into_handler());
        *request.uri_mut() = uri;
        Ok(gateway.clone())
    }
}

fn for_other_server(headers: &HeaderMap) -> HeaderMap {
    let mut shared: HeaderMap = headers
        .iter()
        .filter(|(name, _)| FOR_OTHER_SERVERS.iter().any(|start| name.as_str().starts_with(start)))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect();
    // As a browser does, it tells another origin only which origin the page is on.
    let page = headers.get(http::header::REFERER).and_then(|it| it.to_str().ok()?.parse().ok());
    if let Some(Ok(origin)) = page.map(|page| (server_of(&page) + "/").try_into()) {
        shared.insert(http::header::REFERER, origin);
    }
    shared
}
