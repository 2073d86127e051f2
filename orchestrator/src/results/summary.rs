//! Sessions grouped by who played, and ranked.

use std::collections::HashMap;

use super::{Row, Status};
use crate::output;

/// The sessions of one algorithm with one video, buffer and number of players, on all networks.
pub(crate) struct Group<'a> {
    /// The algorithm, and whichever of the other three vary in the run.
    pub(crate) label: String,
    pub(crate) rows: Vec<&'a Row>,
}

impl Group<'_> {
    /// The figure of each session that has it. Failed sessions say nothing of an algorithm.
    pub(crate) fn values(&self, of: impl Fn(&Row) -> Option<f64>) -> impl Iterator<Item = f64> {
        self.rows.iter().filter(|row| row.status != Status::Failed).filter_map(move |row| of(row))
    }

    pub(crate) fn mean(&self, of: impl Fn(&Row) -> Option<f64>) -> Option<f64> {
        let (sum, count) =
            self.values(of).fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        (count > 0).then(|| sum / f64::from(count))
    }

    /// Mean utility over the mean bound. It means nothing unless the bound is positive.
    pub(crate) fn share_of_bound(&self) -> Option<f64> {
        let bound = self.mean(|row| row.optimal_utility).filter(|&bound| bound > 0.0)?;
        Some(self.mean(|row| row.optimal_utility.and(row.utility))? / bound)
    }
}

/// The groups, best mean utility first.
pub(crate) fn groups(rows: &[Row]) -> Vec<Group<'_>> {
    let (mut places, mut members) = (HashMap::new(), Vec::<Vec<&Row>>::new());
    for row in rows {
        let key = (&row.abr, &row.mix, &row.video, row.max_buffer_s.map(f64::to_bits), row.players);
        let place = *places.entry(key).or_insert_with(|| {
            members.push(Vec::new());
            members.len() - 1
        });
        members[place].push(row);
    }

    let firsts: Vec<&Row> = members.iter().map(|rows| rows[0]).collect();
    let varies = |differ: fn(&Row, &Row) -> bool| firsts.iter().any(|row| differ(row, firsts[0]));
    let (videos_vary, players_vary) =
        (varies(|a, b| a.video != b.video), varies(|a, b| a.players != b.players));
    let buffers_vary = varies(|a, b| a.max_buffer_s != b.max_buffer_s);
    let label = |row: &Row| {
        let parts = [
            Some(row.contender()),
            videos_vary.then(|| row.video.clone()),
            row.max_buffer_s
                .filter(|_| buffers_vary)
                .map(|buffer_s| format!("{buffer_s} s buffer")),
            players_vary.then(|| output::counted(row.players, "player")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    };
    let scored = members.into_iter().map(|rows| Group { label: label(rows[0]), rows });
    let mut scored: Vec<_> = scored
        .map(|group| (group.mean(|row| row.utility).unwrap_or(f64::NEG_INFINITY), group))
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, group)| group).collect()
}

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
    column("utility", 3, |group| group.mean(|row| row.utility)),
    percentage("of bound", 1, |group| group.share_of_bound()),
    column("qoe_lin", 3, |group| group.mean(|row| row.qoe_lin)),
    column("kbit/s", 0, |group| group.mean(|row| row.bitrate_kbps)),
    column("change", 0, |group| group.mean(|row| row.bitrate_change_kbps)),
    percentage("rebuffer", 2, |group| group.mean(|row| row.rebuffer_ratio)),
    column("startup s", 2, |group| group.mean(|row| row.startup_s)),
    column("fairness", 3, |group| group.mean(|row| row.fairness)),
    percentage("link use", 0, |group| group.mean(|row| row.fairness.and(row.link_utilization))),
    column("lag ms", 1, |group| group.values(|row| row.lag_ms).reduce(f64::max)),
];

fn count(group: &Group<'_>, status: Status) -> Option<f64> {
    Some(group.rows.iter().filter(|row| row.status == status).count() as f64)
        .filter(|&count| count > 0.0)
}

/// The table that ends a run: means, but the worst lag. A column with nothing to show is left out.
pub(crate) fn ranking(rows: &[Row]) -> String {
    let groups = groups(rows);
    let mut headings = vec!["abr"];
    let mut lines: Vec<Vec<String>> =
        groups.iter().map(|group| vec![group.label.clone()]).collect();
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
    output::table(&headings, &lines)
}
