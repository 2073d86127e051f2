//! `testbed train`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::value_parser;
use testbed_player::Video;
use testbed_player::video::Rendition;
use testbed_proxy::Trace;

use super::Exit;
use super::network_args::NetworkArgs;
use crate::experiment::input;
use crate::experiment::limits::check_buffer;
use crate::experiment::scenario::values::{Bitrate, Seconds};
use crate::support::{interrupt, output};
use crate::workflows::train::{self, Destination, MAX_EPISODE_SEGMENTS, Plan, TrainingSet};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed train --video stream/manifest.mpd --max-buffer 30s
  testbed train --video bbb --network 'traces/*.log' --rtt 80ms --out commute.pensieve
  testbed train --ladder 500kbps,1.5Mbps,4Mbps --segment 2s")]
#[command(mut_arg("seed", |seed| seed.help("Seed the training, and synthetic-3g")))]
#[command(group = clap::ArgGroup::new("changes").multiple(true).requires("network")
    .args(["format", "rtt", "scale", "offset"]))]
pub(super) struct Args {
    /// A built-in video, size table or manifest
    #[arg(long, default_value = "bbb", conflicts_with_all = ["ladder", "segment"])]
    video: String,
    /// In place of a video: its bitrates. Segment sizes are then synthetic
    #[arg(long, value_name = "RATE,...", value_delimiter = ',', requires = "segment")]
    ladder: Vec<Bitrate>,
    /// The segment length that goes with --ladder
    #[arg(long, value_name = "TIME", requires = "ladder")]
    segment: Option<Seconds>,
    /// Cut or repeat the video to this length [default: its own, or 100 segments]
    #[arg(long, value_name = "TIME")]
    duration: Option<Seconds>,
    /// The buffer's cap
    #[arg(long, value_name = "TIME", default_value = "25s")]
    max_buffer: Seconds,
    /// Traces to learn from, named as in a scenario [default: synthetic ones]
    #[arg(long, value_name = "NET", num_args = 1..)]
    network: Vec<String>,
    #[command(flatten)]
    network_args: NetworkArgs,
    /// How many times to play and then learn
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// How many episodes a round has. Each is played four times
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = value_parser!(u32).range(1..=1000))]
    episodes: u32,
    /// The network's units for each group of inputs. The original has 128
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..=256))]
    units: u16,
    /// The weights file [default: one under weights/, where `pensieve` finds it]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Go on from the checkpoint beside the weights file, or start if there is none
    #[arg(long)]
    resume: bool,
    /// Replace the weights file if it exists
    #[arg(long)]
    force: bool,
    /// How many threads to use, which does not change the result [default: all cores]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let training_set = TrainingSet {
        video: args.video()?,
        max_buffer_s: args.max_buffer.0,
        traces: args.traces()?,
    };
    let Args { rounds, episodes, units, .. } = args;
    let plan = Plan { seed: args.network_args.seed, rounds, episodes, units };
    let destination = Destination { path: args.out, resume: args.resume, replace: args.force };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = args.jobs.map_or(cores, |jobs| cores.min(jobs.into()));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let interrupt = interrupt::token()?;
    let Some(trained) =
        pool.install(|| train::train(&training_set, plan, &destination, &interrupt))?
    else {
        return Ok(Exit::Interrupted);
    };
    output::print(format!(
        "Mean qoe_lin on the validation episodes: {:.3}, from {:.3} untrained\nWeights: {}",
        trained.qoe_lin,
        trained.untrained_qoe_lin,
        output::printable(&trained.path.to_string_lossy())
    ))?;
    Ok(Exit::Success)
}

impl Args {
    fn video(&self) -> Result<Video> {
        let mut video = match self.segment {
            Some(Seconds(segment_s)) => {
                let rendition = |&Bitrate(bitrate_bps): &Bitrate| Rendition {
                    bitrate_bps,
                    ..Rendition::default()
                };
                let renditions = self.ladder.iter().map(rendition).collect();
                Video::new(vec![segment_s; MAX_EPISODE_SEGMENTS], renditions)?
            }
            None => {
                input::video::find_on_demand(
                    &input::video::Lookup::named(&self.video),
                    Path::new(""),
                )?
                .video
            }
        };
        if let Some(Seconds(duration_s)) = self.duration {
            video = video.lasting(duration_s)?;
        }
        ensure!(
            video.top_rung() > 0,
            "the ladder has one rung, so there is nothing to learn; give two or more"
        );
        ensure!(
            video.segment_count() > 1,
            "the video has one segment, so there is nothing to learn; give a longer --duration"
        );
        check_buffer(&video, self.max_buffer.0)?;
        Ok(video)
    }

    fn traces(&self) -> Result<Vec<Trace>> {
        let mut traces = Vec::new();
        for name in &self.network {
            for network in self.network_args.resolve_all(name)? {
                ensure!(
                    network.faults.is_empty(),
                    "training plays no faults; remove `faults` from --network"
                );
                ensure!(
                    network.transport.congestion_control.is_none(),
                    "training plays on the ideal link; remove `transport` from --network"
                );
                traces.push(network.trace);
            }
        }
        Ok(traces)
    }
}
