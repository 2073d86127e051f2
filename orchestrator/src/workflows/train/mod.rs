//! Trains a Pensieve policy on the simulator, with progress, checkpoints and a clean stop.
//!
//! The original uses A3C with RMSProp, learning rates of 0.0001 (policy) and 0.001 (critic), and
//! an entropy weight that is lowered by hand. We use PPO with Adam, on the schedules in `ppo.rs`.
//! Its advantage is the return, discounted by 0.99, less the value from a copy of the policy's
//! network. Ours is in `experience.rs`, and our critic is two plain layers that also see the
//! bandwidth to come, which the policy never does.
//!
//! A stalled second costs the top bitrate in Mbit/s, which is the original's 4.3 on its ladder.
//! Our simulator waits for room before a request, while the original's buffer may pass its cap by
//! a segment. The weights that are kept are the last round's: validation selects nothing.

mod adam;
mod checkpoint;
mod episodes;
mod experience;
mod ppo;
mod synthetic;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

pub(crate) use episodes::{MAX_EPISODE_SEGMENTS, TrainingSet};

use crate::support::files;
use crate::support::output::{self, BARS, counted};
use checkpoint::Checkpoint;
use ppo::Learner;

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(20);

/// How to train. With the training set, it fixes the result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) seed: u64,
    pub(crate) rounds: u32,
    /// How many new episodes each round has.
    pub(crate) episodes: u32,
    /// The width of the policy's first layer, for each group of inputs.
    pub(crate) units: u16,
}

/// Where the weights go, and what to do about files that are there.
pub(crate) struct Destination {
    /// With none, where `pensieve` looks by itself.
    pub(crate) path: Option<PathBuf>,
    pub(crate) resume: bool,
    pub(crate) replace: bool,
}

/// Weights that were written.
pub(crate) struct Trained {
    pub(crate) path: PathBuf,
    /// The mean `qoe_lin` of the validation episodes, before and after.
    pub(crate) untrained_qoe_lin: f64,
    pub(crate) qoe_lin: f64,
}

/// Trains on the current rayon pool. Gives `None` if interrupted, having saved a checkpoint.
pub(crate) fn train(
    training_set: &TrainingSet,
    plan: Plan,
    destination: &Destination,
    interrupt: &CancellationToken,
) -> Result<Option<Trained>> {
    let material = describe(training_set, plan);
    let mut learner = Learner::new(training_set, &plan, material.clone());
    let path = destination.path.clone().unwrap_or_else(|| learner.policy.default_path());
    let checkpoint = Checkpoint::beside(&path, training_set, plan);
    check_free(&path, &checkpoint.path, destination)?;

    let validate = |learner: &Learner| {
        learner.validate(training_set, &plan).context(
            "no session finished two segments in ten times the video's length; give a faster network or a longer video",
        )
    };
    let untrained_qoe_lin = validate(&learner)?;
    if checkpoint.path.exists() {
        checkpoint.restore(&mut learner)?;
        output::note(format!("Resuming after {}", counted(learner.rounds_done as usize, "round")));
    }
    // A path that cannot be written should fail now, and not after the work.
    files::create_folder(files::folder_of(&path))?;
    checkpoint.save(&learner)?;
    output::note(format!("Training on {material}"));

    let bar = progress_bar(plan.rounds, learner.rounds_done);
    let mut saved = Instant::now();
    while learner.rounds_done < plan.rounds {
        if interrupt.is_cancelled() {
            checkpoint.save(&learner)?;
            let (done, path) = (learner.rounds_done, checkpoint.path.display());
            output::note(format!(
                "Stopped after round {done}, and saved {path}; to go on, repeat the command with --resume"
            ));
            return Ok(None);
        }
        learner.round(training_set, &plan)?;
        bar.inc(1);
        if saved.elapsed() >= CHECKPOINT_INTERVAL {
            checkpoint.save(&learner)?;
            report(&bar, plan.rounds, validate(&learner)?);
            saved = Instant::now();
        }
    }
    files::replace(&path, learner.policy.to_bytes())?;
    // The weights are safe, so a checkpoint that stays behind is only clutter.
    let _ = std::fs::remove_file(&checkpoint.path);
    Ok(Some(Trained { path, untrained_qoe_lin, qoe_lin: validate(&learner)? }))
}

fn check_free(weights: &Path, checkpoint: &Path, destination: &Destination) -> Result<()> {
    let shown = weights.display();
    ensure!(
        !weights.is_dir() && !shown.to_string().ends_with('/'),
        "{shown} is a folder; give --out a file's name, such as mine.pensieve"
    );
    ensure!(
        destination.replace || !weights.exists(),
        "{shown} exists; add --force to replace it, or choose another --out"
    );
    ensure!(
        destination.resume || !checkpoint.exists(),
        "{} holds unfinished training; add --resume, or delete it",
        checkpoint.display()
    );
    Ok(())
}

fn describe(training_set: &TrainingSet, Plan { seed, rounds, episodes, .. }: Plan) -> String {
    let traces = match training_set.traces.len() {
        0 => "synthetic traces".into(),
        count => counted(count, "given trace"),
    };
    let sizes = if training_set.video.has_sizes() { "the video's" } else { "synthetic" };
    let (rounds, episodes) = (counted(rounds as _, "round"), counted(episodes as _, "episode"));
    format!("{traces} and {sizes} segment sizes: PPO, {rounds} of {episodes}, seed {seed}")
}

fn progress_bar(rounds: u32, done: u32) -> ProgressBar {
    let look =
        ProgressStyle::with_template("{bar:30.cyan/dim} round {pos} of {len}, {eta} left  {msg}")
            .expect("the template is valid");
    let bar = ProgressBar::new(rounds.into()).with_style(look.progress_chars("━╸─"));
    let bar = BARS.add(bar.with_position(done.into()).with_finish(ProgressFinish::AndClear));
    bar.reset_eta();
    bar
}

/// Shows the score on the bar or, in a log, on a line of its own.
fn report(bar: &ProgressBar, rounds: u32, qoe_lin: f64) {
    let score = format!("qoe_lin {qoe_lin:.3}");
    if bar.is_hidden() {
        output::note(format!("round {} of {rounds}: {score}", bar.position()));
    }
    bar.set_message(score);
}
