//! A sweep's sessions by series and point, with every point's mean over the same networks.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use super::aggregate::{self, Group};
use super::ranking::Ranking;
use crate::results::Row;
use crate::support::output::abridged;

/// Sweeping these plays other traces at each point.
const TRACE_COLUMNS: [&str; 2] = ["network.trace", "network.seed"];

pub(crate) struct Sweep<'a> {
    pub(crate) keys: Vec<Key<'a>>,
    /// The labels of the series, in matrix order.
    pub(crate) series: Vec<String>,
    pub(crate) cells: Vec<Cell<'a>>,
    /// What the means leave out.
    pub(crate) notes: Vec<String>,
}

pub(crate) struct Key<'a> {
    pub(crate) column: &'a str,
    /// In the order in which they were first seen.
    pub(crate) values: Vec<&'a Value>,
}

/// One series at one point.
pub(crate) struct Cell<'a> {
    pub(crate) series: usize,
    /// For each key, the place of its value. `None` if the key is not swept here.
    pub(crate) point: Vec<Option<usize>>,
    pub(crate) group: Group<'a>,
}

impl<'a> Sweep<'a> {
    /// `None` if nothing is swept.
    pub(crate) fn of(rows: &[&'a Row]) -> Option<Self> {
        let keys = keys_of(rows);
        if keys.is_empty() {
            return None;
        }
        let mut all_series = AllSeries::default();
        let (mut cell_places, mut cells) = (HashMap::new(), Vec::<(_, Vec<&Row>)>::new());
        for &row in rows {
            let series = all_series.place_of(row);
            let place_of = |key: &Key<'_>| {
                row.swept(key.column)
                    .and_then(|value| key.values.iter().position(|&it| it == value))
            };
            let cell = (series, keys.iter().map(place_of).collect::<Vec<_>>());
            let place = *cell_places.entry(cell.clone()).or_insert_with(|| {
                cells.push((cell, Vec::new()));
                cells.len() - 1
            });
            cells[place].1.push(row);
        }
        let series =
            aggregate::groups(&all_series.samples).into_iter().map(|it| it.label).collect();
        let mut sweep = Self { keys, series, cells: Vec::new(), notes: Vec::new() };

        let mut families = BTreeMap::<_, Vec<_>>::new();
        for (place, rows) in cells {
            families.entry(sweep.family(&place.1)).or_default().push((place, rows));
        }
        families.into_values().rev().for_each(|cells| sweep.add_levelled(cells));
        sweep.notes = abridged(&sweep.notes);
        Some(sweep)
    }

    /// Equal for points that are played on the same networks. Entries that sweep different keys
    /// hold different networks, and so do the points of a swept trace.
    fn family(&self, point: &[Option<usize>]) -> Vec<Option<Reverse<usize>>> {
        let part = |(key, place): (&Key<'_>, &Option<usize>)| {
            let place = place.filter(|_| key.is_of_network())?;
            Some(Reverse(if TRACE_COLUMNS.contains(&key.column) { place } else { 0 }))
        };
        self.keys.iter().zip(point).map(part).collect()
    }

    fn add_levelled(&mut self, cells: Vec<(Place, Vec<&'a Row>)>) {
        let (places, rows): (Vec<Place>, Vec<_>) = cells.into_iter().unzip();
        let groups =
            places.iter().zip(rows).map(|(place, rows)| Group::new(self.label(place), rows));
        let levelled = Ranking::across_points(groups.collect());
        self.notes.extend(levelled.omissions());
        let cell = |((series, point), group)| Cell { series, point, group };
        self.cells.extend(places.into_iter().zip(levelled.groups).map(cell));
    }

    fn label(&self, (series, point): &Place) -> String {
        let settings =
            self.keys.iter().zip(point).filter_map(|(key, &place)| {
                Some(format!(" at {}={}", key.column, key.values[place?]))
            });
        self.series[*series].clone() + &settings.collect::<String>()
    }
}

/// Tells series apart as groups are told apart, but for what is swept.
#[derive(Default)]
struct AllSeries<'a> {
    /// A session of each, under the labels that its points share.
    samples: Vec<Row>,
    places: HashMap<Identity<'a>, usize>,
    /// The players' labels at each point of a swept mix, by the mix and their algorithm.
    members: HashMap<(&'a str, &'a str), Vec<&'a str>>,
}

