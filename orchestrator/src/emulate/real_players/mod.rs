//! Players that are not ours: dash.js, Shaka and hls.js in headless Chromium, and any command.
//!
//! Each gets a [`site`] of its own that serves the stream across its cell's link.

mod browser;
mod command;
mod event_site;
mod logs;
mod needs;
mod process;
mod real_live;
mod session;
mod setback;
mod site;
mod witness;

pub(crate) use needs::check;
pub(crate) use session::RealPlayerSession;
