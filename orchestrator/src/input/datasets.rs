//! Public data sets, which `testbed fetch` puts in the user's cache.

use std::path::PathBuf;

use anyhow::Result;

/// The files of the fetched video or trace set of that name, or `None` if no set has the name.
pub(crate) fn files(_name: &str) -> Option<Result<Vec<PathBuf>>> {
    None
}
