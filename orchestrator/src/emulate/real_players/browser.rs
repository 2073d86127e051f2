//! A player in headless Chromium, on a page that reports what its video element does.

use std::ffi::OsString;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderValue};
use http::{Request, Response};
use http_body_util::{BodyExt, Limited};
use serde::Deserialize;
use serde_json::{Value, json};
use testbed_player::manifest::Stream;
use testbed_proxy::{Body, Handler, Trace, full_body, handler_fn};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::logs::SessionLogs;
use super::needs;
use super::process::Process;
use super::setback::{Idleness, Setback};
use crate::emulate::cmcd::{Playhead, Session, State, Viewing};
use crate::experiment::matrix::Cell;
use crate::experiment::scenario::NamedVideo;
use crate::experiment::scenario::real_player::{Library, RealPlayer};
use crate::results::Row;
use crate::support::output;

/// The page's own files and reports are under this path, which is off the link.
const PAGE: &str = "/.page/";
const HTML: &str = r#"<!doctype html><link rel="icon" href="data:,"><video muted></video>
<script src="library.js"></script><script src="page.js"></script>"#;
const SCRIPT: &str = concat!(
    include_str!("settings.js"),
    include_str!("live.js"),
    include_str!("players.js"),
    include_str!("page.js")
);
/// A request that would go round the link fails instead.
const POLICY: &str = "connect-src 'self' blob: data:; media-src 'self' blob: data:";
/// A player need not fetch a last sliver.
const MAX_UNSCORED_S: f64 = 0.999;
const MAX_REPORT_BYTES: usize = 64 << 10;
const START_TIMEOUT: Duration = Duration::from_secs(120);
/// The page reports four times a second.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(60);
/// A playhead that loses more than this with no event to say why has been starved of CPU.
const MAX_UNEXPLAINED_S: f64 = 0.5;
const MAX_UNEXPLAINED_SHARE: f64 = 0.01;
/// The step and the ceiling of `navigator.connection.downlink`.
const DOWNLINK_STEP_BPS: f64 = 25e3;
const MAX_DOWNLINK_BPS: f64 = 10e6;

const FLAGS: &[&str] = &[
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--mute-audio",
    "--autoplay-policy=no-user-gesture-required",
    "--disable-background-timer-throttling",
    "--disable-renderer-backgrounding",
    "--disable-backgrounding-occluded-windows",
    "--password-store=basic",
    "--use-mock-keychain",
    "--disable-breakpad",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// Positions in a live stream.
pub(super) trait LiveTimes: Send + Sync {
    /// The edge as it is now.
    fn edge_s(&self) -> Option<f64>;

    /// Where a segment begins. A page names none if it reports these positions itself.
    fn start_s(&self, _: &Landmark) -> Option<f64> {
        None
    }
}

/// A segment, and where the player has put it. It ties the page's positions to the live stream's.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Landmark {
    pub(super) url: String,
    pub(super) first_byte: u64,
    start_s: f64,
}

/// What the page sends at each event, and four times a second.
#[derive(Clone, Debug, Default, Deserialize)]
struct Report {
    sequence: u64,
    /// On the page's clock.
    at_s: f64,
    phase: Phase,
    buffer_s: f64,
    /// Once playback has begun. It is in the live stream's own times, unless there is a landmark.
    position_s: Option<f64>,
    landmark: Option<Landmark>,
    playback_rate: f64,
    /// The mean of what the player says its latency is, if it measures from the same edge.
    own_latency_s: Option<f64>,
    /// The time since playback began, less what it took to play what the playhead has played.
    lost_s: f64,
    /// Video that the playhead jumped over.
    skipped_s: f64,
    setback: Option<Setback>,
    error: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Phase {
    #[default]
    Loading,
    Ready,
    Starting,
    Playing,
    Stalled,
    Ended,
    Failed,
}

pub(super) struct Browser {
    latest: watch::Receiver<Report>,
    go: CancellationToken,
    session: Session,
    sends_cmcd: bool,
}

/// The server's side of the page.
struct Page {
    library: Bytes,
    plan: Bytes,
    session: Session,
    times: Option<Arc<dyn LiveTimes>>,
    latest: watch::Sender<Report>,
    go: CancellationToken,
}

impl Browser {
    /// What the page is to do.
    pub(super) fn plan(
        real_player: &RealPlayer,
        cell: &Cell<'_>,
        player: usize,
        manifest_url: &str,
    ) -> Value {
        let video = &cell.video_of(player).content;
        let source = &cell.video_of(player).source;
        let live = cell.video_of(player).live.map(|live| {
            json!({
                "target_latency_s": live.target_latency_s,
                "min_rate": live.min_rate,
                "max_rate": live.max_rate,
                "max_drift_s": live.max_drift_s,
                "chunk_s": source.chunk_s(),
                "is_real": source.real_live().is_some(),
            })
        });
        json!({
            "live": live,
            "player": real_player.describe(),
            "url": manifest_url,
            "duration_s": video.duration_s(),
            "gaps_s": source.stream().map_or(0.0, Stream::gaps_s),
            "segment_s": video.typical_segment_s(),
            "max_buffer_s": cell.max_buffer_s(player),
            "downlink_mbps": downlink_bps(&cell.network.trace, cell.start_s(player)) / 1e6,
        })
    }

