//! The table that ends a run.

use crate::analysis::aggregate::Group;
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::{Row, Status};
use crate::support::output;

struct Column {
    heading: &'static str,
    value: fn(&Group<'_>) -> Option<f64>,
    decimals: usize,
    is_percentage: bool,
}

const fn column(
    heading: &'static str,
    decimals: usize,
    value: fn(&Group<'_>) -> Option<f64>,
) -> Column {
    Column { heading, value, decimals, is_percentage: false }
}

const fn percentage(
    heading: &'static str,
    decimals: usize,
    value: fn(&Group<'_>) -> Option<f64>,
) -> Column {
    Column { heading, value, decimals, is_percentage: true }
}

const COLUMNS: &[Column] = &[
    column("sessions", 0, |group| Some(group.rows.len() as f64)),
    column("failed", 0, |group| count(group, Status::Failed)),
    column("timeouts", 0, |group| count(group, Status::Timeout)),
    column("utility", 3, |group| group.mean(Figure::Utility)),
    percentage("of bound", 1, |group| group.share_of_bound()),
    column("qoe_lin", 3, |group| group.mean(Figure::QoeLin)),
    column("kbit/s", 0, |group| group.mean(Figure::BitrateKbps)),
    column("change", 0, |group| group.mean(Figure::BitrateChangeKbps)),
    percentage("rebuffer", 2, |group| group.mean(Figure::RebufferRatio)),
    column("startup s", 2, |group| group.mean(Figure::StartupS)),
    column("latency s", 2, |group| group.mean(Figure::LatencyS)),
    percentage("rate error", 1, |group| group.mean(Figure::PlaybackRateError)),
    column("fairness", 3, |group| group.mean(Figure::Fairness)),
    percentage("link use", 0, |group| {
        group.mean(Figure::Fairness).and(group.mean(Figure::LinkUtilization))
    }),
    column("lag ms", 1, |group| group.worst_lag_ms()),
];

fn count(group: &Group<'_>, status: Status) -> Option<f64> {
    Some(group.count(status) as f64).filter(|&count| count > 0.0)
}

/// Means, but the worst lag. A column with nothing to show is left out.
/// Under it stands what the means leave out.
pub(crate) fn ranking(rows: &[Row]) -> String {
    let ranking = Ranking::of(rows);
    let groups = &ranking.groups;
    let mut headings = vec!["abr"];
    let mut lines: Vec<Vec<String>> =
        groups.iter().map(|group| vec![group.marked_label()]).collect();
    for column in COLUMNS {
        let values: Vec<Option<f64>> = groups.iter().map(column.value).collect();
        if values.iter().all(Option::is_none) {
            continue;
        }
        headings.push(column.heading);
        for (line, value) in lines.iter_mut().zip(values) {
            line.push(match value {
                None => "-".into(),
                Some(value) if column.is_percentage => {
                    format!("{:.*}%", column.decimals, value * 100.0)
                }
                Some(value) => format!("{value:.*}", column.decimals),
            });
        }
    }
    let table = output::table(&headings, &lines);
    let notes: Vec<String> = ranking.notes().iter().map(|note| output::printable(note)).collect();
    if notes.is_empty() { table } else { format!("{table}\n\n{}", notes.join("\n")) }
}
