//! Drives playbacks against a bottleneck's arithmetic, jumping from each event to the next.

use std::sync::Arc;

use testbed_player::abr::{Abr, Lab, Setting};
use testbed_player::{Action, Event, Outcome, Playback, Request, Scores, Settings, Video};
use testbed_proxy::faults::{Break, Effect};
use testbed_proxy::trace::DEFAULT_RTT_S;
use testbed_proxy::{Bottleneck, Flow, Step, Trace};

use crate::cache;

/// Where a player's request has got to.
#[derive(Clone, Copy)]
enum Wire {
    Idle,
    Asking {
        answer_s: f64,
        size_bytes: u64,
        effect: Effect,
    },
    /// `bytes` is what will arrive: all of the body, unless it is to break.
    Receiving {
        flow: Flow,
        bytes: u64,
        then: Option<Break>,
    },
    Hung {
        received_bytes: u64,
    },
    Finished {
        at_s: f64,
    },
}

struct Player {
    playback: Playback,
    start_s: f64,
    wire: Wire,
}

/// What befalls a link's n-th request, given its time on the link's clock.
pub(super) type Fate<'a> = &'a dyn Fn(u64, f64, Request) -> Effect;

struct Network<'a> {
    bottleneck: Bottleneck,
    /// The time of the first request, which is the trace's time zero.
    zero_s: f64,
    requests: u64,
    fate: Option<Fate<'a>>,
}

/// Plays sessions that share one link, each from its own start time.
pub(super) fn simulate(
    trace: &Trace,
    fate: Option<Fate<'_>>,
    sessions: impl IntoIterator<Item = (f64, Playback)>,
) -> Vec<Outcome> {
    let mut network =
        Network { bottleneck: Bottleneck::new(trace.clone()), zero_s: 0.0, requests: 0, fate };
    let mut players: Vec<Player> = sessions
        .into_iter()
        .map(|(start_s, playback)| Player { playback, start_s, wire: Wire::Idle })
        .collect();
    while let Some((index, now_s, cause)) = next_event(&players, &network) {
        players[index].step(&mut network, now_s, cause);
    }
    let outcome = |player: Player| match player.wire {
        Wire::Finished { at_s } => player.playback.into_outcome(at_s),
        _ => unreachable!("a player with no next event has finished"),
    };
    players.into_iter().map(outcome).collect()
}

/// Plays one session with a link to itself and no faults.
pub(crate) fn simulate_alone(trace: &Trace, playback: Playback) -> Outcome {
    simulate(trace, None, [(0.0, playback)]).remove(0)
}

#[derive(Clone, Copy)]
enum Cause {
    Wire,
    Deadline,
}

/// On a tie the wire goes first, so a download that ends at a check is not abandoned.
#[inline]
fn next_event(players: &[Player], network: &Network<'_>) -> Option<(usize, f64, Cause)> {
    let mut next = None;
    let mut next_s = f64::INFINITY;
    // Flows advance equally, so only the one with the least left can be the next to end.
    let mut nearest: Option<(usize, Flow, f64)> = None;
    let left_bytes = |flow, bytes: f64| bytes - network.bottleneck.received_bytes(flow);
    for (index, player) in players.iter().enumerate() {
        match player.wire {
            Wire::Finished { .. } => continue,
            Wire::Asking { answer_s, .. } if answer_s <= next_s => {
                (next, next_s) = (Some((index, Cause::Wire)), answer_s)
            }
            Wire::Receiving { flow, bytes, .. }
                if nearest.is_none_or(|(_, other, other_bytes)| {
                    left_bytes(flow, bytes as f64) < left_bytes(other, other_bytes)
                }) =>
            {
                nearest = Some((index, flow, bytes as f64));
            }
            _ => {}
        }
        let deadline_s = player.start_s + player.playback.deadline_s();
        if deadline_s < next_s || next.is_none() {
            (next, next_s) = (Some((index, Cause::Deadline)), deadline_s);
        }
    }
    if let Some((index, flow, bytes)) = nearest {
        let end_s = network.zero_s + network.bottleneck.time_to_receive_s(flow, bytes);
        if end_s <= next_s {
            return Some((index, end_s, Cause::Wire));
        }
    }
    next.map(|(index, cause)| (index, next_s, cause))
}

