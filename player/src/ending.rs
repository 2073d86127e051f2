//! How a session ended, which its playback decides and its algorithm is told.

/// How a session ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The whole video was played.
    Played,
    /// The time limit passed.
    TimedOut,
    /// It could not go on, for this reason.
    Failed(String),
}
