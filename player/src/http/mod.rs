//! The live driver: playback over real sockets, on tokio and hyper.

mod client;
mod credentials;
mod download;
mod driver;

pub use client::{Client, HttpError, Resource, Response};
pub use credentials::Credentials;
pub use driver::{Clock, play, play_tracks};
