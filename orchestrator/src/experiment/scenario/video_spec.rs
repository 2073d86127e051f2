//! A scenario's `video` entries, as they are written.

use http::HeaderMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

use super::values::{Bitrate, HasMainKey, Text};
use crate::experiment::input::headers;
use crate::experiment::input::video::Lookup;

/// A video, and how to read it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct VideoSpec {
    /// bbb, twitch, a fetched set, a size table, or a manifest's file or URL.
    source: Text,
    /// Whose ladder to play, of a manifest that has several. Default: the codec with the most rungs.
    #[schemars(extend("examples" = ["avc", "hevc", "av1", "vp9"]))]
    codec: Option<Text>,
    /// Sent to the server of the manifest's URL, such as `Authorization`. No result holds them.
    #[serde(default, deserialize_with = "read_headers")]
    #[schemars(schema_with = "headers_schema")]
    headers: HeaderMap,
    /// The audio of a size table or a built-in video, for `audio: true`. Default: the table's, or 128kbps for bbb.
    audio_bitrate: Option<Bitrate>,
}

fn headers_schema(_: &mut SchemaGenerator) -> Schema {
    let from_env = json!({ "properties": { "env": { "type": "string" } }, "type": "object", "required": ["env"] });
    json_schema!({ "type": "object", "additionalProperties": { "anyOf": [{ "type": "string" }, from_env] } })
}

/// serde's own errors would repeat a value.
fn read_headers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<HeaderMap, D::Error> {
    let wrong = || Error::custom("write each header as a key and its value: `{ X-Api-Key: KEY }`");
    let Value::Object(given) = Value::deserialize(deserializer)? else { return Err(wrong()) };
    let values: Vec<String> =
        given.values().map(header_value).collect::<Result<_, _>>().map_err(Error::custom)?;
    let pairs = given.keys().zip(&values).map(|(name, value)| (name.as_str(), value.as_str()));
    headers::parse(pairs).map_err(Error::custom)
}

fn header_value(given: &Value) -> Result<String, String> {
    match (given, given.get("env")) {
        (Value::String(text), _) => Ok(text.clone()),
        (Value::Object(keys), Some(Value::String(name))) if keys.len() == 1 => std::env::var(name)
            .map_err(|_| "the variable that `env` names is not set; export it".into()),
        // YAML has made a number of it, and its spelling is lost.
        _ => {
            Err("put each header's value in quotes, or name a variable with `{ env: NAME }`".into())
        }
    }
}

impl HasMainKey for VideoSpec {
    const MAIN_KEY: &'static str = "source";
}

impl VideoSpec {
    pub(super) fn lookup(&self) -> Lookup {
        Lookup {
            source: self.source.0.clone(),
            codec: self.codec.clone().map(|codec| codec.0),
            headers: self.headers.clone(),
            audio_bps: self.audio_bitrate.as_ref().map(|bitrate| bitrate.0),
        }
    }
}
