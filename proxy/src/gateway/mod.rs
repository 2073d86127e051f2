//! The far side of the link: a streaming reverse proxy, and a forward proxy to listed hosts.

mod allow;
mod headers;
mod tunnel;
mod websocket;

use std::error::Error;
use std::net::SocketAddr;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use http::header::{HOST, HeaderValue, LOCATION};
use http::{Method, Request, Response, StatusCode, Uri, Version};
use http_body_util::BodyExt;
use testbed_system::{Outbound, Route};
use tokio::sync::Notify;

pub use allow::AllowRule;
#[cfg(target_os = "linux")]
pub(crate) use tunnel::HasCrossed;

use crate::{Body, Handler, handler_fn, text_response};

const MAX_ALLOW_RULES_FROM_REDIRECTS: usize = 1024;

/// A setting that a gateway cannot use.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GatewayError {
    /// The upstream is not a plain HTTP or HTTPS URL.
    #[error(
        "`{0}` is not an upstream URL; write it like http://127.0.0.1:8000 or https://cdn.example.com/videos"
    )]
    Upstream(String),
    /// An allow rule does not name a host.
    #[error("`{0}` is not a host; write it like cdn.example.com, *.example.com or 127.0.0.1:8000")]
    AllowRule(String),
}

/// Passes requests on to other servers. By default it reaches none.
#[derive(Debug)]
pub struct Gateway {
    /// With no final slash.
    upstream: Option<String>,
    allowed: RwLock<Vec<AllowRule>>,
    allows_redirects: bool,
    reserved_port: Option<u16>,
    timeout: Duration,
    route: Route,
}

impl Default for Gateway {
    fn default() -> Self {
        Self {
            upstream: None,
            allowed: RwLock::default(),
            allows_redirects: false,
            reserved_port: None,
            timeout: Duration::from_secs(30),
            route: Route::default(),
        }
    }
}

impl Gateway {
    /// Sends requests for a bare path to that path under `url`, as a reverse proxy.
    pub fn upstream(self, url: &str) -> Result<Self, GatewayError> {
        let is_plain = |uri: &Uri| {
            allow::destination(uri).is_some() && uri.scheme().is_some() && uri.query().is_none()
        };
        let uri =
            url.parse().ok().filter(is_plain).ok_or_else(|| GatewayError::Upstream(url.into()))?;
        Ok(Self { upstream: Some(uri.to_string().trim_end_matches('/').into()), ..self })
    }

    /// Lets absolute URLs and CONNECT reach these hosts, as a forward proxy.
    pub fn allow(self, rules: Vec<AllowRule>) -> Self {
        Self { allowed: RwLock::new(rules), ..self }
    }

    /// Also allows each host to which an allowed host redirects.
    pub fn allow_redirects(self) -> Self {
        Self { allows_redirects: true, ..self }
    }

    /// Never reaches this port, whatever is allowed. It holds for every host, since any name may
    /// lead back to this machine.
    pub fn reserve_port(self, reserved_port: Option<u16>) -> Self {
        Self { reserved_port, ..self }
    }

    /// How long a server may take to answer before the client gets a 504.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Follows `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY` for every server but loopback.
    /// A variable that names `own_address`, where this gateway is served, is passed over.
    pub fn proxies_from_env(self, own_address: Option<SocketAddr>) -> Self {
        Self { route: Route::from_env(own_address), ..self }
    }

    /// The gateway as a handler, with its own pool of upstream connections.
    pub fn into_handler(self) -> Handler {
        let client = Outbound::new(self.route.clone());
        let shared = Arc::new((self, client));
        handler_fn(move |request| {
            let shared = Arc::clone(&shared);
            async move {
                let answer = shared.0.answer(&shared.1, request).await;
                answer.unwrap_or_else(|(status, cause)| {
                    text_response(status, format!("testbed proxy: {cause}\n"))
                })
            }
        })
    }

