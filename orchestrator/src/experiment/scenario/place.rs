//! Places in a scenario, so that an error found late can still name its line.

use std::fmt::Display;

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use crate::support::spelling::suggest;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Key {
    Name(String),
    Index(usize),
}

impl From<&str> for Key {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<usize> for Key {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

/// A place as `--set` writes it, such as `network.0.rtt`.
pub(super) fn dotted(place: &[Key]) -> String {
    let part = |key: &Key| match key {
        Key::Name(name) => name.clone(),
        Key::Index(index) => index.to_string(),
    };
    place.iter().map(part).collect::<Vec<_>>().join(".")
}

/// What is wrong, and the keys that lead to it.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct Mistake {
    pub(super) place: Vec<Key>,
    cause: String,
}

impl Mistake {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { place: Vec::new(), cause: format!("{cause:#}") }
    }

    /// The same mistake, as seen from the mapping or list that holds `key`.
    pub(crate) fn under(mut self, key: impl Into<Key>) -> Self {
        self.place.insert(0, key.into());
        self
    }
}

/// Puts a result's mistake under a key.
pub(crate) trait Under<T> {
    fn under(self, key: impl Into<Key>) -> Result<T, Mistake>;
}

impl<T, E: Into<anyhow::Error>> Under<T> for Result<T, E> {
    fn under(self, key: impl Into<Key>) -> Result<T, Mistake> {
        self.map_err(|error| error.into().downcast().unwrap_or_else(Mistake::new).under(key))
    }
}

/// Reads a tree as a `T`, with serde's complaints put in a user's terms.
pub(crate) fn typed<T: DeserializeOwned>(tree: &Value) -> Result<T, Mistake> {
    serde_path_to_error::deserialize(tree).map_err(|error| {
        let place = error.path().iter().filter_map(|segment| match segment {
            Segment::Seq { index } => Some(Key::Index(*index)),
            Segment::Map { key } => Some(Key::Name(key.clone())),
            Segment::Enum { .. } | Segment::Unknown => None,
        });
        Mistake { place: place.collect(), cause: reworded(&error.inner().to_string()) }
    })
}

fn reworded(message: &str) -> String {
    if let Some((key, expected)) =
        message.strip_prefix("unknown field `").and_then(|rest| rest.rsplit_once("`, expected "))
    {
        let is_split_number = key.starts_with(|c: char| c.is_ascii_digit());
        let mend = if is_split_number {
            "inside { } a comma ends the value, so write decimals with a point".into()
        } else {
            suggest(key, expected.split('`').skip(1).step_by(2))
        };
        return format!("unknown key `{key}`; {mend}");
    }
    match message.strip_prefix("missing field ") {
        Some(key) => format!("the key {key} is missing; add it"),
        None => message
            .replace("invalid type: ", "found ")
            .replace("a sequence", "a list")
            .replace("found sequence", "found a list"),
    }
}
