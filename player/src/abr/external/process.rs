//! A running plug-in. Whatever it does, every wait for it and all that is kept of it are bounded.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::program::Program;
use crate::abr::AbrError;

const MAX_LINE_BYTES: usize = 4096;
const KEPT_STDERR_BYTES: usize = 2048;
/// How long a program that is ending may take over it.
const GRACE: Duration = Duration::from_secs(1);

pub(super) struct Process {
    child: Child,
    group: Option<Group>,
    wire: BufReader<Wire>,
    timeout: Duration,
    stderr: Tail,
}

impl Process {
    pub(super) fn start(program: &Program, timeout: Duration) -> Result<Self, AbrError> {
        Self::spawn(program, timeout)
            .map_err(|error| AbrError(format!("cannot start {}: {error}", program.path.display())))
    }

    fn spawn(program: &Program, timeout: Duration) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        let (stderr_reader, stderr_writer) = io::pipe()?;
        let stderr = Tail::follow(stderr_reader)?;
        let mut command = program.command();
        command.stdin(OwnedFd::from(theirs.try_clone()?)).stdout(OwnedFd::from(theirs));
        // Without a group, the program itself is still killed.
        let group = Group::new().ok();
        if let Some(Group { leader }) = &group {
            command.process_group(leader.id().cast_signed());
        }
        let child = command.stderr(stderr_writer).spawn()?;
        let wire = BufReader::new(Wire { socket, deadline: Instant::now() });
        Ok(Self { child, group, wire, timeout, stderr })
    }

    /// Sends a line and returns the line that answers it, or else what the program did instead.
    pub(super) fn exchange(&mut self, question: &str) -> Result<String, String> {
        let wire = self.wire.get_mut();
        wire.deadline = Instant::now() + self.timeout;
        if let Err(error) = wire.write_all(format!("{question}\n").as_bytes()) {
            return Err(self.diagnose(&error, "did not read its input", "read every line"));
        }
        let mut line = Vec::new();
        let error = match (&mut self.wire).take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut line)
        {
            Ok(_) if line.ends_with(b"\n") => return Ok(String::from_utf8_lossy(&line).into()),
            Ok(MAX_LINE_BYTES) => {
                return Err(format!("wrote a line of over {MAX_LINE_BYTES} bytes"));
            }
            Ok(_) => ErrorKind::UnexpectedEof.into(),
            Err(error) => error,
        };
        Err(self.diagnose(&error, "did not answer", "end each answer with a newline, and flush it"))
    }

    fn diagnose(&mut self, error: &io::Error, lapse: &str, mend: &str) -> String {
        let is_late = matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut);
        match self.exit_within(if is_late { Duration::ZERO } else { GRACE }) {
            Some(status) => format!("ended ({status})"),
            None if is_late => {
                let timeout_s = self.timeout.as_secs_f64();
                format!("{lapse} within {timeout_s} s ({mend}, or raise `timeout`)")
            }
            None => "closed its standard input and output".into(),
        }
    }

    /// Ends the program's input, lets it save its work, and kills what is left.
    pub(super) fn hang_up(&mut self) {
        let _ = self.wire.get_ref().socket.shutdown(Shutdown::Write);
        self.exit_within(GRACE);
        self.kill();
    }

    /// Kills the program, and returns the end of its standard error.
    pub(super) fn kill_for_stderr(&mut self) -> String {
        self.kill();
        self.stderr.text()
    }

    fn exit_within(&mut self, limit: Duration) -> Option<ExitStatus> {
        poll(limit, || self.child.try_wait().ok().flatten())
    }

    fn kill(&mut self) {
        let _ = self.child.kill();
        self.group = None;
        let _ = self.child.wait();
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

/// A process group for the program and all that it starts. Its leader kills the group when its own
/// input closes, which happens on a drop, and also if this process is killed and drops nothing.
struct Group {
    leader: Child,
}

impl Group {
    fn new() -> io::Result<Self> {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", "trap '' HUP INT TERM; read -r line; kill -s KILL 0"]).process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self { leader: command.spawn()? })
    }
}

impl Drop for Group {
    /// Waiting closes the leader's input first.
    fn drop(&mut self) {
        let _ = self.leader.wait();
    }
}

/// The program's standard input and output. They are a socket, because a pipe has no timeouts.
struct Wire {
    socket: UnixStream,
    deadline: Instant,
}

impl Wire {
    fn time_left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

impl Read for Wire {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(self.time_left()?))?;
        self.socket.read(bytes)
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(self.time_left()?))?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The last bytes of a stream, which a thread keeps draining so that its writer never blocks.
struct Tail {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Tail {
    fn follow(mut stream: io::PipeReader) -> io::Result<Self> {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let shared = Arc::clone(&bytes);
        let reader = thread::Builder::new().spawn(move || {
            let mut chunk = [0; 8192];
            while let Ok(count @ 1..) = stream.read(&mut chunk) {
                let mut kept = shared.lock().unwrap_or_else(PoisonError::into_inner);
                kept.extend_from_slice(&chunk[..count]);
                let excess = kept.len().saturating_sub(KEPT_STDERR_BYTES);
                kept.drain(..excess);
            }
        })?;
        Ok(Self { bytes, reader })
    }

    /// Waits a little for the stream's end, which a process that left the group may withhold.
    fn text(&self) -> String {
        poll(GRACE, || self.reader.is_finished().then_some(()));
        let kept = self.bytes.lock().unwrap_or_else(PoisonError::into_inner);
        String::from_utf8_lossy(&kept).trim().into()
    }
}
