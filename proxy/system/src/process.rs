//! A child process that cannot outlive us, with all that it starts.
//!
//! Only a process that leaves the child's process group, as a daemon does, can survive.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::tail::Tail;

/// Waits for its input to close, which happens however we end, even by SIGKILL. Then it kills the
/// group that the child may have made, and its own, in which the child began.
const GUARD: &str = r#"trap '' HUP INT TERM; read -r child; read -r _
[ -z "$child" ] || kill -s KILL -- "-$child"
kill -s KILL 0"#;
/// Waits for the guard to die, and deletes the folder: twice, if a dying process was still writing.
const SWEEPER: &str = r#"read -r _; rm -rf -- "$0" || { sleep 1; rm -rf -- "$0"; }"#;
/// A process that left the group may keep the child's standard error open.
const STDERR_PATIENCE: Duration = Duration::from_secs(1);

/// Dropping it kills the child and all that the child started, and waits for that.
#[non_exhaustive]
pub struct Process {
    child: Child,
    guard: Option<Guard>,
    stderr: Tail,
}

impl Process {
    /// Starts `command`, and keeps the end of its standard error. The folder `scratch` is deleted
    /// once the child has been killed, even if we are killed first.
    pub fn start(mut command: Command, scratch: Option<&Path>) -> io::Result<Self> {
        let (stderr_reader, stderr_writer) = io::pipe()?;
        let stderr = Tail::follow(stderr_reader)?;
        // On a system with no shell there is no guard, and the child itself is still killed.
        let mut guard = Guard::start(scratch).ok();
        if let Some(guard) = &guard {
            command.process_group(guard.leader.id().cast_signed());
        }
        let child = command.stderr(stderr_writer).spawn()?;
        if let Some(input) = guard.as_mut().and_then(|guard| guard.leader.stdin.as_mut()) {
            // A guard that has gone is as good as none.
            let _ = input.write_all(format!("{}\n", child.id()).as_bytes());
        }
        Ok(Self { child, guard, stderr })
    }

    /// How the child exited, if it does so within `limit`.
    pub fn exit_within(&mut self, limit: Duration) -> Option<ExitStatus> {
        poll(limit, || self.child.try_wait().ok().flatten())
    }

    /// Kills the child and all that it started.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        self.guard = None;
        let _ = self.child.wait();
    }

    /// Kills the child, and returns the end of its standard error.
    pub fn kill_for_stderr(&mut self) -> String {
        self.kill();
        poll(STDERR_PATIENCE, || self.stderr.has_ended().then_some(()));
        self.stderr.text()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn poll<T>(limit: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + limit;
    loop {
        match probe() {
            None if Instant::now() < deadline => thread::sleep(Duration::from_millis(1)),
            found => return found,
        }
    }
}

/// The shells that clean up when their input closes.
struct Guard {
    leader: Child,
    sweeper: Option<Child>,
}

impl Guard {
    fn start(scratch: Option<&Path>) -> io::Result<Self> {
        let shell = |script: &str| {
            let mut shell = Command::new("/bin/sh");
            // A group of its own keeps a terminal's Ctrl-C from it.
            shell.args(["-c", script]).process_group(0).stdout(Stdio::null()).stderr(Stdio::null());
            shell
        };
        let output = if scratch.is_some() { Stdio::piped() } else { Stdio::null() };
        let leader = shell(GUARD).stdin(Stdio::piped()).stdout(output).spawn()?;
        let mut guard = Self { leader, sweeper: None };
        if let Some((folder, output)) = scratch.zip(guard.leader.stdout.take()) {
            guard.sweeper = Some(shell(SWEEPER).arg(folder).stdin(output).spawn()?);
        }
        Ok(guard)
    }
}

impl Drop for Guard {
    /// Waiting closes the leader's input first.
    fn drop(&mut self) {
        let _ = self.leader.wait();
        let _ = self.sweeper.as_mut().map(Child::wait);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn killing_ends_what_the_child_started_and_deletes_its_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let (mut output, writer) = io::pipe().unwrap();
        let mut command = Command::new("/bin/sh");
        command.args(["-c", "sleep 600 & echo last words >&2; echo; wait"]).stdout(writer);
        let mut process = Process::start(command, Some(scratch.path())).unwrap();
        output.read_exact(&mut [0]).unwrap();

        assert_eq!(process.kill_for_stderr(), "last words");
        // The pipe ends only once `sleep` has gone too.
        assert_eq!(output.read(&mut [0]).unwrap(), 0);
        assert!(!scratch.path().exists());
    }
}
