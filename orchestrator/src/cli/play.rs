//! `testbed play`.

use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::json;
use testbed_player::Playback;
use testbed_player::http::Client;
use testbed_proxy::{Clock, Limits, Pace};
use tokio::net::TcpListener;

use super::Exit;
use super::run_args::parse_speed;
use crate::emulate::origin;
use crate::emulate::player::play_watched;
use crate::experiment::input::headers;
use crate::experiment::input::video::Source;
use crate::experiment::matrix::{Cell, Matrix};
use crate::experiment::scenario::{Document, Scenario, value_of};
use crate::present::live_sessions::LiveSessions;
use crate::present::progress::{Progress, Scale};
use crate::present::table;
use crate::results::{self, Row, Status, score};
use crate::simulate::SimulatorLab;
use crate::support::{interrupt, output};
use crate::workflows::run;

/// In real time, so that a fast run is as patient with its server as a slow one.
const STALL_TIMEOUT_S: f64 = 10.0;
/// The name of the scenario that the options become.
const SCENARIO: &str = "play";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed play http://127.0.0.1:8000/manifest.mpd --abr bola-o
  testbed play stream/master.m3u8 --duration 1m --speed 10 --json
  testbed play https://example.com/film.mpd --abr '{name: bola-u, gamma_p: 10}'")]
pub(super) struct Args {
    /// A DASH or HLS manifest, by URL or file
    #[arg(value_name = "URL")]
    video: String,
    /// Whose ladder to take, such as avc, hevc or av1 [default: the codec with the most rungs]
    #[arg(long, value_name = "NAME")]
    codec: Option<String>,
    /// Send this header to the video's server, as 'Name: value'; repeat it for more
    #[arg(long, short = 'H', value_name = "HEADER")]
    header: Vec<String>,
    /// The algorithm, or a scenario's whole `abr` entry in braces
    #[arg(long, value_name = "NAME", default_value = "bola-u")]
    abr: String,
    /// Fetch the default audio track too
    #[arg(long)]
    audio: bool,
    /// The most video that the player holds [default: 25s]
    #[arg(long, value_name = "TIME")]
    max_buffer: Option<String>,
    /// How much video to play; a shorter video repeats, and a live stream needs it [default: its own length]
    #[arg(long, value_name = "TIME")]
    duration: Option<String>,
    /// Play N times faster than real time; give a `testbed proxy` in front the same speed
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse_speed)]
    speed: f64,
    /// End the session as `timeout` after this long [default: ten times the video]
    #[arg(long, value_name = "TIME")]
    time_limit: Option<String>,
    /// Repeat a request after this long without a byte [default: 10s of real time]
    #[arg(long, value_name = "TIME")]
    stall_timeout: Option<String>,
    /// Print the session as JSON, with the keys of sessions.jsonl
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    interrupt::listen()?;
    let matrix = matrix(&args)?;
    ensure!(
        matrix.session_count() == 1,
        "--abr names several players; give one, or compare them with `testbed up`"
    );
    let cell = matrix.cell(0);
    ensure!(
        cell.player_spec(0).real_player().is_none(),
        "--abr: {} is a player of its own; run it in a scenario, with `testbed up`",
        cell.entry.label
    );
    let duration_s = cell.video.content.duration_s();
    output::note(format!(
        "Playing {} of {} with {}",
        output::span(duration_s),
        cell.video.label,
        cell.entry.label
    ));
    run::commands(&matrix).iter().for_each(output::note);
    let playback = cell.playback(0, false)?;
    let interrupt = interrupt::token()?;

    let live_sessions = LiveSessions::new(SCENARIO, 1);
    let scale = Scale { session_s: duration_s, buffer_s: cell.max_buffer_s(0) };
    let progress = Progress::show(Arc::clone(&live_sessions), scale);
    let session = interrupt.run_until_cancelled(play(&cell, playback, &live_sessions));
    let runtime = tokio::runtime::Runtime::new()?;
    let ended = runtime.block_on(session);
    // A plug-in may be in the middle of an answer, which is not worth waiting for.
    runtime.shutdown_background();
    drop(progress);
    let Some(row) = ended.transpose()? else { return Ok(Exit::Interrupted) };

    output::print(if args.json {
        serde_json::to_string_pretty(&row)?
    } else {
        table::ranking(std::slice::from_ref(&row))
    })?;
    results::doubts(std::slice::from_ref(&row)).iter().for_each(output::warn);
    if row.status == Status::Failed {
        output::error(format!("the session failed: {}", row.reason.unwrap_or_default()));
        return Ok(Exit::Failure);
    }
    Ok(Exit::Success)
}

