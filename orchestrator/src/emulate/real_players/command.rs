//! Any player that takes a URL on its command line.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::logs::SessionLogs;
use super::needs;
use super::process::Process;
use crate::emulate::cmcd::Viewing;
use crate::experiment::matrix::Cell;
use crate::experiment::scenario::real_player::{RealPlayer, URL_MARK};

const LOOK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Program {
    path: PathBuf,
    arguments: Vec<String>,
    folder: PathBuf,
    segment_count: usize,
    is_live: bool,
}

impl Program {
    pub(super) fn new(
        real_player: &RealPlayer,
        cell: &Cell<'_>,
        player: usize,
        manifest_url: &str,
    ) -> Result<Self> {
        let words = real_player.command().into_iter().flatten().skip(1);
        Ok(Self {
            path: needs::program(real_player, cell.scenario.base_dir())?,
            arguments: words.map(|word| word.replace(URL_MARK, manifest_url)).collect(),
            folder: cell.scenario.base_dir().into(),
            segment_count: cell.video_of(player).content.segment_count(),
            is_live: cell.video_of(player).live.is_some(),
        })
    }

    /// Ends when the program does, or once it has had the time to play all of the video, since
    /// many players stay open.
    pub(super) async fn play(&self, process: &mut Process, logs: &SessionLogs) -> Result<()> {
        let mut command = Command::new(&self.path);
        command.args(&self.arguments).current_dir(&self.folder);
        process.start(command)?;
        let has_last_segment = || {
            let journal = logs.observed.journal();
            let segments = || journal.arrivals().filter_map(|object| object.segment);
            let first = segments().next().filter(|_| self.is_live).unwrap_or(0);
            segments().any(|segment| segment + 1 >= first + self.segment_count)
        };
        let played_out = async {
            // A live stream's buffer never drains.
            while !has_last_segment() || (!self.is_live && Self::viewing(logs).buffer_s > 0.0) {
                tokio::time::sleep(LOOK_INTERVAL).await;
            }
        };
        let status = tokio::select! {
            () = played_out => return Ok(()),
            status = process.exit() => status?,
        };
        // The program may be gone before its last response is written down.
        tokio::time::sleep(LOOK_INTERVAL).await;
        ensure!(status.success(), "the command failed ({})", process.exit_report(status));
        ensure!(
            has_last_segment(),
            "the command ended before the video did ({})",
            process.exit_report(status)
        );
        Ok(())
    }

    /// By its CMCD if it sends any, and otherwise by when its segments arrived.
    pub(super) fn viewing(SessionLogs { observed, reported }: &SessionLogs) -> Viewing {
        let now_s = observed.now_s();
        let (observed, reported) = (observed.journal(), reported.journal());
        let mut viewing = observed.viewing(now_s);
        viewing.source = "requests estimate";
        if reported.tells_stalls() {
            viewing = Viewing { buffer_s: viewing.buffer_s, ..reported.viewing(now_s) };
        }
        viewing.startup_s.get_or_insert(observed.first_wait_s(now_s));
        viewing
    }
}
