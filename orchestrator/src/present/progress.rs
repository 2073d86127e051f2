//! Shows a run as it happens, on standard error, and warns if it cannot keep time.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use console::{Alignment, pad_str, style};
use indicatif::{ProgressBar, ProgressStyle};

use super::live_sessions::{LiveSessions, SessionSnapshot};
use crate::results::OVERLOAD_LAG_MS;
use crate::support::output::{self, BARS, printable, span};

const REFRESH: Duration = Duration::from_millis(200);
/// How often a log that is not a terminal gets a line.
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);
const MAX_ROWS: usize = 12;
/// Enough sessions to judge progress and overload by, and few enough to read five times a second.
const MAX_SAMPLED: usize = 256;
const BAR_STEPS: u64 = 1000;

/// What a session is expected to take, for judging how far along the running ones are.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    pub(crate) session_s: f64,
    pub(crate) buffer_s: f64,
}

/// The display lasts until this is dropped.
pub(crate) struct Progress {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Progress {
    pub(crate) fn show(live_sessions: Arc<LiveSessions>, scale: Scale) -> Self {
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            let mut display = Display::new(live_sessions, scale);
            while stopped.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                display.refresh();
            }
            display.bar.finish_and_clear();
        });
        Self { stop, thread: Some(thread) }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Display {
    live_sessions: Arc<LiveSessions>,
    scale: Scale,
    bar: ProgressBar,
    started: Instant,
    ended_at_start: usize,
    last_plain_line: Instant,
    has_warned: bool,
}

impl Display {
    fn new(live_sessions: Arc<LiveSessions>, scale: Scale) -> Self {
        let look = ProgressStyle::with_template("{prefix}{bar:30.cyan/dim} {percent:>3}%  {msg}")
            .expect("the template is valid");
        let bar = BARS.add(ProgressBar::new(BAR_STEPS).with_style(look.progress_chars("━╸─")));
        let now = Instant::now();
        Self {
            ended_at_start: live_sessions.ended_count(),
            live_sessions,
            scale,
            bar,
            started: now,
            last_plain_line: now,
            has_warned: false,
        }
    }

    fn refresh(&mut self) {
        let snapshots = self.live_sessions.snapshots(MAX_SAMPLED);
        self.warn_of_overload(&snapshots);

        let part_done = |seen: &SessionSnapshot| {
            seen.reading.map_or(0.0, |now| {
                (now.elapsed_s - now.rebuffer_s - now.startup_s) / self.scale.session_s
            })
        };
        let mean_part = snapshots.iter().map(|seen| part_done(seen).clamp(0.0, 1.0)).sum::<f64>()
            / snapshots.len().max(1) as f64;
        let (running, ended, total) = (
            self.live_sessions.running_count(),
            self.live_sessions.ended_count(),
            self.live_sessions.session_count,
        );
        let done = ended as f64 + running as f64 * mean_part;
        let rate = (done - self.ended_at_start as f64) / self.started.elapsed().as_secs_f64();
        // Next to no progress would promise years.
        let left = if done - self.ended_at_start as f64 > 0.01 {
            format!(", {} left", span((total as f64 - done).max(0.0) / rate))
        } else {
            String::new()
        };
        let status = format!("{ended} of {total} sessions done{left}");

        if std::io::stderr().is_terminal() {
            self.bar.set_prefix(self.rows(&snapshots, running));
            self.bar.set_message(status);
            self.bar.set_position((done / total.max(1) as f64 * BAR_STEPS as f64) as u64);
        } else if self.last_plain_line.elapsed() >= PLAIN_INTERVAL {
            self.last_plain_line = Instant::now();
            output::note(status);
        }
    }

    fn warn_of_overload(&mut self, snapshots: &[SessionSnapshot]) {
        let lag_ms = snapshots
            .iter()
            .filter_map(|seen| seen.link)
            .map(|link| link.lag_s * 1e3)
            .fold(0.0, f64::max);
        if lag_ms > OVERLOAD_LAG_MS && !std::mem::replace(&mut self.has_warned, true) {
            output::warn(format!(
                "this run is not keeping time: a link lags by {lag_ms:.0} ms; if that lasts, its rows are marked overloaded; lower --speed or --jobs"
            ));
        }
    }

    fn rows(&self, snapshots: &[SessionSnapshot], running: usize) -> String {
        if snapshots.is_empty() {
            return String::new();
        }
        let heading = format!(
            "{:<20} {:<14} {:>8} {:>8}  {:<17} stalls",
            "network", "abr", "capacity", "bitrate", "buffer"
        );
        let mut lines = vec![style(heading).bold().for_stderr().to_string()];
        lines.extend(snapshots.iter().take(MAX_ROWS).map(|seen| self.row(seen)));
        lines.extend((running > MAX_ROWS).then(|| format!("and {} more", running - MAX_ROWS)));
        lines.join("\n") + "\n"
    }

    fn row(&self, seen: &SessionSnapshot) -> String {
        let now = seen.reading.unwrap_or_default();
        let fit = |text: &str, width| {
            pad_str(&printable(text), width, Alignment::Left, Some("…")).into_owned()
        };
        let mbps = |bps: f64| format!("{:.2} M", bps / 1e6);
        let filled = (now.buffer_s / self.scale.buffer_s * 10.0).round().min(10.0) as usize;
        let mark = if now.is_estimate { " estimated" } else { "" };
        let stalls =
            style(format!("{} ({:.1} s){mark}", now.rebuffers, now.rebuffer_s)).for_stderr();
        format!(
            "{} {} {:>8} {:>8}  {}{} {:>4.1} s {}",
            fit(&seen.network, 20),
            fit(&seen.abr, 14),
            seen.link.map_or_else(|| "-".into(), |link| mbps(link.capacity_bps)),
            mbps(now.bitrate_bps),
            style("█".repeat(filled)).green().for_stderr(),
            style("░".repeat(10 - filled)).dim().for_stderr(),
            now.buffer_s,
            if now.rebuffers > 0 { stalls.red() } else { stalls },
        )
    }
}
