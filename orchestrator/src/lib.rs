//! Simulates adaptive video streams from your own program, and holds the `testbed` command.
//!
//! A [`Scenario`] is a matrix of sessions, as `testbed sim` runs it:
//!
//! ```
//! let results = testbed::Scenario::from_yaml("network: dashif-7\nabr: [bola-u, bola-o]")?.simulate()?;
//! assert_eq!(results.rows.len(), 2);
//! println!("{results}");
//! # Ok::<(), testbed::Error>(())
//! ```
//!
//! A [`Session`] is one viewing, which runs to its end or stops for each of your decisions:
//!
//! ```
//! use testbed::{Session, Trace, Video};
//!
//! let session = Session::new(Video::synthetic_bbb(), Trace::constant(4e6, 0.05)?, 0);
//! let outcome = session.simulate(session.built_in("bola-u")?)?;
//! assert_eq!(outcome.scores.rebuffer_s, 0.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// In the order of the data's flow, which docs/architecture.md explains. A test holds them to it.
mod support;

mod experiment;

mod results;

mod simulate;

mod analysis;

mod present;

mod emulate;

mod workflows;

mod library;

mod cli;

#[doc(hidden)]
pub mod bindings;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;

pub use cli::main;
pub use library::{Results, Scenario};
pub use results::{Row, Status};
pub use simulate::{Session, SteppedSession};
pub use support::error::Error;
pub use testbed_player::{self as player, Video, abr};
pub use testbed_proxy::{self as proxy, Trace};
