//! All that was found out about one session.

use crate::analysis::explain::{Cause, Outlook, Passage, Setting, Wait};
use crate::results::{Engine, Row};

pub(crate) struct Case<'a> {
    pub(crate) row: &'a Row,
    pub(crate) setting: Setting,
    /// Only if it was slow.
    pub(crate) startup: Option<Finding<'a>>,
    pub(crate) stalls: Vec<Finding<'a>>,
    /// On the lowest rung from the start.
    pub(crate) lowest: Option<Outlook>,
    pub(crate) basis: Basis,
}

pub(crate) struct Finding<'a> {
    pub(crate) wait: Wait<'a>,
    pub(crate) link: Passage,
    pub(crate) cause: Cause,
    /// Whether it is told in full, or only counted.
    pub(crate) is_told: bool,
    /// On the lowest rung from the request that led to it.
    pub(crate) lowest: Option<Outlook>,
}

/// Where the findings come from.
pub(crate) struct Basis {
    pub(crate) engine: Engine,
    pub(crate) is_logged: bool,
    pub(crate) logs_forecasts: bool,
    pub(crate) method: Method,
    pub(crate) has_stored_capacity: bool,
    /// Why the scenario could not be used.
    pub(crate) hindrance: Option<String>,
}

/// How the lowest rung was tried: in the simulator, or by an estimate with one kind of sizes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    Simulation,
    RealSizes,
    NominalSizes,
}
