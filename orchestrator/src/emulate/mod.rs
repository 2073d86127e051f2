//! The live engine, which drives playbacks and real players over sockets, through the proxy.

pub(crate) mod access_log;
mod budget;
pub(crate) mod cells;
pub(crate) mod cmcd;
pub(crate) mod control;
mod freezes;
mod lateness;
pub(crate) mod link;
mod link_log;
pub(crate) mod origin;
pub(crate) mod player;
pub(crate) mod real_players;
pub(crate) mod reverse;
mod runtimes;
mod session_clock;

pub(crate) use budget::{default_live_jobs, raise_open_file_limit};
pub(crate) use runtimes::one_thread_runtime;
