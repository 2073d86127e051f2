//! Where an entry or a session lies in a sweep.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// One combination of swept values. It is stored with each row that belongs to a sweep.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SweepPoint {
    /// The label that all points of a swept `abr` entry share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) abr: Option<String>,
    /// The label that one network has at all points of its entry's sweep.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) network: Option<String>,
    /// By column, such as `abr.gamma_p`. A quantity is a number in seconds, bit/s or a share of 1.
    /// Anything else is a flag or text.
    pub(crate) values: Map<String, Value>,
}
