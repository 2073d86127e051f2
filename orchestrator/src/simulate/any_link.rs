//! A simulation over whichever link model a network's transport asks for.

use testbed_player::abr::Decision;
use testbed_player::{Outcome, Playback};
use testbed_proxy::Trace;
use testbed_proxy::packet::PacketSettings;
use testbed_proxy::tcp::CongestionControl;

use super::link::{IdealLink, TcpLink};
use super::player::Player;
use super::request_faults::RequestFaults;
use super::simulation::{Pause, Simulation};

/// What the TCP model needs beside a trace.
pub(super) struct Tcp<'a> {
    pub(super) control: CongestionControl,
    pub(super) packets: &'a PacketSettings,
    pub(super) loss_seed: u64,
}

/// The choice is made outside the loop over events, so that it costs the ideal link nothing.
pub(super) enum AnySimulation {
    Ideal(Box<Simulation<IdealLink>>),
    Tcp(Box<Simulation<TcpLink>>),
}

impl AnySimulation {
    /// With no `tcp`, the link is ideal.
    pub(super) fn new(
        trace: &Trace,
        tcp: Option<Tcp<'_>>,
        faults: Option<RequestFaults>,
        players: impl IntoIterator<Item = impl Into<Player>>,
    ) -> Self {
        let Some(Tcp { control, packets, loss_seed }) = tcp else {
            return Self::Ideal(Box::new(Simulation::ideal(trace, faults, players)));
        };
        let link = |count| TcpLink::new(trace, control, packets, loss_seed, count);
        Self::Tcp(Box::new(Simulation::new(link, faults, players)))
    }

    pub(super) fn run(&mut self) -> Option<Pause> {
        match self {
            Self::Ideal(simulation) => simulation.run(),
            Self::Tcp(simulation) => simulation.run(),
        }
    }

    pub(super) fn decide(&mut self, pause: Pause, decision: Decision) {
        match self {
            Self::Ideal(simulation) => simulation.decide(pause, decision),
            Self::Tcp(simulation) => simulation.decide(pause, decision),
        }
    }

    pub(super) fn playback(&self, player: usize) -> &Playback {
        match self {
            Self::Ideal(simulation) => simulation.playback(player),
            Self::Tcp(simulation) => simulation.playback(player),
        }
    }

    pub(super) fn finish(mut self) -> Vec<Outcome> {
        self.run();
        self.into_outcomes()
    }

    pub(super) fn into_outcomes(self) -> Vec<Outcome> {
        match self {
            Self::Ideal(simulation) => simulation.into_outcomes(),
            Self::Tcp(simulation) => simulation.into_outcomes(),
        }
    }
}
