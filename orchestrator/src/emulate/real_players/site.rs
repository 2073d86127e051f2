//! A stream at one loopback address, so that a player needs no proxy setting and no certificate.
//!
//! A path here stands for that path where the manifest is, and the reverse proxy carries any other
//! server that the stream names.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use http::header::{self, HeaderValue};
use http::{Request, Response, StatusCode, Uri};
use http_body_util::BodyExt;
use testbed_player::http::Resource;
use testbed_player::manifest::Stream;
use testbed_proxy::{Body, Gateway, Handler, handler_fn, text_response};
use tower::ServiceExt;
use tower_http::services::ServeFile;
use url::{Position, Url};

use super::browser::{Landmark, LiveTimes};
use super::real_live::LiveIndex;
use crate::emulate::cmcd::{Object, Session};
use crate::emulate::reverse::{Reach, Routes, far, near};
use crate::experiment::scenario::NamedVideo;

/// Bounds the addresses that redirects can add.
const MAX_OBJECTS: usize = 1 << 20;
/// Beside a local manifest, only these are served: a real player also wants sound and text.
const MEDIA_EXTENSIONS: &[&str] = &[
    "mpd", "m3u8", "m3u", "m4s", "mp4", "m4v", "m4a", "cmfv", "cmfa", "cmft", "ts", "aac", "ac3",
    "ec3", "mp3", "webm", "vtt", "webvtt", "ttml",
];

enum Content {
    OnDemand(Arc<Stream>),
    Live(Arc<LiveIndex>),
}

pub(super) struct Site {
    manifest: Url,
    content: Content,
    routes: Arc<Routes>,
    files: BTreeSet<PathBuf>,
    /// By path, with and without the query, and first byte. The host is left out, and the query
    /// may be, since a CDN can give each viewer their own.
    objects: Mutex<HashMap<(String, u64), Object>>,
    remote: Handler,
}

impl Site {
    /// `video` is as much of the stream as is played, on the ladder that it is scored on.
    pub(super) fn new(manifest: &Url, stream: &Arc<Stream>, video: &NamedVideo) -> Self {
        let audio = video.audio.iter().map(|part| &part.resource);
        let urls = stream.resources().chain(audio).map(|resource| &resource.url).chain([manifest]);
        let local = urls.filter(|url| url.scheme() == "file");
        Self {
            files: local.filter_map(|url| url.to_file_path().ok()).collect(),
            objects: Mutex::new(index(stream, video)),
            ..Self::empty(manifest, Content::OnDemand(Arc::clone(stream)), video)
        }
    }

    /// A real live stream, whose segments are learnt from the manifests that the player fetches.
    pub(super) fn live(manifest: &Url, index: LiveIndex, video: &NamedVideo) -> Self {
        Self::empty(manifest, Content::Live(Arc::new(index)), video)
    }

    fn empty(manifest: &Url, content: Content, video: &NamedVideo) -> Self {
        let mut server = manifest.clone();
        server.set_path("/");
        let routes =
            Arc::new(Routes::new(&server, Reach::Named, video.source.session_credentials()));
        let gateway = || Gateway::default().proxies_from_env(None);
        Self {
            manifest: manifest.clone(),
            content,
            remote: far::fetching(&routes, gateway),
            routes,
            files: BTreeSet::new(),
            objects: Mutex::default(),
        }
    }

    /// `root` is where the site is served, such as `http://127.0.0.1:4000`.
    pub(super) fn manifest_url(&self, root: &str) -> String {
        format!("{root}{}", &self.manifest[Position::BeforePath..Position::AfterQuery])
    }

    /// The site as a player sees it. `shape` puts a handler behind the link, and `observed` follows
    /// each request there.
    pub(super) fn across(
        self: Arc<Self>,
        shape: impl FnOnce(Handler) -> Handler,
        observed: Session,
    ) -> Handler {
        let stream = match &self.content {
            Content::OnDemand(stream) => Some(Arc::clone(stream)),
            Content::Live(_) => None,
        };
        let (routes, fetching) = (Arc::clone(&self.routes), Arc::clone(&self));
        let far = handler_fn(move |request| Arc::clone(&fetching).fetch(request));
        let shaped = shape(far::half(far));
        let followed = handler_fn(move |request| {
            Arc::clone(&self).follow(observed.clone(), shaped.clone(), request)
        });
        near::half(&routes, stream, followed)
    }

    async fn follow(
        self: Arc<Self>,
        observed: Session,
        link: Handler,
        request: Request<Body>,
    ) -> Response<Body> {
        let asked = self.url_of(request.uri()).zip(first_byte(&request));
        let object = asked.as_ref().and_then(|(url, first_byte)| self.object(url, *first_byte));
        let sent_s = observed.now_s();
        let mut response = observed.follow(object, request, link).await;
        if let (Content::Live(index), Some((url, _))) = (&self.content, &asked) {
            let text;
            (response, text) = near::peek_manifest(response).await;
            if let Some(text) = text {
                let (site, index, url) = (Arc::clone(&self), Arc::clone(index), url.clone());
                // A long one would hold up a link that shares the thread.
                let reading = tokio::task::spawn_blocking(move || {
                    index.read(&text, &url, sent_s);
                    site.learn(&index);
                });
                reading.await.ok();
            }
        }
        // The player comes back for the same piece under its new name.
        if let Some(((url, first_byte), object)) = asked.zip(object)
            && let Some(moved) = location(&url, response.headers())
        {
            let mut objects = self.objects.lock().unwrap_or_else(PoisonError::into_inner);
            let [exact, _] = keys(&moved, first_byte);
            if objects.len() < MAX_OBJECTS {
                objects.insert(exact, object);
            }
        }
        response
    }

