//! A scenario's `network` entries.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use testbed_proxy::faults::Fault;
use testbed_proxy::trace::format::Column;
use testbed_proxy::trace::{DEFAULT_RTT_S, TraceError};
use testbed_proxy::{Step, Trace};

use super::fault::FaultSpec;
use super::place::{Mistake, Under};
use super::sweep;
use super::transport::{self, Queue, Transport, UNSHAPED};
use super::values::{Bitrate, Count, HasMainKey, Latency, Named, Number, OneOrMany, Seconds, Text};
use crate::experiment::input::datasets;
use crate::experiment::input::trace::{self, Found, Lookup, SYNTHETIC_3G};
use crate::experiment::sweep_point::SweepPoint;
use crate::support::cache;

/// What stands for `unshaped` where a link is needed all the same.
const UNSHAPED_RATE: &str = "10Gbps";
/// The name of a network that a scenario spells out.
const STEPS: &str = "steps";
const MAX_SYNTHETIC_COUNT: u64 = 10_000;

/// A network: a named trace or inline steps, and changes to it.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = sweep::allow_lists)]
pub(crate) struct NetworkSpec {
    /// A built-in network, a fetched set, a constant rate, or a file, folder or glob.
    #[schemars(extend("examples" = ["dashif", "dashif-7", "synthetic-3g", "hsdpa", "4Mbps", "traces/*.log"]))]
    pub(crate) trace: Option<Text>,
    /// Steps to loop over, in place of `trace`.
    pub(crate) steps: Option<Vec<StepSpec>>,
    /// Its name in results. With several traces, it goes before each one's name.
    pub(crate) label: Option<Text>,
    /// How to read the files, in place of what their content suggests.
    pub(crate) format: Option<Text>,
    /// Replaces the trace's round-trip time.
    pub(crate) rtt: Option<Latency>,
    /// Multiplies the trace's bandwidth.
    pub(crate) scale: Option<Number>,
    /// Starts this far into the trace.
    pub(crate) offset: Option<Seconds>,
    /// For synthetic-3g: the first seed. Default: the scenario's.
    pub(crate) seed: Option<Count>,
    /// For synthetic-3g: how many traces, from consecutive seeds.
    pub(crate) count: Option<Count>,
    /// What goes wrong with requests on this network.
    pub(crate) faults: Option<OneOrMany<Named<FaultSpec>>>,
    /// The ideal link, or TCP with this congestion control. Default: ideal.
    #[schemars(extend("enum" = transport::names()))]
    pub(crate) transport: Option<Text>,
    /// With TCP: the drop-tail queue before the link. Default: 100 packets.
    pub(crate) queue: Option<Queue>,
    /// With TCP: the share of downlink packets that is lost.
    pub(crate) loss: Option<Number>,
    /// The mean run of lost packets. By default, losses are independent.
    pub(crate) loss_burst: Option<Number>,
    /// The rate or trace toward the server. Default: unlimited.
    pub(crate) uplink: Option<Text>,
    /// Datagrams meet a queue and loss with any transport.
    #[serde(skip)]
    pub(crate) carries_datagrams: bool,
    /// It was sent to a running proxy. So it reads no file, and may carry nothing until the next.
    #[serde(skip)]
    pub(crate) is_change: bool,
}

impl HasMainKey for NetworkSpec {
    const MAIN_KEY: &'static str = "trace";
}

/// A stretch of time with constant conditions.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = sweep::allow_lists)]
pub(crate) struct StepSpec {
    duration: Seconds,
    /// Zero is an outage.
    bandwidth: Bitrate,
    /// Default: 100ms.
    rtt: Option<Latency>,
}

/// One network of a matrix.
#[derive(Clone)]
pub(crate) struct Network {
    /// Unique in its scenario.
    pub(crate) label: String,
    /// Names the entry that it came from.
    pub(crate) set: String,
    pub(crate) trace: Trace,
    pub(crate) faults: Vec<Fault>,
    pub(crate) transport: Transport,
    /// The reading that was chosen for its file, or the kind of built-in network.
    pub(crate) format: &'static str,
    /// What was taken from that file for each role.
    pub(crate) columns: Vec<Column>,
    /// The file that it was read from.
    pub(crate) path: Option<PathBuf>,
    /// What was done to the trace, for the run's record.
    changes: Value,
    pub(crate) sweep: Option<NetworkSweep>,
}

/// Where a network lies in its entry's sweep.
#[derive(Clone)]
pub(crate) struct NetworkSweep {
    pub(crate) point: SweepPoint,
    /// What its label says of that.
    pub(super) words: String,
    /// What seeds its draws, if the points share no label.
    pub(super) draws: Option<String>,
    pub(super) changes_faults: bool,
}

