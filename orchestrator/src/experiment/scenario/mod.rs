//! Scenario files: read, checked, and resolved into the videos, networks and algorithms they name.

mod abr;
mod change;
mod document;
mod entry;
pub(crate) mod expect;
mod fault;
mod labels;
mod live;
mod network;
mod place;
pub(crate) mod real_player;
mod record;
mod same_content;
mod spec;
mod striking;
mod sweep;
mod swept_entries;
mod transport;
pub(crate) mod values;
mod video_spec;
mod videos;
mod words;
mod yaml;

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};
use testbed_player::Settings;

pub(crate) use abr::{AbrSpec, built_in_algorithm};
pub(crate) use change::{Change, Fixed};
pub(crate) use document::Document;
pub(crate) use entry::{Entry, Player, PlayerSpec};
use expect::Expectation;
pub(crate) use fault::FaultSpec;
use labels::{make_unique, make_unique_by_group};
pub(crate) use network::{Network, NetworkSpec};
pub(crate) use place::{Mistake, Under, typed};
pub(crate) use spec::ScenarioSpec;
pub(crate) use striking::LinkUse;
pub(crate) use transport::{IDEAL, Queue, Transport, UNSHAPED};
use values::{Count, Named, Number, OneOrMany, Seconds};
use videos::Showing;
pub(crate) use videos::{NamedVideo, OwnVideo};
pub(crate) use yaml::value_of;

use super::limits::MIN_STALL_TIMEOUT_S;
use crate::support::files;

const MAX_PLAYERS: u64 = 1000;
const MAX_RETRIES: u64 = 1000;

/// A scenario with every name looked up and every default filled in.
pub(crate) struct Scenario {
    pub(crate) document: Document,
    pub(crate) name: String,
    pub(crate) videos: Vec<NamedVideo>,
    /// Those that `abr` entries name, each once.
    pub(crate) own_videos: Vec<OwnVideo>,
    pub(crate) networks: Vec<Network>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) max_buffers_s: Vec<f64>,
    /// With none given, each entry has one player for each of its members.
    pub(crate) player_counts: Option<Vec<usize>>,
    pub(crate) stagger_s: f64,
    pub(crate) repeat: usize,
    pub(crate) seed: u64,
    pub(crate) speed: f64,
    pub(crate) optimal: bool,
    pub(crate) expectations: Vec<Expectation>,
    /// What all sessions share. Each sets its own buffer.
    settings: Settings,
    matched_paths: striking::MatchedPaths,
}

impl Scenario {
    /// Reads a file, and applies each `KEY=VALUE` to it.
    pub(crate) fn load(path: &Path, assignments: &[String]) -> Result<Self> {
        let mut document = Document::read(path)?;
        assignments.iter().try_for_each(|assignment| document.set(assignment))?;
        Self::from_document(document)
    }

    pub(crate) fn from_document(document: Document) -> Result<Self> {
        Self::with_custom(document, &[])
    }

    /// `abr` may name these algorithms of a calling program too. Those that it does not name are added to it.
    pub(crate) fn with_custom(document: Document, custom: &[&str]) -> Result<Self> {
        let spec = document.spec()?;
        let mut scenario = Self::with_defaults(document);
        match scenario.fill(spec, custom) {
            Ok(()) => Ok(scenario),
            Err(mistake) => Err(scenario.document.blame(mistake)),
        }
    }

    /// The folder that relative paths and commands start from.
    pub(crate) fn base_dir(&self) -> &Path {
        files::folder_of(&self.document.path)
    }

    /// Refuses the first player that `check` does, at its place in `abr`.
    pub(crate) fn try_each_member(
        &self,
        mut check: impl FnMut(&PlayerSpec) -> Result<()>,
    ) -> Result<(), Mistake> {
        for entry in &self.entries {
            for (place, member) in entry.members.iter().enumerate() {
                let checked = check(member);
                if entry.is_mix {
                    checked.under(place).under("mix").under(entry.place).under("abr")?;
                } else {
                    checked.under(entry.place).under("abr")?;
                }
            }
        }
        Ok(())
    }

    fn with_defaults(document: Document) -> Self {
        Self {
            name: document.path.file_stem().unwrap_or_default().to_string_lossy().into(),
            document,
            videos: Vec::new(),
            own_videos: Vec::new(),
            networks: Vec::new(),
            entries: Vec::new(),
            max_buffers_s: vec![Settings::default().max_buffer_s],
            player_counts: None,
            stagger_s: 1.0,
            repeat: 1,
            seed: 0,
            speed: 1.0,
            optimal: false,
            expectations: Vec::new(),
            settings: Settings::default(),
            matched_paths: Default::default(),
        }
    }

