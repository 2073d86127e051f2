//! The table that ends a run.

use console::style;

use super::fit;
use crate::analysis::aggregate::Group;
use crate::analysis::ranking::Ranking;
use crate::experiment::figure::Figure;
use crate::results::{Row, Status};
use crate::support::output;

const GAP: &str = "  ";
/// Labels take no more than this, unless the figures leave more.
const MAX_LABEL_WIDTH: usize = 40;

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
    let labels: Vec<String> =
        groups.iter().map(|it| output::printable(&it.marked_label())).collect();
    let columns: Vec<Cells> = COLUMNS.iter().filter_map(|column| column.cells(groups)).collect();
    let table = blocks(&labels, &columns);
    let notes: Vec<String> = ranking.notes().iter().map(|note| output::printable(note)).collect();
    if notes.is_empty() { table } else { format!("{table}\n\n{}", notes.join("\n")) }
}

/// A column's heading and then its figures, all of one width.
type Cells = Vec<String>;

impl Column {
    fn cells(&self, groups: &[Group<'_>]) -> Option<Cells> {
        let values: Vec<Option<f64>> = groups.iter().map(self.value).collect();
        values.iter().flatten().next()?;
        let shown = values.into_iter().map(|value| match value {
            None => "-".into(),
            Some(value) if self.is_percentage => format!("{:.*}%", self.decimals, value * 100.0),
            Some(value) => format!("{value:.*}", self.decimals),
        });
        let cells: Cells = [self.heading.into()].into_iter().chain(shown).collect();
        let width = fit::widest(&cells);
        Some(cells.iter().map(|cell| format!("{GAP}{cell:>width$}")).collect())
    }
}

/// Takes a space from each of the first `excess` gaps, if there are that many.
fn closed_up(columns: &[Cells], excess: usize) -> Vec<Cells> {
    let mut columns = columns.to_vec();
    for cell in columns.get_mut(..excess).into_iter().flatten().flatten() {
        cell.remove(0);
    }
    columns
}

/// Columns that do not fit go on in a further block, which repeats the labels. A label that is too
/// long goes on in further lines, so nothing is cut.
fn blocks(labels: &[String], columns: &[Cells]) -> String {
    let figures_width: usize = columns.iter().map(|cells| cells[0].len()).sum();
    let label_room = fit::WIDTH.saturating_sub(figures_width).max(MAX_LABEL_WIDTH);
    let labels = ["abr"].into_iter().chain(labels.iter().map(String::as_str));
    let labels: Vec<Vec<String>> = labels.map(|it| fit::hanging(it, label_room, GAP)).collect();
    let label_width = fit::widest(labels.iter().flatten());

    let columns = closed_up(columns, (label_width + figures_width).saturating_sub(fit::WIDTH));
    let (mut blocks, mut rest) = (Vec::new(), &columns[..]);
    while blocks.is_empty() || !rest.is_empty() {
        let ends = rest.iter().scan(label_width, |end, cells| {
            *end += cells[0].len();
            Some(*end)
        });
        let count = ends.take_while(|&end| end <= fit::WIDTH).count().max(1);
        let shown;
        (shown, rest) = rest.split_at(count.min(rest.len()));
        let mut lines = Vec::new();
        for (place, label) in labels.iter().enumerate() {
            let figures: String = shown.iter().map(|cells| cells[place].as_str()).collect();
            lines.push(fit::padded(&label[0], label_width) + &figures);
            lines.extend_from_slice(&label[1..]);
        }
        lines[0] = style(&lines[0]).bold().to_string();
        blocks.push(lines.join("\n"));
    }
    blocks.join("\n\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(rows: &[Row]) -> String {
        console::strip_ansi_codes(&ranking(rows)).into_owned()
    }

    fn row(abr: &str) -> Row {
        Row {
            abr: abr.into(),
            players: 1,
            utility: Some(2.222),
            qoe_lin: Some(2.057),
            bitrate_kbps: Some(2769.0),
            bitrate_change_kbps: Some(755.0),
            rebuffer_ratio: Some(0.0),
            startup_s: Some(0.14),
            lag_ms: Some(2.6),
            ..Row::default()
        }
    }

    #[test]
    fn a_table_that_fits_is_one_block() {
        assert_eq!(
            plain(&[row("bola-u")]),
            "abr     sessions  utility  qoe_lin  kbit/s  change  rebuffer  startup s  lag ms\n\
             bola-u         1    2.222    2.057    2769     755     0.00%       0.14     2.6"
        );
        assert_eq!(plain(&[]), "abr");
    }

    #[test]
    fn a_table_that_nearly_fits_closes_up() {
        let table = plain(&[Row { lag_ms: None, ..row("bola-u(gamma_p=10)") }]);
        assert_eq!((table.lines().count(), fit::widest(table.lines())), (2, fit::WIDTH));
    }

    #[test]
    fn a_wide_table_fits_and_loses_no_figure_or_label() {
        let full = |abr: &str| Row {
            optimal_utility: Some(4.444),
            latency_s: Some(1.51),
            playback_rate_error: Some(0.012),
            fairness: Some(0.987),
            link_utilization: Some(0.77),
            ..row(abr)
        };
        for stem in ["bola-u(gamma_p=2.5)".into(), "long ".repeat(30), "語".repeat(70)] {
            let table = plain(&[full(&format!("{stem}A")), full(&format!("{stem}B"))]);
            assert!(fit::widest(table.lines()) <= fit::WIDTH, "{table}");
            for figure in "2.222 50.0% 2.057 2769 755 0.00% 0.14 1.51 1.2% 0.987 77% 2.6".split(' ')
            {
                let count = table.split_whitespace().filter(|word| *word == figure).count();
                assert_eq!(count, 2, "{figure} in\n{table}");
            }
            assert!(table.split("\n\n").all(|block| block.contains('A') && block.contains('B')));
        }
    }
}
