//! `testbed trace`.

use anyhow::{Result, bail};

use super::Exit;

#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_args: Args) -> Result<Exit> {
    bail!("this build has no `trace` command")
}
