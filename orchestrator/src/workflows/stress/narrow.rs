//! Narrows a scenario to one algorithm and its rival on one link, or says why it cannot be.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::{Value, json};
use testbed_player::abr::{self, Kind};

use crate::experiment::scenario::{Entry, Player, Scenario, value_of};
use crate::support::output::{self, abridged};

/// What a network has besides its trace. The found trace gets the same.
const LINK_KEYS: [&str; 6] = ["faults", "transport", "queue", "loss", "loss_burst", "uplink"];
/// Holds the place of the trace, which each play replaces.
const STAND_IN: &str = "dashif-1";

/// `scenario` with only these algorithms, and one network whose trace is a stand-in.
pub(super) fn narrow(scenario: &Scenario, abr: &str, against: Option<&str>) -> Result<Scenario> {
    let mut tree = scenario.document.tree().clone();
    let mut entries = vec![entry(scenario, abr).with_context(|| format!("--abr {abr}"))?];
    if let Some(rival) = against {
        entries.push(entry(scenario, rival).with_context(|| format!("--against {rival}"))?);
        ensure!(entries[0] != entries[1], "--abr and --against are the same; name two algorithms");
    } else {
        ensure!(
            !scenario.has_live_stream(),
            "a live stream has no offline bound; name a rival with --against"
        );
        tree["optimal"] = true.into();
    }
    tree["name"] = format!("{}-stress", scenario.name).into();
    tree["network"] = link(scenario)?;
    tree["abr"] = entries.into();
    if let Some(keys) = tree.as_object_mut() {
        keys.shift_remove("expect");
    }
    let narrowed = Scenario::from_document(scenario.document.with_tree(tree))?;
    check_single(&narrowed)?;
    if !scenario.expectations.is_empty() {
        output::note("`expect` is about the scenario's own networks, so the replay leaves it out");
    }
    Ok(narrowed)
}

fn check_single(scenario: &Scenario) -> Result<()> {
    let player_counts = scenario.player_counts.as_deref().unwrap_or(&[1]);
    for (count, what, example) in [
        (scenario.videos.len(), "videos", "video=NAME".into()),
        (
            scenario.max_buffers_s.len(),
            "buffers",
            format!("max_buffer={}s", scenario.max_buffers_s[0]),
        ),
        (player_counts.len(), "counts of players", format!("players={}", player_counts[0])),
    ] {
        ensure!(count == 1, "the scenario has {count} {what}; choose one with --set {example}");
    }
    ensure!(
        player_counts == [1] || scenario.entries.len() > 1,
        "players that share a link have no offline bound; name a rival with --against, or add --set players=1"
    );
    Ok(())
}

/// A network entry with what all of the scenario's networks have besides their traces.
fn link(scenario: &Scenario) -> Result<Value> {
    let first = &scenario.networks[0];
    let described = first.describe();
    for other in &scenario.networks[1..] {
        let other_described = other.describe();
        // Two uplinks' files may have one name.
        let has_other_uplink = first.transport.packets.uplink != other.transport.packets.uplink;
        let differing = LINK_KEYS.into_iter().find(|key| described[key] != other_described[key]);
        if let Some(key) = differing.or(has_other_uplink.then_some("uplink")) {
            bail!(
                "the networks {} and {} differ in `{key}`, and the found trace can have only one; choose one network, or one `{key}` for all, with --set",
                first.label,
                other.label
            );
        }
    }
    let written = &scenario.document.tree()["network"];
    let written = written.get(0).unwrap_or(written);
    // The label seeds faults and loss, so the search and the replay must share it.
    let mut link = json!({ "trace": STAND_IN, "label": "synthetic-stress" });
    for key in LINK_KEYS.into_iter().filter(|key| !written[key].is_null()) {
        link[key] = written[key].clone();
    }
    Ok(link)
}

/// The `abr` entry that a label of the scenario stands for, or else a name or an entry in YAML.
fn entry(scenario: &Scenario, wanted: &str) -> Result<Value> {
    let entries = || scenario.entries.iter();
    let listed = entries().find(|entry| entry.label == wanted);
    if let Some(entry) =
        listed.or_else(|| entries().find(|it| it.label.eq_ignore_ascii_case(wanted)))
    {
        return spelt_out(entry);
    }
    let alone = |abr| scenario.document.with_tree(json!({ "network": STAND_IN, "abr": abr }));
    let resolved =
        value_of(wanted).and_then(|abr| Ok(Scenario::from_document(alone(abr))?.entries));
    let resolved = resolved.map_err(|error| {
        let labels: Vec<String> = entries().map(|entry| entry.label.clone()).collect();
        anyhow!("{error:#}\nThe scenario's own labels are: {}", abridged(&labels).join(", "))
    })?;
    if let Some(near) = entries().find(|entry| entry.label.starts_with(&format!("{wanted}("))) {
        let label = &near.label;
        output::note(format!(
            "{wanted} has its default parameters; for the scenario's, name a whole label, such as '{label}'"
        ));
    }
    match resolved.as_slice() {
        [entry] => spelt_out(entry),
        _ => bail!("it stands for {} algorithms; give each key one value", resolved.len()),
    }
}

/// It is made from the resolved entry, since one point of a sweep is written nowhere.
fn spelt_out(entry: &Entry) -> Result<Value> {
    ensure!(
        !entry.is_mix,
        "it is a mix; name one algorithm, and add --set players=N to share the link"
    );
    let member = &entry.members[0];
    let Player::BuiltIn { algorithm, params } = &member.player else {
        bail!(
            "it is a real player, and the search needs the simulator; stress a built-in algorithm or a plug-in, and then play the found trace with `testbed up`"
        );
    };
    ensure!(
        !member.has_own_video(),
        "it has a `video` of its own; name an entry with none, and choose the video with --set video=NAME"
    );
    let mut written = json!({ "name": algorithm.name });
    if entry.label != algorithm.name {
        written["label"] = json!(entry.label);
    }
    if let Some(max_buffer_s) = member.max_buffer_s {
        written["max_buffer"] = format!("{max_buffer_s}s").into();
    }
    for (name, value) in params.iter() {
        let is_rate =
            algorithm.params.iter().any(|it| it.name == name && matches!(it.kind, Kind::Bitrate));
        written[name] = match value {
            abr::Value::Number(bps) if is_rate => format!("{bps}bps").into(),
            abr::Value::Number(number) => json!(number),
            abr::Value::Flag(flag) => json!(flag),
            abr::Value::Path(path) => json!(path.to_string_lossy()),
            abr::Value::Command(words) => json!(words),
        };
    }
    if !params.own.is_empty() {
        written["params"] = unswept(params.own.clone().into());
    }
    Ok(written)
}

/// A list would be read as a sweep, so each goes inside a list of one.
fn unswept(value: Value) -> Value {
    match value {
        Value::Array(_) => json!([value]),
        Value::Object(keys) => keys.into_iter().map(|(key, it)| (key, unswept(it))).collect(),
        _ => value,
    }
}
