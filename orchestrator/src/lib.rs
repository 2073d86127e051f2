//! The `testbed` command: the only crate that knows both the network and the player.
//!
//! Data flows one way: `scenario` → `matrix` → `engine` → `results` → `metrics`, `report` and `compare`.
//! The command line is this crate's interface; it offers no library.

mod cache;
mod cli;
mod clients;
mod cluster;
mod cmcd;
mod compare;
mod engine;
mod expect;
mod files;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod input;
mod interrupt;
mod matrix;
mod metrics;
mod nightly;
mod optimal;
mod origin;
mod output;
mod progress;
mod report;
mod results;
mod run;
mod scenario;
mod starter;
mod statistics;
mod train;

pub use cli::main;
