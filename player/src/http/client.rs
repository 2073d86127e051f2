//! An HTTP client that keeps connections and cookies and follows redirects, directly or by proxy.

use std::error::Error;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, HOST, LOCATION, RANGE, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use testbed_system::Outbound;
use tokio::net::TcpStream;
use url::{Position, Url};

use super::Credentials;

const MAX_REDIRECTS: usize = 10;
/// hyper would grow each buffer to 400 kB, which a thousand players cannot afford.
/// It is also the limit on a response's head.
const MAX_READ_BUFFER_BYTES: usize = 32 * 1024;
const MAX_QUOTED_CHARS: usize = 300;
/// Parts of the names of headers that hold a credential, such as `Authorization` and `X-Api-Key`.
const CREDENTIAL_WORDS: [&str; 6] = ["auth", "cookie", "key", "password", "secret", "token"];

/// A URL, or a part of what is there.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    /// Where it is.
    pub url: Url,
    /// Its first and last byte, if it is a part.
    pub range: Option<RangeInclusive<u64>>,
}

impl From<Url> for Resource {
    fn from(url: Url) -> Self {
        Self { url, range: None }
    }
}

/// Why a request failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HttpError {
    /// No connection, or a broken one. It holds the whole chain of causes.
    #[error("{0}")]
    Transport(String),
    /// The server said no.
    #[error("HTTP {status}{}{text}", if text.is_empty() { "" } else { ": " })]
    Status {
        /// The status.
        status: StatusCode,
        /// The start of a plain-text explanation, if it gave one.
        text: String,
    },
    /// A part was asked for, and the server sent the whole.
    #[error(
        "the server ignores Range requests, which this stream needs; use one that honours them, such as nginx"
    )]
    RangeIgnored,
    /// The part that the server offers is not as long as the one asked for.
    #[error(
        "the server has {0} bytes of the range that was asked for; check that the file is whole"
    )]
    ShortRange(u64),
    /// A redirect leads nowhere, or round in a circle.
    #[error("the redirects do not lead to an HTTP URL within {MAX_REDIRECTS} steps")]
    Redirect,
}

fn transport(error: impl Error + 'static) -> HttpError {
    let chain = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    HttpError::Transport(chain.map(ToString::to_string).collect::<Vec<_>>().join(": "))
}

impl HttpError {
    /// Says where a request had been sent on to. The query is left out, since it may hold a token.
    fn after_redirect(self, to: &Url) -> Self {
        let note =
            format!("after a redirect to {}{}", to.origin().ascii_serialization(), to.path());
        match self {
            Self::Transport(cause) => Self::Transport(format!("{cause}: {note}")),
            Self::Status { status, text } if text.is_empty() => Self::Status { status, text: note },
            Self::Status { status, text } => {
                Self::Status { status, text: format!("{text}: {note}") }
            }
            other => other,
        }
    }
}

