//! The simulated engine, which drives playbacks against a model of the link, and the offline bound.

#[cfg(test)]
mod algorithm_tests;
mod any_link;
pub(crate) mod bound;
pub(crate) mod cells;
mod description;
mod episode;
mod feed;
#[cfg(test)]
mod fixtures;
mod lab;
mod link;
#[cfg(test)]
mod live_tests;
#[cfg(test)]
mod model_tests;
mod player;
pub(crate) mod replay;
mod request_faults;
mod session;
#[cfg(test)]
mod session_tests;
mod simulation;
mod tournament;

pub use description::Session;
pub(crate) use episode::Episode;
pub use episode::Step;
pub(crate) use lab::SimulatorLab;
pub use session::SteppedSession;