impl Player {
    #[inline]
    fn step(&mut self, network: &mut Network<'_>, now_s: f64, cause: Cause) {
        if network.requests > 0 {
            network.bottleneck.advance(now_s - network.zero_s);
        }
        let (own_time_s, event) = match cause {
            // Taking the start off again could round to just before the deadline.
            Cause::Deadline => (
                self.playback.deadline_s(),
                Event::Deadline { received_bytes: self.received_bytes(network) },
            ),
            Cause::Wire => match self.wire_event(&mut network.bottleneck) {
                Some(event) => (now_s - self.start_s, event),
                None => return,
            },
        };
        let action = self.playback.handle(own_time_s, event);
        if let (Wire::Receiving { flow, .. }, false) = (self.wire, action == Action::Continue) {
            network.bottleneck.leave(flow);
        }
        match action {
            Action::Continue => {}
            Action::Cancel => self.wire = Wire::Idle,
            Action::Fetch(request) => {
                self.wire = network.ask(now_s, self.playback.video(), request)
            }
            Action::Finish => self.wire = Wire::Finished { at_s: own_time_s },
        }
    }

    #[inline]
    fn received_bytes(&self, network: &Network<'_>) -> f64 {
        match self.wire {
            Wire::Receiving { flow, .. } => network.bottleneck.received_bytes(flow),
            Wire::Hung { received_bytes } => received_bytes as f64,
            _ => 0.0,
        }
    }

    /// Moves the request on by one stage. A body that hangs tells the player nothing.
    #[inline]
    fn wire_event(&mut self, bottleneck: &mut Bottleneck) -> Option<Event> {
        let failed =
            |bytes: u64, cause: String| Some(Event::Failed { received_bytes: bytes as f64, cause });
        match std::mem::replace(&mut self.wire, Wire::Idle) {
            Wire::Asking { effect: Effect { status: Some(status), .. }, .. } => {
                failed(0, format!("HTTP {status}"))
            }
            Wire::Asking { size_bytes, effect: Effect { cut, .. }, .. } => {
                let bytes = cut.map_or(size_bytes, |cut| cut.delivered_bytes(size_bytes));
                self.wire = Wire::Receiving {
                    flow: bottleneck.join(bytes as f64),
                    bytes,
                    then: cut.map(|cut| cut.then),
                };
                Some(Event::FirstByte { size_bytes: Some(size_bytes) })
            }
            Wire::Receiving { flow, bytes, then } => {
                bottleneck.leave(flow);
                match then {
                    None => Some(Event::LastByte { size_bytes: bytes }),
                    Some(Break::Reset) => failed(bytes, "the connection was reset".into()),
                    Some(Break::Close) => failed(bytes, "the body ended early".into()),
                    Some(Break::Hang) => {
                        self.wire = Wire::Hung { received_bytes: bytes };
                        None
                    }
                }
            }
            Wire::Idle | Wire::Hung { .. } | Wire::Finished { .. } => {
                unreachable!("only a live request has events")
            }
        }
    }
}

impl Network<'_> {
    #[inline]
    fn ask(&mut self, now_s: f64, video: &Video, request: Request) -> Wire {
        if self.requests == 0 {
            self.zero_s = now_s;
        }
        let effect = self
            .fate
            .map_or_else(Effect::default, |fate| fate(self.requests, now_s - self.zero_s, request));
        self.requests += 1;
        let size_bytes = match request.init {
            Some(index) => video.renditions()[request.rung].inits[index].size_bytes.unwrap_or(0),
            None => video.size_bytes(request.segment, request.rung),
        };
        Wire::Asking {
            answer_s: now_s + self.bottleneck.rtt_s() + effect.extra_rtt_s,
            size_bytes,
            effect,
        }
    }
}

/// Lends the simulator and the cache to algorithms that tune themselves.
pub(crate) struct SimulatorLab;

impl Lab for SimulatorLab {
    fn simulate(&self, setting: &Setting<'_>, abr: Box<dyn Abr>, rates_bps: &[f64]) -> Scores {
        let steps = rates_bps.iter().map(|&bandwidth_bps| Step {
            duration_s: 1.0,
            bandwidth_bps,
            rtt_s: DEFAULT_RTT_S,
        });
        let Ok(trace) = Trace::new(steps) else { return Scores::default() };
        let mut settings = Settings::default();
        settings.max_buffer_s = setting.max_buffer_s;
        simulate_alone(&trace, Playback::new(Arc::new(setting.video.clone()), Some(abr), settings))
            .scores
    }

    fn cached(&self, key: &str, compute: &dyn Fn() -> Vec<f64>) -> Vec<f64> {
        cache::numbers(key, compute)
    }
}
