//! A scenario's cells. Each has its own link, and one session for each of its players.
//!
//! Cells are computed from their numbers, so a large matrix takes no memory.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use testbed_player::abr::{Abr, AbrError, Factory, Lab, Setting};
use testbed_player::http::Resource;
use testbed_player::{Playback, Request, Settings, Track};
use testbed_proxy::faults::Faults;

use super::address;
use super::limits::{check_buffer, planned_buffer_s};
use super::scenario::{
    Entry, LinkUse, Mistake, NamedVideo, Network, Player, PlayerSpec, Scenario, Under,
};
use super::sweep_point::SweepPoint;

const MAX_SESSIONS: usize = 2_000_000;
/// Shaka cannot seek within the first second that is on offer, and then loses track of its playhead.
const EVENT_AGE_FOR_REAL_PLAYERS_S: f64 = 2.0;

/// Makes the instance of a calling program's algorithm for one of a cell's players.
pub(crate) type MakeCustom =
    Box<dyn Fn(&Cell<'_>, usize) -> Result<Box<dyn Abr>, AbrError> + Send + Sync>;

pub(crate) struct Matrix {
    pub(crate) scenario: Scenario,
    /// One for each name that was given to [`Scenario::with_custom`].
    pub(crate) custom: HashMap<String, MakeCustom>,
    setups: Vec<PlayerSetup>,
    /// How many sessions one video has on one network.
    sessions_per_block: usize,
    /// By video, then setup, then member. `None` where the ladder leaves nothing to choose,
    /// and for all but the built-in algorithms.
    factories: Vec<Vec<Vec<Option<Factory>>>>,
}

/// Who plays on a link: one combination of `abr`, `max_buffer` and `players`.
struct PlayerSetup {
    entry: usize,
    max_buffer_s: f64,
    players: usize,
    first_session_in_block: usize,
}

impl Matrix {
    /// Lays out the cells, and prepares each algorithm for each video and buffer. Those that tune
    /// themselves do it in `lab`.
    pub(crate) fn new(scenario: Scenario, lab: &dyn Lab) -> Result<Self> {
        let laid_out = lay_out(&scenario).and_then(|(setups, sessions_per_block)| {
            let for_video =
                |video| setups.iter().map(|setup| prepare(&scenario, video, setup, lab)).collect();
            let factories = (0..scenario.videos.len()).map(for_video).collect::<Result<_, _>>()?;
            Ok((setups, sessions_per_block, factories))
        });
        let (setups, sessions_per_block, factories) =
            laid_out.map_err(|mistake| scenario.document.blame(mistake))?;
        Ok(Self { scenario, custom: HashMap::new(), setups, sessions_per_block, factories })
    }

    fn block_count(&self) -> usize {
        self.scenario.videos.len() * self.scenario.networks.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.block_count() * self.setups.len() * self.scenario.repeat
    }

    pub(crate) fn session_count(&self) -> usize {
        self.block_count() * self.sessions_per_block
    }

    /// A session's cell, and which of its players it is.
    pub(crate) fn place_of(&self, session: usize) -> Option<(usize, usize)> {
        let (block, within) =
            (session / self.sessions_per_block, session % self.sessions_per_block);
        let index = self.setups.partition_point(|it| it.first_session_in_block <= within) - 1;
        let PlayerSetup { players, first_session_in_block, .. } = self.setups[index];
        let (repeat, player) = (
            (within - first_session_in_block) / players,
            (within - first_session_in_block) % players,
        );
        let cell = || (block * self.setups.len() + index) * self.scenario.repeat + repeat;
        (block < self.block_count()).then(|| (cell(), player))
    }

    /// Cells are in the order of video, network, abr, max_buffer, players and repeat.
    pub(crate) fn cell(&self, number: usize) -> Cell<'_> {
        let scenario = &self.scenario;
        let (repeat, rest) = (number % scenario.repeat, number / scenario.repeat);
        let (setup_index, block) = (rest % self.setups.len(), rest / self.setups.len());
        let (network_index, listed_video) =
            (block % scenario.networks.len(), block / scenario.networks.len());
        let setup = &self.setups[setup_index];
        let entry = &scenario.entries[setup.entry];
        let (video_index, video) = scenario.video_for(&entry.members[0], listed_video);
        Cell {
            scenario,
            listed_video,
            video_index,
            network_index,
            video,
            network: &scenario.networks[network_index],
            entry,
            players: setup.players,
            repeat,
            first_session: block * self.sessions_per_block
                + setup.first_session_in_block
                + repeat * setup.players,
            max_buffer_s: setup.max_buffer_s,
            custom: &self.custom,
            factories: &self.factories[listed_video][setup_index],
        }
    }
}

