//! What a run yields: its rows, and the folder that stores them.

mod access;
mod changes;
mod columns;
mod differences;
mod doubts;
mod manifest;
mod merge;
mod pending;
mod resume;
mod row;
pub(crate) mod score;
mod source;
mod store;
mod tables;
mod writer;

pub(crate) use access::{AccessLog, AccessRow};
pub(crate) use changes::{ChangeLog, changes_note};
pub(crate) use columns::Columns;
pub(crate) use differences::ADDED;
pub(crate) use doubts::{above_bound, doubts};
pub(crate) use manifest::{Engine, FORMAT_VERSION, RunManifest};
pub(crate) use merge::merge;
pub(crate) use pending::PendingCells;
pub(crate) use row::{LinkRow, OVERLOAD_LAG_MS, RequestRow, SessionResult};
pub use row::{Row, Status};
pub(crate) use source::ScenarioSource;
pub(crate) use store::StoredRun;
pub(crate) use tables::{write_capacity, write_logs};
pub(crate) use writer::{RunWriter, write_rows};

pub(crate) use crate::experiment::unit::rounded;