    fn object(&self, url: &Url, first_byte: u64) -> Option<Object> {
        if let Content::Live(index) = &self.content {
            // A template's segments come within reach with no new manifest.
            self.learn(index);
        }
        let objects = self.objects.lock().unwrap_or_else(PoisonError::into_inner);
        keys(url, first_byte).iter().find_map(|key| objects.get(key)).copied()
    }

    fn learn(&self, index: &LiveIndex) {
        let mut objects = self.objects.lock().unwrap_or_else(PoisonError::into_inner);
        index.add_news(|resource, object| {
            // An encoder may use a name again, so the newest holds.
            if objects.len() < MAX_OBJECTS {
                objects.extend(keys_of(resource).map(|key| (key, object)));
            }
        });
    }

    fn url_of(&self, uri: &Uri) -> Option<Url> {
        Some(self.routes.target(uri)?.url)
    }

    async fn fetch(self: Arc<Self>, mut request: Request<Body>) -> Response<Body> {
        // It would name our own page, which a CDN that checks it has never heard of.
        request.headers_mut().remove(header::REFERER);
        let local = self.url_of(request.uri()).filter(|url| url.scheme() == "file");
        let Ok(mut response) = match local.map(|url| self.file(&url)) {
            None => self.remote.clone().oneshot(request).await,
            Some(Some(path)) => {
                let served = ServeFile::new(path).oneshot(request).await;
                served.map(|response| response.map(BodyExt::boxed_unsync))
            }
            Some(None) => {
                let text = "testbed: this file is not part of the stream\n";
                Ok(text_response(StatusCode::NOT_FOUND, text.to_owned()))
            }
        };
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    }

    fn file(&self, target: &Url) -> Option<PathBuf> {
        let path = target.to_file_path().ok().filter(|_| self.manifest.scheme() == "file")?;
        let is_media_beside_manifest = || {
            let is_plain = !path.components().any(|part| part == std::path::Component::ParentDir);
            let is_inside = path.starts_with(self.manifest.to_file_path().ok()?.parent()?);
            Some(is_plain && is_inside && MEDIA_EXTENSIONS.contains(&path.extension()?.to_str()?))
        };
        (self.files.contains(&path) || is_media_beside_manifest()?).then_some(path)
    }
}

impl LiveTimes for Site {
    fn edge_s(&self) -> Option<f64> {
        let Content::Live(index) = &self.content else { return None };
        index.edge_s()
    }

    fn start_s(&self, Landmark { url, first_byte, .. }: &Landmark) -> Option<f64> {
        self.object(&self.url_of(&url.parse().ok()?)?, *first_byte)?.start_s
    }
}

fn first_byte(request: &Request<Body>) -> Option<u64> {
    let range = request.headers().get(header::RANGE).and_then(|range| range.to_str().ok());
    let first = range.and_then(|range| range.strip_prefix("bytes=")?.split('-').next());
    first.map_or(Some(0), |first| first.parse().ok())
}

fn location(from: &Url, headers: &http::HeaderMap) -> Option<Url> {
    from.join(headers.get(header::LOCATION)?.to_str().ok()?).ok()
}

fn keys(url: &Url, first_byte: u64) -> [(String, u64); 2] {
    [&url[Position::BeforePath..Position::AfterQuery], url.path()]
        .map(|key| (key.into(), first_byte))
}

fn keys_of(Resource { url, range }: &Resource) -> [(String, u64); 2] {
    keys(url, range.as_ref().map_or(0, |range| *range.start()))
}

fn index(stream: &Stream, named: &NamedVideo) -> HashMap<(String, u64), Object> {
    let (mut objects, video) = (HashMap::new(), &named.content);
    let mut add = |resource: &Resource, object| {
        for key in keys_of(resource) {
            objects.entry(key).or_insert(object);
        }
    };
    for (rung, &bitrate_bps) in video.bitrates_bps().iter().enumerate() {
        let object = |segment: usize| Object {
            identity: segment as u64,
            segment: Some(segment),
            bitrate_bps: Some(bitrate_bps),
            ..Object::default()
        };
        let locate = |segment, init| stream.locate(testbed_player::Request { segment, rung, init });
        for segment in 0..video.segment_count() {
            let object = Object { length_s: Some(video.segment_s(segment)), ..object(segment) };
            if let Some(init) = video.init_index(segment, rung) {
                add(&locate(segment, Some(init)), Object { is_init: true, ..object });
            }
            if video.is_aligned() {
                add(&locate(segment, None), object);
            }
        }
        let unaligned = video.own_segments(rung).enumerate().filter(|_| !video.is_aligned());
        for (segment, (span_s, _)) in unaligned.filter(|(_, (it, _))| it.start < video.duration_s())
        {
            let length_s = Some(span_s.end.min(video.duration_s()) - span_s.start);
            add(
                &locate(segment, None),
                Object { start_s: Some(span_s.start), length_s, ..object(segment) },
            );
        }
    }
    // After the video, so that a segment that holds both counts as video.
    for part in &named.audio {
        let object = Object {
            identity: part.segment as u64,
            segment: Some(part.segment),
            is_init: part.is_init,
            bitrate_bps: part.bitrate_bps,
            audio_track: Some(part.track),
            ..Object::default()
        };
        add(&part.resource, object);
    }
    objects
}