impl Network {
    /// The same at every point of a sweep, so that all of them meet the same draws. It is
    /// also the name of the entry without a sweep, unless its `trace` or `seed` is swept.
    pub(crate) fn name_for_draws(&self) -> &str {
        let shared =
            self.sweep.as_ref().and_then(|it| it.draws.as_ref().or(it.point.network.as_ref()));
        shared.unwrap_or(&self.label)
    }

    /// Depends on what the trace holds, and not on how it was saved.
    pub(crate) fn content_hash(&self) -> String {
        let steps =
            self.trace.steps().chain(self.transport.packets.uplink.iter().flat_map(Trace::steps));
        cache::digest(steps.flat_map(|step| [step.duration_s, step.bandwidth_bps, step.rtt_s]))
    }

    /// A name that stands for it alone. A file's label lacks its folder, unless it is a data set's.
    pub(crate) fn own_name(&self) -> String {
        let is_fetched =
            |path: &&PathBuf| datasets::ALL.iter().any(|set| path.starts_with(set.folder()));
        match self.path.as_ref().filter(|path| !is_fetched(path)) {
            Some(path) => path.display().to_string(),
            None => self.label.clone(),
        }
    }

    pub(crate) fn describe(&self) -> Value {
        let mut description = json!({ "label": self.label, "format": self.format });
        let parts = [&self.changes, &self.transport.describe()];
        let keys = parts.into_iter().filter_map(Value::as_object).flatten();
        for (key, value) in keys.filter(|(_, value)| !value.is_null()) {
            description[key] = value.clone();
        }
        description
    }
}

impl NetworkSpec {
    /// The networks that this entry stands for. There is at least one.
    pub(crate) fn resolve(
        &self,
        base_dir: &Path,
        scenario_seed: u64,
    ) -> Result<Vec<Network>, Mistake> {
        let fault_specs: Vec<&FaultSpec> =
            self.faults.iter().flat_map(|faults| &faults.0).map(|fault| &fault.0).collect();
        let faults =
            fault_specs.iter().enumerate().map(|(index, fault)| fault.resolve().under(index));
        let faults: Vec<Fault> = faults.collect::<Result<_, _>>().under("faults")?;
        let changes = json!({
            "rtt_s": self.rtt, "scale": self.scale, "offset_s": self.offset,
            "faults": (!faults.is_empty()).then_some(fault_specs),
        });

        let transport = Transport::resolve(
            &self.transport_keys(),
            Lookup { base_dir, format: None, seed: scenario_seed },
        )?;

        let found = self.find(base_dir, scenario_seed)?;
        let is_alone = found.len() == 1;
        let network = |Found { name, path, format, columns, trace }| {
            let label = match &self.label {
                Some(Text(label)) if is_alone => label.clone(),
                Some(Text(label)) => format!("{label}/{name}"),
                None => name,
            };
            Ok(Network {
                label,
                set: self.label.as_ref().or(self.trace.as_ref()).map_or(STEPS, |it| &it.0).into(),
                trace: self.changed(trace)?,
                faults: faults.clone(),
                transport: transport.clone(),
                format,
                columns,
                path,
                changes: changes.clone(),
                sweep: None,
            })
        };
        found.into_iter().map(network).collect()
    }

    /// With a fast link in the place of `unshaped`, since only a link can be changed.
    pub(crate) fn with_link_if_unshaped(self) -> Self {
        if !self.trace.as_ref().is_some_and(|name| name.0.eq_ignore_ascii_case(UNSHAPED)) {
            return self;
        }
        Self {
            trace: Some(Text(UNSHAPED_RATE.into())),
            label: self.label.or(Some(Text(UNSHAPED.into()))),
            rtt: self.rtt.or(Some(Latency(0.0))),
            ..self
        }
    }

    fn finder(&self) -> trace::Finder {
        if self.is_change { trace::find_without_files } else { trace::find }
    }

    fn trace_of(&self, mut steps: impl Iterator<Item = Step> + Clone) -> Result<Trace, TraceError> {
        match Trace::new(steps.clone()) {
            Err(TraceError::NoCapacity)
                if self.is_change && steps.clone().all(|step| step.bandwidth_bps == 0.0) =>
            {
                Trace::outage(steps.next().map_or(DEFAULT_RTT_S, |first| first.rtt_s))
            }
            made => made,
        }
    }

