//! The folder that holds a found trace, and a scenario that plays it from any working folder.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use testbed_proxy::Step;

use crate::experiment::input::{datasets, trace, video};
use crate::experiment::scenario::Scenario;
use crate::experiment::unit::rounded;
use crate::support::{files, output, secrets};

const TRACE_FILE: &str = "trace.csv";
const SCENARIO_FILE: &str = "scenario.yaml";
/// A plug-in starts in its scenario's folder, and may read any file there. These words, then that
/// folder, then its command, start it there still. The shell reads none of them as code.
const IN_FOLDER: [&str; 3] = ["/bin/sh", "-c", r#"cd "$0" && exec "$@""#];

/// A folder that is ready to be written. If it is new and stays empty, it is removed again.
pub(super) struct Folder {
    dir: PathBuf,
    is_new: bool,
}

impl Folder {
    pub(super) fn claim(dir: &Path) -> Result<Self> {
        for name in [TRACE_FILE, SCENARIO_FILE] {
            ensure!(
                dir.join(name).symlink_metadata().is_err(),
                "{} already holds a {name}, which is never overwritten; choose another --out",
                dir.display()
            );
        }
        let folder = Self { dir: dir.into(), is_new: !dir.exists() };
        files::create_folder(dir)?;
        tempfile::tempfile_in(dir)
            .with_context(|| format!("cannot write in {}; choose another --out", dir.display()))?;
        Ok(folder)
    }

    /// Writes both files, and returns the scenario's path. `remark` heads the scenario.
    pub(super) fn write(&self, steps: &[Step], tree: &Value, remark: &str) -> Result<PathBuf> {
        let row = |step: &Step| {
            let [kbps, rtt_ms] = [step.bandwidth_bps / 1e3, step.rtt_s * 1e3].map(rounded);
            format!("{},{kbps},{rtt_ms}\n", step.duration_s)
        };
        let rows = String::from_iter(steps.iter().map(row));
        self.create(TRACE_FILE, &format!("duration_s,bandwidth_kbps,rtt_ms\n{rows}"))?;
        // YAML also ends a comment at Unicode's separators.
        let comment = |line| {
            format!("# {}\n", output::printable(line).replace(['\u{2028}', '\u{2029}'], " "))
        };
        let comments = String::from_iter(remark.lines().map(comment));
        self.create(SCENARIO_FILE, &(comments + &serde_yaml::to_string(tree)?))
    }

    fn create(&self, name: &str, text: &str) -> Result<PathBuf> {
        let path = self.dir.join(name);
        let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if self.is_new {
            // This fails, as it should, once the folder holds anything.
            let _ = std::fs::remove_dir(&self.dir);
        }
    }
}

/// The keys of a narrowed scenario, for a file that lies in another folder, beside the found trace.
pub(super) fn portable_tree(scenario: &Scenario) -> Result<Value> {
    let base_dir = std::path::absolute(scenario.base_dir())?;
    let mut tree = scenario.document.tree().clone();
    tree["network"]["trace"] = TRACE_FILE.into();
    if let Some(uplink) = tree["network"].get_mut("uplink").map(only) {
        rebase_if_file(uplink, &base_dir, trace::is_built_in)?;
    }
    if let Some(video) = tree.get_mut("video").map(only) {
        check_no_secrets(video)?;
        let source = if video.is_object() { &mut video["source"] } else { video };
        rebase_if_file(source, &base_dir, video::is_built_in)?;
    }
    for entry in tree["abr"].as_array_mut().into_iter().flatten() {
        if let Some(Value::Array(words)) = entry.get_mut("command") {
            words.splice(..0, IN_FOLDER.map(Value::from).into_iter().chain([text_of(&base_dir)?]));
        }
        if let Some(weights) = entry["weights"].as_str() {
            entry["weights"] = text_of(&base_dir.join(weights))?;
        } else if entry["name"] == "pensieve" {
            ensure!(
                !has_stored_weights(&base_dir) && !has_stored_weights(Path::new("")),
                "pensieve may take its weights from a weights/ folder that the replay would not find; name the file, as in '{{name: pensieve, weights: FILE}}'"
            );
        }
    }
    Ok(tree)
}

/// A value that may have been written as a list of one.
fn only(value: &mut Value) -> &mut Value {
    if value.get(0).is_some() { &mut value[0] } else { value }
}

/// Built-in names and data sets come before files of the same name.
fn rebase_if_file(value: &mut Value, base_dir: &Path, is_built_in: fn(&str) -> bool) -> Result<()> {
    let name = value.as_str().map_or_else(|| value.to_string(), String::from);
    let (path, is_pattern) = (base_dir.join(&name), name.contains(['*', '?', '[']));
    let is_elsewhere = name.contains("://") || name.starts_with("~/");
    let is_name = is_built_in(&name) || datasets::named(&name).is_some();
    if !is_name && !is_elsewhere && (path.exists() || is_pattern) {
        *value = text_of(&path)?;
    }
    Ok(())
}

fn text_of(path: &Path) -> Result<Value> {
    let text = path.to_str().map(Value::from);
    text.with_context(|| {
        format!("a scenario cannot name {}, which is not UTF-8; rename it", path.display())
    })
}

fn check_no_secrets(video: &Value) -> Result<()> {
    let mut headers = video["headers"].as_object().into_iter().flat_map(|headers| headers.values());
    ensure!(
        headers.all(Value::is_object),
        "the video's `headers` may hold a secret, which would be copied into {SCENARIO_FILE}; write each value as `{{ env: NAME }}`"
    );
    let source = video.as_str().or(video["source"].as_str()).unwrap_or_default();
    ensure!(
        secrets::hide(source) == source,
        "the video's URL has a login or a query, which would be copied into {SCENARIO_FILE}; make a size table with `testbed video show VIDEO --measure --export sizes.json`, and add --set video=sizes.json"
    );
    Ok(())
}

fn has_stored_weights(dir: &Path) -> bool {
    let mut stored = std::fs::read_dir(dir.join("weights")).into_iter().flatten().flatten();
    stored.any(|file| file.path().extension().is_some_and(|extension| extension == "pensieve"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_secret_is_refused_and_the_name_of_its_variable_is_not() {
        let with_header = |value| json!({ "source": "https://h/a.mpd", "headers": { "k": value } });
        assert!(check_no_secrets(&with_header(json!({ "env": "KEY" }))).is_ok());
        for video in [
            with_header(json!("hunter2")),
            json!("https://me:hunter2@h/a.mpd"),
            json!({ "source": "https://h/a.mpd?token=hunter2" }),
        ] {
            assert!(!check_no_secrets(&video).unwrap_err().to_string().contains("hunter2"));
        }
    }
}
