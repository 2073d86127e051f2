//! The one module that reads YAML. It yields a plain tree, and finds the line of any place in it.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::place::Key;

/// The keys inside these are a real player's or a plug-in's own, and keep their letter case.
const OTHERS_KEYS: [&str; 2] = ["settings", "params"];
const MAX_NESTING: usize = 32;
/// Bounds the tree once aliases are expanded. A node costs 64 of these, and text its length.
const MAX_EXPANDED_BYTES: usize = 32 << 20;

#[derive(Debug)]
pub(super) struct YamlError {
    pub(super) line: Option<usize>,
    pub(super) cause: String,
}

/// What becomes of the letters in keys.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Case {
    Lowered,
    Kept,
}

impl Case {
    /// A key as it is stored, and the case of the keys inside its value.
    pub(super) fn apply(self, key: &str) -> (String, Self) {
        let key = if self == Self::Kept { key.into() } else { key.to_lowercase() };
        let inside = if OTHERS_KEYS.contains(&key.as_str()) { Self::Kept } else { self };
        (key, inside)
    }
}

/// The tree, with aliases and merges expanded.
pub(super) fn parse(text: &str, case: Case) -> Result<Value, YamlError> {
    check_brackets(text)?;
    let budget_bytes = Cell::new(MAX_EXPANDED_BYTES);
    let tree = Tree { budget_bytes: &budget_bytes, depth: 0, case };
    tree.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(|error| {
        let line = error.location().map(|location| location.line());
        let message = error.to_string();
        let cause = match message.split(" at line ").next().unwrap_or_default() {
            "repetition limit exceeded" => {
                "aliases expand past the limit; repeat less with them".into()
            }
            cause if cause.contains("limit of") || cause.contains("appears twice") => cause.into(),
            _ => format!(
                "this is not valid YAML ({message}); check its indentation, quotes and brackets"
            ),
        };
        YamlError { line, cause }
    })
}

/// A YAML value typed on the command line.
pub(crate) fn value_of(text: &str) -> anyhow::Result<Value> {
    parse(text, Case::Lowered).map_err(|error| anyhow::anyhow!(error.cause))
}

/// The YAML scanner takes quadratic time on deep brackets, so they are refused before it runs.
fn check_brackets(text: &str) -> Result<(), YamlError> {
    let mut depth = 0_usize;
    for (index, line) in text.lines().enumerate() {
        for byte in line.bytes() {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            // Generous, because brackets in comments and strings are counted too.
            if depth > 8 * MAX_NESTING {
                return Err(YamlError { line: Some(index + 1), cause: too_deep() });
            }
        }
    }
    Ok(())
}

fn too_deep() -> String {
    format!("nesting is deeper than the limit of {MAX_NESTING} levels")
}

/// The line of the place, or of the nearest enclosing place that the text has.
pub(super) fn line_of(text: &str, place: &[Key]) -> Option<usize> {
    (1..=place.len()).rev().find_map(|length| {
        let failure =
            Finder(&place[..length]).deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
        failure
            .location()
            .filter(|_| failure.to_string().contains(FOUND))
            .map(|location| location.line())
    })
}

#[derive(Clone, Copy)]
struct Tree<'a> {
    budget_bytes: &'a Cell<usize>,
    depth: usize,
    case: Case,
}

impl Tree<'_> {
    fn spend<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        let left_bytes = self.budget_bytes.get().checked_sub(bytes);
        let too_large = || {
            E::custom(format!(
                "the file expands past the limit of {} MB; move long step lists to trace files",
                MAX_EXPANDED_BYTES >> 20
            ))
        };
        self.budget_bytes.set(left_bytes.ok_or_else(too_large)?);
        Ok(())
    }

    fn child<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_NESTING {
            Err(E::custom(too_deep()))
        } else {
            Ok(Self { depth: self.depth + 1, ..self })
        }
    }
}

impl<'de> DeserializeSeed<'de> for Tree<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.spend(64)?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Tree<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("text, a number, a list or a mapping, with no tag")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    /// serde's own error would repeat it, and it may be a secret.
    fn visit_u128<E: de::Error>(self, _: u128) -> Result<Value, E> {
        Err(E::custom("a number is past the limit of 64 bits; if it is text, put it in quotes"))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(if value.is_finite() { value.into() } else { value.to_string().into() })
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Value, E> {
        self.spend(value.len()).map(|()| value.into())
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let child = self.child()?;
        std::iter::from_fn(|| items.next_element_seed(child).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let (child, mut map, mut inherited) = (self.child()?, Map::new(), Map::new());
        let mut seen = HashSet::new();
        while let Some(key) = entries.next_key_seed(KeyCheck(|key: &str| {
            (key != "<<" && !seen.insert(key.to_owned()))
                .then(|| format!("`{key}` appears twice; keep one, with a list for several values"))
        }))? {
            self.spend(key.len())?;
            let (key, case) = self.case.apply(&key);
            match entries.next_value_seed(Self { case, ..child })? {
                Value::Object(merged) if key == "<<" => inherited.extend(merged),
                value => drop(map.insert(key, value)),
            }
        }
        inherited.extend(map);
        Ok(inherited.into())
    }
}

/// Reads a key, and checks it in lower case. An objection fails while the key is being read, so it
/// has the key's line.
struct KeyCheck<F>(F);

impl<'de, F: FnOnce(&str) -> Option<String>> DeserializeSeed<'de> for KeyCheck<F> {
    type Value = String;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<F: FnOnce(&str) -> Option<String>> Visitor<'_> for KeyCheck<F> {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        self.0(&key.to_lowercase())
            .map_or_else(|| Ok(key.into()), |objection| Err(E::custom(objection)))
    }
}

const FOUND: &str = "the place that was sought";

/// serde_yaml gives a location only with an error, so this walks to a place and fails there.
struct Finder<'a>(&'a [Key]);

impl<'de> DeserializeSeed<'de> for Finder<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Finder<'_> {
    type Value = ();

    /// Any scalar fails with this, and is as near to the place as the text gets.
    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(FOUND)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let Some((Key::Index(index), rest)) = self.0.split_first() else {
            return Err(de::Error::custom(FOUND));
        };
        for _ in 0..*index {
            items.next_element::<IgnoredAny>()?;
        }
        items.next_element_seed(Finder(rest)).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        // One value may stand where a list of one could.
        let place = self.0.strip_prefix(&[Key::Index(0)]).unwrap_or(self.0);
        let Some((Key::Name(name), rest)) = place.split_first() else {
            return Err(de::Error::custom(FOUND));
        };
        while let Some(key) = entries.next_key_seed(KeyCheck(|key: &str| {
            (key == name && rest.is_empty()).then(|| FOUND.into())
        }))? {
            if key.to_lowercase() == *name {
                return entries.next_value_seed(Finder(rest));
            }
            entries.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}
