//! One session's whole description, apart from its algorithm.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use serde_json::{Map, Value};
use testbed_player::live::LiveSettings;
use testbed_player::{Settings, Video};
use testbed_proxy::Trace;
use testbed_proxy::faults::Faults;
use testbed_proxy::packet::PacketSettings;
use testbed_proxy::tcp::CongestionControl;

use crate::experiment::input::video::Source;
use crate::experiment::limits::{MIN_STALL_TIMEOUT_S, check_buffer, planned_buffer_s};
use crate::experiment::matrix::Cell;
use crate::experiment::scenario::Player;

const MAX_TIME_LIMIT_S: f64 = 1e9;

/// One viewing of one video over one network. With the same algorithm, the same description always
/// gives the same outcome.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Session {
    /// What is played.
    pub video: Arc<Video>,
    /// The network's bandwidth and round-trip time.
    pub trace: Trace,
    /// What goes wrong with requests. They carry a seed of their own.
    pub faults: Faults,
    /// The player's buffer and limits.
    pub settings: Settings,
    /// For an algorithm that draws at random.
    pub seed: u64,
    /// The `params` of a scenario's entry for an algorithm of your own.
    pub params: Map<String, Value>,
    /// Gives the paths that faults match.
    pub(crate) source: Source,
    /// How it follows the source, if that is a live event.
    pub(super) live: Option<LiveSettings>,
    /// Where an algorithm's relative paths start.
    pub(super) base_dir: PathBuf,
    /// `None` is the ideal link.
    pub(crate) congestion_control: Option<CongestionControl>,
    pub(crate) packets: PacketSettings,
    /// Decides which packets are lost.
    pub(crate) loss_seed: u64,
}

impl Session {
    /// A session with no faults and the default settings.
    pub fn new(video: impl Into<Arc<Video>>, trace: Trace, seed: u64) -> Self {
        let (faults, settings) = (Faults::default(), Settings::default());
        Self {
            video: video.into(),
            trace,
            faults,
            settings,
            seed,
            params: Map::new(),
            source: Source::Filler,
            live: None,
            congestion_control: None,
            packets: PacketSettings::default(),
            loss_seed: seed,
            base_dir: PathBuf::new(),
        }
    }

    /// A player's session, as it would be with the link to itself.
    pub(crate) fn of(cell: &Cell<'_>, player: usize) -> Self {
        Self {
            video: Arc::clone(&cell.video_of(player).content),
            trace: cell.network.trace.clone(),
            faults: cell.faults(),
            settings: cell.settings(player),
            seed: cell.player_seed(player),
            params: match &cell.player_spec(player).player {
                Player::Custom { params, .. } => params.clone(),
                _ => Map::new(),
            },
            source: cell.video_of(player).source.clone(),
            live: cell.video_of(player).live,
            base_dir: cell.scenario.base_dir().into(),
            congestion_control: cell.network.transport.congestion_control,
            packets: cell.network.transport.packets.clone(),
            loss_seed: cell.loss_seed(),
        }
    }

    /// The buffer that an algorithm is told of.
    pub(crate) fn planned_buffer_s(&self) -> f64 {
        planned_buffer_s(&self.video, &self.source, self.live, self.settings.max_buffer_s)
    }

    /// Refuses settings that cannot work.
    pub(crate) fn check(&self) -> Result<()> {
        let Settings { max_buffer_s, time_limit_s, stall_timeout_s, .. } = self.settings;
        ensure!(
            max_buffer_s < f64::INFINITY,
            "a `max_buffer` of {max_buffer_s} s cannot be used; give a finite one"
        );
        check_buffer(&self.video, max_buffer_s)?;
        if let Some(limit_s) = time_limit_s {
            ensure!(
                limit_s > 0.0 && limit_s <= MAX_TIME_LIMIT_S,
                "a `time_limit` of {limit_s} s is out of range; give one above 0, and at most {MAX_TIME_LIMIT_S} s"
            );
        }
        if let Some(timeout_s) = stall_timeout_s {
            ensure!(
                timeout_s >= MIN_STALL_TIMEOUT_S,
                "a `stall_timeout` of {timeout_s} s is too short; give at least {MIN_STALL_TIMEOUT_S} s, or none"
            );
        }
        self.faults.flaw().map_or(Ok(()), |flaw| Err(anyhow::Error::msg(flaw)))
    }
}