/// The algorithm, mix, video, buffer's bits and number of players.
type Identity<'a> = (String, Option<&'a String>, &'a str, Option<u64>, usize);

impl<'a> AllSeries<'a> {
    fn place_of(&mut self, row: &'a Row) -> usize {
        let point = row.sweep.as_deref();
        let (abr, mix) = match (point.and_then(|it| it.abr.as_ref()), &row.mix) {
            (Some(shared), Some(mix)) => (self.member_name(mix, &row.abr), Some(shared)),
            (shared, mix) => (shared.unwrap_or(&row.abr).clone(), mix.as_ref()),
        };
        let sweeps_buffer =
            point.is_some_and(|it| it.values.keys().any(|key| key.ends_with(".max_buffer")));
        let max_buffer_s = row.max_buffer_s.filter(|_| !sweeps_buffer);
        let identity = (abr, mix, row.video.as_str(), max_buffer_s.map(f64::to_bits), row.players);
        *self.places.entry(identity).or_insert_with_key(|(abr, ..)| {
            self.samples.push(Row {
                abr: abr.clone(),
                mix: mix.cloned(),
                max_buffer_s,
                ..row.clone()
            });
            self.samples.len() - 1
        })
    }

    /// A player's label without its parameters, which may be swept, and numbered if it has a twin.
    fn member_name(&mut self, mix: &'a str, label: &'a str) -> String {
        let name = label.split('(').next().unwrap_or(label);
        let twins = self.members.entry((mix, name)).or_default();
        let place = twins.iter().position(|&it| it == label).unwrap_or_else(|| {
            twins.push(label);
            twins.len() - 1
        });
        if place == 0 { name.into() } else { format!("{name} #{}", place + 1) }
    }
}

/// A cell's series and point.
type Place = (usize, Vec<Option<usize>>);

impl Key<'_> {
    pub(crate) fn is_of_network(&self) -> bool {
        self.column.starts_with("network.")
    }
}

fn keys_of<'a>(rows: &[&'a Row]) -> Vec<Key<'a>> {
    let mut keys: Vec<Key<'a>> = Vec::new();
    for (column, value) in rows.iter().flat_map(|row| &row.sweep).flat_map(|point| &point.values) {
        match keys.iter_mut().find(|key| key.column == column) {
            Some(key) if key.values.contains(&value) => {}
            Some(key) => key.values.push(value),
            None => keys.push(Key { column, values: vec![value] }),
        }
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::figure::Figure;
    use crate::experiment::sweep_point::SweepPoint;
    use crate::results::Status;

    fn row(network: &str, rtt_s: f64, utility: f64) -> Row {
        let values = [("network.rtt".to_owned(), rtt_s.into())].into_iter().collect();
        let point = SweepPoint { abr: None, network: Some(network.into()), values };
        let network = format!("{network} (rtt={rtt_s})");
        Row { network, utility: Some(utility), sweep: Some(point.into()), ..Row::default() }
    }

    fn means(rows: &[Row]) -> Vec<Option<f64>> {
        let sweep = Sweep::of(&Vec::from_iter(rows)).unwrap();
        sweep.cells.iter().map(|cell| cell.group.mean(Figure::Utility)).collect()
    }

    #[test]
    fn failing_on_a_hard_network_does_not_lift_a_point_above_the_others() {
        let mut rows = [
            row("easy", 0.1, 4.0),
            row("easy", 0.2, 3.0),
            row("hard", 0.1, 2.0),
            row("hard", 0.2, 1.0),
        ];
        assert_eq!(means(&rows), [Some(3.0), Some(2.0)]);
        rows[3].status = Status::Failed;
        assert_eq!(means(&rows), [Some(4.0), Some(3.0)]);
    }

    #[test]
    fn an_unswept_network_keeps_a_cell_of_its_own() {
        let plain = Row { sweep: None, ..row("other", 0.0, 9.0) };
        assert!(Sweep::of(&[&plain]).is_none());
        let rows = [row("a", 0.1, 4.0), plain, row("a", 0.2, 3.0)];
        assert_eq!(means(&rows), [Some(4.0), Some(3.0), Some(9.0)]);
    }
}