    /// Checks the plain values first, so that a slip is reported before any file is read.
    fn fill(&mut self, spec: ScenarioSpec, custom: &[&str]) -> Result<(), Mistake> {
        replace(&mut self.name, spec.name.map(|name| name.0));
        replace(&mut self.seed, spec.seed.map(|seed| seed.0));
        replace(&mut self.optimal, spec.optimal.map(|optimal| optimal.0));
        replace(&mut self.settings.audio, spec.audio.map(|audio| audio.0));
        replace(&mut self.stagger_s, spec.stagger.map(|stagger| stagger.0));
        replace(&mut self.speed, spec.speed.map(speed).transpose().under("speed")?);
        replace(
            &mut self.repeat,
            spec.repeat
                .map(|count| within(&count, 1, u32::MAX.into()))
                .transpose()
                .under("repeat")?,
        );
        let retries = spec
            .retries
            .map(|count| within(&count, 0, MAX_RETRIES))
            .transpose()
            .under("retries")?;
        replace(&mut self.settings.retries, retries.map(|retries| retries as u32));
        self.settings.time_limit_s =
            spec.time_limit.map(|limit| at_least(&limit, 0.001)).transpose().under("time_limit")?;
        self.settings.stall_timeout_s = spec
            .stall_timeout
            .map(|limit| at_least(&limit, MIN_STALL_TIMEOUT_S))
            .transpose()
            .under("stall_timeout")?;
        if let Some(buffers) = spec.max_buffer {
            self.max_buffers_s = each(&buffers, |buffer| at_least(buffer, 0.001))
                .and_then(distinct)
                .under("max_buffer")?;
        }
        if let Some(players) = spec.players {
            self.player_counts = Some(
                each(&players, |count| within(count, 1, MAX_PLAYERS))
                    .and_then(distinct)
                    .under("players")?,
            );
        }

        let abr = spec.abr.map_or_else(|| typed(&spec::DEFAULT_ABR.into()), Ok)?;
        let mut written = each(&abr, |entry| swept_entries::entries(entry, custom)).under("abr")?;
        make_unique_by_group(written.iter_mut().map(|points| {
            points.iter_mut().filter_map(|entry| entry.sweep.as_mut()?.abr.as_mut())
        }));
        for (place, points) in written.into_iter().enumerate() {
            self.entries.extend(points.into_iter().map(|entry| Entry { place, ..entry }));
        }
        self.entries.extend(abr::unlisted(custom, &self.entries));
        make_unique(self.entries.iter_mut().map(|entry| &mut entry.label));
        for entry in self.entries.iter_mut().filter(|entry| !entry.is_mix) {
            entry.members[0].label.clone_from(&entry.label);
        }

        let duration_s = spec
            .duration
            .map(|duration| at_least(&duration, 0.001))
            .transpose()
            .under("duration")?;
        let videos = spec.video.map_or_else(|| typed(&spec::DEFAULT_VIDEO.into()), Ok)?;
        let found =
            each(&videos, |Named(video)| self.find_video(&video.lookup())).under("video")?;
        self.fill_videos(&found, &Showing { duration_s, live: spec.live.map(|Named(live)| live) })?;
        if self.optimal && self.has_live_stream() {
            let cause = "the offline bound takes every segment to exist from the start and to play at its own rate, and a live stream's do neither; leave `optimal` out";
            return Err(Mistake::new(cause).under("optimal"));
        }

        let resolve = |entry: &_| swept_entries::networks(entry, self.base_dir(), self.seed);
        let mut networks = each(&spec.network, resolve).under("network")?;
        make_unique_by_group(
            networks.iter_mut().map(|entry| entry.iter_mut().map(|it| &mut it.set)),
        );
        self.networks = networks.into_iter().flatten().collect();
        network::qualify_repeated_names(&mut self.networks);
        swept_entries::label_points(&mut self.networks);
        network::qualify_by_transport(&mut self.networks);
        make_unique(self.networks.iter_mut().map(|network| &mut network.label));

        if let Some(expectations) = spec.expect {
            each(&expectations, |expectation| expectation.check(self)).under("expect")?;
            self.expectations = expectations.0;
        }
        Ok(())
    }
}

fn replace<T>(default: &mut T, given: Option<T>) {
    if let Some(given) = given {
        *default = given;
    }
}

fn each<T, R, E: Into<anyhow::Error>>(
    items: &OneOrMany<T>,
    resolve: impl Fn(&T) -> Result<R, E>,
) -> Result<Vec<R>, Mistake> {
    items.0.iter().enumerate().map(|(index, item)| resolve(item).under(index)).collect()
}

fn distinct<T: ToString>(values: Vec<T>) -> Result<Vec<T>, Mistake> {
    let mut seen = HashSet::new();
    match values.iter().position(|value| !seen.insert(value.to_string())) {
        Some(index) => {
            Err(Mistake::new("this value is listed twice; use `repeat` to run a cell again")
                .under(index))
        }
        None => Ok(values),
    }
}

fn within(&Count(count): &Count, least: u64, most: u64) -> Result<usize> {
    ensure!(
        (least..=most).contains(&count),
        "{count} is out of range; give a number from {least} to {most}"
    );
    Ok(count as usize)
}

fn at_least(&Seconds(seconds): &Seconds, least_s: f64) -> Result<f64> {
    ensure!(seconds >= least_s, "{seconds} s is too short; give at least {least_s} s");
    Ok(seconds)
}

pub(crate) fn speed(Number(speed): Number) -> Result<f64> {
    ensure!(
        (0.01..=10_000.0).contains(&speed),
        "a speed of {speed} is out of range; give one from 0.01 to 10000"
    );
    Ok(speed)
}