    /// A browser not yet open, and `site` with its page added.
    pub(super) fn new(
        library: &Library,
        plan: &Value,
        session: Session,
        times: Option<Arc<dyn LiveTimes>>,
        site: Handler,
    ) -> Result<(Self, Handler)> {
        let (sender, latest) = watch::channel(Report::default());
        let go = CancellationToken::new();
        let page = Arc::new(Page {
            library: std::fs::read(needs::script_path(library)?)?.into(),
            plan: plan.to_string().into(),
            session: session.clone(),
            times,
            latest: sender,
            go: go.clone(),
        });
        let handler = handler_fn(move |request| {
            let (page, site) = (Arc::clone(&page), site.clone());
            async move { page.answer(request, site).await }
        });
        Ok((Self { latest, go, session, sends_cmcd: !plan["player"]["cmcd"].is_null() }, handler))
    }

    /// Starts Chromium, and waits until the player is loaded and configured.
    pub(super) async fn open(&mut self, process: &mut Process, root: &str) -> Result<()> {
        let mut profile = OsString::from("--user-data-dir=");
        profile.push(process.folder().join("profile"));
        let mut command = Command::new(needs::chromium()?);
        command.args(FLAGS).arg(profile);
        // Chromium refuses to run as root with its sandbox.
        command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        // It keeps a socket, caches and crash reports outside its profile.
        command.envs(
            ["TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"].map(|name| (name, process.folder())),
        );
        command.arg(format!("{root}{PAGE}"));
        process.start(command)?;
        self.reach(Phase::Ready, process, START_TIMEOUT).await
    }

    pub(super) async fn play(&mut self, process: &mut Process) -> Result<()> {
        self.go.cancel();
        self.reach(Phase::Ended, process, SILENCE_TIMEOUT).await
    }

    async fn reach(
        &mut self,
        wanted: Phase,
        process: &mut Process,
        patience: Duration,
    ) -> Result<()> {
        let mut idleness = Idleness::default();
        loop {
            tokio::select! {
                changed = tokio::time::timeout(patience, self.latest.changed()) => {
                    changed.ok().with_context(|| format!("the page was silent for {patience:?}"))??;
                }
                status = process.exit() => bail!("Chromium exited ({})", process.exit_report(status?)),
            }
            let report = self.latest.borrow_and_update().clone();
            let last_seen_s = self.session.journal().last_seen_s(self.session.now_s());
            idleness.note(matches!(report.phase, Phase::Starting | Phase::Stalled), last_seen_s);
            if let Some(error) = &report.error {
                bail!("{error}");
            } else if report.phase == wanted {
                return Ok(());
            } else if let Some(setback) = report.setback.filter(|it| idleness.shows_fatal(it)) {
                bail!("{}", setback.reason);
            }
        }
    }

    /// Refuses a session that ended early, or that an error sent to addresses that the ladder lacks,
    /// such as a mirror's. It would be scored on the other segments alone.
    pub(super) fn check_whole(&self, scored_s: f64, video: &NamedVideo) -> Result<()> {
        let (report, whole_s) = (self.latest.borrow(), video.content.duration_s());
        if scored_s + report.skipped_s.max(0.0) + MAX_UNSCORED_S >= whole_s {
            return Ok(());
        }
        let start = match &report.setback {
            Some(Setback { reason, .. }) => format!("{reason}; it played on"),
            None if video.source.real_live().is_some() => {
                "it ended, perhaps with the live stream".into()
            }
            None => "it ended".into(),
        };
        bail!(
            "{start}, but only {scored_s:.1} s of {whole_s:.1} s came from the ladder's addresses, so it cannot be scored"
        )
    }

    pub(super) fn viewing(SessionLogs { observed, .. }: &SessionLogs) -> Viewing {
        let mut viewing = observed.journal().reported_viewing(observed.now_s());
        viewing.source = "video element";
        viewing
    }

