//! Where `testbed proxy` puts the sessions that have ended: a table, and if asked a run's folder.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use serde_json::json;
use testbed_proxy::Handler;

use crate::emulate::access_log;
use crate::emulate::control::Control;
use crate::experiment::matrix::Shard;
use crate::experiment::scenario::Network;
use crate::present;
use crate::present::table;
use crate::results::{
    self, AccessLog, ChangeLog, Engine, FORMAT_VERSION, Row, RunManifest, RunWriter, SessionResult,
};
use crate::support::{build, output};

#[derive(Default)]
pub(crate) struct ProxyResults {
    rows: Vec<Row>,
    writer: Option<RunWriter>,
    access_log: Option<AccessLog>,
    transport: &'static str,
    control: Option<Arc<Control>>,
    change_count: usize,
    change_log: Option<ChangeLog>,
}

impl ProxyResults {
    /// Creates the folder at once, so that a bad one is known before anything is played.
    pub(crate) fn new(
        out: Option<&Path>,
        network: Option<&Network>,
        speed: f64,
        seed: u64,
    ) -> Result<Self> {
        let transport = network.map_or("", |network| network.transport.name());
        let Some(dir) = out else { return Ok(Self { transport, ..Self::default() }) };
        ensure!(
            RunManifest::read(dir).is_err() && !AccessLog::is_in(dir),
            "{} already holds a run, which is never overwritten; choose another --out",
            dir.display()
        );
        let input =
            |network: &Network| (format!("network {}", network.label), network.content_hash());
        let networks = Vec::from_iter(network.map(Network::describe));
        let manifest = RunManifest {
            format_version: FORMAT_VERSION,
            tool_version: env!("CARGO_PKG_VERSION").into(),
            build: Some(build::FINGERPRINT.into()),
            name: "proxy".into(),
            engine: Engine::Live,
            speed: Some(speed),
            started_at: format!("{:.0}", jiff::Timestamp::now()),
            seed,
            shard: Shard::WHOLE,
            session_count: 0,
            scenario: json!({ "name": "proxy", "video": [], "network": networks, "abr": [] }),
            inputs: network.map(input).into_iter().collect(),
            source: None,
        };
        let writer = RunWriter::create(dir, manifest)?;
        // Sessions are timed in real seconds, which at another speed are not the trace's.
        if let Some(network) = network.filter(|_| speed == 1.0) {
            results::write_capacity(dir, 0, &network.trace)?;
        }
        let change_log = network.map(|network| ChangeLog::new(dir, network.trace.clone()));
        let access_log = Some(AccessLog::create(dir)?);
        Ok(Self { writer: Some(writer), transport, access_log, change_log, ..Self::default() })
    }

    /// Keeps up with the changes that `control` makes.
    pub(crate) fn follow(&mut self, control: Arc<Control>) {
        self.control = Some(control);
    }

    /// `handler`, with its requests logged if there is a folder for them.
    pub(crate) fn logging(&self, handler: Handler) -> Handler {
        match &self.access_log {
            Some(log) => access_log::layer(log.sender(), handler),
            None => handler,
        }
    }

    fn write_requests(&mut self) -> Result<()> {
        self.access_log.as_mut().map_or(Ok(()), AccessLog::write_received)
    }

    /// Stores these sessions, and the requests that have ended since the last call.
    pub(crate) fn add(&mut self, results: Vec<SessionResult>) -> Result<()> {
        let now_s = self.log_changes()?;
        if let Some(log) = self.change_log.as_ref().filter(|_| !results.is_empty()) {
            log.store(now_s)?;
        }
        for mut result in results {
            result.row.transport = self.transport.into();
            output::note(format!("{} has ended", result.row.describe()));
            self.rows.push(result.row.clone());
            self.writer.as_ref().map_or(Ok(()), |writer| writer.append(vec![result]))?;
        }
        self.write_requests()
    }

    /// Gives the link's time, up to which the log is then complete.
    fn log_changes(&mut self) -> Result<f64> {
        let (changes, now_s) =
            self.control.as_ref().map(|it| it.take_changes()).unwrap_or_default();
        self.change_count += changes.len();
        if let Some(log) = &mut self.change_log {
            for (at_s, change) in changes {
                log.append(at_s, &change.entry, change.network.trace)?;
            }
        }
        Ok(now_s)
    }

    /// Finishes the folder, and prints the table.
    pub(crate) fn close(mut self) -> Result<()> {
        self.write_requests()?;
        let now_s = self.log_changes()?;
        self.change_log.as_ref().map_or(Ok(()), |log| log.store(now_s))?;
        let mut run = self.writer.map(RunWriter::finish).transpose()?;
        if let Some(run) = &mut run {
            run.manifest.session_count = run.rows.len();
            run.manifest.write(&run.dir)?;
            present::derive_files(run)?;
        }
        if !self.rows.is_empty() {
            output::print(table::ranking(&self.rows))?;
            results::changes_note(self.change_count).into_iter().for_each(output::note);
        } else if let Some(log) = &self.access_log {
            output::warn(format!(
                "no player sent CMCD about a video, so there is no score; switch it on in the player. {} lists {}",
                log.path().display(),
                output::counted(log.count, "request")
            ));
        }
        let is_estimate = |row: &&Row| row.rebuffer_s.is_some() && row.rebuffer_count.is_none();
        let estimates = self.rows.iter().filter(is_estimate).count();
        if estimates > 0 {
            output::note(format!(
                "Rebuffering is an estimate for {}; CMCD v2 event reports would make it exact",
                output::counted(estimates, "session")
            ));
        }
        run.map_or(Ok(()), |run| {
            output::print(format!(
                "\nResults are in {}",
                output::printable(&run.dir.to_string_lossy())
            ))
        })
    }
}
