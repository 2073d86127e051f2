//! Scenarios for other programs: load or build one, simulate it, and read its rows.

use std::fmt::{self, Display};
use std::path::Path;
use std::sync::Arc;

use testbed_player::abr::{Abr, AbrError, Algorithm};

use crate::analysis::expect;
use crate::experiment::matrix::{MakeCustom, Matrix};
use crate::experiment::scenario::{self, Document, real_player};
use crate::present::table;
use crate::results::Row;
use crate::simulate::{Session, SimulatorLab};
use crate::support::error::Error;
use crate::workflows::in_memory;

/// The name of a scenario that has no file. Its paths start from the working folder.
pub(crate) const UNNAMED: &str = "scenario";

type Made = Result<Box<dyn Abr>, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone)]
struct CustomAlgorithm {
    name: String,
    make: Arc<dyn Fn(&Session) -> Made + Send + Sync>,
}

/// A matrix of sessions, with the keys of a scenario file. Names and files are looked up, and values
/// checked, when it is simulated.
#[derive(Clone)]
#[non_exhaustive]
pub struct Scenario {
    document: Document,
    algorithms: Vec<CustomAlgorithm>,
}

/// A simulated scenario. It displays as the table that ends `testbed sim`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// One for each session, as in `sessions.csv`.
    pub rows: Vec<Row>,
    /// A message for each limit under `expect` that the rows break.
    pub unmet_expectations: Vec<String>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of(Document::read(path.as_ref()))
    }

    /// Reads a scenario's text, which may also be JSON.
    pub fn from_yaml(text: &str) -> Result<Self, Error> {
        Self::of(Document::parse(Path::new(UNNAMED), text))
    }

    pub(crate) fn of(document: anyhow::Result<Document>) -> Result<Self, Error> {
        Ok(Self { document: document.map_err(Error::new)?, algorithms: Vec::new() })
    }

    /// Replaces a key's value, as `--set` does. The key may reach inside, as `abr.0` does,
    /// and the value is YAML.
    pub fn set(mut self, key: &str, value: impl Display) -> Result<Self, Error> {
        self.document.set(&format!("{key}={value}")).map_err(Error::new)?;
        Ok(self)
    }

    /// Adds an algorithm of your own, which `make` makes anew for each session. The scenario's `abr`
    /// may name it, alone or in a mix. If it does not, the algorithm is added to the list.
    /// Any error from `make` fails that session.
    pub fn with_algorithm(
        mut self,
        name: &str,
        make: impl Fn(&Session) -> Made + Send + Sync + 'static,
    ) -> Self {
        self.algorithms.push(CustomAlgorithm { name: name.trim().into(), make: Arc::new(make) });
        self
    }

    /// Simulates every session, on all cores, and writes no run. Warnings go to standard error. A
    /// session that fails is no error: its row says so.
    pub fn simulate(&self) -> Result<Results, Error> {
        // On threads of its own, so that it may be called from inside tokio or rayon.
        let pool = rayon::ThreadPoolBuilder::new().build().map_err(Error::new)?;
        let simulated = pool.install(|| {
            let matrix = self.matrix()?;
            let rows = in_memory::rows(&matrix)?;
            let unmet_expectations = expect::unmet(&matrix.scenario.expectations, &rows)?;
            anyhow::Ok(Results { rows, unmet_expectations })
        });
        simulated.map_err(Error::new)
    }

    pub(crate) fn matrix(&self) -> anyhow::Result<Arc<Matrix>> {
        let names: Vec<&str> = self.algorithms.iter().map(|it| it.name.as_str()).collect();
        for (index, name) in names.iter().enumerate() {
            let is_taken =
                is_reserved(name) || names[..index].iter().any(|it| it.eq_ignore_ascii_case(name));
            anyhow::ensure!(
                !is_taken && !name.is_empty(),
                "`{name}` cannot name your algorithm; give it a name that no other has"
            );
        }
        let scenario = scenario::Scenario::with_custom(self.document.clone(), &names)?;
        let mut matrix = Matrix::new(scenario, &SimulatorLab)?;
        matrix.custom.extend(self.algorithms.iter().cloned().map(CustomAlgorithm::for_cells));
        Ok(Arc::new(matrix))
    }
}

pub(crate) fn is_reserved(name: &str) -> bool {
    Algorithm::named(name).is_some() || real_player::Kind::named(name).is_some()
}

impl CustomAlgorithm {
    fn for_cells(self) -> (String, MakeCustom) {
        let Self { name, make } = self;
        let reason = |error: Box<_>| AbrError(format!("{error}"));
        (name, Box::new(move |cell, player| make(&Session::of(cell, player)).map_err(reason)))
    }
}

impl fmt::Debug for Scenario {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Scenario")
            .field("path", &self.document.path)
            .finish_non_exhaustive()
    }
}

impl Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&console::strip_ansi_codes(&table::ranking(&self.rows)))
    }
}
