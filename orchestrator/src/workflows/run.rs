//! One run, from a matrix to a finished folder.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, RwLock};

use anyhow::{Result, anyhow};
use tokio::runtime::Runtime;

use super::fingerprint;
use super::work::Work;
use super::workers::Workers;
use crate::emulate;
use crate::emulate::real_players;
use crate::experiment::matrix::{Matrix, Shard};
use crate::experiment::scenario::{Mistake, Network, Transport, Under};
use crate::present::live_sessions::LiveSessions;
use crate::present::metrics::{self, MetricsServer};
use crate::present::report;
use crate::results::{Engine, RunManifest, RunWriter, StoredRun};
use crate::support::interrupt;
use crate::support::output::{self, counted};

/// A simulated matrix larger than this logs requests only when asked to.
const MAX_LOGGED_SIM_SESSIONS: usize = 200;
/// So does a live stream with more segments than this, since a session holds its log in memory.
const MAX_LOGGED_LIVE_SEGMENTS: usize = 20_000;

pub(crate) struct Options {
    pub(crate) mode: Mode,
    pub(crate) destination: Destination,
    pub(crate) jobs: Option<usize>,
    pub(crate) shard: Shard,
    /// Whether to write `segments/`. `None` decides by the engine and the size.
    pub(crate) log_requests: Option<bool>,
}

#[derive(Clone, Copy)]
pub(crate) enum Mode {
    Sim,
    Live { listen: SocketAddr, may_poll: bool },
}

pub(crate) enum Destination {
    /// A new folder under this one.
    Under(PathBuf),
    At(PathBuf),
    /// This folder, finishing the run that it holds, if any.
    Resume(PathBuf),
}

/// A run that has ended or been interrupted, with its derived files written.
pub(crate) struct Finished {
    pub(crate) run: StoredRun,
    pub(crate) was_interrupted: bool,
    live: Option<Live>,
}

struct Live {
    server: MetricsServer,
    address: SocketAddr,
    runtime: Runtime,
}

impl Mode {
    pub(crate) fn engine(self) -> Engine {
        if matches!(self, Self::Sim) { Engine::Sim } else { Engine::Live }
    }
}

/// Refuses a matrix that this engine cannot run, naming the line.
pub(crate) fn check(matrix: &Matrix, engine: Engine) -> Result<()> {
    let scenario = &matrix.scenario;
    real_players::check(scenario, engine).map_err(|mistake| scenario.document.blame(mistake))?;
    if engine == Engine::Live {
        scenario.check_speed().map_err(|mistake| scenario.document.blame(mistake))?;
        emulate::link::namespace_for(&scenario.networks, scenario.speed)?;
    }
    let check_video = |video: &crate::experiment::scenario::NamedVideo| {
        if engine == Engine::Sim && video.source.real_live().is_some() {
            return Err(Mistake::new(format!(
                "{} is a real live stream, whose segments do not exist yet, so `sim` cannot play it; use `testbed up`, or give `live` a size table of a recording",
                video.label
            )));
        }
        if (engine == Engine::Sim || scenario.optimal) && !video.content.has_sizes() {
            let mend = "make a size table with `testbed video show VIDEO --measure --export sizes.json`, and use that";
            let cause = format!(
                "the manifest of {} gives no segment sizes, which `sim` and `optimal` need; {mend}",
                video.label
            );
            return Err(Mistake::new(cause));
        }
        Ok(())
    };
    let checked = scenario
        .videos
        .iter()
        .enumerate()
        .try_for_each(|(index, video)| check_video(video).under(index));
    let own = |member: &_| match scenario.own_video(member) {
        Some(own) => Ok(check_video(&own.declared).under("video")?),
        None => Ok(()),
    };
    checked
        .under("video")
        .and_then(|()| scenario.try_each_member(own))
        .map_err(|mistake| scenario.document.blame(mistake))
}

fn logs_by_default(matrix: &Matrix, engine: Engine) -> bool {
    let mut live_streams = matrix.scenario.videos.iter().filter(|video| video.live.is_some());
    live_streams.all(|video| video.content.segment_count() <= MAX_LOGGED_LIVE_SEGMENTS)
        && (engine == Engine::Live || matrix.session_count() <= MAX_LOGGED_SIM_SESSIONS)
}

/// Names the programs that the matrix will start, since a scenario may come from anyone.
pub(crate) fn commands(matrix: &Matrix) -> Vec<String> {
    let members = matrix.scenario.entries.iter().flat_map(|entry| &entry.members);
    members
        .filter_map(|member| {
            Some(format!("{} starts the command {:?}", member.label, member.command()?))
        })
        .collect()
}

/// Names the transports, queues and losses, which a network's label need not show.
pub(crate) fn transports(matrix: &Matrix) -> Option<String> {
    let networks: Vec<_> = matrix.scenario.networks.iter().map(Network::describe).collect();
    Transport::sentence_of(&networks).map(|sentence| output::printable(&sentence).to_string())
}

