//! Pages that show results: a run's report, the live page, and the trend of a history.
//!
//! Rust boils the sessions down to a bounded amount of data, and the scripts in `web/` draw it.

mod captions;
mod grid;
mod group_summary;
mod live;
mod overview;
mod page;
mod recorder;
mod session;
mod timeline;
mod trend;

pub(crate) use live::live_page;
pub(crate) use overview::write;
pub(crate) use session::write_session;
pub(crate) use trend::{Night, Verdict, write_trend};

/// Rounded to `decimals`, which keeps a page small.
fn trimmed(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value * scale).round() / scale
}
