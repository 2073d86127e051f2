//! Drives playbacks against a link model, jumping from each event to the next.

use std::slice::from_mut;

use testbed_player::abr::Decision;
use testbed_player::{Action, Outcome, Playback, Track};
use testbed_proxy::Trace;

use super::link::{IdealLink, LinkModel, least};
use super::player::{Line, Network, Player};
use super::request_faults::RequestFaults;

/// Players that share one link.
pub(super) struct Simulation<L> {
    network: Network<L>,
    players: Vec<Player>,
    /// By connection, on the link's clock, and infinite once its player is over. Side by side, they
    /// are quick to search.
    deadlines_s: Vec<f64>,
}

/// A player with no algorithm that has stopped for a decision.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pause {
    player: usize,
    at_s: f64,
}

/// Plays one session with an ideal link to itself and no faults.
pub(super) fn simulate_alone(trace: &Trace, playback: Playback) -> Outcome {
    Simulation::ideal(trace, None, [(0.0, playback)]).finish().remove(0)
}

impl Simulation<IdealLink> {
    pub(super) fn ideal(
        trace: &Trace,
        faults: Option<RequestFaults>,
        players: impl IntoIterator<Item = impl Into<Player>>,
    ) -> Self {
        Self::new(|count| IdealLink::new(trace.clone(), count), faults, players)
    }
}

impl<L: LinkModel> Simulation<L> {
    /// `link` is given the number of connections.
    pub(super) fn new(
        link: impl FnOnce(usize) -> L,
        faults: Option<RequestFaults>,
        players: impl IntoIterator<Item = impl Into<Player>>,
    ) -> Self {
        let players: Vec<Player> = players.into_iter().map(Into::into).collect();
        let tracks = 1 + usize::from(players.iter().any(|player| player.playback.has_audio()));
        let of_each = players
            .iter()
            .flat_map(|it| Track::ALL[..tracks].iter().map(|&track| it.deadline_s(track)));
        let deadlines_s: Vec<f64> = of_each.collect();
        Self {
            network: Network { link: link(deadlines_s.len()), faults, tracks },
            players,
            deadlines_s,
        }
    }

    /// Runs until a stepped playback needs a decision, or else until all are over.
    pub(super) fn run(&mut self) -> Option<Pause> {
        let network = &mut self.network;
        match (self.players.as_mut_slice(), self.deadlines_s.as_mut_slice()) {
            // The same code, but the compiler drops its loops over players and tracks.
            ([only], [deadline_s]) => run::<1>(from_mut(only), from_mut(deadline_s), network),
            (several, deadlines_s) if network.tracks == 1 => {
                run::<1>(several, deadlines_s, network)
            }
            (several, deadlines_s) => run::<2>(several, deadlines_s, network),
        }
    }

    /// Answers the pause that [`Self::run`] last gave.
    pub(super) fn decide(&mut self, Pause { player: number, at_s }: Pause, decision: Decision) {
        let (player, tracks) = (&mut self.players[number], self.network.tracks);
        let action = player.playback.decide(decision);
        let line = Line { player: number, track: Track::Video, connection: number * tracks };
        player.act(action, line, at_s, &mut self.network);
        renew(&mut self.deadlines_s[line.connection..][..tracks], player);
    }

    pub(super) fn playback(&self, player: usize) -> &Playback {
        &self.players[player].playback
    }

    /// Runs to the end.
    pub(super) fn finish(mut self) -> Vec<Outcome> {
        self.run();
        self.into_outcomes()
    }

    /// The sessions as they stand. One that is not over counts as failed.
    pub(super) fn into_outcomes(self) -> Vec<Outcome> {
        let outcome = |player: Player| {
            let now_s = player.playback.deadline_s();
            player.playback.into_outcome(now_s)
        };
        self.players.into_iter().map(outcome).collect()
    }
}

#[inline(always)]
fn run<const TRACKS: usize>(
    players: &mut [Player],
    deadlines_s: &mut [f64],
    network: &mut Network<impl LinkModel>,
) -> Option<Pause> {
    let line = |connection: usize| Line {
        player: connection / TRACKS,
        track: Track::ALL[connection % TRACKS],
        connection,
    };
    while let Some((connection, deadline_s)) = least(deadlines_s.iter().copied()) {
        let (line, at_s, action) = match network.link.advance(deadline_s) {
            Some(delivery) => {
                let line = line(delivery.connection);
                (
                    line,
                    delivery.at_s,
                    players[line.player].receive(line.track, delivery, &mut network.link),
                )
            }
            None => {
                let line = line(connection);
                (line, deadline_s, players[line.player].wake(line, deadline_s, &mut network.link))
            }
        };
        let player = &mut players[line.player];
        match action {
            Action::Continue if player.playback.pending_choice().is_some() => {
                return Some(Pause { player: line.player, at_s });
            }
            Action::Continue => {}
            action => player.act(action, line, at_s, network),
        }
        renew(&mut deadlines_s[line.player * TRACKS..][..TRACKS], player);
    }
    None
}

#[inline(always)]
fn renew(deadlines_s: &mut [f64], player: &Player) {
    for (deadline_s, track) in deadlines_s.iter_mut().zip(Track::ALL) {
        *deadline_s = player.deadline_s(track);
    }
}
