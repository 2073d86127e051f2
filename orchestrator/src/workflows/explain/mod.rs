//! Explains one session of a stored run, and writes its page.

mod evidence;
mod inputs;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use evidence::{Evidence, Requests};
pub(crate) use inputs::Named;

use crate::analysis::explain::{Capacity, Cause, Outlook, Passage, Setting, Start, Wait};
use crate::experiment::matrix::Cell;
use crate::present::explanation::{Basis, Case, Explanation, Finding, Method};
use crate::present::report;
use crate::results::{self, Engine, Row, SessionResult, Status, StoredRun};
use crate::simulate::replay;
use crate::support::output;

/// A start-up that is longer than this is explained like a stall.
const SLOW_STARTUP_S: f64 = 2.0;

/// The words, and the page if there are requests to draw and the folder can be written.
/// `max_told` is how many stalls are told in full.
pub(crate) fn explain(
    run: &StoredRun,
    row: &Row,
    named: &Named,
    max_told: usize,
) -> Result<(Explanation, Option<PathBuf>)> {
    let setting = Setting::of(&run.manifest, row);
    let is_simulated = run.manifest.engine == Engine::Sim;
    let stored = Requests::stored(run, row)?;
    if stored.is_none() && (!is_simulated || row.downloaded_bytes.is_none()) {
        ensure!(
            row.status == Status::Failed || row.segments.unwrap_or(0) == 0,
            "the requests of {} were not logged, and a live run cannot be replayed; run it again with --segments",
            row.describe()
        );
        return Ok((Explanation::of_row(row), None));
    }

    // A log that shows no wait needs no scenario, and so no plug-in is started for it.
    let is_logged = stored.is_some();
    let is_quick = row.startup_s.is_some_and(|it| it <= SLOW_STARTUP_S);
    let is_smooth = row.status == Status::Ok && row.rebuffer_count == Some(0) && is_quick;
    let matrix = (!(is_logged && is_smooth)).then(|| inputs::matrix(run, named));
    let Evidence { requests, cell, is_replayed, hindrance } =
        Evidence::gather(run, row, stored, matrix.as_ref(), named)?;

    let (log, rivals) = requests.logs()?;
    let capacity = match cell {
        Some(cell) => Some(Capacity::new(cell.network.trace.clone(), f64::INFINITY)),
        None => evidence::stored_capacity(run, row, &log)?,
    };
    let video = cell.as_ref().map(|cell| &*cell.video_of(row.player).content);
    let simulator = cell.filter(|_| is_replayed);
    let lowest = |start: Start| match &simulator {
        Some(cell) => {
            Some(Outlook::simulated(replay::on_lowest_rung(cell, row.player, start.at_s), &setting))
        }
        None => Outlook::estimated(start, (row, &log), &setting, capacity.as_ref()?, video),
    };
    let finding = |wait| {
        let link = Passage::of(&wait, &log, &rivals, capacity.as_ref());
        Finding {
            cause: Cause::of(&wait, &link, &setting),
            wait,
            link,
            is_told: false,
            lowest: None,
        }
    };
    let is_slow = |wait: &Wait<'_>| wait.is_open || wait.length_s() > SLOW_STARTUP_S;
    let startup = Wait::startup(row, &log, &setting).filter(is_slow).map(finding);
    let mut stalls: Vec<_> = Wait::stalls(row, &log, &setting).into_iter().map(finding).collect();

    let mut longest: Vec<_> = stalls.iter_mut().collect();
    longest.sort_by(|a, b| b.wait.length_s().total_cmp(&a.wait.length_s()));
    longest.into_par_iter().take(max_told).for_each(|stall| {
        stall.is_told = true;
        stall.lowest = stall.wait.video.first().and_then(|it| {
            let (at_s, buffer_s) = (it.requested_s, Some(it.buffer_before_s));
            lowest(Start { at_s, segment: it.segment, buffer_s })
        });
    });
    let has_waits = startup.is_some() || !stalls.is_empty();
    let start = Start { at_s: setting.start_s, segment: 0, buffer_s: None };
    let explanation = Explanation::of(&Case {
        row,
        setting,
        lowest: has_waits.then(|| lowest(start)).flatten(),
        startup,
        stalls,
        basis: Basis {
            engine: run.manifest.engine,
            is_logged,
            logs_forecasts: is_replayed || run.logs_forecasts(row.session),
            method: match (simulator, video) {
                (Some(_), _) => Method::Simulation,
                (None, Some(video)) if video.has_sizes() => Method::RealSizes,
                (None, _) => Method::NominalSizes,
            },
            has_stored_capacity: cell.is_none() && capacity.is_some(),
            hindrance,
        },
    });

    let replay = simulator.filter(|_| !is_logged).map(|cell| (cell, requests.own));
    let page = write_page(run, row, replay, &explanation);
    let page = page.inspect_err(|error| output::warn(format!("{error:#}; there is no timeline")));
    Ok((explanation, page.ok()))
}

/// A replay's log is drawn from a scratch folder, so that the run's own stays as it was made.
fn write_page(
    run: &StoredRun,
    row: &Row,
    replay: Option<(Cell<'_>, Vec<results::RequestRow>)>,
    explanation: &Explanation,
) -> Result<PathBuf> {
    let mut alone =
        StoredRun { dir: run.dir.clone(), manifest: run.manifest.clone(), rows: vec![row.clone()] };
    let mut scratch = None;
    if let Some((cell, requests)) = replay {
        alone.dir = scratch.insert(tempfile::tempdir()?).path().into();
        results::write_capacity(&alone.dir, cell.network_index, &cell.network.trace)?;
        results::write_logs(&alone.dir, &SessionResult::new(row.clone(), requests))?;
    }
    let path = run.dir.join(format!("session-{}.html", row.session));
    report::write_session(&path, &alone, &explanation.title, explanation)?;
    Ok(path)
}