    /// Holds the element's events against its playhead, and against the player's CMCD if it is on.
    pub(super) fn cross_check(&self, row: &Row, SessionLogs { reported, .. }: &SessionLogs) {
        let Report { lost_s, skipped_s, at_s, phase, setback, own_latency_s, .. } =
            self.latest.borrow().clone();
        let Some(rebuffer_s) = row.rebuffer_s.filter(|_| phase == Phase::Ended) else { return };
        let both = format!(
            "{} rebuffered {rebuffer_s:.2} s by the video element's events, {lost_s:.2} s by its playhead",
            row.describe()
        );
        if self.sends_cmcd {
            let viewing = reported.journal().viewing(reported.now_s());
            output::note(format!("{both}, {:.2} s by {}", viewing.rebuffer_s(), viewing.source));
        }
        if let Some((latency_s, own_s)) = row.latency_s.zip(own_latency_s) {
            output::note(format!(
                "{} was behind the edge {latency_s:.2} s by its playhead, {own_s:.2} s by its own account",
                row.describe()
            ));
        }
        if let Some(Setback { reason, .. }) = setback {
            output::warn(format!("{} played through an error: {reason}", row.describe()));
        }
        if skipped_s > MAX_UNEXPLAINED_S {
            output::warn(format!(
                "{} skipped {skipped_s:.2} s of the video, which no score counts against it",
                row.describe()
            ));
        }
        if lost_s - rebuffer_s > MAX_UNEXPLAINED_S.max(at_s * MAX_UNEXPLAINED_SHARE) {
            output::warn(format!(
                "{both}; the browser may have been short of CPU, so lower --jobs"
            ));
        }
    }
}

/// What a browser that knew the link would say of it: its rate over the player's first second.
fn downlink_bps(trace: &Trace, start_s: f64) -> f64 {
    let rate_bps = (trace.carried_bytes(start_s + 1.0) - trace.carried_bytes(start_s)) * 8.0;
    let rounded_bps = (rate_bps / DOWNLINK_STEP_BPS).round() * DOWNLINK_STEP_BPS;
    // Shaka takes 0 to mean that the browser does not know.
    rounded_bps.clamp(DOWNLINK_STEP_BPS, MAX_DOWNLINK_BPS)
}

impl Page {
    async fn answer(&self, request: Request<Body>, site: Handler) -> Response<Body> {
        let (content_type, content) = match request.uri().path().strip_prefix(PAGE) {
            Some("") => ("text/html; charset=utf-8", HTML.into()),
            Some("page.js") => ("text/javascript", SCRIPT.into()),
            Some("library.js") => ("text/javascript", self.library.clone()),
            Some("plan") => ("application/json", self.plan.clone()),
            Some("go") => {
                self.go.cancelled().await;
                ("text/plain", Bytes::new())
            }
            Some("report") => {
                let body = Limited::new(request.into_body(), MAX_REPORT_BYTES).collect().await;
                let report =
                    body.ok().and_then(|body| serde_json::from_slice(&body.to_bytes()).ok());
                report.into_iter().for_each(|report| self.take(report));
                ("text/plain", Bytes::new())
            }
            _ => {
                let Ok(response) = site.oneshot(request).await;
                return response;
            }
        };
        let mut response = Response::new(full_body(content));
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
        response.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
        response
    }

    fn position_s(&self, report: &Report) -> Option<f64> {
        let Some(landmark) = &report.landmark else { return report.position_s };
        Some(report.position_s? - landmark.start_s + self.times.as_ref()?.start_s(landmark)?)
    }

    fn take(&self, report: Report) {
        let state = match report.phase {
            Phase::Loading | Phase::Ready => None,
            Phase::Starting => Some(State::Starting),
            Phase::Playing => Some(State::Playing),
            Phase::Stalled => Some(State::Rebuffering),
            Phase::Ended => Some(State::Ended),
            Phase::Failed => Some(State::Failed),
        };
        let is_change = report.phase != self.latest.borrow().phase;
        let position_s = self.position_s(&report);
        let edge_s = self.times.as_ref().and_then(|times| times.edge_s());
        let (mut journal, now_s) = (self.session.journal(), self.session.now_s());
        journal.set_buffer(now_s, report.buffer_s);
        if let Some((edge_s, position_s)) = edge_s.zip(position_s) {
            let rate = (report.phase == Phase::Playing).then_some(report.playback_rate);
            journal.set_playhead(now_s, edge_s, Playhead { at_s: report.at_s, position_s, rate });
        }
        if let Some(state) = state.filter(|_| is_change) {
            journal.set_state(now_s, report.at_s, report.sequence, state);
        }
        self.latest.send_replace(report);
    }
}

#[cfg(test)]
mod tests {
    use testbed_proxy::Step;

    use super::*;

    #[test]
    fn the_browser_is_told_the_links_rate_when_its_player_starts() {
        let step = |bandwidth_bps| Step { duration_s: 1.0, bandwidth_bps, rtt_s: 0.0 };
        let trace = Trace::new([2.01e6, 0.0, 50e6].map(step)).unwrap();
        let told_bps = [0.0, 0.5, 1.0, 2.0].map(|start_s| downlink_bps(&trace, start_s));
        assert_eq!(told_bps, [2e6, 1e6, 25e3, 10e6]);
    }
}
