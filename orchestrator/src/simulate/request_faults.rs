//! Draws a link's faults as the proxy does: by each request's number, time and path.

use testbed_player::{Request, Track};
use testbed_proxy::faults::{Effect, Faults};

use crate::experiment::address;
use crate::experiment::input::video::Source;

pub(super) struct RequestFaults {
    faults: Faults,
    /// By player.
    sources: Vec<Source>,
    request_count: u64,
    /// The link's clock starts at its first request.
    first_request_s: Option<f64>,
}

impl RequestFaults {
    /// `None` if there are no faults.
    pub(super) fn new<'a>(
        faults: &Faults,
        sources: impl IntoIterator<Item = &'a Source>,
    ) -> Option<Self> {
        (!faults.is_empty()).then(|| Self {
            faults: faults.clone(),
            sources: sources.into_iter().cloned().collect(),
            request_count: 0,
            first_request_s: None,
        })
    }

    pub(super) fn next_effect(
        &mut self,
        now_s: f64,
        player: usize,
        track: Track,
        request: Request,
    ) -> Effect {
        let at_s = now_s - *self.first_request_s.get_or_insert(now_s);
        let url = address::locate(&self.sources[player], track, request).url;
        self.request_count += 1;
        self.faults.effect(self.request_count - 1, at_s, url.path())
    }
}
