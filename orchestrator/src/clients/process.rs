//! A player's process, which cannot outlive us.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

/// Waits for its input to close, which happens however we end, even by SIGKILL. Then it kills the
/// player's process group and deletes its folder, twice if a dying process was still writing.
const GUARD: &str = r#"read -r group; read -r _
[ -z "$group" ] || kill -s KILL -- "-$group"
rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }"#;

const STDERR_FILE: &str = "stderr";
const STDERR_TAIL_BYTES: i64 = 2000;

/// A scratch folder, and at most one process with all that it starts.
pub(super) struct Process {
    guard: Child,
    player: Option<tokio::process::Child>,
    folder: TempDir,
}

impl Process {
    pub(super) fn new() -> Result<Self> {
        let folder = TempDir::with_prefix("testbed-").context("cannot make a temporary folder")?;
        // Its own group keeps a terminal's Ctrl-C from it.
        let guard = Command::new("/bin/sh")
            .args(["-c", GUARD, "testbed-guard"])
            .arg(folder.path())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .context("cannot start /bin/sh")?;
        Ok(Self { guard, player: None, folder })
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub(super) fn start(&mut self, mut command: Command) -> Result<()> {
        let program = PathBuf::from(command.get_program());
        let stderr = File::create(self.folder().join(STDERR_FILE))?;
        command.process_group(0).stdin(Stdio::null()).stdout(Stdio::null()).stderr(stderr);
        let player = tokio::process::Command::from(command).kill_on_drop(true).spawn();
        let player = player.with_context(|| format!("cannot start {}", program.display()))?;
        if let Some((input, group)) = self.guard.stdin.as_mut().zip(player.id()) {
            input.write_all(format!("{group}\n").as_bytes()).context("the guard has gone")?;
        }
        self.player = Some(player);
        Ok(())
    }

    pub(super) async fn exit(&mut self) -> Result<ExitStatus> {
        Ok(self.player.as_mut().context("it was not started")?.wait().await?)
    }

    /// How it exited, with the last line that it wrote.
    pub(super) fn last_words(&self, status: ExitStatus) -> String {
        let mut tail = Vec::new();
        if let Ok(mut file) = File::open(self.folder().join(STDERR_FILE)) {
            // A shorter file is read from its start.
            let _ = file.seek(SeekFrom::End(-STDERR_TAIL_BYTES));
            let _ = file.read_to_end(&mut tail);
        }
        match String::from_utf8_lossy(&tail).trim().lines().next_back() {
            Some(line) => format!("{status}: {line}"),
            None => status.to_string(),
        }
    }

    /// As dropping it does, but off the threads that keep the links' time.
    pub(super) async fn end(self) {
        let _ = tokio::task::spawn_blocking(move || drop(self)).await;
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // This closes the guard's input first.
        let _ = self.guard.wait();
    }
}
