//! The one place that averages sessions, for the table, the report, the metrics and the gate.

use std::collections::HashMap;

use crate::experiment::figure::Figure;
use crate::results::{Row, Status};
use crate::support::output;

/// A mean in the making, of the sessions that have a [`value`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) sum: f64,
    pub(crate) count: f64,
}

impl Tally {
    pub(crate) fn of<'a>(rows: impl IntoIterator<Item = &'a Row>, figure: Figure) -> Self {
        let mut tally = Self::default();
        rows.into_iter().for_each(|row| tally.add(row, figure));
        tally
    }

    #[inline]
    pub(crate) fn add(&mut self, row: &Row, figure: Figure) {
        if let Some(value) = value(row, figure) {
            self.sum += value;
            self.count += 1.0;
        }
    }

    pub(crate) fn mean(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

/// What a session says of its algorithm. A failed one says nothing, and one that showed no frame
/// must not pass for one that played without a stall or a switch.
#[inline]
pub(crate) fn value(row: &Row, figure: Figure) -> Option<f64> {
    let needs_playback =
        || matches!(figure, Figure::Switches | Figure::RebufferS | Figure::RebufferCount);
    let is_void = row.status == Status::Failed || (row.showed_no_frame() && needs_playback());
    if is_void { None } else { row.figure(figure) }
}

/// A session's network, under one label for all points of a sweep, as they are not independent.
pub(crate) fn unswept_network(row: &Row) -> &str {
    row.sweep.as_ref().and_then(|point| point.network.as_ref()).unwrap_or(&row.network)
}

/// The sessions of one algorithm with one video, buffer and number of players.
pub(crate) struct Group<'a> {
    /// The algorithm, and whichever of the other three vary in the run.
    pub(crate) label: String,
    /// In matrix order.
    pub(crate) rows: Vec<&'a Row>,
    /// Those that its means cover. In a ranking, every group's are on the same networks.
    pub(crate) counted: Vec<&'a Row>,
    /// The figures that it has no mean of, as that would cover less than the others' do.
    pub(super) withheld: Vec<Figure>,
}

impl<'a> Group<'a> {
    pub(super) fn new(label: String, rows: Vec<&'a Row>) -> Self {
        Self { label, counted: rows.clone(), rows, withheld: Vec::new() }
    }

    /// The values that its mean is of.
    pub(crate) fn values(&self, figure: Figure) -> impl Iterator<Item = f64> {
        self.counted_for(figure).filter_map(move |row| value(row, figure))
    }

    pub(crate) fn mean(&self, figure: Figure) -> Option<f64> {
        Tally::of(self.counted_for(figure), figure).mean()
    }

    fn counted_for(&self, figure: Figure) -> impl Iterator<Item = &'a Row> {
        let rows = if self.withheld.contains(&figure) { &[] } else { &self.counted[..] };
        rows.iter().copied()
    }

    /// Mean utility over the mean bound. It means nothing unless the bound is positive.
    pub(crate) fn share_of_bound(&self) -> Option<f64> {
        let bound = self.mean(Figure::OptimalUtility).filter(|&bound| bound > 0.0)?;
        let bounded = self.counted_for(Figure::Utility).filter(|row| row.optimal_utility.is_some());
        Some(Tally::of(bounded, Figure::Utility).mean()? / bound)
    }

    pub(crate) fn worst_lag_ms(&self) -> Option<f64> {
        self.rows.iter().filter_map(|row| row.lag_ms).reduce(f64::max)
    }

    pub(crate) fn count(&self, status: Status) -> usize {
        self.rows.iter().filter(|row| row.status == status).count()
    }

    /// The shares of its sessions that did not play to the end, that failed or showed no frame, and
    /// that failed. They decide its rank before any score does.
    pub(crate) fn unfinished_shares(&self) -> [f64; 3] {
        let share = |count: usize| count as f64 / self.rows.len().max(1) as f64;
        let frameless = self.rows.iter().filter(|row| row.showed_no_frame()).count();
        [
            share(self.rows.len() - self.count(Status::Ok)),
            share(self.count(Status::Failed) + frameless),
            share(self.count(Status::Failed)),
        ]
    }

    /// Whether the two had the same task. Scores on other videos, or among more players, mean other things.
    pub(crate) fn is_rival_of(&self, other: &Self) -> bool {
        let firsts = self.rows.first().zip(other.rows.first());
        firsts.is_some_and(|(a, b)| a.video == b.video && a.players == b.players)
    }

    pub(crate) fn is_estimate(&self) -> bool {
        self.rows.iter().any(|row| row.is_estimate())
    }

    /// Its label, with a mark if its figures are estimates.
    pub(crate) fn marked_label(&self) -> String {
        marked(&self.label, self.is_estimate())
    }
}

/// How an estimate is named wherever people read one.
pub(crate) fn marked(label: &str, is_estimate: bool) -> String {
    if is_estimate { format!("{label} (estimated)") } else { label.into() }
}

/// The groups in matrix order, each with all of its sessions counted.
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
            Some(row.player_label()),
            videos_vary.then(|| row.video.clone()),
            row.max_buffer_s
                .filter(|_| buffers_vary)
                .map(|buffer_s| format!("{buffer_s} s buffer")),
            players_vary.then(|| output::counted(row.players, "player")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    };
    members.into_iter().map(|rows| Group::new(label(rows[0]), rows)).collect()
}
