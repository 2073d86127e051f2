//! The user's own algorithm: a program that each session starts, and talks to in lines of JSON.

mod answers;
mod conversation;
mod process;
mod program;
mod questions;

use std::sync::Arc;
use std::time::Duration;

pub use conversation::{Peer, converse};
use process::PlugIn;
use program::Program;
pub use questions::Question;

use super::{AbrError, Algorithm, Factory, Kind, Param, Params, Setting};

const COMMAND: Param = Param::textual(
    "command",
    Kind::Command,
    "The program and its arguments, started in the scenario's folder; required",
);
const TIMEOUT: Param = Param::numeric(
    "timeout",
    Kind::Seconds,
    10.0,
    (0.001, 86_400.0),
    "The real time that the program has for each answer, its first included",
);

pub(super) static EXTERNAL: Algorithm = Algorithm {
    name: "external",
    summary: "Your own program, in any language, over JSON lines; `params` holds its own keys",
    source: "docs/plugins.md",
    params: &[COMMAND, TIMEOUT],
    prepare,
};

fn prepare(params: &Params, setting: &Setting<'_>) -> Result<Factory, AbrError> {
    let words = params.command(&COMMAND).unwrap_or_default();
    let program = Program::find(words, setting.base_dir)?;
    let timeout = Duration::from_secs_f64(params.number(&TIMEOUT));
    let (video, max_buffer_s) = (setting.video.clone(), setting.max_buffer_s);
    let own = params.own.clone();
    Ok(Arc::new(move |seed| {
        converse(PlugIn::start(&program, timeout)?, &video, max_buffer_s, seed, &own)
    }))
}