fn lay_out(scenario: &Scenario) -> Result<(Vec<PlayerSetup>, usize), Mistake> {
    let blocks = scenario.videos.len() * scenario.networks.len();
    let (mut setups, mut sessions) = (Vec::new(), 0_usize);
    for (index, entry) in scenario.entries.iter().enumerate() {
        let sets_its_own_buffer = entry.members.iter().all(|member| member.max_buffer_s.is_some());
        let buffers_s = if sets_its_own_buffer {
            &scenario.max_buffers_s[..1]
        } else {
            &scenario.max_buffers_s
        };
        let own_count = [entry.members.len()];
        for &max_buffer_s in buffers_s {
            for &players in scenario.player_counts.as_deref().unwrap_or(&own_count) {
                setups.push(PlayerSetup {
                    entry: index,
                    max_buffer_s,
                    players,
                    first_session_in_block: sessions,
                });
                sessions += players * scenario.repeat;
                if sessions.saturating_mul(blocks) > MAX_SESSIONS {
                    let cause = format!(
                        "the matrix passes the limit of {MAX_SESSIONS} sessions; lower `repeat`, or split the scenario"
                    );
                    return Err(Mistake::new(cause).under("repeat"));
                }
            }
        }
    }
    Ok((setups, sessions))
}

fn prepare(
    scenario: &Scenario,
    listed_video: usize,
    setup: &PlayerSetup,
    lab: &dyn Lab,
) -> Result<Vec<Option<Factory>>, Mistake> {
    let entry = &scenario.entries[setup.entry];
    let in_entry = |mistake: Mistake| mistake.under(entry.place).under("abr");
    let prepare_one = |member: &PlayerSpec| {
        let (_, video) = scenario.video_for(member, listed_video);
        let max_buffer_s = member.max_buffer_s.unwrap_or(setup.max_buffer_s);
        check_buffer(&video.content, max_buffer_s).under("max_buffer").map_err(|mistake| {
            if member.max_buffer_s.is_some() { in_entry(mistake) } else { mistake }
        })?;
        let Player::BuiltIn { algorithm, params } = &member.player else { return Ok(None) };
        if video.content.top_rung() == 0 {
            return Ok(None);
        }
        let max_buffer_s =
            planned_buffer_s(&video.content, &video.source, video.live, max_buffer_s);
        let setting =
            Setting { video: &video.content, max_buffer_s, base_dir: scenario.base_dir(), lab };
        let prepared = (algorithm.prepare)(params, &setting);
        prepared.map(Some).map_err(|error| {
            in_entry(Mistake::new(format!("{} on {}: {error}", member.label, video.label)))
        })
    };
    entry.members.iter().map(prepare_one).collect()
}

/// One link, and the players on it.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub(crate) scenario: &'a Scenario,
    /// Which of the scenario's `video` list it is for.
    listed_video: usize,
    /// The place of `video` among the scenario's playable videos.
    pub(crate) video_index: usize,
    pub(crate) network_index: usize,
    /// What its first player plays. The others' videos have the same label and ladder.
    pub(crate) video: &'a NamedVideo,
    pub(crate) network: &'a Network,
    pub(crate) entry: &'a Entry,
    pub(crate) players: usize,
    pub(crate) repeat: usize,
    /// Its players' sessions are numbered on from this.
    pub(crate) first_session: usize,
    max_buffer_s: f64,
    factories: &'a [Option<Factory>],
    custom: &'a HashMap<String, MakeCustom>,
}

