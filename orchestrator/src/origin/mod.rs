//! Where a cell's requests go once they have crossed its link: to the embedded origin, or to the
//! servers that a manifest names.

pub(crate) mod filler;
mod local;

use std::collections::HashSet;
use std::sync::LazyLock;

use testbed_player::Request;
use testbed_player::http::Resource;
use testbed_player::manifest::Stream;
use testbed_proxy::{AllowRule, Gateway, Handler, handler_fn};
use tower::ServiceExt;
use url::Url;

use crate::input::video::Source;
use crate::scenario::Title;

/// The embedded origin's name. `.invalid` never resolves, so no request for it can leave the machine.
const HOST: &str = "origin.invalid";

static ROOT: LazyLock<Url> =
    LazyLock::new(|| Url::parse(&format!("http://{HOST}/")).expect("the host makes a URL"));

/// The address that a player asks its proxy for.
pub(crate) fn locate(title: &Title, request: Request) -> Resource {
    let embedded = |path: &str| {
        let mut url = ROOT.clone();
        url.set_path(path);
        url
    };
    match &title.source {
        Source::Filler => embedded(&filler::segment_path(request)).into(),
        Source::Manifest { stream, .. } => match stream.locate(request) {
            Resource { url, range } if url.scheme() == "file" => {
                Resource { url: embedded(url.path()), range }
            }
            remote => remote,
        },
    }
}

/// Answers the addresses that [`locate`] gives.
pub(crate) fn handler(title: &Title) -> Handler {
    match &title.source {
        Source::Filler => filler::handler(title.video.clone()),
        Source::Manifest { stream, .. } => {
            let (local, remote) = (local::handler(stream), gateway(stream));
            handler_fn(move |request| {
                let handler =
                    if request.uri().host() == Some(HOST) { local.clone() } else { remote.clone() };
                async move {
                    let Ok(response) = handler.oneshot(request).await;
                    response
                }
            })
        }
    }
}

/// Reaches the stream's own hosts, and those that they redirect to.
fn gateway(stream: &Stream) -> Handler {
    let hosts: HashSet<_> = stream
        .resources()
        .map(|Resource { url, .. }| {
            (url.scheme(), &url[url::Position::BeforeHost..url::Position::AfterPort])
        })
        .collect();
    let rules = hosts.into_iter().filter_map(|(scheme, host)| {
        AllowRule::for_url(&format!("{scheme}://{host}/").parse().ok()?)
    });
    Gateway::default().allow(rules.collect()).allow_redirects().into_handler()
}
