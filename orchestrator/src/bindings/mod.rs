//! What the Python package needs beyond the library. It is not a stable interface.

mod background;
mod episodes;
mod table;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub use background::Caller;
pub use episodes::{Episode, Episodes};
pub use table::{Table, simulate};
use testbed_player::abr::bindings::converse;
pub use testbed_player::abr::bindings::{Peer, Question};
use testbed_player::abr::{Abr, AbrError};

use crate::experiment::scenario::Document;
use crate::library::{self, Scenario};
use crate::simulate::Session;
pub use crate::simulate::Step;
use crate::support::error::Error;
use crate::support::program;

/// A scenario that a program wrote as JSON. Its errors name keys, and not lines.
pub fn scenario_from_json(text: &str) -> Result<Scenario, Error> {
    Scenario::of(Document::parse(Path::new(library::UNNAMED), text).map(Document::without_lines))
}

/// Whether a built-in algorithm or a real player has this name.
pub fn is_reserved(name: &str) -> bool {
    library::is_reserved(name)
}

/// A session's algorithm, which asks `peer` just what a plug-in would be asked.
pub fn asking(peer: impl Peer, session: &Session) -> Result<Box<dyn Abr>, AbrError> {
    converse(peer, &session.video, session.planned_buffer_s(), session.seed, &session.params)
}

/// Runs the `testbed` command inside an interpreter, and gives its exit status. `launcher` is the
/// file that starts it again.
pub fn command(launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    program::set_path(launcher);
    crate::cli::run_arguments(arguments)
}
