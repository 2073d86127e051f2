//! The gate's decisions, on synthetic runs whose truth is known.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::experiment::matrix::Shard;
use crate::results::{FORMAT_VERSION, Row, RunManifest, Status};

/// Algorithms `a` and `b` on networks `n0`, `n1` and so on, all at 1,000 kbit/s.
fn run(engine: Engine, networks: usize, repeats: usize) -> StoredRun {
    let row = |session: usize| Row {
        session,
        network: format!("n{}", session / repeats / 2),
        abr: ["a", "b"][session / repeats % 2].into(),
        players: 1,
        repeat: session % repeats,
        bitrate_kbps: Some(1000.0),
        ..Row::default()
    };
    let rows: Vec<Row> = (0..networks * repeats * 2).map(row).collect();
    let manifest = RunManifest {
        format_version: FORMAT_VERSION,
        tool_version: String::new(),
        build: None,
        name: "synthetic".into(),
        engine,
        speed: None,
        started_at: String::new(),
        seed: 0,
        shard: Shard::WHOLE,
        session_count: rows.len(),
        scenario: serde_json::Value::Null,
        inputs: Default::default(),
        source: None,
    };
    StoredRun { dir: "run".into(), manifest, rows }
}

fn edited(run: &StoredRun, edit: impl FnMut(&mut Row)) -> StoredRun {
    let mut rows = run.rows.clone();
    rows.iter_mut().for_each(edit);
    StoredRun { dir: run.dir.clone(), manifest: run.manifest.clone(), rows }
}

fn scaled(run: &StoredRun, mut factor: impl FnMut(&Row) -> f64) -> StoredRun {
    edited(run, |row| row.bitrate_kbps = Some(row.bitrate_kbps.unwrap() * factor(row)))
}

fn compared(base: &StoredRun, head: &StoredRun) -> Comparison {
    Comparison::new(base, head, &Gate::default())
}

/// Each regression, as `abr` or `abr on network`.
fn regressed(base: &StoredRun, head: &StoredRun) -> Vec<String> {
    let name = |it: &Change| match &it.network {
        Some(network) => format!("{} on {network}", it.abr),
        None => it.abr.clone(),
    };
    compared(base, head).regressions().map(name).collect()
}

#[test]
fn one_simulated_session_shows_a_loss_past_the_tolerance() {
    let base = run(Engine::Sim, 1, 1);
    assert_eq!(regressed(&base, &scaled(&base, |_| 0.979)), ["a", "b"]);
    assert!(compared(&base, &scaled(&base, |_| 0.98)).passed);
    assert!(compared(&base, &scaled(&base, |_| 2.0)).passed);
}

/// Each session moves by up to `size` of its value, on top of `level`.
fn noisy(
    run: &StoredRun,
    level: impl Fn(&Row) -> f64,
    size: f64,
    random: &mut Pcg64Mcg,
) -> StoredRun {
    scaled(run, |row| level(row) + random.random_range(-size..size))
}

#[test]
fn a_rare_fault_does_not_hide_a_loss_that_the_other_sessions_show() {
    let random = &mut Pcg64Mcg::seed_from_u64(0);
    // One network of twelve is struck, and then one repeat in ten on half of them.
    for (repeats, struck_networks) in [(1, 1), (10, 6)] {
        let clean = run(Engine::Live, 12, repeats);
        let is_struck = |row: &Row| row.repeat == 0 && row.session / repeats / 2 < struck_networks;
        let base = noisy(&clean, |row| if is_struck(row) { 0.1 } else { 1.0 }, 0.005, random);
        let head = noisy(&clean, |row| if row.abr == "a" { 0.96 } else { 1.0 }, 0.005, random);
        assert_eq!(regressed(&base, &head), ["a on most networks (trimmed mean)"]);
        let Change { base, head, .. } = compared(&base, &head).worst_cells[0];
        assert!((base - 1000.0).abs() < 5.0 && (head - 960.0).abs() < 5.0, "{base}, {head}");
    }
}

