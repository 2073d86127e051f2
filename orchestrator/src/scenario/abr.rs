//! A scenario's `abr` entries.

use std::path::Path;

use anyhow::anyhow;
use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use testbed_player::abr::{self, ALGORITHMS, Algorithm, Kind, Param, Params};

use super::place::{Mistake, Under, typed};
use super::values::{Bitrate, Flag, HasMainKey, Named, Number, OneOrMany, Seconds, Text};
use crate::clients::{self, Client};
use crate::input::suggest;

const COMMON_KEYS: [&str; 4] = ["name", "label", "max_buffer", "mix"];

/// An algorithm with its parameters, or a mix of them for players that share a link.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[schemars(transform = describe_params)]
pub(crate) struct AbrSpec {
    /// The algorithm, or a real player. `testbed abr list` describes them.
    #[schemars(extend("enum" = names().chain(["bola"]).collect::<Vec<_>>()))]
    name: Option<Text>,
    /// Its name in results. Default: the algorithm's, with any parameters.
    label: Option<Text>,
    /// Replaces the scenario's `max_buffer` for this entry.
    max_buffer: Option<Seconds>,
    /// In place of `name`: the players on a link take these entries in turn.
    mix: Option<OneOrMany<Named<AbrSpec>>>,
    #[serde(flatten)]
    params: Map<String, Value>,
}

impl HasMainKey for AbrSpec {
    const MAIN_KEY: &'static str = "name";
}

/// One `abr` entry of a matrix.
pub(crate) struct Entry {
    /// Unique in its scenario.
    pub(crate) label: String,
    pub(crate) is_mix: bool,
    /// The players on a link take these in turn. There is one, unless the entry is a mix.
    pub(crate) contenders: Vec<Contender>,
}

/// What one player runs.
pub(crate) struct Contender {
    pub(crate) label: String,
    pub(crate) max_buffer_s: Option<f64>,
    pub(crate) player: Player,
}

pub(crate) enum Player {
    Ours { algorithm: &'static Algorithm, params: Params },
    Other(Client),
}

fn names() -> impl Iterator<Item = &'static str> {
    let others = clients::KINDS.iter().map(|kind| kind.name);
    ALGORITHMS.iter().map(|algorithm| algorithm.name).chain(others)
}

impl AbrSpec {
    pub(super) fn resolve(&self) -> Result<Entry, Mistake> {
        let Some(mix) = &self.mix else {
            let contender = self.contender()?;
            return Ok(Entry {
                label: contender.label.clone(),
                is_mix: false,
                contenders: vec![contender],
            });
        };
        if let Some(key) =
            self.name.as_ref().map(|_| "name").or(self.params.keys().next().map(String::as_str))
        {
            return Err(Mistake::new(format!(
                "`{key}` cannot stand beside `mix`; move it into an entry of the mix"
            ))
            .under(key));
        }
        let member = |(index, Named(member)): (usize, &Named<Self>)| {
            let inherited = Self {
                max_buffer: member.max_buffer.clone().or(self.max_buffer.clone()),
                ..member.clone()
            };
            inherited.contender().under(index)
        };
        let contenders: Vec<Contender> =
            mix.0.iter().enumerate().map(member).collect::<Result<_, _>>().under("mix")?;
        let joined = || {
            contenders
                .iter()
                .map(|contender| contender.label.as_str())
                .collect::<Vec<_>>()
                .join(" + ")
        };
        Ok(Entry {
            label: self.label.clone().map_or_else(joined, |label| label.0),
            is_mix: true,
            contenders,
        })
    }

    fn contender(&self) -> Result<Contender, Mistake> {
        let (Some(Text(name)), None) = (&self.name, &self.mix) else {
            let misspelt =
                self.params.keys().find(|key| crate::input::nearest(key, ["name"]).is_some());
            return Err(misspelt.map_or_else(
                || Mistake::new("this entry needs a `name`, such as `name: bola-u`"),
                |key| {
                    Mistake::new(format!("unknown key `{key}`; did you mean `name`?"))
                        .under(key.as_str())
                },
            ));
        };
        let contender = |default_label, player| Contender {
            label: self.label.clone().map_or(default_label, |label| label.0),
            max_buffer_s: self.max_buffer.as_ref().map(|buffer| buffer.0),
            player,
        };
        if let Some(kind) = clients::Kind::named(name.trim()) {
            let client = Client::new(kind, &self.params, &COMMON_KEYS)?;
            return Ok(contender(client.default_label(), Player::Other(client)));
        }
        let unknown = || anyhow!("unknown algorithm `{name}`; {}", suggest(name, names()));
        let algorithm = Algorithm::named(name.trim()).ok_or_else(unknown).under("name")?;
        let mut params = Params::default();
        for (key, value) in &self.params {
            set_param(&mut params, algorithm, key, value).under(key.as_str())?;
        }
        Ok(contender(default_label(algorithm, &params), Player::Ours { algorithm, params }))
    }
}

