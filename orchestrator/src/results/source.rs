//! Where a run's scenario was, so that a session can be played again.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::experiment::scenario::Document;

/// A `--set` with any of these may hold a secret, or reach beyond the machine's files. A backslash
/// could spell the others.
const DELICATE: [&str; 5] = ["…", "head", "://", "command", "\\"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ScenarioSource {
    pub(crate) file: PathBuf,
    /// `None` if any of them is delicate.
    set: Option<Vec<String>>,
}

impl ScenarioSource {
    /// `None` if JSON cannot hold the path.
    pub(crate) fn of(document: &Document) -> Option<Self> {
        let file = std::path::absolute(&document.path).ok().filter(|it| it.to_str().is_some())?;
        let set: Vec<String> = document.assignments().map(Into::into).collect();
        Some(Self { file, set: are_plain(&set).then_some(set) })
    }

    /// The run's `--set`s, if they were stored. Anyone may have edited them, so they are looked at again.
    pub(crate) fn assignments(&self) -> Option<&[String]> {
        self.set.as_deref().filter(|set| are_plain(set))
    }
}

fn are_plain(set: &[String]) -> bool {
    !set.iter().map(|it| it.to_lowercase()).any(|it| DELICATE.iter().any(|part| it.contains(part)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_assignments_are_stored() {
        let stored = |assignment: &str| {
            let mut document = Document::parse("s.yaml".as_ref(), "network: 1Mbps").unwrap();
            document.set(assignment).unwrap();
            serde_json::to_string(&ScenarioSource::of(&document)).unwrap()
        };
        assert!(stored("duration=1m").ends_with(r#"/s.yaml","set":["duration=1m"]}"#));
        for secret in ["video.Headers.X=abc", "video={x: abc}", "video=http://h/a.mpd?t=abc"] {
            assert!(stored(secret).ends_with(r#""set":null}"#), "{secret}");
        }
    }
}
