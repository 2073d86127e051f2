//! The columns of a run's rows: those that every run has, and then one for each swept key.

use serde_json::{Map, Value};

use super::Row;

pub(crate) struct Columns {
    swept: Vec<String>,
}

impl Columns {
    pub(crate) fn of(rows: &[Row]) -> Self {
        let mut swept = Vec::new();
        for column in rows.iter().flat_map(|row| &row.sweep).flat_map(|point| point.values.keys()) {
            if !swept.contains(column) {
                swept.push(column.clone());
            }
        }
        Self { swept }
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.record(&Row::default()).into_iter().map(|(name, _)| name).collect()
    }

    /// A row as `sessions.csv` has it, with null for what is empty there.
    pub(crate) fn record(&self, row: &Row) -> Map<String, Value> {
        let Ok(Value::Object(mut record)) = serde_json::to_value(row) else {
            unreachable!("a row is a struct of plain values")
        };
        record.shift_remove("sweep");
        record.extend(self.swept.iter().cloned().zip(self.swept_values(row)));
        record
    }

    pub(super) fn swept_values(&self, row: &Row) -> impl Iterator<Item = Value> {
        self.swept.iter().map(|column| row.swept(column).cloned().unwrap_or_default())
    }
}
