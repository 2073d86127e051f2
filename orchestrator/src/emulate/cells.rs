//! The live engine: each cell gets its own proxy on a loopback port, and its players stream through it.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use testbed_player::Playback;
use testbed_player::http::Client;
use testbed_proxy::tcp::Namespace;
use testbed_proxy::{Clock, Handler, Limits, Link, Pace};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::budget::Plan;
use super::freezes::Freezes;
use super::link::{LiveLink, namespace_for};
use super::link_log::logging;
use super::origin::Stage;
use super::player::play_watched;
use super::real_players::RealPlayerSession;
use super::runtimes::Runtimes;
use super::{budget, origin};
use crate::experiment::input::video::Source;
use crate::experiment::matrix::Matrix;
use crate::present::live_sessions::LiveSessions;
use crate::results::score::{self, Played};
use crate::results::{PendingCells, SessionResult};
use crate::support::output;

/// Cells start this far apart, so that their first requests do not queue behind each other.
const START_GAP: Duration = Duration::from_millis(1);

/// What every cell of a run shares.
struct LiveRun {
    matrix: Arc<Matrix>,
    /// By video.
    origins: Vec<Handler>,
    live_sessions: Arc<LiveSessions>,
    pace: Pace,
    namespace: Option<Namespace>,
    log_requests: bool,
    freezes: Freezes,
    /// Each player's task holds a receiver, so this closes once they have all gone.
    players_alive: watch::Sender<()>,
}

/// A player that is ready to begin.
enum ReadyPlayer {
    Ours(Box<Playback>, Client),
    Real(Box<RealPlayerSession>),
}

/// `jobs` is how many cells run at once.
pub(crate) async fn run(
    work: PendingCells<'_>,
    jobs: usize,
    may_poll: bool,
    live_sessions: Arc<LiveSessions>,
) -> Result<()> {
    let (jobs, speed) = (within_open_file_limit(&work, jobs), work.matrix.scenario.speed);
    let Plan { threads, idling, pace } =
        budget::plan(work.matrix, speed, jobs.min(work.cells.len()), may_poll);
    let origins = origin::handlers(&work.matrix.scenario, &Stage::default());
    let live_run = Arc::new(LiveRun {
        matrix: Arc::clone(work.matrix),
        origins,
        live_sessions,
        pace,
        namespace: namespace_for(&work.matrix.scenario.networks, speed)?,
        log_requests: work.log_requests,
        freezes: Freezes::default(),
        players_alive: watch::Sender::new(()),
    });
    let mut runtimes = Runtimes::new(threads, idling).context("cannot start the workers")?;
    for handle in runtimes.handles() {
        let live_run = Arc::clone(&live_run);
        handle.spawn(async move { live_run.freezes.watch(speed).await });
    }
    let (mut waiting, mut running) = (work.cells.iter().copied().peekable(), JoinSet::new());
    let mut starts = tokio::time::interval(START_GAP);
    starts.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let stopped = loop {
        tokio::select! {
            biased;
            () = work.interrupt.cancelled() => break Ok(()),
            Some(ended) = running.join_next() => {
                let stored = ended.context("a cell crashed").and_then(|(place, number, results)| {
                    runtimes.leave(place);
                    (work.store)(&work.matrix.cell(number), results)
                });
                if stored.is_err() || (running.is_empty() && waiting.peek().is_none()) {
                    break stored;
                }
            }
            _ = starts.tick(), if running.len() < jobs && (running.is_empty() || waiting.peek().is_some()) => {
                let Some(number) = waiting.next() else { break Ok(()) };
                let ((place, handle), live_run) = (runtimes.enter(), Arc::clone(&live_run));
                let cell = async move { (place, number, live_run.run_cell(number).await) };
                running.spawn_on(cell, handle);
            }
        }
    };
    // Waiting for the cancelled cells ends the processes that they started.
    running.shutdown().await;
    live_run.players_alive.closed().await;
    stopped
}

fn within_open_file_limit(work: &PendingCells<'_>, jobs: usize) -> usize {
    let limit = budget::raise_open_file_limit();
    let fitting = budget::jobs_within_files(work.matrix, limit);
    if fitting < jobs.min(work.cells.len()) {
        output::warn(format!(
            "the limit of {limit} open files leaves room for {fitting} cells at once; raise it with `ulimit -Hn`"
        ));
    }
    jobs.min(fitting).max(1)
}