#[test]
fn a_mean_that_has_surely_improved_outweighs_its_trimmed_mean() {
    let random = &mut Pcg64Mcg::seed_from_u64(0);
    let clean = run(Engine::Live, 12, 10);
    let base = noisy(&clean, |row| if row.repeat == 0 { 0.1 } else { 1.0 }, 0.005, random);
    assert!(compared(&base, &noisy(&clean, |_| 0.96, 0.005, random)).passed);
}

#[test]
fn a_single_difference_is_inconclusive_however_large_and_however_often_it_repeats() {
    for repeats in [1, 20] {
        let base = run(Engine::Live, 1, repeats);
        let comparison = compared(&base, &scaled(&base, |_| 0.5));
        let Change { outcome, p_value, .. } = comparison.changes[0];
        assert_eq!((comparison.passed, outcome, p_value), (true, Outcome::Inconclusive, None));
        assert_eq!(comparison.inconclusive_losses, 2);
    }
}

#[test]
fn a_collapse_on_a_few_networks_is_not_called_a_pass() {
    let base = run(Engine::Live, 12, 1);
    let on_three = |level| {
        scaled(&base, |row| if matches!(&*row.network, "n0" | "n1" | "n2") { level } else { 1.0 })
    };
    let collapsed = compared(&base, &on_three(0.1));
    assert!(collapsed.headline().starts_with("Inconclusive: a large loss"));
    assert!(collapsed.warnings.last().unwrap().starts_with("a large loss is inconclusive"));
    assert!(compared(&base, &on_three(0.91)).headline().ends_with("but 2 losses are inconclusive"));
}

#[test]
fn repeats_that_differ_settle_a_single_network() {
    let (quiet, random) = (run(Engine::Live, 1, 5), &mut Pcg64Mcg::seed_from_u64(0));
    let base = noisy(&quiet, |_| 1.0, 0.01, random);
    assert_eq!(regressed(&base, &noisy(&quiet, |_| 0.96, 0.01, random)), ["a", "b"]);
}

#[test]
fn identical_repeats_narrow_no_interval() {
    let interval = |repeats| {
        let base = run(Engine::Live, 3, repeats);
        let head = scaled(&base, |row| if row.network == "n0" { 0.8 } else { 0.99 });
        let Change { low, high, outcome, .. } = compared(&base, &head).changes[0];
        (low, high, outcome)
    };
    assert_eq!(interval(1), interval(50));
    assert_eq!(interval(1).2, Outcome::Inconclusive);
}

#[test]
fn repeats_do_not_vouch_for_a_network_that_the_seed_draws_anew() {
    let (quiet, random) = (run(Engine::Sim, 1, 5), &mut Pcg64Mcg::seed_from_u64(0));
    let (base, mut head) =
        (noisy(&quiet, |_| 1.0, 0.01, random), noisy(&quiet, |_| 0.5, 0.01, random));
    head.manifest.seed = 1;
    head.manifest.inputs.insert("network n0".into(), "another".into());
    assert!(!compared(&base, &head).passed);
    head.manifest.scenario =
        serde_json::json!({ "network": [{ "label": "n0", "format": "synthetic" }] });
    assert!(compared(&base, &head).passed);
}

#[test]
fn one_algorithms_gain_does_not_hide_anothers_loss() {
    let base = run(Engine::Live, 12, 1);
    let head = scaled(&base, |row| if row.abr == "a" { 1.5 } else { 0.95 });
    assert_eq!(regressed(&base, &head), ["b"]);
}

