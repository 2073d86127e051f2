//! Drives playbacks against a bottleneck's arithmetic, jumping from each event to the next.

use std::convert::Infallible;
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
    match players.as_mut_slice() {
        // The same code, but the compiler drops its loops over players.
        [only] => play_out(std::slice::from_mut(only), &mut network),
        several => play_out(several, &mut network),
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

#[inline(always)]
fn play_out(players: &mut [Player], network: &mut Network<'_>) {
    // Most events are reviews, which leave the wires as they are.
    let mut next_on_a_wire: Option<(usize, f64)> = None;
    while let Some((index, deadline_s)) = earliest(players.iter().map(Player::deadline_s)) {
        // On a tie the wire goes first, so a download that ends at a check is not abandoned.
        let has_changed = match next_on_a_wire {
            Some((index, at_s)) if at_s <= deadline_s => {
                players[index].step(network, at_s, Cause::Wire)
            }
            _ => players[index].step(network, deadline_s, Cause::Deadline),
        };
        if has_changed {
            next_on_a_wire = next_wire_event(players, network);
        }
    }
}

#[derive(Clone, Copy)]
enum Cause {
    Wire,
    Deadline,
}

/// The place and value of the least number, and the first of them on a tie.
#[inline]
fn earliest(times_s: impl Iterator<Item = Option<f64>>) -> Option<(usize, f64)> {
    let mut best: Option<(usize, f64)> = None;
    for (index, at_s) in times_s.enumerate() {
        if let Some(at_s) = at_s.filter(|&at_s| best.is_none_or(|(_, best_s)| at_s < best_s)) {
            best = Some((index, at_s));
        }
    }
    best
}

/// Whose response next begins or ends, and when.
#[inline(always)]
fn next_wire_event(players: &[Player], network: &Network<'_>) -> Option<(usize, f64)> {
    let answer = earliest(players.iter().map(|player| match player.wire {
        Wire::Asking { answer_s, .. } => Some(answer_s),
        _ => None,
    }));
    // Flows advance equally, so the one with the least left is the next to end.
    let nearest = earliest(players.iter().map(|player| match player.wire {
        Wire::Receiving { flow, bytes, .. } => {
            Some(bytes as f64 - network.bottleneck.received_bytes(flow))
        }
        _ => None,
    }));
    if let Some((index, _)) = nearest
        && let Wire::Receiving { flow, bytes, .. } = players[index].wire
    {
        let end_s = network.zero_s + network.bottleneck.time_to_receive_s(flow, bytes as f64);
        return answer.filter(|&(_, answer_s)| answer_s < end_s).or(Some((index, end_s)));
    }
    answer
}

impl Player {
    #[inline]
    fn deadline_s(&self) -> Option<f64> {
        (!matches!(self.wire, Wire::Finished { .. }))
            .then(|| self.start_s + self.playback.deadline_s())
    }

    /// Returns whether its wire has changed.
    #[inline(always)]
    fn step(&mut self, network: &mut Network<'_>, now_s: f64, cause: Cause) -> bool {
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
                None => return true,
            },
        };
        let next_wire = match self.playback.handle(own_time_s, event) {
            Action::Continue => return matches!(cause, Cause::Wire),
            Action::Cancel => Wire::Idle,
            Action::Fetch(request) => network.ask(now_s, self.playback.video(), request),
            Action::Finish => Wire::Finished { at_s: own_time_s },
        };
        if let Wire::Receiving { flow, .. } = self.wire {
            network.bottleneck.leave(flow);
        }
        self.wire = next_wire;
        true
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
        let Ok(numbers) = cache::numbers(key, || Ok::<_, Infallible>(compute()));
        numbers
    }
}
