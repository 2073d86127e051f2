//! Which of a network's faults can strike on a link. The others must change nothing: neither the
//! draws of those that can, nor the players' time-outs.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use testbed_player::{Request, Settings, Track, Video};
use testbed_proxy::faults::Fault;

use super::{Entry, NamedVideo, Network, Scenario};
use crate::experiment::address;
use crate::experiment::input::video::Source;

/// A stalled body would otherwise hang a session until its time limit.
const DEFAULT_STALL_TIMEOUT_S: f64 = 5.0;

/// What is played over one link.
#[derive(Clone, Copy)]
pub(crate) struct LinkUse<'a> {
    pub(crate) network: &'a Network,
    /// Which of the scenario's `video` list it is for.
    pub(crate) listed_video: usize,
    pub(crate) entry: &'a Entry,
    /// When its last player starts.
    pub(crate) last_start_s: f64,
}

impl Scenario {
    pub(crate) fn faults(&self, link: LinkUse<'_>) -> Vec<Fault> {
        // One that can strike at only some points of a sweep would shift the others' draws.
        let keeps_all = link.network.sweep.as_ref().is_some_and(|sweep| sweep.changes_faults);
        let is_kept = |fault: &&Fault| keeps_all || self.can_strike(fault, link);
        link.network.faults.iter().filter(is_kept).cloned().collect()
    }

    /// How a player plays that has this buffer, and starts at `start_s` on the link's clock.
    pub(crate) fn settings(&self, link: LinkUse<'_>, max_buffer_s: f64, start_s: f64) -> Settings {
        let mut settings = self.settings;
        settings.max_buffer_s = max_buffer_s;
        // Every other kind ends its request by itself.
        let stalls = link.network.faults.iter().filter(|fault| fault.kind.name == "stall");
        let starts_s = stalls.filter(|it| self.can_strike(it, link)).map(|it| it.window_s.start);
        if let (None, Some(first_s)) = (settings.stall_timeout_s, starts_s.reduce(f64::min)) {
            settings.stall_timeout_s = Some(DEFAULT_STALL_TIMEOUT_S);
            settings.stall_timeout_from_s = first_s - start_s;
        }
        settings
    }

    fn can_strike(&self, fault: &Fault, link: LinkUse<'_>) -> bool {
        let videos = || link.entry.members.iter().map(|it| self.video_for(it, link.listed_video));
        let limits_s = videos().map(|(_, video)| self.settings.time_limit_for_s(&video.content));
        let latest_end_s = link.last_start_s + limits_s.fold(0.0, f64::max);
        // A real player also asks for manifests, audio and whatever else it likes.
        let has_real_player = || link.entry.members.iter().any(|it| it.real_player().is_some());
        fault.probability > 0.0
            && fault.window_s.start < latest_end_s
            && (fault.kind.option != "max" || fault.max_s > 0.0)
            && (fault.path.is_empty()
                || has_real_player()
                || videos().any(|video| self.matched_paths.contains(video, &fault.path)))
    }
}

/// Whether some request has a text in its path, by the playable video's place and the text.
/// Finding out takes longer than simulating a session.
#[derive(Default)]
pub(super) struct MatchedPaths(Mutex<HashMap<(usize, String), bool>>);

impl MatchedPaths {
    fn contains(&self, (index, video): (usize, &NamedVideo), text: &str) -> bool {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *known.entry((index, text.into())).or_insert_with(|| may_request(video, text))
    }
}

fn may_request(NamedVideo { content, source, .. }: &NamedVideo, text: &str) -> bool {
    let requests = |video: &Video, rung| {
        let inits = (0..video.segment_count()).filter_map(move |it| video.init_index(it, rung));
        let inits = inits.map(move |init| Request { segment: 0, rung, init: Some(init) });
        let count = video.segment_count().max(video.own_segments(rung).count());
        Vec::from_iter(inits.chain((0..count).map(move |segment| Request {
            segment,
            rung,
            init: None,
        })))
    };
    let has_path = |track, video: &Video| {
        let mut requests = (0..=video.top_rung()).flat_map(|rung| requests(video, rung));
        requests.any(|request| address::locate(source, track, request).url.path().contains(text))
    };
    match source {
        // A server may redirect to any path, and an event's segments are numbered without end.
        Source::Manifest { url, .. } if url.scheme() != "file" => true,
        Source::Event(_) | Source::RealLive(_) => true,
        _ => {
            has_path(Track::Video, content)
                || content.audio().is_some_and(|it| has_path(Track::Audio, it))
        }
    }
}
