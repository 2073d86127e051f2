//! The option that keeps a live run from holding its cores awake.

use std::net::SocketAddr;

use crate::workflows::run::Mode;

#[derive(clap::Args)]
pub(super) struct PollArgs {
    /// Let idle cores sleep, even at a speed of 5 or more. That saves power, and may raise the lag
    #[arg(long, env = "TESTBED_NO_BUSY_POLL", value_parser = clap::builder::FalseyValueParser::new())]
    no_busy_poll: bool,
}

impl PollArgs {
    pub(super) fn live_mode(&self, listen: SocketAddr) -> Mode {
        Mode::Live { listen, may_poll: !self.no_busy_poll }
    }
}
