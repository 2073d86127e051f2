//! Where each request of a session goes. Faults match on these paths, so both engines share them.

use std::sync::LazyLock;

use testbed_player::http::Resource;
use testbed_player::{Request, Track};
use url::Url;

use super::input::video::Source;

/// The embedded origin's name. `.invalid` never resolves, so no request for it can leave the machine.
pub(crate) const HOST: &str = "origin.invalid";
/// A live event's manifests.
pub(crate) const EVENT_DASH_PATH: &str = "/manifest.mpd";
pub(crate) const EVENT_HLS_PATH: &str = "/master.m3u8";
const VIDEO_KEY: &str = "video=";

static ROOT: LazyLock<Url> =
    LazyLock::new(|| Url::parse(&format!("http://{HOST}/")).expect("the host makes a URL"));

/// The address that a player asks its proxy for.
pub(crate) fn locate(source: &Source, track: Track, request: Request) -> Resource {
    let embedded = |path: &str| {
        let mut url = ROOT.clone();
        url.set_path(path);
        url
    };
    let stream = match (source, track) {
        (Source::Manifest { stream, .. }, Track::Video)
        | (Source::Manifest { audio: Some(stream), .. }, Track::Audio) => stream,
        _ => return embedded(&embedded_path(track, request)).into(),
    };
    match stream.locate(request) {
        Resource { url, range } if url.scheme() == "file" => {
            Resource { url: embedded(url.path()), range }
        }
        remote => remote,
    }
}

/// As [`locate`], for the `index`-th of several videos. Filler has the same paths in each, so a
/// query tells them apart. Faults do not look at it.
pub(crate) fn locate_among(
    index: usize,
    source: &Source,
    track: Track,
    request: Request,
) -> Resource {
    let mut resource = locate(source, track, request);
    if resource.url.host_str() == Some(HOST) {
        resource.url.set_query(Some(&format!("{VIDEO_KEY}{index}")));
    }
    resource
}

/// The index that [`locate_among`] put in a query.
pub(crate) fn video_index(query: &str) -> Option<usize> {
    query.strip_prefix(VIDEO_KEY)?.parse().ok()
}

/// Where filler and live events are served. Rungs and segments count from 0, as in the request log.
pub(crate) fn embedded_path(track: Track, request: Request) -> String {
    let folder = embedded_folder(track, request.rung);
    match request.init {
        Some(index) => format!("/{folder}/init{index}.m4s"),
        None => format!("/{folder}/segment{}.m4s", request.segment),
    }
}

pub(crate) fn embedded_folder(track: Track, rung: usize) -> String {
    match track {
        Track::Video => format!("rung{rung}"),
        Track::Audio => "audio".into(),
    }
}

/// What an [`embedded_path`] asks for.
pub(crate) fn embedded_request(path: &str) -> Option<(Track, Request)> {
    let (folder, name) = path.strip_prefix('/')?.strip_suffix(".m4s")?.split_once('/')?;
    let (track, rung) = match folder {
        "audio" => (Track::Audio, 0),
        _ => (Track::Video, folder.strip_prefix("rung")?.parse().ok()?),
    };
    let request = match name.strip_prefix("init") {
        Some(index) => Request { segment: 0, rung, init: Some(index.parse().ok()?) },
        None => Request { segment: name.strip_prefix("segment")?.parse().ok()?, rung, init: None },
    };
    Some((track, request))
}
