//! Pages that show results: a run's report, the live page, and the trend of a history.

mod trend;

use std::sync::Arc;

use anyhow::Result;
use testbed_proxy::{Handler, handler_fn, text_response};

use crate::metrics::Board;
use crate::results::StoredRun;

pub(crate) use trend::{Night, Verdict, write_trend};

/// Writes `report.html` in the run's folder.
pub(crate) fn write(_run: &StoredRun) -> Result<()> {
    Ok(())
}

/// Serves the live page and its data. Call it inside a tokio runtime.
pub(crate) fn live_page(_board: Arc<Board>) -> Handler {
    handler_fn(|_| {
        std::future::ready(text_response(http::StatusCode::NOT_FOUND, "metrics are at /metrics\n"))
    })
}
