//! One simulated player: its playback, and the request that each of its tracks has on the link.

use std::sync::Arc;

use testbed_player::{Action, Event, Playback, Request, Track};
use testbed_proxy::faults::{Break, Effect};

use super::feed::Feed;
use super::link::{Delivery, LinkModel, Part, Response};
use super::request_faults::RequestFaults;
use crate::experiment::input::video::LiveEvent;

pub(super) struct Network<L> {
    pub(super) link: L,
    pub(super) faults: Option<RequestFaults>,
    /// How many connections each player has. They are numbered by player, and then by track.
    pub(super) tracks: usize,
}

pub(super) struct Player {
    pub(super) playback: Playback,
    start_s: f64,
    /// What it follows, if not a video on demand.
    pub(super) event: Option<Arc<LiveEvent>>,
    is_over: bool,
    /// By track.
    requests: [Asked; 2],
}

/// A track's latest request.
#[derive(Default)]
struct Asked {
    /// Its whole size, and what the faults do to it.
    size_bytes: u64,
    effect: Effect,
    is_in_flight: bool,
    feed: Option<Box<Feed>>,
}

/// One of a player's connections.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) player: usize,
    pub(super) track: Track,
    pub(super) connection: usize,
}

impl From<(f64, Playback)> for Player {
    /// A playback, and the time at which it starts.
    fn from((start_s, playback): (f64, Playback)) -> Self {
        Self { playback, start_s, event: None, is_over: false, requests: Default::default() }
    }
}

impl Player {
    pub(super) fn of(start_s: f64, playback: Playback, event: Option<&Arc<LiveEvent>>) -> Self {
        Self { event: event.cloned(), ..(start_s, playback).into() }
    }

    /// When a track next has something to do, on the link's clock.
    #[inline]
    pub(super) fn deadline_s(&self, track: Track) -> f64 {
        let own_s = self.start_s + self.playback.track_deadline_s(track);
        match &self.requests[track as usize].feed {
            _ if self.is_over => f64::INFINITY,
            Some(feed) => own_s.min(feed.due_s),
            None => own_s,
        }
    }

    #[inline(always)]
    pub(super) fn wake(&mut self, line: Line, now_s: f64, link: &mut impl LinkModel) -> Action {
        let Line { track, connection, .. } = line;
        // Taking the start off again could round to just before the deadline.
        let session_s = self.playback.track_deadline_s(track);
        let received_bytes = if self.requests[track as usize].feed.is_none() {
            link.received_bytes(connection)
        } else {
            let Some(received_bytes) = self.tend_feed(line, now_s, link) else {
                return Action::Continue;
            };
            received_bytes
        };
        self.playback.handle_track(track, session_s, Event::Deadline { received_bytes })
    }

    /// Sends a feed's next part if that is what is due, or else says how much has arrived.
    #[cold]
    fn tend_feed(&mut self, line: Line, now_s: f64, link: &mut impl LinkModel) -> Option<f64> {
        let feed = self.requests[line.track as usize].feed.as_mut()?;
        if feed.due_s <= now_s {
            feed.send_part(line.connection, now_s, link);
            return None;
        }
        let received_bytes = feed.received_bytes(line.connection, link);
        let session_s = self.playback.track_deadline_s(line.track);
        self.playback.receive_chunk(line.track, session_s, feed.whole_chunks(received_bytes));
        Some(received_bytes)
    }

    #[inline(always)]
    pub(super) fn act(
        &mut self,
        action: Action,
        line: Line,
        now_s: f64,
        network: &mut Network<impl LinkModel>,
    ) {
        let asked = &mut self.requests[line.track as usize];
        match action {
            Action::Continue => return,
            Action::Finish => {
                self.is_over = true;
                let first = line.player * network.tracks;
                return (first..first + network.tracks).for_each(|it| network.link.close(it));
            }
            Action::Fetch(_) | Action::Cancel => asked.feed = None,
        }
        if std::mem::take(&mut asked.is_in_flight) {
            network.link.close(line.connection);
        }
        if let Action::Fetch(request) = action {
            let response = self.prepare(request, line, now_s, network);
            network.link.request(line.connection, now_s, response);
        }
    }

