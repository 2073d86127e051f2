//! Why a session's viewer waited: each wait with its requests, what the link did, and the cause.

mod cause;
mod link;
mod log;
mod outlook;
mod setting;
#[cfg(test)]
mod tests;
mod wait;

pub(crate) use cause::Cause;
pub(crate) use link::{Capacity, Passage};
pub(crate) use log::{Log, rate_kbps};
pub(crate) use outlook::{Outlook, Start};
pub(crate) use setting::{Driver, Setting};
pub(crate) use wait::Wait;

use crate::results::Row;

/// How many sessions [`most_stalled`] gives.
const MAX_STALLED: usize = 5;

/// The few sessions that stalled longest, the worst first.
pub(crate) fn most_stalled(rows: &[Row]) -> Vec<&Row> {
    let stalled_s = |row: &Row| row.rebuffer_s.unwrap_or(0.0);
    let mut worst: Vec<&Row> = Vec::new();
    for row in rows.iter().filter(|row| stalled_s(row) > 0.0) {
        worst.insert(worst.partition_point(|other| stalled_s(other) >= stalled_s(row)), row);
        worst.truncate(MAX_STALLED);
    }
    worst
}
