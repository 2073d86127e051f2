//! The keys of a scenario file. These comments are also the published JSON Schema's descriptions.

use schemars::JsonSchema;
use serde::Deserialize;

use super::expect::Expectation;
use super::live::LiveSpec;
use super::place::{Mistake, Under};
use super::sweep::Swept;
use super::values::{Count, Flag, HasMainKey, Named, Number, OneOrMany, Seconds, Text};
use super::video_spec::VideoSpec;
use super::{AbrSpec, FaultSpec, NetworkSpec};

pub(super) const DEFAULT_ABR: &str = "bola-u";
pub(super) const DEFAULT_VIDEO: &str = "bbb";
pub(super) const DEFAULT_NAMES: [(&str, &str); 2] =
    [("abr", DEFAULT_ABR), ("video", DEFAULT_VIDEO)];
/// The keys whose entries may be a plain name, and the key of the mapping that such a name stands for.
pub(super) const MAIN_KEYS: [(&str, &str); 6] = [
    ("abr", AbrSpec::MAIN_KEY),
    ("mix", AbrSpec::MAIN_KEY),
    ("network", NetworkSpec::MAIN_KEY),
    ("faults", FaultSpec::MAIN_KEY),
    ("video", VideoSpec::MAIN_KEY),
    ("live", LiveSpec::MAIN_KEY),
];

/// A matrix of streaming sessions: the product of video, network, abr, max_buffer and players, times repeat.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "testbed scenario")]
pub(crate) struct ScenarioSpec {
    /// Its name in results and metrics. Default: the file's stem.
    pub(super) name: Option<Text>,
    /// bbb, twitch, a fetched set, a size table, or a manifest's file or URL. Default: bbb.
    pub(super) video: Option<OneOrMany<Named<VideoSpec>>>,
    /// How much video to play. A shorter video repeats. Default: its own length.
    pub(super) duration: Option<Seconds>,
    /// Also fetches the default audio track, and stalls without it. Default: false.
    pub(super) audio: Option<Flag>,
    /// Plays the video as a live event, or says how to follow a real live stream. It needs a `duration`.
    pub(super) live: Option<Named<LiveSpec>>,
    /// The networks to play over. Inside an entry, a list in place of a value sweeps it.
    pub(super) network: OneOrMany<Swept<Named<NetworkSpec>>>,
    /// The algorithms or players to compare. Inside an entry, a list in place of a value sweeps it. Default: bola-u.
    pub(super) abr: Option<OneOrMany<Swept<Named<AbrSpec>>>>,
    /// The most video that a player holds. Default: 25s.
    pub(super) max_buffer: Option<OneOrMany<Seconds>>,
    /// How many players share each link. Default: 1, or the length of a mix.
    pub(super) players: Option<OneOrMany<Count>>,
    /// The time between the starts of players that share a link. Default: 1s.
    pub(super) stagger: Option<Seconds>,
    /// How many times to run each cell. Default: 1.
    pub(super) repeat: Option<Count>,
    /// Seeds faults, synthetic traces and algorithms that draw at random. Default: 0.
    pub(super) seed: Option<Count>,
    /// Runs the live engine this many times faster than real time. Default: 1.
    pub(super) speed: Option<Number>,
    /// Also computes the offline bound on utility. Default: false.
    pub(super) optimal: Option<Flag>,
    /// Ends a session as `timeout` after this long. Default: ten times the video.
    pub(super) time_limit: Option<Seconds>,
    /// How often a failed request is repeated before its session fails. Default: 8.
    pub(super) retries: Option<Count>,
    /// Repeats a request after this long without a byte. Default: 5s once a `stall` fault can strike, and otherwise never.
    pub(super) stall_timeout: Option<Seconds>,
    /// Thresholds that the results must meet, or the run exits 1.
    pub(super) expect: Option<OneOrMany<Expectation>>,
}

impl ScenarioSpec {
    /// Reads the entries that may be swept, which serde has left as they were written.
    pub(super) fn checked(self) -> Result<Self, Mistake> {
        let (networks, abr) = (self.network.0.iter(), self.abr.iter().flat_map(|abr| &abr.0));
        networks.enumerate().try_for_each(|(at, it)| it.check().under(at)).under("network")?;
        abr.enumerate().try_for_each(|(at, it)| it.check().under(at)).under("abr")?;
        Ok(self)
    }
}
