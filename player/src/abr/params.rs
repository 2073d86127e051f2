//! Algorithms' parameters, declared once for validation, listing and the scenario schema.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::AbrError;

/// What a parameter holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A plain number.
    Number,
    /// A whole number.
    Count,
    /// A time in seconds.
    Seconds,
    /// A rate in bit/s.
    Bitrate,
    /// True or false.
    Flag,
    /// A file, relative to the scenario.
    Path,
    /// A program and its arguments.
    Command,
}

/// A parameter's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// For the numeric kinds, in their base units.
    Number(f64),
    /// For [`Kind::Flag`].
    Flag(bool),
    /// For [`Kind::Path`].
    Path(PathBuf),
    /// For [`Kind::Command`].
    Command(Vec<String>),
}

/// One parameter of an algorithm.
#[derive(Debug)]
#[non_exhaustive]
pub struct Param {
    /// Its key in a scenario.
    pub name: &'static str,
    /// What it holds.
    pub kind: Kind,
    /// Its value when unset. With none, `about` says what happens.
    pub default: Option<Value>,
    /// The least and greatest numbers allowed.
    pub range: (f64, f64),
    /// What it means.
    pub about: &'static str,
}

impl Param {
    pub(super) const fn numeric(
        name: &'static str,
        kind: Kind,
        default: f64,
        range: (f64, f64),
        about: &'static str,
    ) -> Self {
        Self { name, kind, default: Some(Value::Number(default)), range, about }
    }

    pub(super) const fn optional(
        name: &'static str,
        kind: Kind,
        range: (f64, f64),
        about: &'static str,
    ) -> Self {
        Self { name, kind, default: None, range, about }
    }

    pub(super) const fn flag(name: &'static str, default: bool, about: &'static str) -> Self {
        Self {
            name,
            kind: Kind::Flag,
            default: Some(Value::Flag(default)),
            range: (0.0, 0.0),
            about,
        }
    }

    /// A path or a command, which has no default and no range.
    pub(super) const fn textual(name: &'static str, kind: Kind, about: &'static str) -> Self {
        Self::optional(name, kind, (0.0, 0.0), about)
    }
}

/// The parameters that were set. The others keep their defaults.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Params {
    set: BTreeMap<&'static str, Value>,
    /// A plug-in's own, which are passed to it as they are.
    pub own: serde_json::Map<String, serde_json::Value>,
}

impl Params {
    /// Sets `param`, if `value` is of its kind and in its range.
    pub fn set(&mut self, param: &Param, value: Value) -> Result<(), AbrError> {
        let (name, (least, greatest)) = (param.name, param.range);
        match (param.kind, &value) {
            (Kind::Count, Value::Number(number)) if number.fract() != 0.0 => {
                return Err(AbrError(format!("`{name}` must be a whole number, not {number}")));
            }
            (Kind::Number | Kind::Count | Kind::Seconds | Kind::Bitrate, Value::Number(number)) => {
                if !(least..=greatest).contains(number) {
                    return Err(AbrError(format!(
                        "`{name}` must be from {least} to {greatest}, not {number}"
                    )));
                }
            }
            (Kind::Flag, Value::Flag(_))
            | (Kind::Path, Value::Path(_))
            | (Kind::Command, Value::Command(_)) => {}
            (kind, _) => return Err(AbrError(format!("`{name}` must be of the kind {kind:?}"))),
        }
        self.set.insert(name, value);
        Ok(())
    }

    /// The parameters that were set, by name.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.set.iter().map(|(&name, value)| (name, value))
    }

    fn value<'a>(&'a self, param: &'a Param) -> Option<&'a Value> {
        self.set.get(param.name).or(param.default.as_ref())
    }

    pub(super) fn optional_number(&self, param: &Param) -> Option<f64> {
        match self.value(param)? {
            Value::Number(number) => Some(*number),
            _ => None,
        }
    }

    pub(super) fn number(&self, param: &Param) -> f64 {
        self.optional_number(param).expect("the parameter is declared as numeric, with a default")
    }

    pub(super) fn flag(&self, param: &Param) -> bool {
        self.value(param) == Some(&Value::Flag(true))
    }

    pub(super) fn path(&self, param: &Param) -> Option<&Path> {
        match self.set.get(param.name)? {
            Value::Path(path) => Some(path),
            _ => None,
        }
    }

    pub(super) fn command(&self, param: &Param) -> Option<&[String]> {
        match self.set.get(param.name)? {
            Value::Command(words) => Some(words),
            _ => None,
        }
    }
}