    fn transport_keys(&self) -> transport::Keys<'_> {
        transport::Keys {
            transport: self.transport.as_ref(),
            queue: self.queue.as_ref(),
            loss: self.loss.as_ref(),
            loss_burst: self.loss_burst.as_ref(),
            uplink: self.uplink.as_ref(),
            carries_datagrams: self.carries_datagrams,
            find: self.finder(),
        }
    }

    fn find(&self, base_dir: &Path, scenario_seed: u64) -> Result<Vec<Found>, Mistake> {
        let is_synthetic =
            self.trace.as_ref().is_some_and(|name| name.0.eq_ignore_ascii_case(SYNTHETIC_3G));
        let is_seeded = self.seed.is_some() || self.count.is_some();
        if is_seeded && !is_synthetic {
            return Err(Mistake::new(format!(
                "`seed` and `count` are only for `trace: {SYNTHETIC_3G}`; remove them"
            )));
        }
        let seed = self.seed.as_ref().map_or(scenario_seed, |seed| seed.0);
        let lookup =
            Lookup { base_dir, format: self.format.as_ref().map(|format| format.0.as_str()), seed };
        match (&self.trace, &self.steps) {
            (Some(_), None) if is_seeded => self.synthetic_series(lookup),
            (Some(Text(name)), None) => self.finder()(name, lookup).under("trace"),
            (None, Some(steps)) => {
                Ok(vec![Found::made(STEPS.into(), STEPS, self.inline(steps).under("steps")?)])
            }
            (None, None) => Err(Mistake::new(
                "a network needs either `trace` or `steps`; an entry is a whole network, and takes nothing from another",
            )),
            _ => Err(Mistake::new("a network needs either `trace` or `steps`, and not both")),
        }
    }

    fn synthetic_series(&self, lookup: Lookup<'_>) -> Result<Vec<Found>, Mistake> {
        let count = self.count.as_ref().map_or(1, |count| count.0);
        if !(1..=MAX_SYNTHETIC_COUNT).contains(&count) {
            return Err(Mistake::new(format!("`count` must be from 1 to {MAX_SYNTHETIC_COUNT}"))
                .under("count"));
        }
        let mut series = Vec::new();
        for seed in (0..count).map(|index| lookup.seed.wrapping_add(index)) {
            let found = trace::find(SYNTHETIC_3G, Lookup { seed, ..lookup }).under("trace")?;
            series.extend(
                found
                    .into_iter()
                    .map(|found| Found { name: format!("{SYNTHETIC_3G}-{seed}"), ..found }),
            );
        }
        Ok(series)
    }

    fn changed(&self, mut trace: Trace) -> Result<Trace, Mistake> {
        if let Some(Number(scale)) = self.scale {
            let scaled = self.trace_of(
                trace
                    .steps()
                    .map(|step| Step { bandwidth_bps: step.bandwidth_bps * scale, ..step }),
            );
            trace = scaled
                .map_err(|error| anyhow!("with a scale of {scale}, {error}"))
                .under("scale")?;
        }
        if let Some(Latency(rtt_s)) = self.rtt {
            trace = Trace::new(trace.steps().map(|step| Step { rtt_s, ..step })).under("rtt")?;
        }
        match self.offset {
            Some(Seconds(offset_s)) => trace.starting_at(offset_s).under("offset"),
            None => Ok(trace),
        }
    }

    fn inline(&self, steps: &[StepSpec]) -> Result<Trace, Mistake> {
        let step = |spec: &StepSpec| Step {
            duration_s: spec.duration.0,
            bandwidth_bps: spec.bandwidth.0,
            rtt_s: spec.rtt.as_ref().map_or(DEFAULT_RTT_S, |rtt| rtt.0),
        };
        self.trace_of(steps.iter().map(step)).map_err(|error| match error {
            TraceError::OutOfRange { index, .. } => Mistake::new(error).under(index),
            _ => Mistake::new(format!(
                "{error}; add a step with a duration and a bandwidth above zero"
            )),
        })
    }
}

/// Tells files of one name apart by their folders, where that is enough.
pub(super) fn qualify_repeated_names(networks: &mut [Network]) {
    let mut first_paths: HashMap<String, (Option<PathBuf>, bool)> = HashMap::new();
    for network in networks.iter() {
        let (first_path, differs) =
            first_paths.entry(network.label.clone()).or_insert((network.path.clone(), false));
        *differs |= *first_path != network.path;
    }
    for network in networks {
        if first_paths[&network.label].1
            && let Some(path) = &network.path
            && path.file_name().is_some_and(|name| name == network.label.as_str())
            && let Some(folder) = path.parent().and_then(Path::file_name)
        {
            network.label = format!("{}/{}", folder.display(), network.label);
        }
    }
}

/// Tells networks of one label apart by their transports, where those differ.
pub(super) fn qualify_by_transport(networks: &mut [Network]) {
    let mut summaries: HashMap<String, HashSet<String>> = HashMap::new();
    for network in networks.iter() {
        summaries.entry(network.label.clone()).or_default().insert(network.transport.summary());
    }
    for network in networks {
        let summary = network.transport.summary();
        if summaries[&network.label].len() > 1 && !summary.is_empty() {
            network.label = format!("{} ({summary})", network.label);
        }
    }
}
