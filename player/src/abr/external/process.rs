//! A running plug-in. Whatever it does, every wait for it and all that is kept of it are bounded.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use testbed_system::Process;

use super::answers;
use super::conversation::Peer;
use super::program::Program;
use super::questions::Question;
use crate::abr::AbrError;

const MAX_LINE_BYTES: usize = 4096;
/// How much of a bad answer an error quotes.
const QUOTED_CHARS: usize = 200;
/// How long a program that is ending may take over it.
const GRACE: Duration = Duration::from_secs(1);

pub(super) struct PlugIn {
    process: Process,
    channel: BufReader<TimedSocket>,
    timeout: Duration,
}

impl PlugIn {
    pub(super) fn start(program: &Program, timeout: Duration) -> Result<Self, AbrError> {
        Self::spawn(program, timeout)
            .map_err(|error| AbrError(format!("cannot start {}: {error}", program.path.display())))
    }

    fn spawn(program: &Program, timeout: Duration) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        let mut command = program.command();
        command.stdin(OwnedFd::from(theirs.try_clone()?)).stdout(OwnedFd::from(theirs));
        let process = Process::start(command, None)?;
        let channel = BufReader::new(TimedSocket { socket, deadline: Instant::now() });
        Ok(Self { process, channel, timeout })
    }

    /// Sends a line and returns the line that answers it, or else what the program did instead.
    fn exchange(&mut self, question: &str) -> Result<String, String> {
        let channel = self.channel.get_mut();
        channel.deadline = Instant::now() + self.timeout;
        if let Err(error) = channel.write_all(format!("{question}\n").as_bytes()) {
            return Err(self.diagnose(&error, "did not read its input", "read every line"));
        }
        let mut line = Vec::new();
        let error =
            match (&mut self.channel).take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut line) {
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
        match self.process.exit_within(if is_late { Duration::ZERO } else { GRACE }) {
            Some(status) => format!("ended ({status})"),
            None if is_late => {
                let timeout_s = self.timeout.as_secs_f64();
                format!("{lapse} within {timeout_s} s ({mend}, or raise `timeout`)")
            }
            None => "closed its standard input and output".into(),
        }
    }
}

impl Peer for PlugIn {
    /// Any failure ends the program, so that the error can hold all that it wrote.
    fn ask<Answer: DeserializeOwned, T>(
        &mut self,
        question: &Question<'_>,
        accept: impl FnOnce(Answer) -> Result<T, String>,
    ) -> Result<T, AbrError> {
        let understand = |line: String| {
            answers::parse(&line).and_then(accept).map_err(|fault| {
                let quoted: String = line.trim_end().chars().take(QUOTED_CHARS).collect();
                format!("answered `{quoted}`: {fault}")
            })
        };
        let line = serde_json::to_string(question).map_err(|error| AbrError(error.to_string()))?;
        self.exchange(&line).and_then(understand).map_err(|cause| {
            let stderr = match self.process.kill_for_stderr() {
                text if text.is_empty() => "its standard error is empty".into(),
                text => format!("its standard error ends:\n{text}"),
            };
            AbrError(format!("asked to `{}`, the plug-in {cause}; {stderr}", question.kind()))
        })
    }

    /// Ends the program's input, lets it save its work, and kills what is left.
    fn hang_up(&mut self) {
        let _ = self.channel.get_ref().socket.shutdown(Shutdown::Write);
        self.process.exit_within(GRACE);
        self.process.kill();
    }
}

/// The program's standard input and output. They are a socket, because a pipe has no timeouts.
struct TimedSocket {
    socket: UnixStream,
    deadline: Instant,
}

impl TimedSocket {
    fn time_left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

impl Read for TimedSocket {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(self.time_left()?))?;
        self.socket.read(bytes)
    }
}

impl Write for TimedSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(self.time_left()?))?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
