//! A scenario's cells. Each has its own link, and one session for each of its players.
//!
//! Cells are computed from their numbers, so a large matrix takes no memory.

use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use testbed_player::abr::{AbrError, Factory, Setting};
use testbed_player::{Playback, Settings, Video};
use testbed_proxy::faults::Faults;

use crate::engine::SimulatorLab;
use crate::scenario::{Contender, Entry, Mistake, Network, Player, Scenario, Title, Under};

const MAX_SESSIONS: usize = 2_000_000;

pub(crate) struct Matrix {
    pub(crate) scenario: Scenario,
    lineups: Vec<Lineup>,
    /// How many sessions one video has on one network.
    sessions_per_block: usize,
    /// By title, then lineup, then contender. `None` where the ladder leaves nothing to choose,
    /// and for players that are not ours.
    factories: Vec<Vec<Vec<Option<Factory>>>>,
}

/// Who plays on a link: one combination of `abr`, `max_buffer` and `players`.
struct Lineup {
    entry: usize,
    max_buffer_s: f64,
    players: usize,
    first_session_in_block: usize,
}

impl Matrix {
    /// Lays out the cells, and prepares each algorithm for each video and buffer.
    pub(crate) fn new(scenario: Scenario) -> Result<Self> {
        let laid_out = lay_out(&scenario).and_then(|(lineups, sessions_per_block)| {
            let for_title =
                |title| lineups.iter().map(|lineup| prepare(&scenario, title, lineup)).collect();
            let factories = scenario.titles.iter().map(for_title).collect::<Result<_, _>>()?;
            Ok((lineups, sessions_per_block, factories))
        });
        let (lineups, sessions_per_block, factories) =
            laid_out.map_err(|mistake| scenario.document.blame(mistake))?;
        Ok(Self { scenario, lineups, sessions_per_block, factories })
    }

    fn block_count(&self) -> usize {
        self.scenario.titles.len() * self.scenario.networks.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.block_count() * self.lineups.len() * self.scenario.repeat
    }

    pub(crate) fn session_count(&self) -> usize {
        self.block_count() * self.sessions_per_block
    }

    /// Cells are in the order of video, network, abr, max_buffer, players and repeat.
    pub(crate) fn cell(&self, number: usize) -> Cell<'_> {
        let scenario = &self.scenario;
        let (repeat, rest) = (number % scenario.repeat, number / scenario.repeat);
        let (lineup_index, block) = (rest % self.lineups.len(), rest / self.lineups.len());
        let (network_index, title_index) =
            (block % scenario.networks.len(), block / scenario.networks.len());
        let lineup = &self.lineups[lineup_index];
        Cell {
            scenario,
            title_index,
            network_index,
            title: &scenario.titles[title_index],
            network: &scenario.networks[network_index],
            entry: &scenario.entries[lineup.entry],
            players: lineup.players,
            repeat,
            first_session: block * self.sessions_per_block
                + lineup.first_session_in_block
                + repeat * lineup.players,
            max_buffer_s: lineup.max_buffer_s,
            factories: &self.factories[title_index][lineup_index],
        }
    }
}

fn lay_out(scenario: &Scenario) -> Result<(Vec<Lineup>, usize), Mistake> {
    let blocks = scenario.titles.len() * scenario.networks.len();
    let (mut lineups, mut sessions) = (Vec::new(), 0_usize);
    for (index, entry) in scenario.entries.iter().enumerate() {
        let sets_its_own_buffer =
            entry.contenders.iter().all(|contender| contender.max_buffer_s.is_some());
        let buffers_s = if sets_its_own_buffer {
            &scenario.max_buffers_s[..1]
        } else {
            &scenario.max_buffers_s
        };
        let own_count = [entry.contenders.len()];
        for &max_buffer_s in buffers_s {
            for &players in scenario.player_counts.as_deref().unwrap_or(&own_count) {
                lineups.push(Lineup {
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
    Ok((lineups, sessions))
}

fn prepare(
    scenario: &Scenario,
    title: &Title,
    lineup: &Lineup,
) -> Result<Vec<Option<Factory>>, Mistake> {
    let in_entry = |mistake: Mistake| mistake.under(lineup.entry).under("abr");
    let prepare_one = |contender: &Contender| {
        let max_buffer_s = contender.max_buffer_s.unwrap_or(lineup.max_buffer_s);
        check_buffer(&title.video, max_buffer_s).under("max_buffer").map_err(|mistake| {
            if contender.max_buffer_s.is_some() { in_entry(mistake) } else { mistake }
        })?;
        let Player::Ours { algorithm, params } = &contender.player else { return Ok(None) };
        if title.video.top_rung() == 0 {
            return Ok(None);
        }
        let setting = Setting {
            video: &title.video,
            max_buffer_s,
            base_dir: scenario.base_dir(),
            lab: &SimulatorLab,
        };
        let prepared = (algorithm.prepare)(params, &setting);
        prepared.map(Some).map_err(|error| {
            in_entry(Mistake::new(format!("{} on {}: {error}", contender.label, title.label)))
        })
    };
    scenario.entries[lineup.entry].contenders.iter().map(prepare_one).collect()
}

pub(crate) fn check_buffer(video: &Video, max_buffer_s: f64) -> Result<()> {
    let segment_s = video.longest_segment_s();
    ensure!(
        max_buffer_s > segment_s,
        "a `max_buffer` of {max_buffer_s} s is too small; it must be more than one segment, {segment_s} s"
    );
    Ok(())
}

/// One link, and the players on it.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) title_index: usize,
    pub(crate) network_index: usize,
    pub(crate) title: &'a Title,
    pub(crate) network: &'a Network,
    pub(crate) entry: &'a Entry,
    pub(crate) players: usize,
    pub(crate) repeat: usize,
    /// Its players' sessions are numbered on from this.
    pub(crate) first_session: usize,
    max_buffer_s: f64,
    factories: &'a [Option<Factory>],
}

impl Cell<'_> {
    pub(crate) fn contender(&self, player: usize) -> &Contender {
        &self.entry.contenders[player % self.entry.contenders.len()]
    }

    pub(crate) fn max_buffer_s(&self, player: usize) -> f64 {
        self.contender(player).max_buffer_s.unwrap_or(self.max_buffer_s)
    }

    /// When a player starts, after the first.
    pub(crate) fn start_s(&self, player: usize) -> f64 {
        player as f64 * self.scenario.stagger_s
    }

    pub(crate) fn settings(&self, player: usize) -> Settings {
        self.scenario.settings(self.network, self.max_buffer_s(player))
    }

    pub(crate) fn faults(&self) -> Faults {
        Faults::new(&self.network.faults, self.seed("faults", 0))
    }

    /// A player's session, ready to begin. This starts its plug-in, if it has one.
    pub(crate) fn playback(&self, player: usize, log_requests: bool) -> Result<Playback, AbrError> {
        let factory = self.factories[player % self.factories.len()].as_ref();
        let abr = factory.map(|factory| factory(self.seed("player", player))).transpose()?;
        let mut settings = self.settings(player);
        settings.log_requests = log_requests;
        Ok(Playback::new(Arc::clone(&self.title.video), abr, settings))
    }

    /// Depends on names and not on positions, so adding to a matrix changes no other cell, and
    /// every algorithm meets the same faults.
    fn seed(&self, purpose: &str, player: usize) -> u64 {
        let numbers = [self.scenario.seed, self.repeat as u64, player as u64].map(u64::to_le_bytes);
        let digest = Sha256::new()
            .chain_update(numbers.as_flattened())
            .chain_update(purpose)
            .chain_update(&self.network.label)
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
