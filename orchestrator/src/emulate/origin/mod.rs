//! Where a cell's requests go once they have crossed its link: to the embedded origin, or to the
//! servers that a manifest names.

mod event;
pub(crate) mod filler;
mod local;

use std::collections::HashSet;

use testbed_player::manifest::Stream;
use testbed_proxy::{AllowRule, Gateway, Handler, handler_fn};
use tower::ServiceExt;
use url::Url;

pub(crate) use event::Stage;

use crate::experiment::address::{self, HOST};
use crate::experiment::input::video::Source;
use crate::experiment::scenario::{NamedVideo, Scenario};

/// Answers the addresses that `address::locate` gives.
pub(crate) fn handler(video: &NamedVideo, stage: &Stage) -> Handler {
    handler_among(&[(0, video)], stage)
}

/// A handler for each of the scenario's playable videos, which answers `Cell::locate`'s addresses.
/// Links can share them, unless they show a live event.
pub(crate) fn handlers(scenario: &Scenario, stage: &Stage) -> Vec<Handler> {
    let videos: Vec<_> = scenario.playable_videos().enumerate().collect();
    if scenario.own_videos.is_empty() {
        videos.chunks(1).map(|video| handler_among(video, stage)).collect()
    } else {
        // The players of a mix may each play another.
        vec![handler_among(&videos, stage); videos.len()]
    }
}

/// Each video comes with its index. An address that names none is for the first.
fn handler_among(videos: &[(usize, &NamedVideo)], stage: &Stage) -> Handler {
    let (mut embedded, mut urls) = (Vec::new(), Vec::new());
    for &(index, video) in videos {
        embedded.push(match &video.source {
            Source::Filler => (index, filler::handler(video.content.clone())),
            Source::Manifest { stream, audio, .. } => {
                let own: Vec<&Stream> = [stream].into_iter().chain(audio).map(|it| &**it).collect();
                urls.extend(own.iter().flat_map(|it| it.resources()).map(|it| &it.url));
                (index, local::handler(&own))
            }
            Source::Event(event) => (index, event::handler(event.clone(), stage.clone())),
            Source::RealLive(live) => {
                urls.extend(&live.stream.servers);
                (index, local::handler(&[]))
            }
        });
    }
    if let ([(_, only)], []) = (&embedded[..], &urls[..]) {
        return only.clone();
    }
    let remote = gateway(&urls);
    handler_fn(move |request| {
        let wanted = request.uri().query().and_then(address::video_index);
        let (_, own) = embedded.iter().find(|it| Some(it.0) == wanted).unwrap_or(&embedded[0]);
        let handler = if request.uri().host() == Some(HOST) { own.clone() } else { remote.clone() };
        async move {
            let Ok(response) = handler.oneshot(request).await;
            response
        }
    })
}

/// Reaches the streams' own hosts, and those that they redirect to.
fn gateway(urls: &[&Url]) -> Handler {
    let hosts: HashSet<_> = urls
        .iter()
        .map(|url| (url.scheme(), &url[url::Position::BeforeHost..url::Position::AfterPort]))
        .collect();
    let rules = hosts.into_iter().filter_map(|(scheme, host)| {
        AllowRule::for_url(&format!("{scheme}://{host}/").parse().ok()?)
    });
    Gateway::default()
        .allow(rules.collect())
        .allow_redirects()
        .proxies_from_env(None)
        .into_handler()
}
