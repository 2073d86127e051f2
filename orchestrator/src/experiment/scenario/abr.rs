//! A scenario's `abr` entries.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use testbed_player::abr::{self, ALGORITHMS, Algorithm, Kind, Param, Params};

use super::entry::{Entry, Player, PlayerSpec};
use super::place::{Mistake, Under, typed};
use super::real_player::{self, RealPlayer};
use super::sweep::{self, PARAMS};
use super::values::{Bitrate, Flag, HasMainKey, Named, Number, OneOrMany, Seconds, Text};
use super::video_spec::VideoSpec;
use super::words::command_words;
use super::yaml::value_of;
use crate::support::spelling::{nearest, suggest};

const PLUG_IN: &str = "external";
const COMMON_KEYS: [&str; 5] = ["name", "label", "max_buffer", "video", "mix"];

/// An algorithm with its parameters, or a mix of them for players that share a link.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[schemars(transform = describe_params, transform = sweep::allow_lists)]
pub(crate) struct AbrSpec {
    /// The algorithm, or a real player. `testbed abr list` describes them.
    #[schemars(extend("enum" = names().chain(["bola"]).collect::<Vec<_>>()))]
    name: Option<Text>,
    /// Its name in results. Default: the algorithm's, with any parameters.
    label: Option<Text>,
    /// Replaces the scenario's `max_buffer` for this entry.
    max_buffer: Option<Seconds>,
    /// Played in place of the scenario's `video`, and scored as it. It must be the same content, such as its HLS form.
    video: Option<Named<VideoSpec>>,
    /// In place of `name`: the players on a link take these entries in turn.
    mix: Option<OneOrMany<Named<AbrSpec>>>,
    #[serde(flatten)]
    params: Map<String, Value>,
}

impl HasMainKey for AbrSpec {
    const MAIN_KEY: &'static str = "name";
}

fn names() -> impl Iterator<Item = &'static str> {
    let others = real_player::KINDS.iter().map(|kind| kind.name);
    ALGORITHMS.iter().map(|algorithm| algorithm.name).chain(others)
}

impl AbrSpec {
    pub(super) fn resolve(&self, custom: &[&str]) -> Result<Entry, Mistake> {
        let Some(mix) = &self.mix else {
            return self.member(custom).map(Entry::alone);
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
                video: member.video.clone().or(self.video.clone()),
                ..member.clone()
            };
            inherited.member(custom).under(index)
        };
        let members: Vec<PlayerSpec> =
            mix.0.iter().enumerate().map(member).collect::<Result<_, _>>().under("mix")?;
        let joined =
            || members.iter().map(|member| member.label.as_str()).collect::<Vec<_>>().join(" + ");
        Ok(Entry::mix(self.label.clone().map_or_else(joined, |label| label.0), members))
    }

    pub(super) fn has_label(&self) -> bool {
        self.label.is_some()
    }

    fn member(&self, custom: &[&str]) -> Result<PlayerSpec, Mistake> {
        let (Some(Text(name)), None) = (&self.name, &self.mix) else {
            let misspelt = self.params.keys().find(|key| nearest(key, ["name"]).is_some());
            return Err(misspelt.map_or_else(
                || Mistake::new("this entry needs a `name`, such as `name: bola-u`"),
                |key| {
                    Mistake::new(format!("unknown key `{key}`; did you mean `name`?"))
                        .under(key.as_str())
                },
            ));
        };
        let member = |default_label, player| PlayerSpec {
            label: self.label.clone().map_or(default_label, |label| label.0),
            max_buffer_s: self.max_buffer.as_ref().map(|buffer| buffer.0),
            video: self.video.as_ref().map(|Named(video)| video.lookup()),
            player,
        };
        if let Some(kind) = real_player::Kind::named(name.trim()) {
            let real_player = RealPlayer::new(kind, &self.params, &COMMON_KEYS)?;
            return Ok(member(real_player.default_label(), Player::Real(real_player)));
        }
        if let Some(own) = custom.iter().find(|own| own.eq_ignore_ascii_case(name.trim())) {
            let mut params = Params::default();
            for (key, value) in &self.params {
                set_own(&mut params, name, key, value).under(key.as_str())?;
            }
            let player = Player::Custom { name: own.to_string(), params: params.own.clone() };
            return Ok(member(default_label(own, &params), player));
        }
        let known = custom.iter().copied().chain(names().map(|name| name as &str));
        let fix = || how_to_run(name.trim()).unwrap_or_else(|| suggest(name, known));
        let unknown = || anyhow!("unknown algorithm `{name}`; {}", fix());
        let algorithm = Algorithm::named(name.trim()).ok_or_else(unknown).under("name")?;
        let mut params = Params::default();
        for (key, value) in &self.params {
            set_param(&mut params, algorithm, key, value).under(key.as_str())?;
        }
        Ok(member(default_label(algorithm.name, &params), Player::BuiltIn { algorithm, params }))
    }
}

