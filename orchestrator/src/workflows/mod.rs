//! Whole jobs: a run, a night, a cluster's array, a training, a stress search, and the starter files.

pub(crate) mod cluster;
pub(crate) mod explain;
mod fingerprint;
pub(crate) mod in_memory;
pub(crate) mod nightly;
pub(crate) mod proxy_results;
pub(crate) mod run;
pub(crate) mod starter;
pub(crate) mod stress;
pub(crate) mod train;
mod work;
mod workers;
