//! Gathers a session's requests and its link, from the run's folder or from a replay.

use anyhow::{Context, Result, anyhow};
use testbed_proxy::{Step, Trace};

use super::inputs::{self, Named};
use crate::analysis::explain::{Capacity, Log};
use crate::experiment::matrix::{Cell, Matrix};
use crate::results::{Engine, RequestRow, Row, StoredRun};
use crate::simulate::replay;
use crate::workflows::run::check;

pub(super) struct Evidence<'a> {
    pub(super) requests: Requests,
    /// If the scenario was found, and is the same.
    pub(super) cell: Option<Cell<'a>>,
    pub(super) is_replayed: bool,
    /// Why there is no cell, or no replay of a simulated one.
    pub(super) hindrance: Option<String>,
}

impl<'a> Evidence<'a> {
    /// With a log, a recorded scenario that cannot be used only costs exactness.
    pub(super) fn gather(
        run: &StoredRun,
        row: &Row,
        stored: Option<Requests>,
        matrix: Option<&'a Result<Matrix>>,
        named: &Named,
    ) -> Result<Self> {
        let mut cell = None;
        let replay = |matrix: &'a Result<Matrix>| {
            let matrix = matrix.as_ref().map_err(|error| anyhow!("{error:#}"))?;
            let cell = cell.insert(inputs::cell_of(matrix, row)?);
            if run.manifest.engine == Engine::Live {
                return Ok(None);
            }
            check(matrix, Engine::Sim)?;
            Requests::replayed(run, row, cell, named).map(Some)
        };
        let replayed = matrix.map_or(Ok(None), replay);
        let is_named = named.file.is_some() || !named.set.is_empty();
        let unreplayable = || format!("session {} has no log, and cannot be replayed", row.session);
        match (replayed, stored) {
            (Ok(replayed), stored) => {
                let is_replayed = replayed.is_some();
                let requests = replayed.or(stored).with_context(unreplayable)?;
                Ok(Self { requests, cell, is_replayed, hindrance: None })
            }
            (Err(error), None) => Err(error.context(unreplayable())),
            (Err(error), Some(_)) if is_named && cell.is_none() => Err(error),
            (Err(error), Some(requests)) => Ok(Self {
                requests,
                cell,
                is_replayed: false,
                hindrance: Some(format!("{error:#}")),
            }),
        }
    }
}

/// The requests of each player on a link.
pub(super) struct Requests {
    pub(super) own: Vec<RequestRow>,
    pub(super) rivals: Vec<Vec<RequestRow>>,
}

impl Requests {
    pub(super) fn stored(run: &StoredRun, row: &Row) -> Result<Option<Self>> {
        let Some(own) = run.requests(row.session)? else { return Ok(None) };
        let rivals = on_link(run, row).filter(|other| other.session != row.session);
        let rivals = rivals.filter_map(|other| run.requests(other.session).transpose());
        Ok(Some(Self { own, rivals: rivals.collect::<Result<_>>()? }))
    }

    /// It is refused unless every player on the link ends as it did in the run.
    fn replayed(run: &StoredRun, row: &Row, cell: &Cell<'_>, named: &Named) -> Result<Self> {
        inputs::announce_commands(cell, named)?;
        let results = replay::as_it_was(cell);
        for (stored, replayed) in
            on_link(run, row).filter_map(|it| Some((it, results.get(it.player)?)))
        {
            inputs::check_replay(run, stored, &replayed.row)?;
        }
        let mut rivals: Vec<_> = results.into_iter().map(|result| result.requests).collect();
        Ok(Self { own: rivals.remove(row.player), rivals })
    }

    pub(super) fn logs(&self) -> Result<(Log, Vec<Log>)> {
        let log = |requests: &Vec<RequestRow>| {
            Log::new(requests.clone()).context("a log under segments/ is damaged; remove it")
        };
        Ok((log(&self.own)?, self.rivals.iter().map(log).collect::<Result<_>>()?))
    }
}

fn on_link<'a>(run: &'a StoredRun, row: &Row) -> impl Iterator<Item = &'a Row> {
    let link_of = |row: &Row| row.session.wrapping_sub(row.player);
    let link = link_of(row);
    run.rows.iter().filter(move |other| link_of(other) == link)
}

/// The capacity that was stored for drawing, with the round trip that the player saw.
pub(super) fn stored_capacity(run: &StoredRun, row: &Row, log: &Log) -> Result<Option<Capacity>> {
    let rtt_s = log.round_trip_s();
    let steps = run.capacity(&row.network)?.into_iter().flatten().map(|it| Step {
        duration_s: it.duration_s,
        bandwidth_bps: it.bandwidth_kbps * 1e3,
        rtt_s,
    });
    Ok(Trace::new(steps).ok().map(|trace| {
        let was_changed = run.manifest.change_count() > 0;
        let known_until_s = if was_changed { trace.duration_s() } else { f64::INFINITY };
        Capacity::new(trace, known_until_s)
    }))
}
