//! Sweeps: an entry with lists in place of values stands for one entry for each combination.

use std::borrow::Cow;
use std::collections::HashSet;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use testbed_player::abr::{ALGORITHMS, Kind};

use super::place::{Key, Mistake, Under, dotted, typed};
use super::values::{Bitrate, Number, Seconds};
use crate::experiment::unit::rounded;
use crate::support::secrets;

const MAX_POINTS: usize = 10_000;
/// The keys whose own value may be a list of entries. A sweep may lie inside one of those.
const LISTS: [&str; 3] = ["steps", "faults", "mix"];
/// The keys whose values are passed on as they are written.
const VERBATIM: [&str; 3] = ["command", "settings", "headers"];
const LABEL: &str = "label";
/// Holds a user's own keys, of which nothing is known.
pub(super) const PARAMS: &str = "params";
const NETWORK_RATES: [&str; 3] = ["trace", "uplink", "bandwidth"];

/// An entry as it was written, which reads as a `T` at each point of its sweep.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub(crate) struct Swept<T> {
    written: Value,
    #[serde(skip)]
    kind: PhantomData<T>,
}

/// One swept key.
struct Axis {
    place: Vec<Key>,
    written: Vec<Value>,
    /// As its column has them.
    values: Vec<Value>,
}

/// An entry's combinations. One with no list has a single point.
pub(super) struct Sweep<'a, T> {
    entry: &'a Swept<T>,
    axes: Vec<Axis>,
}

/// One combination.
pub(super) struct Point<'a, T> {
    sweep: &'a Sweep<'a, T>,
    /// For each axis, which of its values.
    picks: Vec<usize>,
}

impl<T> Swept<T> {
    pub(super) fn sweep(&self) -> Result<Sweep<'_, T>, Mistake> {
        let mut axes = Vec::new();
        if self.written.is_object() {
            find_axes(&self.written, &mut Vec::new(), &mut axes)?;
        }
        let sweep = Sweep { entry: self, axes };
        if sweep.point_count() > MAX_POINTS {
            return Err(Mistake::new(format!(
                "this sweep passes the limit of {MAX_POINTS} points; shorten its lists"
            )));
        }
        Ok(sweep)
    }
}

impl<T: DeserializeOwned> Swept<T> {
    /// Refuses unknown keys and unreadable values, at any point.
    pub(super) fn check(&self) -> Result<(), Mistake> {
        self.sweep()?.points().try_for_each(|point| point.resolve(|_| Ok(())))
    }
}

impl<T> Sweep<'_, T> {
    pub(super) fn point_count(&self) -> usize {
        self.axes.iter().fold(1, |count, axis| count.saturating_mul(axis.values.len()))
    }

    /// The last key changes fastest.
    pub(super) fn points(&self) -> impl Iterator<Item = Point<'_, T>> {
        (0..self.point_count()).map(|mut number| {
            let mut picks = vec![0; self.axes.len()];
            for (pick, axis) in picks.iter_mut().zip(&self.axes).rev() {
                (*pick, number) = (number % axis.values.len(), number / axis.values.len());
            }
            Point { sweep: self, picks }
        })
    }

    /// The swept keys, such as `rtt` or `faults.0.probability`.
    pub(super) fn keys(&self) -> impl Iterator<Item = String> {
        self.axes.iter().map(Axis::key)
    }
}

impl<T: DeserializeOwned> Point<'_, T> {
    /// Reads the entry with this point's values, and passes it to `resolve`.
    pub(super) fn resolve<R>(
        &self,
        resolve: impl FnOnce(T) -> Result<R, Mistake>,
    ) -> Result<R, Mistake> {
        typed(&self.tree(|_| true)).and_then(resolve).map_err(|mut mistake| {
            if let Some((_, pick)) = self.picked().find(|(axis, _)| axis.place == mistake.place) {
                mistake.place.push(pick.into());
            }
            mistake
        })
    }

    /// The entry with only some of the swept keys, if it can do without the others.
    pub(super) fn with_only(&self, is_kept: impl Fn(&str) -> bool) -> Option<T> {
        typed(&self.tree(is_kept)).ok()
    }

    /// Its values by column, for an entry of `list`. It is `None` if nothing is swept.
    pub(super) fn columns(&self, list: &str) -> Option<Map<String, Value>> {
        let column = |(axis, pick): (&Axis, usize)| {
            (format!("{list}.{}", axis.key()), axis.values[pick].clone())
        };
        (!self.picks.is_empty()).then(|| self.picked().map(column).collect())
    }

    /// Some of its values as they were written, such as `rtt=80ms loss=1%`.
    pub(super) fn words(&self, is_named: impl Fn(&str) -> bool) -> String {
        let word = |(axis, pick): (&Axis, usize)| {
            let key = axis.key();
            let short = key.strip_prefix("params.").unwrap_or(&key);
            is_named(&key).then(|| format!("{short}={}", plain(&axis.written[pick])))
        };
        self.picked().filter_map(word).collect::<Vec<_>>().join(" ")
    }

    fn picked(&self) -> impl Iterator<Item = (&Axis, usize)> {
        self.sweep.axes.iter().zip(self.picks.iter().copied())
    }

    fn tree(&self, is_kept: impl Fn(&str) -> bool) -> Cow<'_, Value> {
        let mut tree = Cow::Borrowed(&self.sweep.entry.written);
        for (axis, pick) in self.picked() {
            let [parents @ .., Key::Name(name)] = axis.place.as_slice() else { continue };
            let parent = parents.iter().fold(tree.to_mut(), |parent, key| match key {
                Key::Name(name) => &mut parent[name],
                Key::Index(index) => &mut parent[index],
            });
            if is_kept(&axis.key()) {
                parent[name] = axis.written[pick].clone();
            } else if let Value::Object(keys) = parent {
                keys.shift_remove(name);
            }
        }
        tree
    }
}