pub(crate) fn execute(matrix: Matrix, options: &Options) -> Result<Finished> {
    check(&matrix, options.mode.engine())?;
    let matrix = Arc::new(matrix);
    let manifest = manifest(&matrix, options);
    let live_sessions = LiveSessions::new(&manifest.name, manifest.session_count);
    let live = match options.mode {
        Mode::Live { listen, .. } => Some(Live::start(listen, &live_sessions)?),
        Mode::Sim => None,
    };
    let interrupt = interrupt::token()?;
    let mut writer = match &options.destination {
        Destination::Under(parent) => RunWriter::create_under(parent, manifest),
        Destination::At(dir) => RunWriter::create(dir, manifest),
        Destination::Resume(dir) => RunWriter::resume(dir, manifest),
    }?;

    let stored = writer.rows();
    stored.iter().for_each(|row| live_sessions.count_ended(row.status));
    let is_pending = |&number: &usize| {
        stored.binary_search_by_key(&matrix.cell(number).first_session, |row| row.session).is_err()
    };
    let cells: Vec<usize> = options.shard.cells(&matrix).filter(is_pending).collect();
    announce(&matrix, &live_sessions, live.as_ref());

    let dir = writer.dir().to_owned();
    let threads = options.jobs.filter(|_| live.is_none()).map(|jobs| jobs.min(cells.len().max(1)));
    let workers = Workers::new(threads, interrupt.clone())?;
    let log_requests =
        options.log_requests.unwrap_or_else(|| logs_by_default(&matrix, options.mode.engine()));
    let work = Arc::new(Work {
        matrix,
        cells,
        log_requests,
        may_poll: matches!(options.mode, Mode::Live { may_poll: true, .. }),
        interrupt: interrupt.clone(),
        live_sessions: Arc::clone(&live_sessions),
        writer: RwLock::new(Some(writer)),
    });
    let runtime = live.as_ref().map(|live| &live.runtime);
    let run = work.run(&workers, runtime, options.jobs, &dir).and_then(|()| work.finish(&workers));
    let run = run.map_err(|error: anyhow::Error| {
        anyhow!(
            "{error:#}\nFinished sessions are safe. Once that is fixed, add {}",
            resume_flags(&dir)
        )
    })?;
    if live.is_some() {
        live_sessions.publish_results(metrics::result_families(&run)?);
    }
    Ok(Finished {
        was_interrupted: interrupt.is_cancelled() && run.unfinished_count() > 0,
        run,
        live,
    })
}

pub(crate) fn resume_flags(dir: &Path) -> String {
    format!("--resume --out {}", output::shell_word(dir))
}

pub(crate) fn manifest(matrix: &Matrix, options: &Options) -> RunManifest {
    fingerprint::manifest(matrix, options.mode.engine(), options.shard)
}

fn announce(matrix: &Matrix, live_sessions: &LiveSessions, live: Option<&Live>) {
    let sessions = counted(live_sessions.session_count, "session");
    let resumed = if live_sessions.ended_count() > 0 {
        format!(" ({} already done)", live_sessions.ended_count())
    } else {
        String::new()
    };
    let how = live
        .map_or_else(|| "simulated".into(), |_| format!("live at speed {}", matrix.scenario.speed));
    output::note(format!(
        "{}: {sessions}{resumed}, {how}",
        output::printable(&matrix.scenario.name)
    ));
    transports(matrix).into_iter().chain(commands(matrix)).for_each(output::note);
    if let Some(Live { address, .. }) = live {
        output::note(format!("Watch at http://{address}/ and scrape http://{address}/metrics"));
    }
}

impl Live {
    fn start(listen: SocketAddr, live_sessions: &Arc<LiveSessions>) -> Result<Self> {
        let runtime = emulate::one_thread_runtime()?;
        let context = runtime.enter();
        let listener = metrics::listen(listen, "--listen")?;
        let address = listener.local_addr()?;
        let server = MetricsServer::start(
            listener,
            Arc::clone(live_sessions),
            report::live_page(Arc::clone(live_sessions)),
        );
        drop(context);
        Ok(Self { server, address, runtime })
    }
}

impl Finished {
    /// Keeps a live run's metrics and page up until Ctrl-C.
    pub(crate) fn hold(&self) -> Result<()> {
        if let Some(Live { address, runtime, .. }) =
            self.live.as_ref().filter(|_| !self.was_interrupted)
        {
            output::note(format!("Still serving http://{address}/; press Ctrl-C to stop"));
            runtime.block_on(interrupt::token()?.cancelled());
        }
        Ok(())
    }

    /// Lets Prometheus see a live run's final values.
    pub(crate) fn await_last_scrapes(&mut self) {
        if let Some(Live { server, runtime, .. }) =
            self.live.as_mut().filter(|_| !self.was_interrupted)
        {
            runtime.block_on(server.await_last_scrapes());
        }
    }
}
