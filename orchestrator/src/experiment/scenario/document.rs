//! A scenario's text and tree, with `--set` applied, and errors that name the file and line.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::{Map, Value, json};

use super::place::{Key, Mistake, dotted, typed};
use super::spec::{DEFAULT_NAMES, MAIN_KEYS};
use super::yaml::Case;
use super::{ScenarioSpec, yaml};
use crate::support::text;

const MAX_FILE_BYTES: u64 = 2 << 20;

#[derive(Clone)]
pub(crate) struct Document {
    pub(crate) path: PathBuf,
    text: String,
    tree: Value,
    /// The places that `--set` changed, each with its argument.
    overrides: Vec<(Vec<Key>, String)>,
}

impl Document {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Self::parse(path, &text::read(path, MAX_FILE_BYTES)?)
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self> {
        let text = with_plain_indentation(text);
        let tree = yaml::parse(&text, Case::Lowered)
            .map_err(|error| anyhow!("{}: {}", position(path, error.line), error.cause))?;
        let tree = match tree {
            Value::Null => Map::new().into(),
            Value::Object(_) => tree,
            _ => bail!(
                "{}: a scenario is made of keys and values, such as `network: dashif-7`",
                position(path, Some(1))
            ),
        };
        Ok(Self { path: path.into(), text, tree, overrides: Vec::new() })
    }

    /// For text that a program made. Its errors name keys, since nobody has seen its lines.
    pub(crate) fn without_lines(self) -> Self {
        Self { text: String::new(), ..self }
    }

    /// Applies `KEY=VALUE`, where the key may reach inside, as `network.0.rtt` does.
    pub(crate) fn set(&mut self, assignment: &str) -> Result<()> {
        // A video's headers may hold a secret, even under a misspelt key.
        let lowered = assignment.to_ascii_lowercase();
        let may_hold_secret =
            lowered.contains("head") || lowered.contains("video") && lowered.contains('{');
        let key = assignment.split(['=', ':', ' ']).next().unwrap_or_default();
        let shown = if may_hold_secret { format!("{key}=…") } else { assignment.into() };
        let mut apply = || {
            let (keys, value) = assignment.split_once('=').context("write it as KEY=VALUE")?;
            ensure!(
                !value.trim().is_empty(),
                "the value is missing; give one, or `null` for the default"
            );
            let mut case = Case::Lowered;
            let key = |written: &str| {
                let name;
                (name, case) = case.apply(written);
                name.parse().map_or(Key::Name(name), Key::Index)
            };
            let place: Vec<Key> = keys.trim().split('.').map(key).collect();
            let slot = reach(&mut self.tree, &place)?;
            *slot = yaml::parse(value, case).map_err(|error| anyhow!(error.cause))?;
            self.overrides.push((place, shown.clone()));
            anyhow::Ok(())
        };
        apply().with_context(|| format!("--set {shown}"))
    }

    /// Each `--set` as a message shows it, so with `…` for a value that may be secret.
    pub(crate) fn assignments(&self) -> impl Iterator<Item = &str> {
        self.overrides.iter().map(|(_, shown)| shown.as_str())
    }

    /// The tree, read as a scenario's keys.
    pub(crate) fn spec(&self) -> Result<ScenarioSpec> {
        // A key with no value means its default, but nobody writes `live:` to play on demand.
        if let Some(Value::Null | Value::Bool(_)) = self.tree.get("live") {
            let cause = "write `live: {}` for a live event with the defaults, or leave the key out for video on demand";
            return Err(self.blame(Mistake::new(cause).under("live")));
        }
        typed(&self.tree).and_then(ScenarioSpec::checked).map_err(|mistake| self.blame(mistake))
    }

    pub(crate) fn tree(&self) -> &Value {
        &self.tree
    }

    /// Other keys in the same folder. Their mistakes name the file, and no line of it.
    pub(crate) fn with_tree(&self, tree: Value) -> Self {
        Self { path: self.path.clone(), text: String::new(), tree, overrides: Vec::new() }
    }

    /// The mistake as an error that says where it was made.
    pub(crate) fn blame(&self, mistake: Mistake) -> anyhow::Error {
        match self.overrides.iter().rfind(|(place, _)| is_within(&mistake.place, place)) {
            Some((_, assignment)) => anyhow!("--set {assignment}: {mistake}"),
            None if self.text.is_empty() && !mistake.place.is_empty() => {
                anyhow!("{}: {}: {mistake}", self.path.display(), dotted(&mistake.place))
            }
            None => anyhow!(
                "{}: {mistake}",
                position(&self.path, yaml::line_of(&self.text, &mistake.place))
            ),
        }
    }
}

/// One value may stand where a list of one could, so either place may lack a 0 that the other has.
fn is_within(inner: &[Key], outer: &[Key]) -> bool {
    match (inner, outer) {
        (_, []) => true,
        ([first, inner @ ..], [same, outer @ ..]) if first == same => is_within(inner, outer),
        ([Key::Index(0), inner @ ..], outer @ [Key::Name(_), ..])
        | (inner @ [Key::Name(_), ..], [Key::Index(0), outer @ ..]) => is_within(inner, outer),
        _ => false,
    }
}

/// The value at a place. On the way, an entry that is a plain name, or a default, becomes a mapping.
fn reach<'a>(tree: &'a mut Value, place: &[Key]) -> Result<&'a mut Value> {
    if let [Key::Name(first), _, ..] = place
        && let Some((_, default)) = DEFAULT_NAMES.iter().find(|(key, _)| key == first)
        && tree[first].is_null()
    {
        tree[first] = (*default).into();
    }
    let mut main_key: Option<&str> = None;
    place.iter().try_fold(tree, |parent, key| {
        if let Key::Name(name) = key {
            if let (Some(main_key), Value::String(_) | Value::Number(_)) = (main_key, &*parent) {
                *parent = json!({ main_key: parent.take() });
            }
            main_key = MAIN_KEYS.iter().find(|(holder, _)| holder == name).map(|it| it.1);
        }
        child(parent, key)
    })
}

fn child<'a>(parent: &'a mut Value, key: &Key) -> Result<&'a mut Value> {
    match (parent, key) {
        (Value::Object(map), Key::Name(name)) => {
            let name =
                map.keys().find(|key| key.eq_ignore_ascii_case(name)).unwrap_or(name).clone();
            Ok(map.entry(name).or_insert_with(|| Map::new().into()))
        }
        (Value::Array(items), Key::Index(index)) => {
            let count = items.len();
            items
                .get_mut(*index)
                .with_context(|| format!("the list has only {count} items, counted from 0"))
        }
        (only, Key::Index(0)) => Ok(only),
        (Value::Array(_), Key::Name(name)) => bail!(
            "`{name}` follows a list; put an item's number before it, as in `network.0.{name}`"
        ),
        _ => {
            bail!("the scenario has a plain value there, with no keys inside; set the whole value")
        }
    }
}

fn position(path: &Path, line: Option<usize>) -> String {
    format!("{}{}", path.display(), line.map_or_else(String::new, |line| format!(":{line}")))
}

/// YAML indents only with spaces, but editors insert tabs, and web pages no-break spaces.
fn with_plain_indentation(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.replace("\r\n", "\n").replace('\r', "\n").lines() {
        let content = line.trim_start_matches([' ', '\t', '\u{a0}']);
        plain += &line[..line.len() - content.len()].replace('\t', "  ").replace('\u{a0}', " ");
        plain += &content.replace(":\u{a0}", ": ").replace("-\u{a0}", "- ").replace("-\t", "- ");
        plain.push('\n');
    }
    plain
}
