//! One session of another player on a cell's link.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use testbed_proxy::{Clock, Limits, Link, Pace};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::browser::{Browser, LiveTimes};
use super::command::Program;
use super::event_site::{self, EventTimes};
use super::logs::SessionLogs;
use super::process::Process;
use super::real_live::LiveIndex;
use super::site::Site;
use super::witness;
use crate::emulate::cmcd::{self, Ladder, Session, Viewing};
use crate::emulate::link::LiveLink;
use crate::emulate::origin::{self, Stage};
use crate::experiment::input::video::Source;
use crate::experiment::matrix::Cell;
use crate::experiment::scenario::real_player::RealPlayer;
use crate::present::live_sessions::SessionHandle;
use crate::results::Status;
use crate::results::score::{self, Played};

/// As for our own player.
const DEFAULT_TIME_LIMIT_IN_VIDEOS: f64 = 10.0;

/// A player that is ready to begin.
pub(crate) struct RealPlayerSession {
    logs: SessionLogs,
    driver: Driver,
    process: Process,
    link: Link,
    _server: JoinSet<()>,
}

enum Driver {
    Browser(Browser),
    Program(Program),
}

impl RealPlayerSession {
    /// Serves the stream across `link`. A browser starts and loads its player now, off the link.
    pub(crate) async fn enter(
        real_player: &RealPlayer,
        cell: &Cell<'_>,
        player: usize,
        (link, stage): (&LiveLink, &Stage),
    ) -> Result<Self> {
        let video = cell.video_of(player);
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.context("cannot open a port for the player")?;
        let root = format!("http://{}", listener.local_addr()?);

        let clock = Clock::start(Pace::new(1.0));
        let logs = SessionLogs { observed: Session::new(clock), reported: Session::new(clock) };
        let SessionLogs { observed, reported } = logs.clone();
        let shape = |far| link.shape(cell.faults(), far);
        let (manifest_url, followed, times): (_, _, Option<Arc<dyn LiveTimes>>) = match &video
            .source
        {
            Source::Manifest { url, stream, .. } => {
                let site = tokio::task::block_in_place(|| Site::new(url, stream, video));
                (site.manifest_url(&root), Arc::new(site).across(shape, observed), None)
            }
            Source::Event(event) => {
                let url = format!("{root}{}", event_site::manifest_path(event, real_player));
                let shaped = shape(origin::handler(video, stage));
                let times = Arc::new(EventTimes { stage: stage.clone(), lead_s: event.lead_s });
                (url, event_site::across(Arc::clone(event), shaped, observed), Some(times))
            }
            Source::RealLive(live) => {
                let index = LiveIndex::join(&live.stream, video, clock).await?;
                let site = Arc::new(Site::live(&live.stream.url, index, video));
                (site.manifest_url(&root), Arc::clone(&site).across(shape, observed), Some(site))
            }
            Source::Filler => bail!("the video is filler"),
        };
        let handler = cmcd::layer(move |_| Some(reported.clone()), followed);

        let (mut process, mut server) = (Process::new()?, JoinSet::new());
        let serve =
            |handler| server.spawn(testbed_proxy::serve(listener, handler, Limits::default()));
        let driver = if let Some(library) = &real_player.kind.library {
            let plan = Browser::plan(real_player, cell, player, &manifest_url);
            let (mut browser, handler) =
                Browser::new(library, &plan, logs.observed.clone(), times, handler)?;
            serve(handler);
            browser.open(&mut process, &root).await?;
            Driver::Browser(browser)
        } else {
            serve(handler);
            Driver::Program(Program::new(real_player, cell, player, &manifest_url)?)
        };
        Ok(Self { logs, driver, process, link: link.link.clone(), _server: server })
    }

    /// Plays to the end, with `handle` able to read the session at any moment.
    pub(crate) async fn play(
        mut self,
        cell: &Cell<'_>,
        player: usize,
        handle: SessionHandle,
    ) -> Played {
        let view: fn(&SessionLogs) -> Viewing = match self.driver {
            Driver::Browser(_) => Browser::viewing,
            Driver::Program(_) => Program::viewing,
        };
        let (handle, logs) = (Arc::new(handle), self.logs.clone());
        logs.observed.time_downloads(&handle);
        handle.read_with(move || {
            let viewing = view(&logs);
            logs.observed.journal().reading(logs.observed.now_s(), &viewing)
        });

        let video = &cell.video_of(player).content;
        let limit_s = cell.settings(player).time_limit_s;
        let limit_s = limit_s.unwrap_or(DEFAULT_TIME_LIMIT_IN_VIDEOS * video.duration_s());
        let playing = async {
            match &mut self.driver {
                Driver::Browser(browser) => browser.play(&mut self.process).await,
                Driver::Program(program) => program.play(&mut self.process, &self.logs).await,
            }
        };
        let playing = async {
            tokio::select! {
                played = playing => played,
                stoppage = witness::stoppage(cell.video_of(player), &self.logs.observed) => Err(stoppage),
            }
        };
        let limit = Duration::try_from_secs_f64(limit_s).unwrap_or(Duration::MAX);
        let ending = tokio::time::timeout(limit, playing).await;

        let (viewing, observed) = (view(&self.logs), &self.logs.observed);
        let (now_s, ended_s) = (observed.now_s(), self.link.stats().now_s);
        let (row, ladder) = (score::blank_row(cell, player), Ladder::Known(video.bitrates_bps()));
        let mut result = observed.journal().result(row, &viewing, ladder, (now_s - ended_s, now_s));
        let row = &mut result.row;
        let check = |()| {
            check_segments(row.segments)?;
            match &self.driver {
                Driver::Browser(browser) => browser
                    .check_whole(observed.journal().played_s(&viewing), cell.video_of(player)),
                Driver::Program(_) => Ok(()),
            }
        };
        match ending.map(|played| played.and_then(check)) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => row.fail(format!("{error:#}")),
            Err(_) => row.status = Status::Timeout,
        }
        if let Driver::Browser(browser) = &self.driver {
            browser.cross_check(row, &self.logs);
        }
        drop(handle);
        self.process.end().await;
        Played { result, ended_s }
    }
}

fn check_segments(segments: Option<u64>) -> Result<()> {
    ensure!(
        segments.is_some_and(|count| count > 0),
        "it fetched no segment of the ladder that `testbed video show` lists"
    );
    Ok(())
}
