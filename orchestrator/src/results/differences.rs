//! What differs in how two runs were made, in words.

use serde_json::Value;

use super::manifest::{Engine, RunManifest};

const MAX_SENTENCES: usize = 20;
/// A longer label or key is cut, and a longer value is left out.
const MAX_QUOTED_CHARS: usize = 80;
/// The scenario's lists whose entries have labels.
const LABELLED: [&str; 3] = ["video", "network", "abr"];

impl RunManifest {
    /// A sentence for each way in which `other`, the later run, was made differently. With none,
    /// the two did the same work, though perhaps different shards of it.
    pub(crate) fn differences(&self, other: &Self) -> Vec<String> {
        let mut sentences = Vec::from_iter(self.build_difference(other));
        sentences.extend(self.setting_differences(other));
        if sentences.len() > MAX_SENTENCES {
            let rest = sentences.drain(MAX_SENTENCES - 1..).count();
            sentences
                .push(format!("{rest} more settings differ; the run.json files have them all"));
        }
        sentences
    }

    fn build_difference(&self, other: &Self) -> Option<String> {
        let name = |run: &Self| match &run.build {
            Some(build) => shortened(build),
            None => format!("{} (no fingerprint)", shortened(&run.tool_version)),
        };
        let (old, new) = (name(self), name(other));
        (old != new).then(|| format!("the build went from {old} to {new}"))
    }

    /// All but the build.
    pub(crate) fn setting_differences(&self, other: &Self) -> Vec<String> {
        let mut sentences = Vec::new();
        if self.engine != other.engine {
            let name = |engine| if engine == Engine::Live { "live" } else { "simulated" };
            let (old, new) = (name(self.engine), name(other.engine));
            sentences.push(format!("the engine went from {old} to {new}"));
        } else {
            sentences.extend(changes("speed", &self.speed.into(), &other.speed.into()));
        }
        sentences.extend(changes("seed", &self.seed.into(), &other.seed.into()));
        let (old, new) = (&self.scenario, &other.scenario);
        for key in keys(old, new).filter(|&key| key != "seed" && !LABELLED.contains(&key)) {
            sentences.extend(changes(key, &old[key], &new[key]));
        }
        for kind in LABELLED {
            sentences.extend(entry_differences(kind, &old[kind], &new[kind]));
        }
        sentences.extend(self.input_differences(other));
        sentences
    }

    fn input_differences(&self, other: &Self) -> Vec<String> {
        let mut groups = Groups::default();
        let added = other.inputs.keys().filter(|&input| !self.inputs.contains_key(input));
        for input in self.inputs.keys().chain(added) {
            let (kind, label) = input.split_once(' ').unwrap_or(("input", input));
            // Other inputs come and go with their entries, and older runs recorded fewer files.
            let must_be_in_both = kind == "file" && self.build.is_some() == other.build.is_some();
            match (self.inputs.get(input), other.inputs.get(input)) {
                (Some(old), Some(new)) if old == new => {}
                (Some(_), Some(_)) => {
                    groups.add(format!("the content of {kind}"), label, " differs")
                }
                (None, _) if must_be_in_both => groups.add(kind, label, ADDED),
                (_, None) if must_be_in_both => groups.add(kind, label, REMOVED),
                _ => {}
            }
        }
        groups.sentences()
    }
}

pub(crate) const ADDED: &str = " was added";
const REMOVED: &str = " was removed";

/// Entries are matched by label, so adding one does not make all after it differ.
fn entry_differences(kind: &str, old: &Value, new: &Value) -> Vec<String> {
    if old == new {
        return Vec::new();
    }
    let (old, new) = (by_label(old), by_label(new));
    let mut groups = Groups::default();
    for (label, entry) in &old {
        let Some(later) = new.get(label) else {
            groups.add(kind, label, REMOVED);
            continue;
        };
        for change in keys(entry, later).flat_map(|key| changes(key, &entry[key], &later[key])) {
            groups.add(kind, label, format!(": {change}"));
        }
    }
    for label in new.keys().filter(|&label| !old.contains_key(label)) {
        groups.add(kind, label, ADDED);
    }
    let mut sentences = groups.sentences();
    // The order numbers the sessions, so shards must agree on it.
    let kept_in_old = old.keys().filter(|&label| new.contains_key(label));
    if !kept_in_old.eq(new.keys().filter(|&label| old.contains_key(label))) {
        sentences.push(format!("the order of the `{kind}` entries differs"));
    }
    sentences
}

