//! A scenario's `expect`: thresholds that its results must meet.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::results::StoredRun;
use crate::scenario::{Mistake, Scenario};

/// A threshold that results must meet.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Expectation {}

impl Expectation {
    /// Refuses an expectation that names nothing in the scenario.
    pub(crate) fn check(&self, _scenario: &Scenario) -> Result<(), Mistake> {
        Ok(())
    }
}

/// A message for each of the run's expectations that its sessions do not meet.
pub(crate) fn unmet(_run: &StoredRun) -> anyhow::Result<Vec<String>> {
    Ok(Vec::new())
}