/// The headers that another origin may see.
fn for_another_origin(headers: &HeaderMap) -> HeaderMap {
    let is_shared = |(name, value): &(&HeaderName, &HeaderValue)| {
        let is_credential = CREDENTIAL_WORDS.iter().any(|word| name.as_str().contains(word));
        !is_credential && !value.is_sensitive() && *name != HOST
    };
    headers.iter().filter(is_shared).map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// Clones share their connections and cookies. It sets no time limit: callers choose their own.
#[derive(Clone)]
pub struct Client {
    route: Route,
    credentials: Credentials,
}

#[derive(Clone)]
enum Route {
    Outbound(Arc<Outbound<Full<Bytes>>>),
    Proxy { proxy: Proxy, kept: Arc<Mutex<Option<SendRequest<Full<Bytes>>>>> },
}

#[derive(Clone, Copy)]
struct Proxy {
    address: SocketAddr,
    buffer_bytes: usize,
}

impl Client {
    /// A client that connects to each URL's own host, over HTTP or HTTPS.
    pub fn direct() -> Self {
        Self::outbound(testbed_system::Route::default())
    }

    /// Like [`Self::direct`], but it follows `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`
    /// for every host but loopback.
    pub fn from_env() -> Self {
        Self::outbound(testbed_system::Route::from_env(None))
    }

    fn outbound(route: testbed_system::Route) -> Self {
        let route = Route::Outbound(Arc::new(Outbound::new(route)));
        Self { route, credentials: Credentials::default() }
    }

    /// A client that hands every URL, HTTPS too, to the forward proxy at `address`, one at a time.
    /// It connects now, so that the first request does not pay for it.
    pub async fn through_proxy(address: SocketAddr) -> Result<Self, HttpError> {
        Self::through(Proxy { address, buffer_bytes: MAX_READ_BUFFER_BYTES }).await
    }

    /// The same in less memory, for responses whose heads are known to be under 16 kB.
    pub async fn through_proxy_for_short_heads(address: SocketAddr) -> Result<Self, HttpError> {
        Self::through(Proxy { address, buffer_bytes: MAX_READ_BUFFER_BYTES / 2 }).await
    }

    async fn through(proxy: Proxy) -> Result<Self, HttpError> {
        let kept = Arc::new(Mutex::new(Some(connect(proxy).await?)));
        Ok(Self { route: Route::Proxy { proxy, kept }, credentials: Credentials::default() })
    }

    /// A clone whose requests can be in flight beside this one's.
    pub fn with_own_connection(&self) -> Self {
        let route = match &self.route {
            &Route::Proxy { proxy, .. } => Route::Proxy { proxy, kept: Arc::default() },
            pooled @ Route::Outbound(_) => pooled.clone(),
        };
        Self { route, credentials: self.credentials.clone() }
    }

    /// Sends these from now on, and adds to them the cookies and logins that it meets.
    pub fn with_credentials(self, credentials: Credentials) -> Self {
        Self { credentials, ..self }
    }

    /// Starts a download of the whole resource or range. Dropping the response cancels it.
    pub async fn get(&self, resource: &Resource) -> Result<Response, HttpError> {
        let response = self.send(Method::GET, resource, HeaderMap::new(), Bytes::new()).await?;
        match (&resource.range, response.size_bytes()) {
            (Some(range), Some(bytes)) if bytes <= range.end().saturating_sub(*range.start()) => {
                Err(HttpError::ShortRange(bytes))
            }
            _ => Ok(response),
        }
    }

    /// Sends any request. A status other than success is an error.
    ///
    /// A redirect repeats the method and body. Once one changes the scheme, host or port, credentials
    /// are left out: headers marked sensitive, and those whose names hold `auth`, `cookie`, `key`,
    /// `password`, `secret` or `token`.
    pub async fn send(
        &self,
        method: Method,
        resource: &Resource,
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Response, HttpError> {
        let mut url = resource.url.clone();
        self.credentials.take_login(&mut url);
        let asked = url.clone();
        match self.follow(&method, resource, &mut url, headers, body).await {
            // Downloads are often redirected, but an upload that is has usually met a sign-in page.
            Err(error) if !method.is_safe() && url != asked => Err(error.after_redirect(&url)),
            answer => answer,
        }
    }

    /// Leaves `url` at the last place that was asked.
    async fn follow(
        &self,
        method: &Method,
        resource: &Resource,
        url: &mut Url,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Result<Response, HttpError> {
        for _ in 0..=MAX_REDIRECTS {
            let mut request = http::Request::builder()
                .method(method.clone())
                .uri(format!(
                    "{}://{}",
                    url.scheme(),
                    &url[Position::BeforeHost..Position::AfterQuery]
                ))
                .header(HOST, &url[Position::BeforeHost..Position::AfterPort])
                .header(USER_AGENT, concat!("testbed/", env!("CARGO_PKG_VERSION")));
            if let Some(range) = &resource.range {
                request = request.header(RANGE, format!("bytes={}-{}", range.start(), range.end()));
            }
            let mut request = request.body(Full::new(body.clone())).map_err(transport)?;
            self.credentials.apply(url, request.headers_mut());
            request.headers_mut().extend(headers.clone());

            let inner = self.exchange(request).await?;
            self.credentials.remember(url, inner.headers());
            let status = inner.status();
            if let Some(location) =
                inner.headers().get(LOCATION).filter(|_| status.is_redirection())
            {
                let next = url.join(&String::from_utf8_lossy(location.as_bytes())).ok();
                *url = next
                    .filter(|next| matches!(next.scheme(), "http" | "https"))
                    .ok_or(HttpError::Redirect)?;
                self.credentials.take_login(url);
                if url.origin() != resource.url.origin() {
                    headers = for_another_origin(&headers);
                }
                continue;
            }
            let response = Response { url: url.clone(), inner };
            return match status {
                _ if !status.is_success() => {
                    let mut text = self.credentials.hide_in(&response.explanation().await, url);
                    let end = text.char_indices().map(|(at, _)| at).nth(MAX_QUOTED_CHARS);
                    text.truncate(end.unwrap_or(text.len()));
                    Err(HttpError::Status { status, text })
                }
                StatusCode::OK if resource.range.is_some() => Err(HttpError::RangeIgnored),
                _ => Ok(response),
            };
        }
        Err(HttpError::Redirect)
    }

    async fn exchange(
        &self,
        request: http::Request<Full<Bytes>>,
    ) -> Result<http::Response<Incoming>, HttpError> {
        match &self.route {
            Route::Outbound(client) => client.send(request).await.map_err(transport),
            Route::Proxy { proxy, kept } => {
                let mut previous = kept.lock().unwrap_or_else(PoisonError::into_inner).take();
                // A cancelled download closes its connection, and then it never becomes ready.
                if let Some(sender) = &mut previous
                    && sender.ready().await.is_err()
                {
                    previous = None;
                }
                let mut sender = match previous {
                    Some(sender) => sender,
                    None => connect(*proxy).await?,
                };
                let response = sender.send_request(request).await.map_err(transport)?;
                *kept.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
                Ok(response)
            }
        }
    }
}

async fn connect(
    Proxy { address, buffer_bytes }: Proxy,
) -> Result<SendRequest<Full<Bytes>>, HttpError> {
    let stream = TcpStream::connect(address).await.map_err(transport)?;
    stream.set_nodelay(true).map_err(transport)?;
    let (sender, connection) = http1::Builder::new()
        .max_buf_size(buffer_bytes)
        .handshake(TokioIo::new(stream))
        .await
        .map_err(transport)?;
    tokio::spawn(connection);
    Ok(sender)
}

/// A successful response whose body is still to be read.
pub struct Response {
    url: Url,
    inner: http::Response<Incoming>,
}

impl Response {
    /// Where it came from, after redirects.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The body's length, if the server gave it.
    pub fn size_bytes(&self) -> Option<u64> {
        self.inner.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
    }

    pub(crate) fn header(&self, name: HeaderName) -> Option<&str> {
        self.inner.headers().get(name)?.to_str().ok()
    }

    /// The next piece of the body, or `None` at its end. Cancelling the call loses nothing.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, HttpError> {
        while let Some(frame) = self.inner.body_mut().frame().await {
            if let Ok(data) = frame.map_err(transport)?.into_data() {
                return Ok(Some(data));
            }
        }
        Ok(None)
    }

    async fn explanation(mut self) -> String {
        let kind = self.inner.headers().get(http::header::CONTENT_TYPE);
        let is_short_text = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"text/plain"))
            && self.size_bytes().is_some_and(|bytes| bytes <= 4 * MAX_QUOTED_CHARS as u64);
        let mut text = Vec::new();
        while is_short_text && let Ok(Some(data)) = self.chunk().await {
            text.extend_from_slice(&data);
        }
        String::from_utf8_lossy(&text).trim().replace(char::is_control, " ")
    }
}
