//! The compiled part of the Python package. It converts values, and leaves all else to the library.

mod caller;
mod episodes;
mod peer;
mod scenario;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use testbed::bindings;

/// Runs the `testbed` command, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    py.detach(|| bindings::command(launcher, arguments))
}

#[pyfunction]
fn is_reserved(name: &str) -> bool {
    bindings::is_reserved(name)
}

#[pymodule]
mod _abr_testbed {
    #[pymodule_export]
    use super::caller::Error;
    #[pymodule_export]
    use super::episodes::Episodes;
    #[pymodule_export]
    use super::scenario::Scenario;
    #[pymodule_export]
    use super::{command, is_reserved};

    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python fixes the name")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
