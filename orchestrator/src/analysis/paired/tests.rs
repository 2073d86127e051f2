use super::*;
use crate::analysis::aggregate::groups;
use crate::experiment::sweep_point::SweepPoint;
use crate::results::{Row, Status};

/// Sessions of `a` and then `b` on a network for each pair of utilities.
fn rows(utilities: &[(f64, f64)]) -> Vec<Row> {
    let row = |network: usize, abr: &str, utility| Row {
        network: network.to_string(),
        abr: abr.into(),
        utility: Some(utility),
        switches: Some(utility as u64),
        ..Row::default()
    };
    let both = |(network, &(a, b))| [row(network, "a", a), row(network, "b", b)];
    utilities.iter().enumerate().flat_map(both).collect()
}

fn a_less_b(rows: &[Row], figure: Figure) -> Difference {
    let groups = groups(rows);
    let field = Field::of(&[&groups[0], &groups[1]]);
    Pair::new(&field, 0, 1).differences().into_iter().find(|it| it.0 == figure).unwrap().1
}

fn outcome(rows: &[Row]) -> (Standing, [usize; 3]) {
    let it = a_less_b(rows, Figure::Utility);
    (it.standing, [it.wins, it.ties, it.losses])
}

const A_LEADS: [(f64, f64); 4] = [(2.0, 1.0), (21.1, 20.0), (40.9, 40.0), (61.0, 60.0)];

#[test]
fn a_steady_lead_shows_however_much_the_networks_differ() {
    assert_eq!(outcome(&rows(&A_LEADS)), (Standing::Better, [4, 0, 0]));
    let switches = a_less_b(&rows(&[(3.0, 1.0), (22.0, 20.0), (43.0, 40.0)]), Figure::Switches);
    assert_eq!((switches.standing, switches.losses), (Standing::Worse, 3));
}

#[test]
fn students_patients_get_the_published_interval() {
    let first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0];
    let second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4];
    let it = a_less_b(&rows(&Vec::from_iter(second.into_iter().zip(first))), Figure::Utility);
    let [low, high] = it.interval.unwrap();
    assert!((low - 0.700_114).abs() < 1e-4 && (high - 2.459_886).abs() < 1e-4);
    assert_eq!((it.difference, it.wins, it.ties), (Some(1.58), 9, 1));
}

#[test]
fn too_little_evidence_names_no_winner() {
    assert_eq!(outcome(&rows(&[(9.0, 1.0)])), (Standing::Unsettled, [1, 0, 0]));
    assert_eq!(outcome(&rows(&[(9.0, 1.0); 5])).0, Standing::Unsettled);
    assert_eq!(outcome(&rows(&[(9.0, 1.0); 6])).0, Standing::Better);
    assert_eq!(outcome(&rows(&[(9.0, 1.0), (1.0, 2.0), (3.0, 3.0)])).0, Standing::Unsettled);
    assert_eq!(outcome(&rows(&[(1.0, 1.0); 9])), (Standing::Tied, [0, 9, 0]));
}

#[test]
fn repeats_on_one_network_count_only_if_they_differ() {
    let repeated = |utilities: &[(f64, f64)]| -> Vec<Row> {
        let repeat =
            |row: Row| Row { repeat: row.network.parse().unwrap(), network: "n".into(), ..row };
        rows(utilities).into_iter().map(repeat).collect()
    };
    assert_eq!(outcome(&repeated(&A_LEADS)).0, Standing::Better);
    assert_eq!(outcome(&repeated(&[(9.0, 1.0); 30])).0, Standing::Unsettled);
}

#[test]
fn the_points_of_a_swept_network_are_one_network() {
    let point = SweepPoint { network: Some("n".into()), ..SweepPoint::default() };
    let mut rows = rows(&A_LEADS);
    rows.iter_mut().for_each(|row| row.sweep = Some(point.clone().into()));
    assert_eq!(outcome(&rows), (Standing::Unsettled, [1, 0, 0]));
}

#[test]
fn failing_or_timing_out_loses_the_network_and_the_verdict() {
    for status in [Status::Failed, Status::Timeout] {
        let mut rows = rows(&A_LEADS);
        rows[0].status = status;
        assert_eq!(outcome(&rows), (Standing::FinishesLess, [3, 0, 1]));
        rows[0].status = Status::Ok;
        rows[1].status = status;
        assert_eq!(outcome(&rows), (Standing::Better, [4, 0, 0]));
    }
}

#[test]
fn one_that_always_fails_loses_with_no_difference() {
    let mut rows = rows(&A_LEADS);
    rows.iter_mut().step_by(2).for_each(|row| row.status = Status::Failed);
    assert_eq!(outcome(&rows), (Standing::FinishesLess, [0, 0, 4]));
    assert_eq!(a_less_b(&rows, Figure::Utility).difference, None);
}

#[test]
fn a_figure_that_only_one_lacks_somewhere_has_no_difference() {
    let mut rows = rows(&A_LEADS);
    rows[0].utility = None;
    let it = a_less_b(&rows, Figure::Utility);
    assert_eq!((it.standing, it.difference), (Standing::Unsettled, None));
}

#[test]
fn a_figure_keeps_its_own_standing_and_counts_only_what_was_paired() {
    let mut rows = rows(&A_LEADS);
    rows[0].status = Status::Failed;
    let it = a_less_b(&rows, Figure::Utility);
    assert_eq!((it.standing, it.figure_standing), (Standing::FinishesLess, Standing::Better));
    assert_eq!(it.paired, 3);
}
