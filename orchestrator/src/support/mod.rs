//! Files, the cache, the terminal and signals. Nothing here knows of video or networks.

pub(crate) mod build;
pub(crate) mod cache;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod gzip;
pub(crate) mod interrupt;
pub(crate) mod output;
pub(crate) mod program;
pub(crate) mod secrets;
pub(crate) mod spelling;
pub(crate) mod text;
