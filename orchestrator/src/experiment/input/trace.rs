//! Traces by name: built-in networks, data sets, files, folders and globs.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rayon::prelude::*;
use testbed_proxy::Trace;
use testbed_proxy::trace::format::{self, Column, Parsed};
use testbed_proxy::trace::{
    DASHIF_PROFILE_COUNT, DEFAULT_RTT_S, dashif_profile, synthetic_3g, twitch_profiles,
};
use testbed_proxy::units::{self, UnitError};

use super::{datasets, listing};
use crate::support::files::folder_of;
use crate::support::spelling::nearest;
use crate::support::text;

/// The name of the seeded generator.
pub(crate) const SYNTHETIC_3G: &str = "synthetic-3g";
/// The name of all the DASH-IF profiles together.
pub(crate) const DASHIF: &str = "dashif";
/// The name of the Twitch challenge's profiles together.
pub(crate) const TWITCH: &str = "twitch";

const MAX_FILE_BYTES: u64 = 256 << 20;
/// How many of a folder's names are compared with one that is missing.
const MAX_NEIGHBOURS: usize = 10_000;

/// A trace, and where it came from.
pub(crate) struct Found {
    /// The built-in name, or the file's name.
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    /// The reading that was chosen.
    pub(crate) format: &'static str,
    /// What was taken from the file for each role.
    pub(crate) columns: Vec<Column>,
    pub(crate) trace: Trace,
}

impl Found {
    /// A trace that no file holds.
    pub(crate) fn made(name: String, format: &'static str, trace: Trace) -> Self {
        Self { name, path: None, format, columns: Vec::new(), trace }
    }
}

/// How to look for traces.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    /// Where relative paths start.
    pub(crate) base_dir: &'a Path,
    /// Overrides what a file's content suggests.
    pub(crate) format: Option<&'a str>,
    /// For the generator.
    pub(crate) seed: u64,
}

/// Every trace that `name` stands for, in a stable order. There is at least one.
///
/// Built-in names and data sets mean the same in any folder. A path comes before a constant rate,
/// because Mahimahi traces have names like `12mbps` and folders have names like `5g`.
pub(crate) fn find(name: &str, lookup: Lookup<'_>) -> Result<Vec<Found>> {
    ensure!(!name.trim().is_empty(), "the trace's name is empty; name one, such as `dashif-7`");
    let built_in = built_in(name, lookup.seed);
    if !built_in.is_empty() {
        return Ok(built_in);
    }
    let typed = with_home(name);
    let path = lookup.base_dir.join(&typed);
    let paths = if let Some(files) = datasets::files(name) {
        match files {
            Err(error) if path.exists() => bail!("{error}, or write `./{name}` for the one here"),
            files => files?,
        }
    } else if path.is_dir() {
        listing::in_folder(&path)?
    } else if path.exists() {
        vec![path.clone()]
    } else if name.contains(['*', '?', '[']) {
        listing::matching(lookup.base_dir, &typed)?
    } else if let Some(file) = datasets::file(name) {
        vec![file?]
    } else if let Some(seed) = seed_in(name) {
        return Ok(vec![Found::made(name.to_lowercase(), "synthetic", synthetic_3g(seed))]);
    } else {
        return Ok(vec![constant(name, &path)?]);
    };
    ensure!(!paths.is_empty(), "there are no trace files at {}; check the path", path.display());
    // Collected in two steps, so that the first bad file is reported whichever thread met it.
    let loaded: Vec<_> = paths.into_par_iter().map(|path| load(path, lookup.format)).collect();
    loaded.into_iter().collect()
}

fn load(path: PathBuf, format: Option<&str>) -> Result<Found> {
    let parsed = format::parse(&text::read(&path, MAX_FILE_BYTES)?, format).map_err(|error| {
        let line = error.line().map(|line| format!(":{line}")).unwrap_or_default();
        anyhow!("{}{line}: {error}", path.display())
    })?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let Parsed { format, columns, trace, .. } = parsed;
    Ok(Found { name, path: Some(path), format, columns, trace })
}

/// The seed in `synthetic-3g-7`, which is what results call one of a series.
fn seed_in(name: &str) -> Option<u64> {
    name.to_lowercase().strip_prefix(SYNTHETIC_3G)?.strip_prefix('-')?.parse().ok()
}

pub(crate) fn is_built_in(name: &str) -> bool {
    !built_in(name, 0).is_empty()
}