/// The options as a scenario, so that they are read and checked as its keys are.
fn matrix(args: &Args) -> Result<Matrix> {
    let abr = value_of(&args.abr).context("--abr")?;
    let patience_s = (STALL_TIMEOUT_S * args.speed).max(STALL_TIMEOUT_S);
    let mut headers = serde_json::Map::new();
    for (name, value) in headers::split(&args.header)? {
        ensure!(
            headers.insert(name.trim().to_lowercase(), value.into()).is_none(),
            "--header gives one name twice; join its values in one"
        );
    }
    let keys = [
        ("video", json!({ "source": args.video, "codec": args.codec, "headers": headers })),
        ("abr", abr),
        ("audio", json!(args.audio.then_some(true))),
        ("max_buffer", json!(args.max_buffer)),
        ("duration", json!(args.duration)),
        ("speed", json!(args.speed)),
        ("time_limit", json!(args.time_limit)),
        (
            "stall_timeout",
            args.stall_timeout.as_ref().map_or(json!(patience_s), |time| json!(time)),
        ),
        // Every scenario has a network, but nothing crosses this one.
        ("network", json!({ "trace": "1Gbps", "label": "unshaped" })),
    ];
    let keys: Vec<_> = keys.into_iter().filter(|(_, value)| !value.is_null()).collect();
    let lines: Vec<String> = keys.iter().map(|(key, value)| format!("{key}: {value}")).collect();
    let document = Document::parse(Path::new(SCENARIO), &lines.join("\n"));
    document
        .and_then(Scenario::from_document)
        .and_then(|scenario| {
            scenario.check_speed().map_err(|mistake| scenario.document.blame(mistake))?;
            Matrix::new(scenario, &SimulatorLab)
        })
        .map_err(|error| {
            // The user wrote no file, so a line stands for its option.
            let message = format!("{error:#}");
            let Some((line, cause)) =
                message.strip_prefix(SCENARIO).and_then(|rest| rest.split_once(": "))
            else {
                return error;
            };
            match (1..).zip(&keys).find(|(number, _)| line == format!(":{number}")) {
                None | Some((_, ("video", _))) => anyhow!("{cause}"),
                Some((_, (key, _))) => anyhow!("--{}: {cause}", key.replace('_', "-")),
            }
        })
}

async fn play(
    cell: &Cell<'_>,
    playback: Playback,
    live_sessions: &Arc<LiveSessions>,
) -> Result<Row> {
    let stage = origin::Stage::default();
    let client = match &cell.video.source {
        Source::Manifest { url, .. } if url.scheme() != "file" => Client::from_env(),
        Source::RealLive(_) => Client::from_env(),
        _ => {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
                .await
                .context("cannot open a port to serve the video from")?;
            let address = listener.local_addr()?;
            tokio::spawn(testbed_proxy::serve(
                listener,
                origin::handler(cell.video, &stage),
                Limits::default(),
            ));
            Client::through_proxy(address).await?
        }
    };
    let client = client.with_credentials(cell.video.source.session_credentials());
    let handle = live_sessions.add(&score::blank_row(cell, 0), None);
    let clock = Clock::start(Pace::new(cell.scenario.speed));
    stage.start(clock);
    Ok(play_watched((cell, 0), playback, &client, clock, &handle).await.result.row)
}