impl Cell<'_> {
    pub(crate) fn player_spec(&self, player: usize) -> &PlayerSpec {
        &self.entry.members[player % self.entry.members.len()]
    }

    pub(crate) fn video_of(&self, player: usize) -> &NamedVideo {
        self.scenario.video_for(self.player_spec(player), self.listed_video).1
    }

    /// The address that a player of ours asks the cell's proxy for.
    pub(crate) fn locate(&self, player: usize, track: Track, request: Request) -> Resource {
        let (index, video) = self.scenario.video_for(self.player_spec(player), self.listed_video);
        address::locate_among(index, &video.source, track, request)
    }

    pub(crate) fn max_buffer_s(&self, player: usize) -> f64 {
        self.player_spec(player).max_buffer_s.unwrap_or(self.max_buffer_s)
    }

    /// Where it lies in the sweeps of its entry and its network, if either has one.
    pub(crate) fn sweep_point(&self) -> Option<SweepPoint> {
        let network = self.network.sweep.as_ref().map(|sweep| sweep.point.clone());
        match (self.entry.sweep.clone(), network) {
            (Some(mut abr), Some(network)) => {
                abr.values.extend(network.values);
                Some(SweepPoint { network: network.network, ..abr })
            }
            (abr, network) => abr.or(network),
        }
    }

    /// When a player starts, after the first.
    pub(crate) fn start_s(&self, player: usize) -> f64 {
        player as f64 * self.scenario.stagger_s
    }

    /// How long a live event has run, past its target latency, when the first player starts.
    pub(crate) fn event_age_s(&self) -> f64 {
        let has_real_player = self.entry.members.iter().any(|it| it.real_player().is_some());
        if has_real_player && self.video.source.event().is_some() {
            EVENT_AGE_FOR_REAL_PLAYERS_S
        } else {
            0.0
        }
    }

    pub(crate) fn settings(&self, player: usize) -> Settings {
        self.scenario.settings(self.link_use(), self.max_buffer_s(player), self.start_s(player))
    }

    pub(crate) fn faults(&self) -> Faults {
        Faults::new(&self.scenario.faults(self.link_use()), self.seed("faults", 0))
    }

    /// Decides which packets are lost.
    pub(crate) fn loss_seed(&self) -> u64 {
        self.seed("loss", 0)
    }

    fn link_use(&self) -> LinkUse<'_> {
        let Self { network, listed_video, entry, .. } = *self;
        LinkUse { network, listed_video, entry, last_start_s: self.start_s(self.players - 1) }
    }

    pub(crate) fn player_seed(&self, player: usize) -> u64 {
        self.seed("player", player)
    }

    /// A player's playback, ready to begin. This starts its plug-in, if it has one.
    pub(crate) fn playback(&self, player: usize, log_requests: bool) -> Result<Playback, AbrError> {
        Ok(self.playback_by(self.abr(player)?, player, log_requests))
    }

    /// A new instance of a player's algorithm, if it has anything to choose.
    pub(crate) fn abr(&self, player: usize) -> Result<Option<Box<dyn Abr>>, AbrError> {
        let abr = match (
            &self.player_spec(player).player,
            &self.factories[player % self.factories.len()],
        ) {
            (Player::Custom { name, .. }, _) => Some(self.custom[name](self, player)?),
            (_, Some(factory)) => Some(factory(self.player_seed(player))?),
            (_, None) => None,
        };
        Ok(abr)
    }

    pub(crate) fn playback_by(
        &self,
        abr: Option<Box<dyn Abr>>,
        player: usize,
        log_requests: bool,
    ) -> Playback {
        let mut settings = self.settings(player);
        settings.log_requests = log_requests;
        let video = Arc::clone(&self.video_of(player).content);
        self.joined(player, Playback::new(video, abr, settings))
    }

    /// The same with no algorithm, so that it stops for each decision.
    pub(crate) fn stepped_playback(&self, player: usize) -> Playback {
        let video = Arc::clone(&self.video_of(player).content);
        self.joined(player, Playback::stepped(video, self.settings(player)))
    }

    /// Makes a playback follow its live event, if its video is one.
    fn joined(&self, player: usize, playback: Playback) -> Playback {
        let video = self.video_of(player);
        match video.source.event().zip(video.live) {
            Some((event, live)) => {
                playback.following(event.timeline(self.event_age_s() + self.start_s(player)), live)
            }
            None => playback,
        }
    }

    /// Depends on names and not on positions, so adding to a matrix changes no other cell, and
    /// every algorithm meets the same faults.
    fn seed(&self, purpose: &str, player: usize) -> u64 {
        let numbers = [self.scenario.seed, self.repeat as u64, player as u64].map(u64::to_le_bytes);
        let digest = Sha256::new()
            .chain_update(numbers.as_flattened())
            .chain_update(purpose)
            .chain_update(self.network.name_for_draws())
            .finalize();
        u64::from_le_bytes(std::array::from_fn(|index| digest[index]))
    }
}

/// Every `count`-th cell, starting with cell `index`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { index: 0, count: 1 };

    pub(crate) fn cells(self, matrix: &Matrix) -> impl Iterator<Item = usize> {
        (self.index..matrix.cell_count()).step_by(self.count)
    }
}

impl FromStr for Shard {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self { index: index.trim().parse().ok()?, count: count.trim().parse().ok()? })
        };
        let shard = text.split_once('/').and_then(parse).filter(|shard| shard.index < shard.count);
        shard.ok_or_else(|| anyhow!("write it as I/N with I from 0 to N-1, such as 0/3"))
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