    /// Notes a new request, and gives the response that the server has for it.
    #[inline(always)]
    fn prepare(
        &mut self,
        request: Request,
        line: Line,
        now_s: f64,
        network: &mut Network<impl LinkModel>,
    ) -> Response {
        let video = self.event.as_ref().map_or(self.playback.video(), |event| &event.video);
        let track = if line.track == Track::Audio { video.audio().unwrap_or(video) } else { video };
        let (asked, size_bytes) =
            (&mut self.requests[line.track as usize], track.request_bytes(request));
        (asked.size_bytes, asked.is_in_flight) = (size_bytes, true);
        let mut response = Response { delay_s: 0.0, body_bytes: Some(size_bytes) };
        if let Some(faults) = &mut network.faults {
            asked.effect = faults.next_effect(now_s, line.player, line.track, request);
            let Effect { extra_rtt_s, status, cut, .. } = asked.effect;
            let body_bytes = cut.map_or(size_bytes, |cut| cut.delivered_bytes(size_bytes));
            response = Response {
                delay_s: extra_rtt_s,
                body_bytes: status.is_none().then_some(body_bytes),
            };
        }
        if let Some(event) = &self.event
            && let (Some(_), None, Some(body_bytes)) =
                (event.chunk_s, request.init, response.body_bytes)
        {
            let (feed, part_bytes) =
                Feed::new(event.chunks(track, request), body_bytes, now_s, &network.link);
            (asked.feed, response.body_bytes) = (Some(Box::new(feed)), Some(part_bytes));
        }
        response
    }

    /// Tells the playback of a delivery. A body that hangs tells it nothing.
    #[inline(always)]
    pub(super) fn receive(
        &mut self,
        track: Track,
        delivery: Delivery,
        link: &mut impl LinkModel,
    ) -> Action {
        let (now_s, asked) = (delivery.at_s - self.start_s, &mut self.requests[track as usize]);
        if let Some(feed) = &mut asked.feed {
            let is_midway = match delivery.part {
                Part::Head => !feed.begin_part(delivery.at_s),
                Part::EndOfBody => {
                    let (chunk, has_more) = feed.end_part(delivery.at_s, link);
                    self.playback.receive_chunk(track, now_s, chunk);
                    has_more
                }
            };
            if is_midway {
                return Action::Continue;
            }
        }
        let size_bytes = asked.size_bytes;
        let event = match (delivery.part, asked.effect.status, asked.effect.cut) {
            (Part::Head, None, _) => {
                let event = Event::FirstByte { size_bytes: Some(size_bytes) };
                return self.playback.handle_track(track, now_s, event);
            }
            (Part::EndOfBody, _, None) => {
                (asked.is_in_flight, asked.feed) = (false, None);
                return self.playback.handle_track(track, now_s, Event::LastByte { size_bytes });
            }
            (Part::Head, Some(status), _) => {
                Event::Failed { received_bytes: 0.0, cause: format!("HTTP {status}") }
            }
            (Part::EndOfBody, _, Some(cut)) => {
                let cause = match cut.then {
                    Break::Reset => "the connection was reset",
                    Break::Close => "the body ended early",
                    Break::Hang => return Action::Continue,
                };
                link.close(delivery.connection);
                Event::Failed {
                    received_bytes: cut.delivered_bytes(size_bytes) as f64,
                    cause: cause.into(),
                }
            }
        };
        self.fail(track, now_s, event)
    }

    #[cold]
    fn fail(&mut self, track: Track, now_s: f64, event: Event) -> Action {
        let asked = &mut self.requests[track as usize];
        (asked.is_in_flight, asked.feed) = (false, None);
        self.playback.handle_track(track, now_s, event)
    }
}
