//! What the requests to `testbed proxy` reach.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use testbed_player::http::Credentials;
use testbed_proxy::{AllowRule, Gateway, Handler, handler_fn};
use tower::ServiceExt;
use url::Url;

use crate::emulate::origin::filler;
use crate::emulate::reverse::{Borrowers, Reach, Routes, far, near};
use crate::experiment::input::{headers, video};

#[derive(clap::Args)]
pub(super) struct DestinationArgs {
    /// Act as a reverse proxy for this server
    #[arg(long, value_name = "URL", group = "destination")]
    upstream: Option<String>,
    /// Send this header to the upstream, as 'Name: value'; repeat it for more
    #[arg(long, short = 'H', value_name = "HEADER", requires = "upstream")]
    header: Vec<String>,
    /// Reach this host or *.example.com too, as a forward proxy or for the upstream's manifests; repeat it for more
    #[arg(long, value_name = "HOST[:PORT]", group = "destination")]
    allow: Vec<AllowRule>,
    /// Serve filler segments of this video's sizes, with a manifest at /manifest.mpd
    #[arg(long, group = "destination", conflicts_with_all = ["upstream", "allow"])]
    video: Option<String>,
}

pub(super) struct Destination {
    /// What lies beyond the link.
    far: Handler,
    /// Those of a reverse proxy.
    routes: Option<Arc<Routes>>,
}

impl DestinationArgs {
    /// With `--udp` alone there is none.
    pub(super) fn resolve(
        &self,
        gateway: impl Fn() -> Gateway + Send + Sync + 'static,
        borrowers: Borrowers,
    ) -> Result<Option<Destination>> {
        if let Some(name) = &self.video {
            let found = video::find_on_demand(&video::Lookup::named(name), Path::new(""))?;
            return Ok(Some(Destination {
                far: filler::handler(Arc::new(found.video)),
                routes: None,
            }));
        }
        let forward = gateway().allow(self.allow.clone()).into_handler();
        let Some(upstream) = &self.upstream else {
            return Ok(
                (!self.allow.is_empty()).then_some(Destination { far: forward, routes: None })
            );
        };
        let upstream = parse_upstream(upstream)?;
        let headers = headers::parse(headers::split(&self.header)?)?;
        let has_secrets = !headers.is_empty() || upstream.authority().contains('@');
        let (reach, credentials) =
            (Reach::Allowed(self.allow.clone()), Credentials::new(&upstream, headers));
        let routes = Arc::new(Routes::new(&upstream, reach, credentials));
        let mut reverse = far::half(far::fetching(&routes, gateway));
        if has_secrets {
            reverse = borrowers.layer(reverse);
        }
        let far = handler_fn(move |request| {
            let handler = if request.uri().authority().is_some() { &forward } else { &reverse };
            let answer = handler.clone().oneshot(request);
            async move {
                let Ok(response) = answer.await;
                response
            }
        });
        Ok(Some(Destination { far, routes: Some(routes) }))
    }
}

impl Destination {
    /// The destination as a client sees it. `shape` puts a handler behind the link.
    pub(super) fn across(self, shape: impl FnOnce(Handler) -> Handler) -> Handler {
        let shaped = shape(self.far);
        match &self.routes {
            Some(routes) => near::half(routes, None, shaped),
            None => shaped,
        }
    }
}

fn parse_upstream(text: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    // The text is not repeated, since it may hold a login.
    let url = url.context("--upstream is not an upstream URL; write it like http://127.0.0.1:8000 or https://cdn.example.com/videos")?;
    ensure!(
        url.query().is_none(),
        "--upstream takes no query; give that to the player, with the manifest's name"
    );
    Ok(url)
}
