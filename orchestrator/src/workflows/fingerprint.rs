//! What makes a run's results: the build, the settings, the inputs and any weights.

use std::collections::{BTreeMap, BTreeSet};

use sha2::{Digest, Sha256};
use testbed_player::abr::Setting;
use testbed_player::abr::pensieve::Policy;

use crate::experiment::limits::planned_buffer_s;
use crate::experiment::matrix::{Matrix, Shard};
use crate::experiment::scenario::{Player, PlayerSpec};
use crate::results::{Engine, FORMAT_VERSION, RunManifest, ScenarioSource};
use crate::simulate::SimulatorLab;
use crate::support::build;

pub(super) fn manifest(matrix: &Matrix, engine: Engine, shard: Shard) -> RunManifest {
    let scenario = &matrix.scenario;
    RunManifest {
        format_version: FORMAT_VERSION,
        tool_version: env!("CARGO_PKG_VERSION").into(),
        build: Some(build::FINGERPRINT.into()),
        name: scenario.name.clone(),
        engine,
        speed: (engine == Engine::Live).then_some(scenario.speed),
        started_at: format!("{:.0}", jiff::Timestamp::now()),
        seed: scenario.seed,
        shard,
        session_count: shard.cells(matrix).map(|number| matrix.cell(number).players).sum(),
        scenario: scenario.describe(),
        inputs: scenario.input_hashes().into_iter().chain(found_weights(matrix)).collect(),
        source: ScenarioSource::of(&scenario.document),
    }
}

/// A SHA-256 of the weights that Pensieve picks for each video and buffer, where none are named.
/// Every shard records those of the whole matrix, so that shards can be held against each other.
fn found_weights(matrix: &Matrix) -> BTreeMap<String, String> {
    let (mut hashes, mut seen) = (BTreeMap::new(), BTreeSet::new());
    if !matrix.scenario.entries.iter().flat_map(|entry| &entry.members).any(finds_weights) {
        return hashes;
    }
    for cell in (0..matrix.cell_count()).step_by(matrix.scenario.repeat).map(|it| matrix.cell(it)) {
        let members = 0..cell.entry.members.len();
        for player in members.filter(|&player| finds_weights(cell.player_spec(player))) {
            let video = cell.video_of(player);
            let max_buffer_s = planned_buffer_s(
                &video.content,
                &video.source,
                video.live,
                cell.max_buffer_s(player),
            );
            if !seen.insert((&cell.video.label, max_buffer_s.to_bits())) {
                continue;
            }
            let base_dir = matrix.scenario.base_dir();
            let setting =
                Setting { video: &video.content, max_buffer_s, base_dir, lab: &SimulatorLab };
            // The matrix has been prepared, so only a ladder of one rung has none.
            if let Ok(policy) = Policy::fitting(&setting) {
                let name = format!(
                    "weights for pensieve on {} with a {max_buffer_s} s buffer",
                    video.label
                );
                hashes.insert(name, format!("{:x}", Sha256::digest(policy.to_bytes())));
            }
        }
    }
    hashes
}

fn finds_weights(member: &PlayerSpec) -> bool {
    matches!(&member.player, Player::BuiltIn { algorithm, params }
        if algorithm.name == "pensieve" && params.iter().all(|(name, _)| name != "weights"))
}
