//! Drives playbacks against a link model, jumping from each event to the next.

use std::slice::from_mut;

use testbed_player::abr::Decision;
use testbed_player::{Action, Outcome, Playback, Track};
use testbed_proxy::Trace;

use super::link::{IdealLink, LinkModel};
use super::player::{Line, Network, Player};
use super::request_faults::RequestFaults;
use super::tournament::Tournament;

/// Players that share one link.
pub(super) struct Simulation<L> {
    network: Network<L>,
    players: Vec<Player>,
    /// By connection, on the link's clock, and infinite once its player is over.
    deadlines_s: Tournament,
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
        let mut deadlines_s = Tournament::new(players.len() * tracks);
        for (number, player) in players.iter().enumerate() {
            deadlines_s.renew(number, player, tracks);
        }
        Self {
            network: Network { link: link(players.len() * tracks), faults, tracks },
            players,
            deadlines_s,
        }
    }

    /// Runs until a stepped playback needs a decision, or else until all are over.
    pub(super) fn run(&mut self) -> Option<Pause> {
        let Self { network, players, deadlines_s } = self;
        match (players.as_mut_slice(), network.tracks) {
            // The same code, but the compiler drops its search among players and tracks.
            ([only], 1) => run::<1>(from_mut(only), &mut Alone, network),
            (several, 1) => run::<1>(several, deadlines_s, network),
            (several, _) => run::<2>(several, deadlines_s, network),
        }
    }

    /// Answers the pause that [`Self::run`] last gave.
    pub(super) fn decide(&mut self, Pause { player: number, at_s }: Pause, decision: Decision) {
        let (player, tracks) = (&mut self.players[number], self.network.tracks);
        let action = player.playback.decide(decision);
        let line = Line { player: number, track: Track::Video, connection: number * tracks };
        player.act(action, line, at_s, &mut self.network);
        self.deadlines_s.renew(number, player, tracks);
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
    deadlines_s: &mut impl Deadlines,
    network: &mut Network<impl LinkModel>,
) -> Option<Pause> {
    let line = |connection: usize| Line {
        player: connection / TRACKS,
        track: Track::ALL[connection % TRACKS],
        connection,
    };
    while let Some((connection, deadline_s)) = deadlines_s.next(players) {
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
        deadlines_s.renew(line.player, player, TRACKS);
    }
    None
}

/// Finds whose deadline comes next.
trait Deadlines {
    /// A connection and its deadline, unless all players are over.
    fn next(&self, players: &[Player]) -> Option<(usize, f64)>;

    fn renew(&mut self, number: usize, player: &Player, tracks: usize);
}

impl Deadlines for Tournament {
    #[inline(always)]
    fn next(&self, _: &[Player]) -> Option<(usize, f64)> {
        self.least()
    }

    #[inline(always)]
    fn renew(&mut self, number: usize, player: &Player, tracks: usize) {
        for track in Track::ALL.into_iter().take(tracks) {
            self.set(number * tracks + track as usize, player.deadline_s(track));
        }
    }
}

/// One player with one track, which is simply asked.
struct Alone;

impl Deadlines for Alone {
    #[inline(always)]
    fn next(&self, players: &[Player]) -> Option<(usize, f64)> {
        Some((0, players[0].deadline_s(Track::Video))).filter(|next| next.1 < f64::INFINITY)
    }

    #[inline(always)]
    fn renew(&mut self, _: usize, _: &Player, _: usize) {}
}
