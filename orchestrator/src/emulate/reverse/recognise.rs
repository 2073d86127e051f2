//! Tells manifests from media beyond the link, where a look at a body costs the player no time.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use testbed_proxy::{Body, Handler, handler_fn};
use tower::ServiceExt;

use super::resumed::Resumed;
use super::rewrite::Syntax;
use crate::support::gzip;

/// Marks a whole manifest for the near half. Only headers cross a packet link.
pub(super) static MANIFEST_MARK: HeaderName = HeaderName::from_static("x-testbed-manifest");

const MANIFEST_EXTENSIONS: &[&str] = &["mpd", "mpp", "m3u8", "m3u"];
/// These are not looked into, so that their heads are not held back for their first bytes.
const OTHER_EXTENSIONS: &[&str] = &[
    "m4s", "mp4", "m4v", "m4a", "cmfv", "cmfa", "cmft", "ts", "aac", "ac3", "ec3", "mp3", "webm",
    "vtt", "bin", "js", "css", "html", "json",
];
/// Room for an XML declaration and a packager's comments.
const SNIFFED_BYTES: u64 = 4096;
/// A first chunk this short may stop before the word that tells.
const MIN_SNIFFED_BYTES: usize = 6;

/// `inner`, asked so that a manifest comes whole and readable, and with each manifest marked.
pub(super) fn layer(inner: Handler) -> Handler {
    handler_fn(move |mut request: Request<Body>| {
        let by_name = is_manifest_path(request.uri().path());
        let has_body = request.method() != Method::HEAD;
        if by_name != Some(false) {
            accept_only_gzip(request.headers_mut());
        }
        if by_name == Some(true) {
            request.headers_mut().remove(header::RANGE);
        }
        let answer = inner.clone().oneshot(request);
        async move {
            let Ok(response) = answer.await;
            let (mut head, mut body) = response.into_parts();
            head.headers.remove(&MANIFEST_MARK);
            let known = is_known_manifest(by_name, &head.headers);
            if !has_body && known == Some(true) {
                // Rewriting changes it.
                head.headers.remove(header::CONTENT_LENGTH);
            }
            let is_manifest = match known {
                _ if !has_body || !is_whole(head.status, &head.headers) => false,
                Some(is_manifest) => is_manifest,
                None => {
                    let read = Resumed::read(body, MIN_SNIFFED_BYTES).await;
                    let syntax = Syntax::of(&gzip::unpack_start(read.start(), SNIFFED_BYTES));
                    body = Body::new(read);
                    syntax.is_some()
                }
            };
            if is_manifest {
                head.headers.insert(&MANIFEST_MARK, HeaderValue::from_static("1"));
            }
            Response::from_parts(head, body)
        }
    })
}

/// `None` if the name does not say.
fn is_manifest_path(path: &str) -> Option<bool> {
    let extension = path.rsplit_once('.')?.1.to_ascii_lowercase();
    let is_manifest = MANIFEST_EXTENSIONS.contains(&extension.as_str());
    (is_manifest || OTHER_EXTENSIONS.contains(&extension.as_str())).then_some(is_manifest)
}

/// `None` if only its first bytes can tell.
fn is_known_manifest(by_name: Option<bool>, headers: &HeaderMap) -> Option<bool> {
    let kind = headers.get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let kind = kind.unwrap_or_default().to_ascii_lowercase();
    match by_name {
        _ if kind.contains("mpegurl") || kind.contains("dash+xml") => Some(true),
        Some(false) if kind.contains("xml") => None,
        // Its first event may be long in coming.
        None if kind.contains("event-stream") => Some(false),
        _ => by_name,
    }
}

/// ffmpeg asks for `bytes=0-` of everything.
fn is_whole(status: StatusCode, headers: &HeaderMap) -> bool {
    let covers_all = || {
        let range = headers.get(header::CONTENT_RANGE)?.to_str().ok()?;
        let (last, length) = range.strip_prefix("bytes 0-")?.split_once('/')?;
        Some(last.parse::<u64>().ok()?.checked_add(1)? == length.parse::<u64>().ok()?)
    };
    status == StatusCode::OK || status == StatusCode::PARTIAL_CONTENT && covers_all() == Some(true)
}

fn accept_only_gzip(headers: &mut HeaderMap) {
    let Some(accepted) = headers.remove(header::ACCEPT_ENCODING) else { return };
    let is_gzip = |coding: &&str| coding.trim_start().starts_with("gzip");
    let gzip = accepted.to_str().ok().and_then(|codings| codings.split(',').find(is_gzip));
    let only = gzip.and_then(|gzip| gzip.trim().parse().ok());
    headers.insert(header::ACCEPT_ENCODING, only.unwrap_or(HeaderValue::from_static("identity")));
}
