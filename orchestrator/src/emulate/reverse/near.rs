//! The half on the player's side of the link: it makes each response name the proxy.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderName};
use http::response::Parts;
use http::uri::Authority;
use http::{Request, Response, StatusCode};
use testbed_player::manifest::{MAX_MANIFEST_BYTES, Stream};
use testbed_proxy::{Body, Handler, full_body, handler_fn};
use tower::ServiceExt;
use url::Url;

use super::recognise::MANIFEST_MARK;
use super::resumed::Resumed;
use super::rewrite::Rewriter;
use super::{Routes, cookies};
use crate::emulate::access_log::CrossedBytes;
use crate::support::gzip;

/// Rewriting more than this would hold up a link that shares the thread.
const MAX_INLINE_BYTES: usize = 8 * 1024;
static REWRITTEN: [HeaderName; 3] =
    [header::SET_COOKIE, header::LOCATION, header::CONTENT_LOCATION];

/// `link` leads to the far half. A request for an absolute URL passes untouched. With a `stream`,
/// its manifest offers only the rungs that a player is scored on.
pub(crate) fn half(routes: &Arc<Routes>, stream: Option<Arc<Stream>>, link: Handler) -> Handler {
    let routes = Arc::clone(routes);
    handler_fn(move |request| answer(Arc::clone(&routes), stream.clone(), link.clone(), request))
}

async fn answer(
    routes: Arc<Routes>,
    stream: Option<Arc<Stream>>,
    link: Handler,
    mut request: Request<Body>,
) -> Response<Body> {
    // Most segments have nothing to rewrite, and are spared the parsing of their address.
    let uri = request.uri().clone();
    let url = || routes.target(&uri).filter(|_| uri.authority().is_none()).map(|it| it.url);
    let (root, keeps_secure) =
        (root_of(request.headers()), cookies::keeps_secure(request.headers()));
    if let Some(url) = request.headers().get(header::COOKIE).and_then(|_| url()) {
        cookies::choose(&routes, &url, request.headers_mut());
    }
    let Ok(response) = link.oneshot(request).await;
    let is_rewritten = |name: &HeaderName| REWRITTEN.contains(name) || name == MANIFEST_MARK;
    let Some(url) = response.headers().keys().any(is_rewritten).then(url).flatten() else {
        return response;
    };

    let (mut head, body) = response.into_parts();
    cookies::move_to_proxy(&routes, &url, keeps_secure, &mut head.headers);
    let rewriter = Rewriter { routes, url, root };
    for name in [header::LOCATION, header::CONTENT_LOCATION] {
        let given = head.headers.get(&name).map(|given| String::from_utf8_lossy(given.as_bytes()));
        if let Some(Ok(moved)) = given.and_then(|it| rewriter.location(&it)).map(String::try_into) {
            head.headers.insert(name, moved);
        }
    }
    match head.headers.remove(&MANIFEST_MARK) {
        Some(_) => manifest(rewriter, stream, head, body).await,
        None => Response::from_parts(head, body),
    }
}

/// A response from the far half as it came, and its text if it is a whole manifest.
pub(crate) async fn peek_manifest(response: Response<Body>) -> (Response<Body>, Option<String>) {
    if !response.headers().contains_key(&MANIFEST_MARK) {
        return (response, None);
    }
    let (head, body) = response.into_parts();
    let read = Resumed::read(body, MAX_MANIFEST_BYTES).await;
    let whole = (!read.has_more() && !read.is_broken()).then(|| read.start().clone());
    let plain = whole.and_then(|it| gzip::unpack(it.into(), MAX_MANIFEST_BYTES as u64 + 1).ok());
    let text = plain.map(|plain| String::from_utf8_lossy(&plain).into_owned());
    (Response::from_parts(head, Body::new(read)), text)
}

/// The proxy's address as the player knows it.
fn root_of(headers: &HeaderMap) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-_:[]".contains(c);
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    let host = host.filter(|host| host.chars().all(is_plain) && host.parse::<Authority>().is_ok());
    let is_behind_tls = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let scheme = if is_behind_tls { "https" } else { "http" };
    host.map_or_else(String::new, |host| [scheme, "://", host].concat())
}

async fn manifest(
    rewriter: Rewriter,
    stream: Option<Arc<Stream>>,
    mut head: Parts,
    body: Body,
) -> Response<Body> {
    let mut read = Resumed::read(body, MAX_MANIFEST_BYTES).await;
    let (sent, routes, url) =
        (read.start().clone(), Arc::clone(&rewriter.routes), rewriter.url.clone());
    if !read.has_more() {
        head.extensions.insert(CrossedBytes(sent.len() as u64));
    }
    if read.is_broken() {
        // Some players make do with a part, and would follow its addresses off the link.
        if gzip::is_packed(&sent) || sent.windows(2).any(|pair| pair == b"//") {
            read.drop_start();
        }
        return Response::from_parts(head, Body::new(read));
    }
    let is_quick = sent.len() <= MAX_INLINE_BYTES && !gzip::is_packed(&sent);
    let work = move || rewritten(&rewriter, stream.as_deref(), sent);
    let done = if is_quick { Ok(work()) } else { tokio::task::spawn_blocking(work).await };
    match done.map_err(anyhow::Error::from).and_then(|done| done) {
        Ok(Some(bytes)) => {
            head.status = StatusCode::OK;
            for name in [header::CONTENT_ENCODING, header::CONTENT_RANGE, header::ACCEPT_RANGES] {
                head.headers.remove(name);
            }
            head.headers.insert(header::CONTENT_LENGTH, bytes.len().into());
            return Response::from_parts(head, full_body(bytes));
        }
        Ok(None) => {}
        Err(error) => routes.warn(unchanged_warning(&url, &error)),
    }
    Response::from_parts(head, Body::new(read))
}

/// `None` if nothing in it needs to change.
fn rewritten(rewriter: &Rewriter, stream: Option<&Stream>, sent: Bytes) -> Result<Option<Vec<u8>>> {
    let plain = gzip::unpack(sent.into(), MAX_MANIFEST_BYTES as u64 + 1)?;
    ensure!(plain.len() <= MAX_MANIFEST_BYTES, "it is larger than {} MB", MAX_MANIFEST_BYTES >> 20);
    let narrowed = stream.zip(std::str::from_utf8(&plain).ok());
    let narrowed = narrowed.map(|(stream, text)| stream.narrow(text, &rewriter.url));
    let offered = narrowed.as_ref().map_or(&plain[..], String::as_bytes);
    Ok(Some(rewriter.manifest(offered)?).filter(|new| *new != plain))
}

fn unchanged_warning(url: &Url, error: &anyhow::Error) -> String {
    format!(
        "{} passes unchanged, so any absolute URL in it leads past the link: {error:#}",
        url.path()
    )
}
