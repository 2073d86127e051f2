//! The file that starts this command again, for a helper process or a cluster's job.

use std::path::PathBuf;
use std::sync::OnceLock;

use anyhow::{Context, Result};

static LAUNCHER: OnceLock<PathBuf> = OnceLock::new();

/// Inside an interpreter, the process's own program is not this command.
pub(crate) fn set_path(launcher: PathBuf) {
    LAUNCHER.get_or_init(|| launcher);
}

pub(crate) fn path() -> Result<PathBuf> {
    let own = || std::env::current_exe().context("cannot find the testbed program");
    LAUNCHER.get().cloned().map_or_else(own, Ok)
}
