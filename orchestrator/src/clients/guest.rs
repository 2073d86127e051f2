//! One session of another player on a cell's link.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use testbed_proxy::{Clock, Limits, Link, Pace, handler_fn};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::Client;
use super::browser::Browser;
use super::command::Program;
use super::process::Process;
use super::site::Site;
use crate::cmcd::{self, Ladder, Session, Viewing};
use crate::engine::score::{self, Played};
use crate::input::video::Source;
use crate::matrix::Cell;
use crate::metrics::Watch;
use crate::results::Status;

/// As for our own player.
const DEFAULT_TIME_LIMIT_IN_VIDEOS: f64 = 10.0;

/// A player that is ready to begin.
pub(crate) struct Guest {
    witnesses: Witnesses,
    driver: Driver,
    process: Process,
    link: Link,
    _server: JoinSet<()>,
}

enum Driver {
    Browser(Browser),
    Program(Program),
}

/// Two accounts of one session, on one clock.
#[derive(Clone)]
pub(super) struct Witnesses {
    /// What the site and the page saw.
    pub(super) seen: Session,
    /// What the player's CMCD said.
    pub(super) told: Session,
}

impl Guest {
    /// Serves the stream across `link`. A browser starts and loads its player now, off the link.
    pub(crate) async fn enter(
        client: &Client,
        cell: &Cell<'_>,
        player: usize,
        link: &Link,
    ) -> Result<Self> {
        let Source::Manifest { url, stream } = &cell.title.source else {
            bail!("the video is filler")
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
        let listener = listener.context("cannot open a port for the player")?;
        let root = format!("http://{}", listener.local_addr()?);
        let site = tokio::task::block_in_place(|| {
            Arc::new(Site::new(root.clone(), url, stream, &cell.title.video))
        });
        let manifest_url = site.manifest_url();

        let clock = Clock::start(Pace::new(1.0));
        let witnesses = Witnesses { seen: Session::new(clock), told: Session::new(clock) };
        let Witnesses { seen, told } = witnesses.clone();
        let shaped = testbed_proxy::shape(link, cell.faults(), site.handler());
        let followed = handler_fn(move |request| {
            let (seen, shaped, object) = (seen.clone(), shaped.clone(), site.object(&request));
            async move { seen.follow(object, request, shaped).await }
        });
        let handler = cmcd::layer(move |_| Some(told.clone()), followed);

        let (mut process, mut server) = (Process::new()?, JoinSet::new());
        let serve =
            |handler| server.spawn(testbed_proxy::serve(listener, handler, Limits::default()));
        let driver = if let Some(library) = &client.kind.library {
            let plan = Browser::plan(client, cell, player, &manifest_url);
            let (mut browser, handler) =
                Browser::new(library, &plan, witnesses.seen.clone(), handler)?;
            serve(handler);
            browser.open(&mut process, &root).await?;
            Driver::Browser(browser)
        } else {
            serve(handler);
            Driver::Program(Program::new(client, cell, &manifest_url)?)
        };
        Ok(Self { witnesses, driver, process, link: link.clone(), _server: server })
    }

    /// Plays to the end, with `watch` able to read the session at any moment.
    pub(crate) async fn play(mut self, cell: &Cell<'_>, player: usize, watch: Watch) -> Played {
        let view: fn(&Witnesses) -> Viewing = match self.driver {
            Driver::Browser(_) => Browser::viewing,
            Driver::Program(_) => Program::viewing,
        };
        let (watch, witnesses) = (Arc::new(watch), self.witnesses.clone());
        witnesses.seen.time_downloads(&watch);
        watch.read_with(move || {
            let viewing = view(&witnesses);
            witnesses.seen.journal().reading(witnesses.seen.now_s(), &viewing)
        });

        let video = &cell.title.video;
        let limit_s = cell.settings(player).time_limit_s;
        let limit_s = limit_s.unwrap_or(DEFAULT_TIME_LIMIT_IN_VIDEOS * video.duration_s());
        let playing = async {
            match &mut self.driver {
                Driver::Browser(browser) => browser.play(&mut self.process).await,
                Driver::Program(program) => program.play(&mut self.process, &self.witnesses).await,
            }
        };
        let limit = Duration::try_from_secs_f64(limit_s).unwrap_or(Duration::MAX);
        let ending = tokio::time::timeout(limit, playing).await;

        let (viewing, seen) = (view(&self.witnesses), &self.witnesses.seen);
        let (now_s, ended_s) = (seen.now_s(), self.link.stats().now_s);
        let (row, ladder) = (score::blank_row(cell, player), Ladder::Known(video.bitrates_bps()));
        let mut result = seen.journal().result(row, &viewing, ladder, (now_s - ended_s, now_s));
        let row = &mut result.row;
        match ending.map(|played| played.and_then(|()| check_segments(row.segments))) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => row.fail(format!("{error:#}")),
            Err(_) => row.status = Status::Timeout,
        }
        match &self.driver {
            Driver::Browser(browser) => browser.cross_check(row, &self.witnesses),
            // A command has its own idea of a buffer.
            Driver::Program(_) => row.max_buffer_s = None,
        }
        drop(watch);
        self.process.end().await;
        Played { result, ended_s }
    }
}

fn check_segments(segments: Option<u64>) -> Result<()> {
    segments.filter(|&count| count > 0).map(drop).ok_or_else(|| {
        anyhow!("it fetched no segment of the ladder that `testbed video show` lists")
    })
}
