//! Shows a run as it happens, on standard error, and warns if it cannot keep time.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use console::style;
use indicatif::{ProgressBar, ProgressStyle};

use super::fit;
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
const GAUGE_CELLS: usize = 6;
const BUFFER_WIDTH: usize = GAUGE_CELLS + " 25.0 s".len();
/// It has room for ten stalls and 99 s, so that names seldom change as the figures grow.
const USUAL_FIGURES_WIDTH: usize = 44;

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
        let look = ProgressStyle::with_template("{prefix}{bar:20.cyan/dim} {percent:>3}%  {msg}")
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
            self.bar.set_prefix(rows(&snapshots, running, self.scale));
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
}

/// A line for each of the first sessions. The names get the room that the figures leave.
fn rows(snapshots: &[SessionSnapshot], running: usize, scale: Scale) -> String {
    if snapshots.is_empty() {
        return String::new();
    }
    let shown = &snapshots[..snapshots.len().min(MAX_ROWS)];
    let heading = format!("{:>8} {:>8}  {:<BUFFER_WIDTH$} stalls", "capacity", "bitrate", "buffer");
    let figures: Vec<String> = shown.iter().map(|seen| figures(seen, scale)).collect();
    let room = fit::WIDTH.saturating_sub(fit::widest(&figures).max(USUAL_FIGURES_WIDTH) + 2);

    let networks: Vec<String> = shown.iter().map(|seen| printable(&seen.network)).collect();
    let abrs: Vec<String> = shown.iter().map(|seen| printable(&seen.abr)).collect();
    let [network_need, abr_need] = [fit::widest(&networks).max(7), fit::widest(&abrs).max(3)];
    let abr_width = abr_need.min((room / 2).max(room.saturating_sub(network_need)));
    let network_width = network_need.min(room - abr_width);
    let line = |network: &str, abr: &str, figures: &str| {
        format!("{} {} {figures}", fit::padded(network, network_width), fit::padded(abr, abr_width))
    };
    let names =
        fit::distinct(&networks, network_width).into_iter().zip(fit::distinct(&abrs, abr_width));

    let mut lines = vec![style(line("network", "abr", &heading)).bold().for_stderr().to_string()];
    lines.extend(names.zip(&figures).map(|((network, abr), it)| line(&network, &abr, it)));
    lines.extend((running > MAX_ROWS).then(|| format!("and {} more", running - MAX_ROWS)));
    if shown.iter().any(|seen| seen.reading.is_some_and(|now| now.is_estimate)) {
        lines.push("~ marks stalls that are estimated".into());
    }
    lines.join("\n") + "\n"
}

fn figures(seen: &SessionSnapshot, scale: Scale) -> String {
    let now = seen.reading.unwrap_or_default();
    let mbps = |bps: f64| format!("{:.*} M", if bps < 1e8 { 2 } else { 0 }, bps / 1e6);
    let filled =
        ((now.buffer_s / scale.buffer_s * GAUGE_CELLS as f64).round() as usize).min(GAUGE_CELLS);
    let mark = if now.is_estimate { "~" } else { "" };
    let stalls = style(format!("{mark}{} ({:.1} s)", now.rebuffers, now.rebuffer_s)).for_stderr();
    format!(
        "{:>8} {:>8}  {}{} {:>4.*} s {}",
        seen.link.map_or_else(|| "-".into(), |link| mbps(link.capacity_bps)),
        mbps(now.bitrate_bps),
        style("█".repeat(filled)).green().for_stderr(),
        style("░".repeat(GAUGE_CELLS - filled)).dim().for_stderr(),
        usize::from(now.buffer_s < 99.95),
        now.buffer_s,
        if now.rebuffers > 0 { stalls.red() } else { stalls },
    )
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn rows_fit_and_tell_long_names_apart() {
        let snapshot = |session: usize| {
            let mut seen = SessionSnapshot {
                session,
                network: format!("dashif-7 (rtt={}ms loss=1% queue=100)", 80 + session / 3),
                abr: format!("bola-u(gamma_p={}.5 low_buffer=10s)", session % 3),
                reading: None,
                link: None,
                labels_link: false,
            };
            let now = seen.reading.get_or_insert_default();
            (now.buffer_s, now.bitrate_bps, now.is_estimate) = (1800.0, 2e9, true);
            (now.rebuffers, now.rebuffer_s) = (1234, 12345.6);
            seen
        };
        let snapshots: Vec<_> = (0..20).map(snapshot).collect();
        let text = rows(&snapshots, 20, Scale { session_s: 60.0, buffer_s: 25.0 });
        assert!(fit::widest(text.lines()) <= fit::WIDTH, "{text}");
        let sessions: HashSet<_> =
            text.lines().filter(|it| it.contains("~1234 (12345.6 s)")).collect();
        assert_eq!(sessions.len(), MAX_ROWS, "{text}");
    }
}
