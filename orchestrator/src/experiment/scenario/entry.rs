//! An `abr` entry once it has been resolved: what each player on a link runs.

use std::path::Path;

use serde_json::{Map, Value, json};
use testbed_player::abr::{self, Algorithm, Params};

use super::real_player::RealPlayer;
use crate::experiment::input::video::Lookup;
use crate::experiment::sweep_point::SweepPoint;

/// One `abr` entry of a matrix.
pub(crate) struct Entry {
    /// Unique in its scenario.
    pub(crate) label: String,
    /// Where the scenario's `abr` list has it. The points of a sweep share a place.
    pub(crate) place: usize,
    pub(crate) sweep: Option<SweepPoint>,
    pub(crate) is_mix: bool,
    /// The players on a link take these in turn. There is one, unless the entry is a mix.
    pub(crate) members: Vec<PlayerSpec>,
}

/// What one player runs.
pub(crate) struct PlayerSpec {
    pub(crate) label: String,
    pub(crate) max_buffer_s: Option<f64>,
    /// What it plays in place of the scenario's video, as the scenario writes it.
    pub(super) video: Option<Lookup>,
    pub(crate) player: Player,
}

pub(crate) enum Player {
    BuiltIn {
        algorithm: &'static Algorithm,
        params: Params,
    },
    /// An algorithm that a calling program supplies.
    Custom {
        name: String,
        params: Map<String, Value>,
    },
    Real(RealPlayer),
}

impl Entry {
    pub(super) fn alone(member: PlayerSpec) -> Self {
        Self { is_mix: false, ..Self::mix(member.label.clone(), vec![member]) }
    }

    pub(super) fn mix(label: String, members: Vec<PlayerSpec>) -> Self {
        Self { label, place: 0, sweep: None, is_mix: true, members }
    }

    /// Whether one of its players runs a calling program's algorithm.
    pub(crate) fn has_custom(&self) -> bool {
        self.members.iter().any(|member| matches!(member.player, Player::Custom { .. }))
    }

    /// `own_video` describes the video of a member that names one.
    pub(super) fn describe(&self, own_video: impl Fn(&PlayerSpec) -> Option<Value>) -> Value {
        let describe = |member: &PlayerSpec| {
            let mut description = member.describe();
            if let Some(video) = own_video(member) {
                description["video"] = video;
            }
            description
        };
        let members: Vec<Value> = self.members.iter().map(describe).collect();
        match members.as_slice() {
            [only] if !self.is_mix => only.clone(),
            _ => json!({ "label": self.label, "mix": members }),
        }
    }
}

impl PlayerSpec {
    /// The player, if it is not ours.
    pub(crate) fn real_player(&self) -> Option<&RealPlayer> {
        if let Player::Real(real_player) = &self.player { Some(real_player) } else { None }
    }

    pub(crate) fn has_own_video(&self) -> bool {
        self.video.is_some()
    }

    fn values(&self) -> impl Iterator<Item = &abr::Value> {
        let params =
            if let Player::BuiltIn { params, .. } = &self.player { Some(params) } else { None };
        params.into_iter().flat_map(Params::iter).map(|(_, value)| value)
    }

    /// The program and arguments that each of its sessions starts, if any.
    pub(crate) fn command(&self) -> Option<&[String]> {
        let plug_in = self.values().find_map(|value| match value {
            abr::Value::Command(words) => Some(words.as_slice()),
            _ => None,
        });
        plug_in.or_else(|| self.real_player()?.command())
    }

    /// Names that may be files it depends on: weights, or a plug-in's script or model.
    pub(super) fn possible_files(&self) -> Vec<&Path> {
        let paths = self.values().filter_map(|value| match value {
            abr::Value::Path(path) => Some(path.as_path()),
            _ => None,
        });
        let own = match &self.player {
            Player::BuiltIn { params, .. } => Some(params.own.values()),
            _ => None,
        };
        let own = own.into_iter().flatten().filter_map(Value::as_str).map(Path::new);
        paths.chain(own).chain(self.command().into_iter().flatten().map(Path::new)).collect()
    }

    fn describe(&self) -> Value {
        let (algorithm, params) = match &self.player {
            Player::BuiltIn { algorithm, params } => (algorithm, params),
            Player::Custom { name, .. } => {
                return json!({ "label": self.label, "name": name, "max_buffer_s": self.max_buffer_s });
            }
            Player::Real(real_player) => {
                let mut description = real_player.describe();
                description["label"] = json!(self.label);
                description["max_buffer_s"] = json!(self.max_buffer_s);
                return description;
            }
        };
        let mut description = json!({ "label": self.label, "name": algorithm.name, "max_buffer_s": self.max_buffer_s });
        let defaults =
            algorithm.params.iter().filter_map(|param| Some((param.name, param.default.as_ref()?)));
        for (name, value) in defaults.chain(params.iter()) {
            description[name] = match value {
                abr::Value::Number(number) => json!(number),
                abr::Value::Flag(flag) => json!(flag),
                abr::Value::Path(path) => json!(path.to_string_lossy()),
                abr::Value::Command(words) => json!(words),
            };
        }
        if !params.own.is_empty() {
            description["params"] = params.own.clone().into();
        }
        description
    }
}
