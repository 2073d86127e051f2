//! A run's folder: its stored format, and the files derived from it.

mod figure;
mod manifest;
mod merge;
mod row;
mod store;
mod summary;
mod tables;
mod writer;

pub(crate) use figure::{Better, FIGURES, Figure, Wording};
pub(crate) use manifest::{Engine, FORMAT_VERSION, RunManifest};
pub(crate) use merge::merge;
pub(crate) use row::{OVERLOAD_LAG_MS, RequestRow, Row, SessionResult, Status, rounded};
pub(crate) use store::StoredRun;
pub(crate) use summary::{Group, groups, ranking};
pub(crate) use tables::write_capacity;
pub(crate) use writer::{RunWriter, write_rows};
