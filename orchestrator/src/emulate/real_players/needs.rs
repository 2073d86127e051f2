//! What another player needs of a scenario and of this machine.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use url::Url;

use crate::emulate::cmcd::MAX_ENTRIES;
use crate::experiment::input::video::Source;
use crate::experiment::scenario::real_player::{Format, KINDS, Library, RealPlayer};
use crate::experiment::scenario::{Mistake, NamedVideo, PlayerSpec, Scenario};
use crate::results::Engine;
use crate::support::cache;

const CHROMIUM_NAMES: [&str; 5] = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
];
/// The rest of a journal is for second tries, switches and stalls.
const MAX_LIVE_SEGMENTS: usize = MAX_ENTRIES * 3 / 4;

/// Refuses the first entry that cannot be played. Mistakes in the scenario come before what the
/// machine lacks, so that nobody installs a browser in vain.
pub(crate) fn check(scenario: &Scenario, engine: Engine) -> Result<(), Mistake> {
    scenario.try_each_member(|member| {
        member.real_player().map_or(Ok(()), |it| check_scenario(it, member, scenario, engine))
    })?;
    scenario.try_each_member(|member| {
        member.real_player().map_or(Ok(()), |it| check_machine(it, scenario.base_dir()))
    })
}

fn check_scenario(
    player: &RealPlayer,
    member: &PlayerSpec,
    scenario: &Scenario,
    engine: Engine,
) -> Result<()> {
    let (name, speed) = (&member.label, scenario.speed);
    ensure!(
        engine == Engine::Live,
        "{name} is a real player, which `sim` cannot run; use `testbed up`"
    );
    ensure!(speed == 1.0, "{name} plays in real time, not at speed {speed}; use a speed of 1");
    match scenario.own_video(member) {
        Some(own) => check_video(player, name, &own.declared),
        None => scenario.videos.iter().try_for_each(|video| check_video(player, name, video)),
    }
}

fn check_video(player: &RealPlayer, name: &str, video: &NamedVideo) -> Result<()> {
    let label = &video.label;
    if let Some(live) = video.source.real_live() {
        ensure!(
            !live.stream.has_parts,
            "{name} cannot be scored on low-latency HLS, which {label} is, since it may fetch parts of segments; use a playlist with no EXT-X-PART, or DASH"
        );
        check_live_length(name, video)?;
        return check_format(player, name, label, &live.stream.url);
    }
    let event = video.source.event();
    let Source::Manifest { url, stream, .. } = event.map_or(&video.source, |it| &it.recording)
    else {
        bail!(
            "{name} needs a real stream, and {label} is filler that cannot be decoded; set `video` to a manifest (docs/real-players.md shows how to make one)"
        );
    };
    if event.is_some() {
        return check_live_length(name, video);
    }
    let own_s = stream.video().duration_s();
    ensure!(
        video.content.segment_count() <= stream.video().segment_count(),
        "{name} cannot repeat {label}, which lasts {own_s} s; shorten `duration`, or use a longer stream"
    );
    check_format(player, name, label, url)
}

fn check_live_length(name: &str, video: &NamedVideo) -> Result<()> {
    ensure!(
        video.content.segment_count() <= MAX_LIVE_SEGMENTS,
        "{name} can be scored on {MAX_LIVE_SEGMENTS} segments of a live stream; shorten `duration` to {:.0}s",
        (MAX_LIVE_SEGMENTS as f64 * video.content.typical_segment_s()).floor()
    );
    Ok(())
}

fn check_format(player: &RealPlayer, name: &str, label: &str, url: &Url) -> Result<()> {
    if let Some((library, format)) = player.kind.library.as_ref().zip(Format::of(url))
        && !library.formats.contains(&format)
    {
        let (given, wanted) =
            if format == Format::Hls { ("HLS", ".mpd") } else { ("DASH", ".m3u8") };
        bail!(
            "{name} cannot play {given}, which {label} is; give this entry the stream's {wanted} manifest as its `video`, or use shaka"
        );
    }
    Ok(())
}

fn check_machine(player: &RealPlayer, base_dir: &Path) -> Result<()> {
    let Some(library) = &player.kind.library else { return program(player, base_dir).map(drop) };
    match (chromium(), script_path(library)) {
        (Err(first), Err(second)) => bail!("{first}\n{second}"),
        (first, second) => first.and(second).map(drop),
    }
}

/// A command's program: on the PATH, or relative to the scenario.
pub(super) fn program(player: &RealPlayer, base_dir: &Path) -> Result<PathBuf> {
    let name = player.command().into_iter().flatten().next().map_or("", String::as_str);
    which::which_in(name, std::env::var_os("PATH"), std::path::absolute(base_dir)?)
        .map_err(|_| anyhow!("there is no program `{name}` to run; install it, or give its path"))
}

fn setting(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

pub(super) fn chromium() -> Result<PathBuf> {
    if let Some(path) = setting("TESTBED_CHROMIUM") {
        return which::which(&path).map_err(|_| {
            anyhow!(
                "TESTBED_CHROMIUM is {}, which is not a program; fix or unset it",
                path.display()
            )
        });
    }
    CHROMIUM_NAMES.iter().find_map(|name| which::which(name).ok()).ok_or_else(|| {
        anyhow!(
            "Chromium is not on the PATH; set TESTBED_CHROMIUM to it, or install it, on Debian with: sudo apt-get install chromium"
        )
    })
}

/// The installed script, if it is of the pinned version.
pub(super) fn script_path(library: &Library) -> Result<PathBuf> {
    let folder = setting("TESTBED_PLAYERS").unwrap_or_else(|| cache::folder().join("players"));
    let package = folder.join("node_modules").join(library.package);
    let about = std::fs::read(package.join("package.json")).unwrap_or_default();
    let about: serde_json::Value = serde_json::from_slice(&about).unwrap_or_default();
    let script = package.join(library.script);
    if about["version"] == library.version && script.is_file() {
        return Ok(script);
    }
    let libraries = KINDS.iter().filter_map(|kind| kind.library.as_ref());
    let pins: Vec<String> = libraries.map(pin).collect();
    bail!(
        "{} is not installed; install the players with: npm install --ignore-scripts --save-exact --prefix {} {}",
        pin(library),
        shlex::try_quote(&folder.to_string_lossy())?,
        pins.join(" ")
    )
}

fn pin(library: &Library) -> String {
    format!("{}@{}", library.package, library.version)
}
