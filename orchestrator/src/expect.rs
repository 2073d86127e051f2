//! A scenario's `expect`: thresholds that its results must meet.

use std::collections::BTreeSet;

use anyhow::{Context, Result, anyhow};
use schemars::{JsonSchema, Schema, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::compare::{Unit, abridged, figure_named};
use crate::input::{nearest, suggest};
use crate::output::counted;
use crate::results::{self, FIGURES, Figure, Group, Row, Status, StoredRun};
use crate::scenario::values::{Count, OneOrMany, Text};
use crate::scenario::{Mistake, Scenario, Under, typed};

const OWN_KEYS: [&str; 5] = ["abr", "network", "video", "players", "of"];

/// Limits on figures, such as `{ abr: bola-u, rebuffer_ratio: { max: 1% } }`.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[schemars(transform = describe_figures)]
pub(crate) struct Expectation {
    /// Only these algorithms or mixes, by label. `*` stands for any text.
    #[serde(skip_serializing_if = "Option::is_none")]
    abr: Option<Filter>,
    /// Only these networks, by label. `*` stands for any text.
    #[serde(skip_serializing_if = "Option::is_none")]
    network: Option<Filter>,
    /// Only these videos, by label. `*` stands for any text.
    #[serde(skip_serializing_if = "Option::is_none")]
    video: Option<Filter>,
    /// Only links with this many players.
    #[serde(skip_serializing_if = "Option::is_none")]
    players: Option<Count>,
    /// Whether the limits hold for `each` session, or for each algorithm's `mean`. Default: each.
    #[serde(default)]
    of: Scope,
    /// By figure, as written.
    #[serde(flatten)]
    limits: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Scope {
    #[default]
    Each,
    Mean,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[schemars(inline)]
struct Filter(OneOrMany<Text>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "limits, such as `{ max: 1 }`")]
struct LimitSpec {
    min: Option<Text>,
    max: Option<Text>,
}

struct Limit {
    figure: &'static Figure,
    min: Option<f64>,
    max: Option<f64>,
}

impl Expectation {
    /// Refuses an expectation that names nothing in the scenario.
    pub(crate) fn check(&self, scenario: &Scenario) -> Result<(), Mistake> {
        let entries = scenario.entries.iter();
        let contenders = entries.clone().flat_map(|entry| &entry.contenders).map(|it| &it.label);
        let filters: [(_, _, BTreeSet<&String>); 3] = [
            ("abr", &self.abr, entries.clone().map(|it| &it.label).chain(contenders).collect()),
            ("network", &self.network, scenario.networks.iter().map(|it| &it.label).collect()),
            ("video", &self.video, scenario.titles.iter().map(|it| &it.label).collect()),
        ];
        for (key, filter, labels) in filters {
            filter.iter().try_for_each(|filter| filter.check(key, &labels)).under(key)?;
        }
        let own_counts = || entries.map(|entry| entry.contenders.len()).collect();
        let counts: Vec<usize> = scenario.player_counts.clone().unwrap_or_else(own_counts);
        if let Some(Count(count)) = self.players.clone().filter(|it| !counts.contains(&(it.0 as _)))
        {
            let cause = format!("no link has {}; use {}", counted(count as _, "player"), counts[0]);
            return Err(Mistake::new(cause).under("players"));
        }
        if self.limits.contains_key("optimal_utility") && !scenario.optimal {
            let cause = "the bound is not computed; add `optimal: true`";
            return Err(Mistake::new(cause).under("optimal_utility"));
        }
        self.limits().map(drop)
    }

    fn limits(&self) -> Result<Vec<Limit>, Mistake> {
        if self.limits.is_empty() {
            return Err(Mistake::new(
                "this sets no limit; add one, such as `rebuffer_ratio: { max: 1% }`",
            ));
        }
        self.limits.iter().map(|(key, value)| Limit::read(key, value).under(key.as_str())).collect()
    }

    fn covers(&self, row: &Row) -> bool {
        let admits =
            |filter: &Option<Filter>, label| filter.as_ref().is_none_or(|it| it.admits(label));
        (admits(&self.abr, &row.abr) || row.mix.as_ref().is_some_and(|mix| admits(&self.abr, mix)))
            && admits(&self.network, &row.network)
            && admits(&self.video, &row.video)
            && self.players.as_ref().is_none_or(|count| count.0 == row.players as u64)
    }

    /// What breaks `limit`, a phrase each. A session with no such figure does.
    fn breaches(&self, limit: &Limit, groups: &[Group<'_>]) -> Vec<String> {
        let unit = Unit::of(limit.figure);
        let mut breaches = Vec::new();
        for row in groups.iter().flat_map(|group| &group.rows) {
            let breach = match (limit.figure.of)(row) {
                _ if row.status == Status::Failed => "failed".into(),
                None => format!("has no {}", limit.figure.name),
                Some(value) if self.of == Scope::Mean || limit.admits(value) => continue,
                Some(value) => format!("has {}", unit.show_exactly(value)),
            };
            breaches.push(format!("{} {breach}", row.describe()));
        }
        for group in groups.iter().filter(|_| self.of == Scope::Mean) {
            let mean = group.mean(limit.figure.of).map(results::rounded);
            if let Some(mean) = mean.filter(|&mean| !limit.admits(mean)) {
                let (sessions, mean) =
                    (counted(group.rows.len(), "session"), unit.show_exactly(mean));
                breaches.push(format!("{} has a mean of {mean} over {sessions}", group.label));
            }
        }
        if groups.is_empty() {
            breaches.push("no session matches all of its filters".into());
        }
        breaches
    }
}

impl Filter {
    fn admits(&self, label: &str) -> bool {
        self.0.0.iter().any(|pattern| matches(&pattern.0, label))
    }

    fn check(&self, key: &str, labels: &BTreeSet<&String>) -> Result<(), Mistake> {
        for (index, Text(pattern)) in self.0.0.iter().enumerate() {
            if !labels.iter().any(|label| matches(pattern, label)) {
                let mend = match nearest(pattern, labels.iter().map(|label| label.as_str())) {
                    Some(label) => format!("did you mean `{label}`?"),
                    None => {
                        let labels: Vec<String> = labels.iter().copied().cloned().collect();
                        format!("use one of {}", abridged(&labels).join(", "))
                    }
                };
                let cause = format!("no {key} of this scenario is labelled `{pattern}`; {mend}");
                return Err(Mistake::new(cause).under(index));
            }
        }
        Ok(())
    }
}

impl Serialize for Filter {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.0.serialize(serializer)
    }
}

/// Only `*` is special, since labels hold brackets and question marks.
fn matches(pattern: &str, label: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == label };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = label.strip_prefix(start).and_then(|label| label.strip_suffix(end));
    let after = |text, part| str::split_once(text, part).map(|(_, after)| after);
    inside.and_then(|inside| middle.split('*').try_fold(inside, after)).is_some()
}

impl Limit {
    fn read(key: &str, value: &Value) -> Result<Self> {
        let keys = FIGURES.iter().map(|figure| figure.name).chain(OWN_KEYS);
        let figure = figure_named(key)
            .map_err(|_| anyhow!("unknown key `{key}`; {}", suggest(key, keys)))?;
        anyhow::ensure!(value.is_object(), "say which limit this is, as in `{key}: {{ max: 1 }}`");
        let spec: LimitSpec = typed(value)?;
        let parse =
            |text: Option<Text>| text.map(|text| Unit::of(figure).parse(&text.0)).transpose();
        // Results have six decimals, and 0.7% is a hair under 0.007.
        let min = parse(spec.min).under("min")?.map(results::rounded);
        let max = parse(spec.max).under("max")?.map(results::rounded);
        match (min, max) {
            (None, None) => Err(anyhow!("`{key}` has no limit; give it a `min` or a `max`")),
            (Some(min), Some(max)) if min > max => Err(anyhow!("`min` is above `max`; swap them")),
            _ => Ok(Self { figure, min, max }),
        }
    }

    fn admits(&self, value: f64) -> bool {
        self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
    }

    fn describe(&self) -> String {
        let phrase = |(words, value): (&str, Option<f64>)| {
            Some(format!("{words} {}", Unit::of(self.figure).show_exactly(value?)))
        };
        let limits = [("at least", self.min), ("at most", self.max)].into_iter().filter_map(phrase);
        format!("{} to be {}", self.figure.name, limits.collect::<Vec<_>>().join(" and "))
    }
}

/// A message for each of the run's expectations that its sessions do not meet.
pub(crate) fn unmet(run: &StoredRun) -> Result<Vec<String>> {
    let unreadable = || format!("cannot read the expectations of {}", run.dir.display());
    let stored: Option<Vec<Expectation>> =
        typed(&run.manifest.scenario["expect"]).with_context(unreadable)?;
    let mut messages = Vec::new();
    for expectation in stored.iter().flatten() {
        let mut groups = results::groups(&run.rows);
        groups.iter_mut().for_each(|group| group.rows.retain(|row| expectation.covers(row)));
        groups.retain(|group| !group.rows.is_empty());
        for limit in expectation.limits().with_context(unreadable)? {
            let breaches = abridged(&expectation.breaches(&limit, &groups));
            if !breaches.is_empty() {
                let whose = if expectation.of == Scope::Mean { "the mean " } else { "" };
                messages.push(format!(
                    "expected {whose}{}, but {}",
                    limit.describe(),
                    breaches.join("; ")
                ));
            }
        }
    }
    Ok(messages)
}

/// Adds every figure to the schema, and forbids other keys.
fn describe_figures(schema: &mut Schema) {
    let value = json!({ "type": ["number", "string"] });
    let limits = json_schema!({
        "type": "object",
        "description": "The least and the most that this figure may be.",
        "properties": { "min": value, "max": value },
        "minProperties": 1,
        "additionalProperties": false,
    });
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        properties.extend(FIGURES.iter().map(|it| (it.name.to_owned(), limits.clone().into())));
    }
    schema.insert("additionalProperties".into(), false.into());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        for (pattern, label) in
            [("a[1]?", "a[1]?"), ("dashif-*", "dashif-12"), ("*3g*x*", "a3g-x"), ("*", "")]
        {
            assert!(matches(pattern, label), "{pattern}");
        }
        for (pattern, label) in [("dashif-1", "dashif-12"), ("ab*ba", "aba"), ("*b*a*", "ab")] {
            assert!(!matches(pattern, label), "{pattern}");
        }
    }
}