impl LiveRun {
    async fn run_cell(self: &Arc<Self>, number: usize) -> Vec<SessionResult> {
        let cell = &self.matrix.cell(number);
        let earlier_freezes = self.freezes.count();
        let (played, lag_s) = self.play_cell(number).await.unwrap_or_else(|error| {
            let refused = |player| score::refused(cell, player, format!("{error:#}"));
            ((0..cell.players).map(refused).collect(), 0.0)
        });
        let mut results = score::share_link(cell, played);
        for result in &mut results {
            result.row.set_lag(lag_s);
            result.row.overloaded |= self.freezes.count() > earlier_freezes;
            if !self.log_requests {
                result.requests.clear();
            }
        }
        results
    }

    /// Gives the link's lag too.
    async fn play_cell(self: &Arc<Self>, number: usize) -> Result<(Vec<Played>, f64)> {
        let cell = self.matrix.cell(number);
        let namespace = self.namespace.as_ref();
        let live = LiveLink::open(cell.network, self.pace, cell.loss_seed(), namespace).await?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
            .await
            .context("cannot open a port for the proxy")?;
        let proxy = listener.local_addr()?;
        let stage = Stage::behind(live.ideal());
        let origin = match cell.video.source.event() {
            Some(_) => origin::handlers(cell.scenario, &stage).swap_remove(cell.video_index),
            None => self.origins[cell.video_index].clone(),
        };
        let shaped = live.shape(cell.faults(), origin);
        let mut server = JoinSet::new();
        server.spawn(testbed_proxy::serve(listener, shaped, Limits::default()));

        // Plug-ins and browsers start, and connections open, before the clock does.
        let mut ready_players = Vec::new();
        for player in 0..cell.players {
            ready_players.push(self.enter(number, player, (&live, &stage), proxy).await);
        }
        let event_clock = Clock::start(self.pace);
        stage.start(event_clock);
        event_clock.sleep_until(cell.event_age_s()).await;
        let clock = Clock::start(self.pace);
        // A task for each, so that one which blocks, as when its program is ended, holds up no other.
        let mut players = JoinSet::new();
        for (player, ready) in ready_players.into_iter().enumerate() {
            let (live_run, link) = (Arc::clone(self), live.link.clone());
            let alive = self.players_alive.subscribe();
            players.spawn(async move {
                let _alive = alive;
                live_run.play(number, player, ready, link, clock).await
            });
        }
        let (mut played, link_log) = logging(&live.link, players.join_all()).await;
        played.sort_by_key(|played| played.result.row.player);
        if self.log_requests {
            played[0].result.link_log = link_log;
        }
        Ok((played, live.link.stats().lag_s))
    }

    async fn enter(
        &self,
        number: usize,
        player: usize,
        staged_link: (&LiveLink, &Stage),
        proxy: SocketAddr,
    ) -> Result<ReadyPlayer> {
        let cell = &self.matrix.cell(number);
        if let Some(client) = cell.player_spec(player).real_player() {
            let session =
                Box::pin(RealPlayerSession::enter(client, cell, player, staged_link)).await?;
            return Ok(ReadyPlayer::Real(Box::new(session)));
        }
        let (matrix, log_requests) = (Arc::clone(&self.matrix), self.log_requests);
        let start = move || matrix.cell(number).playback(player, log_requests);
        let playback = if cell.player_spec(player).command().is_some() {
            tokio::task::spawn_blocking(start).await?
        } else {
            start()
        }?;
        let source = &cell.video_of(player).source;
        let client = match source {
            Source::Filler => Client::through_proxy_for_short_heads(proxy).await,
            _ => Client::through_proxy(proxy).await,
        };
        let client = client.context("cannot connect to the proxy")?;
        let credentials = source.session_credentials();
        Ok(ReadyPlayer::Ours(Box::new(playback), client.with_credentials(credentials)))
    }

    async fn play(
        &self,
        number: usize,
        player: usize,
        ready: Result<ReadyPlayer>,
        link: Link,
        clock: Clock,
    ) -> Played {
        let cell = &self.matrix.cell(number);
        let ready = match ready {
            Ok(ready) => ready,
            Err(error) => return score::refused(cell, player, format!("{error:#}")),
        };
        clock.sleep_until(cell.start_s(player)).await;
        let handle = self.live_sessions.add(&score::blank_row(cell, player), Some(link));
        handle.set_video_length(cell.video_of(player).content.duration_s());
        match ready {
            ReadyPlayer::Ours(playback, client) => {
                play_watched((cell, player), *playback, &client, clock, &handle).await
            }
            ReadyPlayer::Real(session) => Box::pin(session.play(cell, player, handle)).await,
        }
    }
}
