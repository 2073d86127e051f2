//! Traces by name: built-in networks, data sets, files, folders and globs.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use testbed_proxy::trace::{DASHIF_PROFILE_COUNT, DEFAULT_RTT_S, dashif_profile, synthetic_3g};
use testbed_proxy::{Trace, units};

/// The name of the seeded generator.
pub(crate) const SYNTHETIC_3G: &str = "synthetic-3g";

/// A trace, and where it came from.
pub(crate) struct Found {
    /// The built-in name, or the file's name.
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    /// The reading that was chosen.
    pub(crate) format: &'static str,
    pub(crate) trace: Trace,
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
pub(crate) fn find(name: &str, lookup: Lookup<'_>) -> Result<Vec<Found>> {
    let built_in = built_in(name, lookup.seed)?;
    if built_in.is_empty() {
        bail!("no trace is called `{name}`");
    }
    Ok(built_in)
}

fn built_in(name: &str, seed: u64) -> Result<Vec<Found>> {
    let found = |name: String, format, trace| Found { name, path: None, format, trace };
    let lower = name.to_lowercase();
    if lower == SYNTHETIC_3G {
        return Ok(vec![found(lower, "synthetic", synthetic_3g(seed))]);
    }
    if let Ok(bandwidth_bps) = units::bitrate_bps(name) {
        return Ok(vec![found(
            name.into(),
            "constant",
            Trace::constant(bandwidth_bps, DEFAULT_RTT_S)?,
        )]);
    }
    let profiles = (1..=DASHIF_PROFILE_COUNT).filter_map(|number| {
        Some(found(format!("dashif-{number}"), "dashif", dashif_profile(number)?))
    });
    Ok(profiles.filter(|profile| lower == "dashif" || lower == profile.name).collect())
}
