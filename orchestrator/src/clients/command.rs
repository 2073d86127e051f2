//! Any player that takes a URL on its command line.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::guest::Witnesses;
use super::process::Process;
use super::{Client, URL_MARK};
use crate::cmcd::Viewing;
use crate::matrix::Cell;

const LOOK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Program {
    path: PathBuf,
    arguments: Vec<String>,
    folder: PathBuf,
    last_segment: usize,
}

impl Program {
    pub(super) fn new(client: &Client, cell: &Cell<'_>, manifest_url: &str) -> Result<Self> {
        let words = client.command.iter().flatten().skip(1);
        Ok(Self {
            path: client.program(cell.scenario.base_dir())?,
            arguments: words.map(|word| word.replace(URL_MARK, manifest_url)).collect(),
            folder: cell.scenario.base_dir().into(),
            last_segment: cell.title.video.segment_count() - 1,
        })
    }

    /// Ends when the program does, or once it has had the time to play all of the video, since
    /// many players stay open.
    pub(super) async fn play(&self, process: &mut Process, witnesses: &Witnesses) -> Result<()> {
        let mut command = Command::new(&self.path);
        command.args(&self.arguments).current_dir(&self.folder);
        process.start(command)?;
        let has_last_segment = || {
            witnesses
                .seen
                .journal()
                .arrivals()
                .any(|object| object.segment == Some(self.last_segment))
        };
        let played_out = async {
            while !has_last_segment() || Self::viewing(witnesses).buffer_s > 0.0 {
                tokio::time::sleep(LOOK_INTERVAL).await;
            }
        };
        let status = tokio::select! {
            () = played_out => return Ok(()),
            status = process.exit() => status?,
        };
        // The program may be gone before its last response is written down.
        tokio::time::sleep(LOOK_INTERVAL).await;
        ensure!(status.success(), "the command failed ({})", process.last_words(status));
        ensure!(
            has_last_segment(),
            "the command ended before the video did ({})",
            process.last_words(status)
        );
        Ok(())
    }

    /// By its CMCD if it sends any, and otherwise by when its segments arrived.
    pub(super) fn viewing(Witnesses { seen, told }: &Witnesses) -> Viewing {
        let now_s = seen.now_s();
        let (seen, told) = (seen.journal(), told.journal());
        let mut viewing = seen.viewing(now_s);
        viewing.source = "requests estimate";
        if told.tells_stalls() {
            viewing = Viewing { buffer_s: viewing.buffer_s, ..told.viewing(now_s) };
        }
        viewing.startup_s.get_or_insert(seen.first_wait_s(now_s));
        viewing
    }
}
