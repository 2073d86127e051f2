//! A player's process, which cannot outlive us.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

/// Waits for its input to close, which happens however we end, even by SIGKILL. Then it kills the
/// group that the player may have made, and its own, in which the player began.
const GUARD: &str = r#"trap '' HUP INT TERM; read -r player; read -r _
[ -z "$player" ] || kill -s KILL -- "-$player"
kill -s KILL 0"#;
/// Waits for the guard to die, and deletes the folder: twice, if a dying process was still writing.
const SWEEPER: &str = r#"read -r _; rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }"#;

const STDERR_FILE: &str = "stderr";
const STDERR_TAIL_BYTES: i64 = 2000;

/// A scratch folder, and at most one process with all that it starts.
pub(super) struct Process {
    guard: Child,
    sweeper: Child,
    player: Option<tokio::process::Child>,
    folder: TempDir,
}

impl Process {
    pub(super) fn new() -> Result<Self> {
        let folder = TempDir::with_prefix("testbed-").context("cannot make a temporary folder")?;
        let shell = |script: &str, input: Stdio| {
            let mut shell = Command::new("/bin/sh");
            // A group of its own keeps a terminal's Ctrl-C from it.
            shell.args(["-c", script]).arg(folder.path()).process_group(0);
            shell.stdin(input).stdout(Stdio::piped()).stderr(Stdio::null());
            shell.spawn().context("cannot start /bin/sh")
        };
        let mut guard = shell(GUARD, Stdio::piped())?;
        let sweeper =
            shell(SWEEPER, guard.stdout.take().context("the guard has no output")?.into())?;
        Ok(Self { guard, sweeper, player: None, folder })
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub(super) fn start(&mut self, mut command: Command) -> Result<()> {
        let program = PathBuf::from(command.get_program());
        let stderr = File::create(self.folder().join(STDERR_FILE))?;
        command.process_group(self.guard.id().try_into()?);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(stderr);
        let player = tokio::process::Command::from(command).kill_on_drop(true).spawn();
        let player = player.with_context(|| format!("cannot start {}", program.display()))?;
        if let Some((input, id)) = self.guard.stdin.as_mut().zip(player.id()) {
            input.write_all(format!("{id}\n").as_bytes()).context("the guard has gone")?;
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
        let _ = self.sweeper.wait();
    }
}