fn find_axes(tree: &Value, place: &mut Vec<Key>, axes: &mut Vec<Axis>) -> Result<(), Mistake> {
    let is_users = place.contains(&PARAMS.into());
    let children: Vec<(Key, &Value)> = match tree {
        Value::Object(keys) => keys.iter().map(|(key, it)| (key.as_str().into(), it)).collect(),
        Value::Array(items) => items.iter().enumerate().map(|(at, it)| (at.into(), it)).collect(),
        _ => Vec::new(),
    };
    for (key, child) in children {
        let is_among = |names: &[&str]| !is_users && names.iter().any(|&name| key == name.into());
        place.push(key.clone());
        match (child, &key) {
            _ if is_among(&VERBATIM) => {}
            (Value::Array(_), _) if is_among(&[LABEL]) => {
                let cause =
                    "a label cannot be swept; give one, and each point's values are added to it";
                return Err(Mistake::new(cause).under(key));
            }
            (Value::Array(items), Key::Name(_))
                if !is_users && !is_among(&LISTS) && items.iter().any(Value::is_object) =>
            {
                let cause = "a sweep takes plain values; write an entry for each mapping";
                return Err(Mistake::new(cause).under(key));
            }
            (Value::Array(items), Key::Name(name)) if !is_among(&LISTS) => {
                let values =
                    column_values(items, (!is_users).then_some(name)).under(key.clone())?;
                axes.push(Axis { place: place.clone(), written: items.clone(), values });
            }
            _ => find_axes(child, place, axes).under(key.clone())?,
        }
        place.pop();
    }
    Ok(())
}

/// Numbers in base units if all of them are quantities, and otherwise as they are written. A user's
/// own `key` is not known, and so has no unit.
fn column_values(written: &[Value], key: Option<&String>) -> Result<Vec<Value>, Mistake> {
    let whole = if key.is_none() { ", or write it as `[[…]]` to pass it on whole" } else { "" };
    if written.is_empty() {
        return Err(Mistake::new(format!("the list is empty; give it a value to sweep{whole}")));
    }
    let params = ALGORITHMS.iter().flat_map(|algorithm| algorithm.params);
    let mut rates = params.filter(|it| it.kind == Kind::Bitrate).map(|it| it.name);
    let is_rate =
        key.is_some_and(|key| rates.any(|it| it == key) || NETWORK_RATES.contains(&&**key));
    let quantity = |value: &Value| match key {
        None => value.as_f64(),
        Some(_) if is_rate => typed(value).ok().map(|Bitrate(bps)| bps),
        Some(_) => {
            typed(value).map(|Number(it)| it).or_else(|_| typed(value).map(|Seconds(it)| it)).ok()
        }
    };
    let as_written =
        |value: &Value| if value.is_boolean() { value.clone() } else { plain(value).into() };
    let values: Vec<Value> = match written.iter().map(quantity).collect::<Option<Vec<f64>>>() {
        Some(_) if written.iter().all(|it| it.is_i64() || it.is_u64()) => written.into(),
        Some(numbers) => numbers.into_iter().map(tidy).collect(),
        None => written.iter().map(as_written).collect(),
    };
    let mut seen = HashSet::new();
    match values.iter().position(|value| !seen.insert(value)) {
        Some(index) => Err(Mistake::new(format!(
            "this value is listed twice; remove it from the sweep{whole}"
        ))
        .under(index)),
        None => Ok(values),
    }
}

/// 0.7% is a hair under 0.007, which nobody would look for.
fn tidy(number: f64) -> Value {
    let is_near = (rounded(number) - number).abs() <= 1e-12 * number.abs();
    if is_near { rounded(number) } else { number }.into()
}

/// A value as a label shows it.
pub(super) fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| secrets::hide(text.trim()))
}

impl Axis {
    fn key(&self) -> String {
        dotted(&self.place)
    }
}

impl<T: JsonSchema> JsonSchema for Swept<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

/// Lets each single-valued key of a mapping's schema take a list.
pub(super) fn allow_lists(schema: &mut Schema) {
    let Some(Value::Object(properties)) = schema.get_mut("properties") else { return };
    for (key, single) in properties {
        if !LISTS.iter().chain(&VERBATIM).chain(&[LABEL, PARAMS]).any(|it| it == key) {
            let description = single.as_object_mut().and_then(|it| it.shift_remove("description"));
            *single =
                json!({ "anyOf": [single, { "type": "array", "items": single, "minItems": 1 }] });
            description.into_iter().for_each(|text| single["description"] = text);
        }
    }
}