/// The map keeps the list's order.
fn by_label(entries: &Value) -> serde_json::Map<String, Value> {
    let labelled = |entry: &Value| (entry["label"].as_str().unwrap_or("").into(), entry.clone());
    entries.as_array().into_iter().flatten().map(labelled).collect()
}

/// The keys of either object, once each.
fn keys<'a>(old: &'a Value, new: &'a Value) -> impl Iterator<Item = &'a str> {
    let of = |value: &'a Value| value.as_object().into_iter().flat_map(|map| map.keys());
    of(old).chain(of(new).filter(|&key| old.get(key).is_none())).map(String::as_str)
}

/// The innermost settings that differ under `path`, which is written as for `--set`.
/// A missing key is the same as an unset one, so a later release may record more.
fn changes(path: &str, old: &Value, new: &Value) -> Vec<String> {
    let within = |key: &str, old, new| changes(&format!("{path}.{key}"), old, new);
    match (old, new) {
        _ if old == new => Vec::new(),
        (Value::Object(_), Value::Object(_)) => {
            keys(old, new).flat_map(|key| within(key, &old[key], &new[key])).collect()
        }
        (Value::Array(old), Value::Array(new))
            if old.len() == new.len() && old.iter().all(Value::is_object) =>
        {
            let pairs = old.iter().zip(new).enumerate();
            pairs.flat_map(|(index, (old, new))| within(&index.to_string(), old, new)).collect()
        }
        _ => {
            let (name, unit) = path.strip_suffix("_s").map_or((path, ""), |name| (name, " s"));
            let (name, old, new) = (shortened(name), shown(old, unit), shown(new, unit));
            let is_short = |text: &str| text.chars().count() <= MAX_QUOTED_CHARS;
            vec![match (is_short(&old), is_short(&new)) {
                (true, true) => format!("`{name}` went from {old} to {new}"),
                (true, false) => format!("`{name}` is no longer {old}"),
                (false, true) => format!("`{name}` is now {new}"),
                (false, false) => format!("`{name}` differs"),
            }]
        }
    }
}

/// A value much as a scenario would write it.
fn shown(value: &Value, unit: &str) -> String {
    match value {
        Value::Null => "none".into(),
        Value::Bool(flag) => flag.to_string(),
        Value::Number(number) => format!("{}{unit}", number.to_string().trim_end_matches(".0")),
        Value::String(text) => text.clone(),
        Value::Array(items) => match items.as_slice() {
            [] => "none".into(),
            [only] => shown(only, unit),
            _ => format!("[{}]", Vec::from_iter(items.iter().map(|it| shown(it, unit))).join(", ")),
        },
        Value::Object(map) => {
            let set = map.iter().filter(|(_, value)| !value.is_null());
            let pairs = set.map(|(key, value)| format!("{key}: {}", shown(value, "")));
            format!("{{{}}}", Vec::from_iter(pairs).join(", "))
        }
    }
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// Says once what holds for several labels, such as all the networks of a set.
#[derive(Default)]
struct Groups(Vec<Group>);

struct Group {
    before: String,
    first_label: String,
    more_count: usize,
    after: String,
}

impl Groups {
    fn add(&mut self, before: impl Into<String>, label: &str, after: impl Into<String>) {
        let (before, after) = (before.into(), after.into());
        match self.0.iter_mut().find(|group| group.after == after && group.before == before) {
            Some(group) => group.more_count += 1,
            None => {
                self.0.push(Group { before, first_label: shortened(label), more_count: 0, after })
            }
        }
    }

    fn sentences(self) -> Vec<String> {
        let sentence = |Group { before, first_label, more_count, after }| {
            if more_count == 0 {
                return format!("{before} {first_label}{after}");
            }
            let after = after.strip_prefix(" was").map_or(after.clone(), |it| format!(" were{it}"));
            format!("{before} {first_label} and {more_count} more{after}")
        };
        self.0.into_iter().map(sentence).collect()
    }
}
