//! Fetches a session's manifests and clock, with time-outs and retries.

use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use http::header::{ACCEPT_ENCODING, AGE, DATE};
use http::{HeaderMap, HeaderValue, Method};
use tokio::time::{sleep, timeout};
use url::{Position, Url};

use super::view::{Trip, View};
use crate::http::{Client, HttpError};
use crate::manifest::{MAX_MANIFEST_BYTES, ManifestError, unix_s};

/// A request is repeated after this long without a byte. An outage looks the same as a hung
/// server, so such repeats are bounded by the session's time limit.
const SILENCE: Duration = Duration::from_secs(10);
const FIRST_BACKOFF_S: f64 = 0.1;
const MAX_BACKOFF_S: f64 = 2.0;
/// How often it looks at what the player needs.
const POLL: Duration = Duration::from_millis(20);

pub(super) struct Loader<'a> {
    pub(super) client: Client,
    pub(super) now_s: &'a (dyn Fn() -> f64 + Sync),
    pub(super) view: &'a View,
    pub(super) retries: u32,
}

pub(super) struct Reply {
    /// After any redirects.
    pub(super) url: Url,
    pub(super) is_head: bool,
    pub(super) text: String,
    /// It counts as answered when its headers come.
    pub(super) trip: Trip,
    pub(super) date_unix_s: Option<f64>,
    /// How long a cache has held it.
    pub(super) age_s: f64,
}

impl Loader<'_> {
    /// Waits until `due` gives something, from the time that it is told.
    pub(super) async fn wait_for<T>(&self, due: impl Fn(f64) -> Option<T>) -> T {
        loop {
            match due((self.now_s)()) {
                Some(due) => return due,
                None => sleep(POLL).await,
            }
        }
    }

    /// A manifest or playlist, as `parse` reads it. One that is malformed may be half written, so
    /// it too is fetched again.
    pub(super) async fn manifest<T>(
        &self,
        url: &Url,
        parse: impl Fn(&str, &Url) -> Result<T, ManifestError>,
    ) -> Result<(T, Reply), String> {
        let read = |reply: &Reply| {
            parse(&reply.text, &reply.url).map_err(|error| match error.line {
                Some(line) => format!("line {line}: {error}"),
                None => error.to_string(),
            })
        };
        self.load("the manifest", &[(Method::GET, url)], read).await
    }

    /// Tries each of `requests` in turn, of which there is at least one, until `read` takes a reply.
    pub(super) async fn load<T>(
        &self,
        what: &str,
        requests: &[(Method, &Url)],
        read: impl Fn(&Reply) -> Result<T, String>,
    ) -> Result<(T, Reply), String> {
        let (mut failures, mut turn) = (0_u32, 0);
        loop {
            let (method, url) = &requests[turn % requests.len()];
            turn += 1;
            let Some(reply) = self.attempt(method, url).await.transpose() else { continue };
            let cause = match reply.and_then(|reply| Ok((read(&reply)?, reply))) {
                Ok(loaded) => return Ok(loaded),
                Err(cause) => cause,
            };
            let backoff_s = (FIRST_BACKOFF_S * f64::from(failures).exp2()).min(MAX_BACKOFF_S);
            failures += 1;
            if failures > self.retries && turn >= requests.len() && self.view.lock().is_held_up() {
                // A login or a query may be a secret, and the cause of a failure is stored.
                let (scheme, place) =
                    (url.scheme(), &url[Position::BeforeHost..Position::AfterPath]);
                return Err(format!(
                    "{what} failed on each of {failures} attempts: {scheme}://{place}: {cause}"
                ));
            }
            sleep(Duration::from_secs_f64(backoff_s)).await;
        }
    }

    /// `None` if it went silent.
    async fn attempt(&self, method: &Method, url: &Url) -> Result<Option<Reply>, String> {
        let cause = |error: HttpError| error.to_string();
        let headers = HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static("gzip"))]);
        let (resource, sent_s) = (url.clone().into(), (self.now_s)());
        let asking = self.client.send(method.clone(), &resource, headers, Bytes::new());
        let Ok(response) = timeout(SILENCE, asking).await else { return Ok(None) };
        let (mut response, mut body) = (response.map_err(cause)?, Vec::new());
        let trip = Trip { sent_s, answered_s: (self.now_s)() };
        while body.len() <= MAX_MANIFEST_BYTES {
            let Ok(data) = timeout(SILENCE, response.chunk()).await else { return Ok(None) };
            let Some(data) = data.map_err(cause)? else { break };
            body.extend_from_slice(&data);
        }
        Ok(Some(Reply {
            url: response.url().clone(),
            is_head: method == Method::HEAD,
            text: text_of(body)?,
            trip,
            date_unix_s: response.header(DATE).and_then(unix_s),
            age_s: response
                .header(AGE)
                .and_then(|it| it.parse::<u32>().ok())
                .map_or(0.0, f64::from),
        }))
    }
}

/// What is too long stays just too long, for the parsers to refuse.
fn text_of(mut body: Vec<u8>) -> Result<String, String> {
    if body.starts_with(&[0x1f, 0x8b]) {
        let packed = std::mem::take(&mut body);
        let mut unpacked = MultiGzDecoder::new(&packed[..]).take(MAX_MANIFEST_BYTES as u64 + 1);
        unpacked
            .read_to_end(&mut body)
            .map_err(|_| "its gzip is damaged; check the server's copy")?;
    }
    Ok(String::from_utf8_lossy(&body).into_owned())
}