fn set_param(
    params: &mut Params,
    algorithm: &Algorithm,
    key: &str,
    value: &Value,
) -> anyhow::Result<()> {
    let valid = || algorithm.params.iter().map(|param| param.name).chain(COMMON_KEYS);
    let param = algorithm.params.iter().find(|param| param.name == key);
    let param = param.ok_or_else(|| {
        anyhow!("unknown key `{key}` for {}; {}", algorithm.name, suggest(key, valid()))
    })?;
    let value = match param.kind {
        Kind::Number | Kind::Count => abr::Value::Number(typed::<Number>(value)?.0),
        Kind::Seconds => abr::Value::Number(typed::<Seconds>(value)?.0),
        Kind::Bitrate => abr::Value::Number(typed::<Bitrate>(value)?.0),
        Kind::Flag => abr::Value::Flag(typed::<Flag>(value)?.0),
        Kind::Path => abr::Value::Path(typed::<Text>(value)?.0.into()),
        Kind::Command => abr::Value::Command(command_words(value)?),
    };
    Ok(params.set(param, value)?)
}

/// A program and its arguments. No shell is involved, so a line of text is never split.
pub(crate) fn command_words(value: &Value) -> anyhow::Result<Vec<String>> {
    if let Some(line) = value.as_str().filter(|line| line.contains(' ')) {
        let words: Vec<&str> = line.split_whitespace().collect();
        anyhow::bail!(
            "a command is a list, since no shell splits it; write `command: [{}]`",
            words.join(", ")
        );
    }
    Ok(typed::<OneOrMany<Text>>(value)?.0.into_iter().map(|word| word.0).collect())
}

fn default_label(algorithm: &Algorithm, params: &Params) -> String {
    let setting = |(name, value): (&str, &abr::Value)| match value {
        abr::Value::Number(number) => Some(format!("{name}={number}")),
        abr::Value::Flag(flag) => Some(format!("{name}={flag}")),
        abr::Value::Path(_) | abr::Value::Command(_) => None,
    };
    let settings: Vec<String> = params.iter().filter_map(setting).collect();
    if settings.is_empty() {
        algorithm.name.into()
    } else {
        format!("{}({})", algorithm.name, settings.join(" "))
    }
}

impl Entry {
    pub(super) fn describe(&self) -> Value {
        let contenders: Vec<Value> = self.contenders.iter().map(Contender::describe).collect();
        match contenders.as_slice() {
            [only] if !self.is_mix => only.clone(),
            _ => json!({ "label": self.label, "mix": contenders }),
        }
    }
}

impl Contender {
    /// The player, if it is not ours.
    pub(crate) fn client(&self) -> Option<&Client> {
        if let Player::Other(client) = &self.player { Some(client) } else { None }
    }

    fn values(&self) -> impl Iterator<Item = &abr::Value> {
        let params =
            if let Player::Ours { params, .. } = &self.player { Some(params) } else { None };
        params.into_iter().flat_map(Params::iter).map(|(_, value)| value)
    }

    /// The program and arguments that each of its sessions starts, if any.
    pub(crate) fn command(&self) -> Option<&[String]> {
        let plug_in = self.values().find_map(|value| match value {
            abr::Value::Command(words) => Some(words.as_slice()),
            _ => None,
        });
        plug_in.or_else(|| self.client()?.command())
    }

    /// Names that may be files it depends on: weights, or a plug-in's script.
    pub(super) fn possible_files(&self) -> Vec<&Path> {
        let paths = self.values().filter_map(|value| match value {
            abr::Value::Path(path) => Some(path.as_path()),
            _ => None,
        });
        paths.chain(self.command().into_iter().flatten().map(Path::new)).collect()
    }

    fn describe(&self) -> Value {
        let (algorithm, params) = match &self.player {
            Player::Ours { algorithm, params } => (algorithm, params),
            Player::Other(client) => {
                let mut description = client.describe();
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
        description
    }
}

/// Adds every algorithm's parameters to the entry's schema, and forbids other keys.
fn describe_params(schema: &mut Schema) {
    let json_type = |param: &Param| match param.kind {
        Kind::Number | Kind::Seconds | Kind::Count => json!(["number", "string"]),
        Kind::Bitrate | Kind::Path => json!("string"),
        Kind::Flag => json!("boolean"),
        Kind::Command => json!(["array", "string"]),
    };
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        for param in ALGORITHMS.iter().flat_map(|algorithm| algorithm.params) {
            properties
                .entry(param.name)
                .or_insert_with(|| json!({ "type": json_type(param), "description": param.about }));
        }
        for key in clients::KINDS.iter().flat_map(|kind| kind.keys) {
            properties
                .entry(key.name)
                .or_insert_with(|| json!({ "type": key.json_types, "description": key.about }));
        }
    }
    schema.insert("additionalProperties".into(), false.into());
}
