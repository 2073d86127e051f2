//! An `abr` entry for a player that is not ours: dash.js, Shaka, hls.js or any command.

use anyhow::{Result, anyhow, bail, ensure};
use serde_json::{Map, Value, json};
use url::Url;

use super::place::{Mistake, Under, typed};
use super::values::{Count, Text};
use super::words::command_words;
use crate::support::spelling::suggest;

/// Stands for the manifest's address in a command.
pub(crate) const URL_MARK: &str = "{url}";
const DASHJS_RULES: [&str; 5] = ["bola", "throughput", "dynamic", "lol-plus", "l2a-ll"];

/// One kind of entry.
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) keys: &'static [Key],
    /// `None` for a command.
    pub(crate) library: Option<Library>,
}

/// A key of an entry.
pub(crate) struct Key {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) json_types: &'static [&'static str],
}

/// A player for the browser.
pub(crate) struct Library {
    pub(crate) package: &'static str,
    pub(crate) version: &'static str,
    /// Within the package.
    pub(crate) script: &'static str,
    pub(crate) formats: &'static [Format],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Dash,
    Hls,
}

impl Format {
    /// `None` if the name does not say, which leaves it to the player.
    pub(crate) fn of(url: &Url) -> Option<Self> {
        match url.path().rsplit_once('.')?.1.to_lowercase().as_str() {
            "mpd" => Some(Self::Dash),
            "m3u8" | "m3u" => Some(Self::Hls),
            _ => None,
        }
    }
}

const RULE: Key = Key {
    name: "rule",
    about: "Runs dash.js's bola, throughput, dynamic, lol-plus or l2a-ll rule alone. Default: all its stock rules.",
    json_types: &["string"],
};
const SETTINGS: Key = Key {
    name: "settings",
    about: "Passed to the browser player's own configuration.",
    json_types: &["object"],
};
const CMCD: Key = Key {
    name: "cmcd",
    about: "Switches on the player's CMCD, version 1 or 2, and prints how well it tells the stalls.",
    json_types: &["integer"],
};
const COMMAND: Key = Key {
    name: "command",
    about: "The program and its arguments, with {url} for the manifest.",
    json_types: &["array", "string"],
};

pub(crate) const KINDS: &[Kind] = &[
    Kind {
        name: "dashjs",
        about: "dash.js in headless Chromium, for DASH",
        keys: &[RULE, SETTINGS, CMCD],
        library: Some(Library {
            package: "dashjs",
            version: "5.3.0",
            script: "dist/modern/umd/dash.all.min.js",
            formats: &[Format::Dash],
        }),
    },
    Kind {
        name: "shaka",
        about: "Shaka Player in headless Chromium, for DASH and HLS",
        keys: &[SETTINGS, CMCD],
        library: Some(Library {
            package: "shaka-player",
            version: "5.2.12",
            script: "dist/shaka-player.compiled.js",
            formats: &[Format::Dash, Format::Hls],
        }),
    },
    Kind {
        name: "hlsjs",
        about: "hls.js in headless Chromium, for HLS",
        keys: &[SETTINGS, CMCD],
        library: Some(Library {
            package: "hls.js",
            version: "1.7.5",
            script: "dist/hls.min.js",
            formats: &[Format::Hls],
        }),
    },
    Kind {
        name: "command",
        about: "Any other player, started with the manifest's URL",
        keys: &[COMMAND],
        library: None,
    },
];

impl Kind {
    /// Also knows `dash.js` and `hls.js`.
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        KINDS.iter().find(|kind| kind.name.eq_ignore_ascii_case(&name.replace('.', "")))
    }
}

/// An entry, with its keys checked.
pub(crate) struct RealPlayer {
    pub(crate) kind: &'static Kind,
    rule: Option<String>,
    cmcd_version: Option<u64>,
    settings: Map<String, Value>,
    command: Option<Vec<String>>,
}

impl RealPlayer {
    /// `common_keys` are those that every entry has, for suggestions.
    pub(crate) fn new(
        kind: &'static Kind,
        keys: &Map<String, Value>,
        common_keys: &[&'static str],
    ) -> Result<Self, Mistake> {
        let mut real_player =
            Self { kind, rule: None, cmcd_version: None, settings: Map::new(), command: None };
        for (key, value) in keys {
            real_player.set(key, value, common_keys).under(key.as_str())?;
        }
        if kind.library.is_none() && real_player.command.is_none() {
            return Err(Mistake::new(
                r#"this entry needs a `command`, such as `command: [ffplay, "{url}"]`"#,
            ));
        }
        Ok(real_player)
    }

    fn set(&mut self, key: &str, value: &Value, common_keys: &[&'static str]) -> Result<()> {
        let own_keys = || self.kind.keys.iter().map(|key| key.name);
        if !own_keys().any(|name| name == key) {
            let mend = suggest(key, own_keys().chain(common_keys.iter().copied()));
            bail!("unknown key `{key}` for {}; {mend}", self.kind.name);
        }
        match key {
            "rule" => {
                let rule = typed::<Text>(value)?.0.trim().to_lowercase();
                ensure!(
                    DASHJS_RULES.contains(&rule.as_str()),
                    "unknown rule `{rule}`; {}",
                    suggest(&rule, DASHJS_RULES)
                );
                self.rule = Some(rule);
            }
            "cmcd" => {
                let version = typed(value).ok().filter(|Count(version)| (1..=2).contains(version));
                self.cmcd_version =
                    Some(version.ok_or_else(|| anyhow!("give CMCD version 1 or 2"))?.0);
            }
            "settings" => {
                let mend =
                    || anyhow!("give keys and values, as the player's own configuration has");
                self.settings = value.as_object().ok_or_else(mend)?.clone();
            }
            _ => {
                // YAML reads a bare {url} as a mapping.
                let has_mapping = value.as_array().into_iter().flatten().any(Value::is_object);
                let mend =
                    format!("add \"{URL_MARK}\", in quotes, where the manifest's address goes");
                ensure!(!has_mapping, "a command is a list of words; {mend}");
                let words = command_words(value)?;
                ensure!(
                    words.iter().skip(1).any(|word| word.contains(URL_MARK)),
                    "the command is not told what to play; {mend}"
                );
                self.command = Some(words);
            }
        }
        Ok(())
    }

    pub(crate) fn default_label(&self) -> String {
        let program = self.command.iter().flatten().next().and_then(|path| path.rsplit('/').next());
        let name = program.unwrap_or(self.kind.name);
        self.rule.as_ref().map_or_else(|| name.into(), |rule| format!("{name}(rule={rule})"))
    }

    pub(crate) fn command(&self) -> Option<&[String]> {
        self.command.as_deref()
    }

    /// For `run.json`, and for the page.
    pub(crate) fn describe(&self) -> Value {
        match &self.kind.library {
            Some(library) => json!({
                "name": self.kind.name,
                "version": library.version,
                "rule": self.rule,
                "cmcd": self.cmcd_version,
                "settings": self.settings,
            }),
            None => json!({ "name": self.kind.name, "command": self.command }),
        }
    }
}