fn built_in(name: &str, seed: u64) -> Vec<Found> {
    let lower = name.to_lowercase();
    if lower == SYNTHETIC_3G {
        return vec![Found::made(lower, "synthetic", synthetic_3g(seed))];
    }
    profiles().filter(|profile| lower == profile.format || lower == profile.name).collect()
}

/// [`find`] or [`find_without_files`].
pub(crate) type Finder = fn(&str, Lookup<'_>) -> Result<Vec<Found>>;

/// A built-in network, or a rate, of which zero is an outage. It never looks at the disk.
pub(crate) fn find_without_files(name: &str, lookup: Lookup<'_>) -> Result<Vec<Found>> {
    let built_in = built_in(name, lookup.seed);
    if !built_in.is_empty() {
        return Ok(built_in);
    }
    let trace = match units::bitrate_bps(name) {
        Ok(0.0) => Trace::outage(DEFAULT_RTT_S),
        Ok(bandwidth_bps) if !is_generation(name) => Trace::constant(bandwidth_bps, DEFAULT_RTT_S),
        Err(error @ (UnitError::NoUnit { .. } | UnitError::AmbiguousComma(_))) => bail!(error),
        _ => bail!(
            "`{name}` is neither a rate, such as 4Mbps, nor a built-in network, such as {DASHIF}-7; no file is read, so send a file's trace as `steps`"
        ),
    };
    let trace = trace.with_context(|| format!("`{name}` cannot be a constant rate"))?;
    Ok(vec![Found::made(name.into(), "constant", trace)])
}

/// `4g` is a kind of network, and not 4 Gbit/s.
fn is_generation(name: &str) -> bool {
    matches!(name.as_bytes(), [b'2'..=b'6', b'g' | b'G'])
}

/// Each has its set's name as its format.
fn profiles() -> impl Iterator<Item = Found> {
    let profile = |set, name: &dyn Display, trace| Found::made(format!("{set}-{name}"), set, trace);
    let dashif = (1..=DASHIF_PROFILE_COUNT)
        .filter_map(move |number| Some(profile(DASHIF, &number, dashif_profile(number)?)));
    dashif.chain(twitch_profiles().map(move |(name, trace)| profile(TWITCH, &name, trace)))
}

/// A name that is nothing else must be a rate.
fn constant(name: &str, tried: &Path) -> Result<Found> {
    let missing = format!("no trace is called `{name}`, and there is no file {}", tried.display());
    match units::bitrate_bps(name) {
        Ok(bandwidth_bps) if !is_generation(name) => {
            let trace = Trace::constant(bandwidth_bps, DEFAULT_RTT_S)
                .with_context(|| format!("`{name}` cannot be a constant rate"))?;
            Ok(Found::made(name.into(), "constant", trace))
        }
        Err(error @ (UnitError::NoUnit { .. } | UnitError::AmbiguousComma(_))) => {
            bail!("{missing}; as a rate, {error}")
        }
        _ => match nearest_name(name, tried) {
            Some(meant) => bail!("{missing}; did you mean `{meant}`?"),
            None => bail!("{missing}; `testbed trace list` shows the built-in names"),
        },
    }
}

/// The built-in name, data set or neighbouring file that `name` is most likely a slip for.
fn nearest_name(name: &str, tried: &Path) -> Option<String> {
    let file_name = tried.file_name()?.to_str()?;
    let neighbours = std::fs::read_dir(folder_of(tried)).into_iter().flatten().flatten();
    let mut known: Vec<String> = neighbours
        .take(MAX_NEIGHBOURS)
        .filter(|entry| entry.file_name() != file_name && !listing::is_clutter(&entry.path()))
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    known.sort();
    if name == file_name {
        known.extend([DASHIF, TWITCH, SYNTHETIC_3G].map(String::from));
        known.extend(profiles().map(|profile| profile.name));
        known.extend(datasets::ALL.iter().map(|set| set.name.into()));
    }
    let in_set = name.split_once('/').and_then(|(set, _)| datasets::named(set));
    known.extend(
        in_set.into_iter().flat_map(|set| set.members()).map(|file| file.file_name().into()),
    );
    let meant = nearest(file_name, known.iter().map(String::as_str))?;
    Some(Path::new(name).with_file_name(meant).display().to_string())
}

/// No shell expands a `~` in a scenario.
fn with_home(name: &str) -> PathBuf {
    let expanded = name.strip_prefix("~/").and_then(|rest| Some(dirs::home_dir()?.join(rest)));
    expanded.unwrap_or_else(|| name.into())
}
