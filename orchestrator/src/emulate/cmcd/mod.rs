//! Scores players that are not ours, from what they request and what they report in Common Media
//! Client Data (CTA-5004), versions 1 and 2.
//!
//! [`layer`] reads each [`Record`] off the wire and writes it in its session's [`Journal`], which
//! yields the same readings and rows as our own player does.

mod cors;
mod journal;
mod layer;
mod played;
mod playheads;
mod record;
mod request_log;
mod score;
mod session;
mod sessions;
mod viewing;

pub(crate) use cors::Cors;
pub(crate) use journal::{Journal, MAX_ENTRIES, Object};
pub(crate) use layer::layer;
pub(crate) use playheads::Playhead;
pub(crate) use record::{Record, State, parse};
pub(crate) use score::Ladder;
pub(crate) use session::Session;
pub(crate) use sessions::CmcdSessions;
pub(crate) use viewing::Viewing;