#[test]
fn one_networks_gain_does_not_hide_anothers_loss() {
    let level = |row: &Row| match (row.abr.as_str(), row.network.as_str()) {
        ("a", "n3") => 0.85,
        ("a", "n4") => 1.5,
        _ => 1.0,
    };
    let base = run(Engine::Sim, 12, 1);
    assert_eq!(regressed(&base, &scaled(&base, level)), ["a on n3"]);

    let (quiet, random) = (run(Engine::Live, 12, 4), &mut Pcg64Mcg::seed_from_u64(0));
    let base = noisy(&quiet, |_| 1.0, 0.01, random);
    assert_eq!(regressed(&base, &noisy(&quiet, level, 0.01, random)), ["a on n3"]);
}

#[test]
fn noise_of_any_size_raises_an_alarm_at_most_one_time_in_twenty() {
    let random = &mut Pcg64Mcg::seed_from_u64(0);
    for (networks, repeats) in [(1, 1), (1, 3), (2, 1), (3, 2), (12, 1), (8, 3)] {
        let quiet = run(Engine::Live, networks, repeats);
        let mut night = || noisy(&quiet, |_| 1.0, 0.6, random);
        let alarms = (0..400).filter(|_| !compared(&night(), &night()).passed).count();
        assert!(alarms <= 20, "{alarms} alarms with {networks} networks and {repeats} repeats");
    }
}

#[test]
fn lag_excuses_a_small_loss_but_never_a_large_one() {
    let base = run(Engine::Live, 12, 1);
    let lagging =
        |lag_ms, factor| edited(&scaled(&base, |_| factor), |row| row.lag_ms = Some(lag_ms));
    assert!(!compared(&base, &lagging(2.0, 0.97)).passed);
    assert!(compared(&base, &lagging(60.0, 0.97)).passed);
    assert!(!compared(&base, &lagging(5000.0, 0.9)).passed);
}

#[test]
fn players_on_one_link_count_as_one_sample() {
    let base = edited(&run(Engine::Live, 1, 10), |row| {
        (row.players, row.player, row.repeat) = (10, row.repeat, 0);
    });
    assert!(compared(&base, &scaled(&base, |row| 0.9 + row.player as f64 * 1e-3)).passed);
}

#[test]
fn sessions_that_look_alike_pair_in_order() {
    let twins = edited(&run(Engine::Sim, 1, 2), |row| row.repeat = 0);
    let twins = scaled(&twins, |row| 1.0 + row.session as f64);
    let comparison = compared(&twins, &twins);
    assert_eq!((comparison.paired_sessions, comparison.changes[0].high), (4, 0.0));
}

#[test]
fn a_broken_session_is_a_problem() {
    let base = run(Engine::Sim, 1, 1);
    let problems = |base: &StoredRun, head: &StoredRun| compared(base, head).problems.join("\n");
    let timed_out = edited(&base, |row| row.status = Status::Timeout);
    let failed = edited(&base, |row| row.fail("HTTP 500".into()));
    assert!(problems(&base, &timed_out).contains("session 1 (b on n0, ) timed out"));
    assert_eq!(problems(&timed_out, &timed_out), "");
    assert!(problems(&failed, &failed).contains("failed: HTTP 500"));
    assert!(problems(&failed, &base).contains("no finished session in common"));
    let blank = edited(&base, |row| row.bitrate_kbps = None);
    assert!(problems(&base, &blank).contains("has no bitrate_kbps"));
}

#[test]
fn differences_in_how_runs_were_made_are_warnings() {
    let mut base = run(Engine::Live, 1, 1);
    let mut head = edited(&base, |row| row.overloaded = row.session == 0);
    (base.manifest.speed, head.manifest.speed) = (Some(1.0), Some(10.0));
    let comparison = compared(&base, &head);
    assert!(comparison.passed);
    assert!(comparison.warnings[0].contains("`speed` went from 1 to 10"));
    assert!(comparison.warnings[1].contains("in the head, 1 session did not keep time"));
    let across = compared(&base, &run(Engine::Sim, 1, 1));
    assert!(!across.exact && across.warnings[0].contains("engine went from live to simulated"));
}
