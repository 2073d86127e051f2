//! `run.json`: what was run, by what, and on which inputs.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ScenarioSource;
use crate::experiment::matrix::Shard;
use crate::support::{files, text};

/// Raise this, and add a migration and a fixture, when older releases would misread a run.
pub(crate) const FORMAT_VERSION: u64 = 1;

pub(super) const FILE_NAME: &str = "run.json";
const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Engine {
    Live,
    Sim,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RunManifest {
    pub(crate) format_version: u64,
    pub(crate) tool_version: String,
    /// The fingerprint of the code that made it. The first release stored none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) build: Option<String>,
    pub(crate) name: String,
    pub(crate) engine: Engine,
    /// Live runs only.
    pub(crate) speed: Option<f64>,
    /// In RFC 3339 form, in UTC.
    pub(crate) started_at: String,
    pub(crate) seed: u64,
    pub(crate) shard: Shard,
    /// How many sessions this folder holds once it is complete.
    pub(crate) session_count: usize,
    pub(crate) scenario: Value,
    /// A SHA-256 for each input, by kind and label.
    pub(crate) inputs: BTreeMap<String, String>,
    /// Where the scenario was. Runs that differ only in this did the same work.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) source: Option<ScenarioSource>,
}

impl RunManifest {
    pub(crate) fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(FILE_NAME);
        ensure!(
            path.exists(),
            "{} is not a run: it has no {FILE_NAME}; name a folder that `testbed up` or `testbed sim` wrote",
            dir.display()
        );
        let damaged = || format!("{} is damaged", path.display());
        let tree: Value =
            serde_json::from_str(&text::read(&path, MAX_FILE_BYTES)?).with_context(damaged)?;
        let version = tree["format_version"]
            .as_u64()
            .context("it has no format_version")
            .with_context(damaged)?;
        ensure!(
            version <= FORMAT_VERSION,
            "{} has format version {version}, from testbed {}, and this testbed reads up to version {FORMAT_VERSION}; upgrade testbed",
            path.display(),
            tree["tool_version"].as_str().unwrap_or("of an unknown version"),
        );
        serde_json::from_value(tree).with_context(damaged)
    }

    pub(crate) fn write(&self, dir: &Path) -> Result<()> {
        files::replace(&dir.join(FILE_NAME), serde_json::to_string_pretty(self)? + "\n")
    }

    /// A name for its folder, from the scenario and the time.
    pub(crate) fn folder_name(&self) -> String {
        let time = self.started_at.replace(['-', ':', 'Z'], "").replace('T', "-");
        format!("{}-{time}", files::slug(&self.name))
    }
}
