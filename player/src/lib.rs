//! A headless player for adaptive video streams. It knows nothing of shaping.
//!
//! [`Playback`] is a state machine with no I/O and no clock, which asks an [`abr::Abr`] for each
//! segment's rung. [`http::play`] drives it over real sockets, and a simulator can drive it with
//! arithmetic:
//!
//! ```
//! use std::sync::Arc;
//! use testbed_player::{Action, Event, Playback, Settings, Video};
//!
//! // Ten 2 s segments of 1 Mbit/s, over a link of half that.
//! let video = Arc::new(Video::constant_bitrate(&[1e6], 2.0, 10)?);
//! let mut playback = Playback::new(Arc::clone(&video), None, Settings::default());
//! let (mut now_s, mut action) = (0.0, Action::Continue);
//! while action != Action::Finish {
//!     action = if let Action::Fetch(request) = action {
//!         let size_bytes = video.request_bytes(request);
//!         now_s += size_bytes as f64 * 8.0 / 500e3;
//!         playback.handle(now_s, Event::LastByte { size_bytes })
//!     } else {
//!         now_s = playback.deadline_s();
//!         playback.handle(now_s, Event::Deadline { received_bytes: 0.0 })
//!     };
//! }
//! let scores = playback.into_outcome(now_s).scores;
//! assert_eq!((scores.startup_s, scores.rebuffer_count, scores.rebuffer_s), (4.0, 9, 18.0));
//! assert_eq!(now_s, 42.0);
//! # Ok::<(), testbed_player::video::VideoError>(())
//! ```

pub mod abr;
mod ending;
pub mod follow;
pub mod http;
pub mod live;
pub mod manifest;
mod playback;
mod qoe;
pub mod video;

pub use ending::Ending;
pub use playback::{
    Action, Buffer, Event, Outcome, Playback, RequestOutcome, RequestRecord, Settings, Traffic,
};
pub use qoe::{IDLE_WEIGHT, Scorecard, Scores, qoe_lin_term};
pub use video::Video;
pub use video::pieces::{Request, Track};

/// Property tests that give the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