    async fn answer(
        &self,
        client: &Outbound<Body>,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, Refusal> {
        let is_reverse = request.uri().authority().is_none();
        let target = if is_reverse {
            self.reverse_target(request.uri())?
        } else {
            self.forward_target(request.uri())?
        };
        if allow::destination(&target).is_some_and(|(_, port)| Some(port) == self.reserved_port) {
            let cause = "this is the port of --control, to which nothing is forwarded; ask it directly, or give it a port that no server uses";
            return Err((StatusCode::FORBIDDEN, cause.into()));
        }
        if request.method() == Method::CONNECT && !is_reverse {
            let opening = tunnel::open(&self.route, &target, request);
            return self.within_timeout(&target, &Notify::new(), opening).await;
        }

        let websocket = websocket::Handshake::of(&mut request);
        headers::strip_hop_by_hop(request.headers_mut());
        if websocket.is_some() {
            websocket::add_upgrade(request.headers_mut());
        }
        request.headers_mut().remove(HOST);
        *request.uri_mut() = target.clone();
        *request.version_mut() = Version::HTTP_11;
        let progress = Arc::new(Notify::new());
        let uploading = Arc::clone(&progress);
        let request =
            request.map(|body| Body::new(body.inspect_frame(move |_| uploading.notify_one())));
        let mut response = self.within_timeout(&target, &progress, client.send(request)).await?;
        headers::strip_hop_by_hop(response.headers_mut());
        if let Some(handshake) = websocket {
            handshake.finish(&mut response);
        }
        // An HTTP/1.0 upstream must not cost the client its keep-alive.
        *response.version_mut() = Version::HTTP_11;
        if let Some(location) = response.headers_mut().get_mut(LOCATION) {
            if is_reverse {
                self.keep_on_link(location);
            } else if self.allows_redirects {
                self.allow_location(&target, location);
            }
        }
        Ok(response.map(|body| body.map_err(std::io::Error::other).boxed_unsync()))
    }

    fn reverse_target(&self, uri: &Uri) -> Result<Uri, Refusal> {
        let unset = || {
            (
                StatusCode::FORBIDDEN,
                "there is no upstream; ask for an absolute URL on an allowed host".into(),
            )
        };
        let upstream = self.upstream.as_ref().ok_or_else(unset)?;
        // Anything but a path could change the host when it is appended.
        let path =
            uri.path_and_query().map(|path| path.as_str()).filter(|path| path.starts_with('/'));
        let target = path.and_then(|path| format!("{upstream}{path}").parse().ok());
        target.ok_or_else(|| (StatusCode::BAD_REQUEST, format!("`{uri}` is not a path")))
    }

    fn forward_target(&self, uri: &Uri) -> Result<Uri, Refusal> {
        let (host, port) = allow::destination(uri)
            .ok_or_else(|| (StatusCode::BAD_REQUEST, format!("`{uri}` is not an HTTP address")))?;
        let allowed = self.allowed.read().unwrap_or_else(PoisonError::into_inner);
        if allowed.iter().any(|rule| rule.permits(host, port)) {
            Ok(uri.clone())
        } else {
            Err((
                StatusCode::FORBIDDEN,
                format!("{host}:{port} is not allowed; add `--allow {host}:{port}`"),
            ))
        }
    }

    /// The time starts again at any `progress`, so a slow upload is not blamed on the server.
    async fn within_timeout<T, E: Error + 'static>(
        &self,
        target: &Uri,
        progress: &Notify,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Refusal> {
        let silence = async {
            while tokio::time::timeout(self.timeout, progress.notified()).await.is_ok() {}
        };
        let ended = tokio::select! {
            biased;
            ended = work => Some(ended),
            () = silence => None,
        };
        // A login or a query may be a secret.
        let shown = || {
            allow::destination(target).map_or_else(String::new, |(host, port)| {
                let scheme =
                    target.scheme().map_or_else(String::new, |scheme| format!("{scheme}://"));
                format!("{scheme}{host}:{port}{}", target.path())
            })
        };
        match ended {
            Some(Ok(done)) => Ok(done),
            Some(Err(error)) => {
                let chain =
                    std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
                let causes: Vec<String> = chain.map(ToString::to_string).collect();
                Err((StatusCode::BAD_GATEWAY, format!("{} failed: {}", shown(), causes.join(": "))))
            }
            None => Err((
                StatusCode::GATEWAY_TIMEOUT,
                format!("{} did not answer within {:?}", shown(), self.timeout),
            )),
        }
    }

    /// Turns a redirect within the upstream into a path on the proxy, so that the client stays shaped.
    fn keep_on_link(&self, location: &mut HeaderValue) {
        let (Some(upstream), Ok(url)) = (&self.upstream, location.to_str()) else { return };
        let base_path = upstream.splitn(4, '/').nth(3).map(|path| format!("/{path}"));
        let path = url.strip_prefix(upstream.as_str()).or_else(|| url.strip_prefix(&base_path?));
        if let Some(Ok(path)) = path.filter(|path| path.starts_with('/')).map(HeaderValue::from_str)
        {
            *location = path;
        }
    }

    fn allow_location(&self, from: &Uri, location: &HeaderValue) {
        let Ok(url) = location.to_str() else { return };
        let scheme = if url.starts_with("//") {
            format!("{}:", from.scheme_str().unwrap_or("http"))
        } else {
            String::new()
        };
        let Some(rule) =
            format!("{scheme}{url}").parse().ok().as_ref().and_then(AllowRule::for_url)
        else {
            return;
        };
        let mut allowed = self.allowed.write().unwrap_or_else(PoisonError::into_inner);
        if allowed.len() < MAX_ALLOW_RULES_FROM_REDIRECTS && !allowed.contains(&rule) {
            allowed.push(rule);
        }
    }
}

/// The status and cause that the client gets in place of a response.
type Refusal = (StatusCode, String);