/// Entries for the custom algorithms that none of `entries` plays.
pub(super) fn unlisted(custom: &[&str], entries: &[Entry]) -> Vec<Entry> {
    let is_listed = |own: &&str| {
        let mut members = entries.iter().flat_map(|entry| &entry.members);
        members.any(|member| matches!(&member.player, Player::Custom { name, .. } if name == own))
    };
    let entry = |own: &&str| {
        let player = Player::Custom { name: own.to_string(), params: Map::new() };
        Entry::alone(PlayerSpec { label: own.to_string(), max_buffer_s: None, video: None, player })
    };
    custom.iter().filter(|own| !is_listed(own)).map(entry).collect()
}

/// The algorithm and parameters of one entry, given as YAML.
pub(crate) fn built_in_algorithm(entry: &str) -> anyhow::Result<(&'static Algorithm, Params)> {
    let Named::<AbrSpec>(spec) = typed(&value_of(entry)?)?;
    let is_plain = spec.mix.is_none() && spec.max_buffer.is_none() && spec.video.is_none();
    match is_plain.then(|| spec.member(&[])).transpose()? {
        Some(PlayerSpec { player: Player::BuiltIn { algorithm, params }, .. }) => {
            Ok((algorithm, params))
        }
        _ => Err(anyhow!(
            "`{entry}` cannot be made alone; give one built-in algorithm, and only its parameters"
        )),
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
    if param.is_none() && algorithm.name == PLUG_IN {
        let is_slip = nearest(key, valid()).is_some();
        ensure!(!is_slip, "unknown key `{key}` for {PLUG_IN}; {}", suggest(key, valid()));
        return set_own(params, PLUG_IN, key, value);
    }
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

/// Sets the `params` of a user's algorithm.
fn set_own(params: &mut Params, name: &str, key: &str, value: &Value) -> anyhow::Result<()> {
    if key != PARAMS {
        let fix = match nearest(key, COMMON_KEYS.into_iter().chain([PARAMS])) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "put the algorithm's own keys under `params`, as in `params: {{ {key}: 1 }}`"
            ),
        };
        bail!("unknown key `{key}` for {name}; {fix}");
    }
    let keys =
        value.as_object().context("`params` takes keys and values, such as `{ alpha: 0.5 }`");
    params.own.clone_from(keys?);
    Ok(())
}

/// What to write for a name that looks like a program's file.
fn how_to_run(name: &str) -> Option<String> {
    let extension = Path::new(name).extension().map(|it| it.to_ascii_lowercase());
    let file = Value::from(name);
    let command = match extension.as_ref().and_then(|it| it.to_str()) {
        Some("py") => format!("python3, {file}"),
        Some("js" | "mjs") => format!("node, {file}"),
        Some("sh") => format!("sh, {file}"),
        _ if name.contains('/') => file.to_string(),
        _ => return None,
    };
    let mut advice = format!(
        "to run it as a plug-in (see docs/plugins.md), write `{{ name: {PLUG_IN}, command: [{command}] }}`"
    );
    if command.starts_with("python3") {
        advice += &format!(
            ", or for a class in it (see docs/python.md), `command: [python3, -m, abr_testbed, {file}, CLASS]`"
        );
    }
    Some(advice)
}

fn default_label(name: &str, params: &Params) -> String {
    let setting = |(name, value): (&str, &abr::Value)| match value {
        abr::Value::Number(number) => Some(format!("{name}={number}")),
        abr::Value::Flag(flag) => Some(format!("{name}={flag}")),
        abr::Value::Path(_) | abr::Value::Command(_) => None,
    };
    let own = params.own.iter().filter(|(_, value)| value.is_number() || value.is_boolean());
    let own = own.map(|(key, value)| format!("{key}={value}"));
    let settings: Vec<String> = params.iter().filter_map(setting).chain(own).collect();
    if settings.is_empty() { name.into() } else { format!("{name}({})", settings.join(" ")) }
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
        let about =
            "A plug-in's own parameters. A list sweeps, so write a list as a list of one list.";
        properties.insert(PARAMS.into(), json!({ "type": "object", "description": about }));
        for key in real_player::KINDS.iter().flat_map(|kind| kind.keys) {
            properties
                .entry(key.name)
                .or_insert_with(|| json!({ "type": key.json_types, "description": key.about }));
        }
    }
    schema.insert("additionalProperties".into(), false.into());
}
