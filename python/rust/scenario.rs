//! A scenario, with the Python algorithms that it names.

use std::path::PathBuf;

use pyo3::prelude::*;
use pythonize::pythonize;
use testbed::bindings;

use crate::caller::{Raised, bad_input};
use crate::peer::InProcess;

#[pyclass(module = "_abr_testbed")]
pub(crate) struct Scenario {
    pub(crate) inner: testbed::Scenario,
    pub(crate) raised: Raised,
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Self::of(testbed::Scenario::load(path))
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Self::of(bindings::scenario_from_json(text))
    }

    fn set(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.inner = self.inner.clone().set(key, value).map_err(bad_input)?;
        Ok(())
    }

    /// `connect` makes the function that answers one session's questions.
    fn add(&mut self, name: String, connect: Py<PyAny>) {
        let raised = self.raised.clone();
        self.inner = self.inner.clone().with_algorithm(&name.clone(), move |session| {
            let answer = Python::attach(|py| connect.call0(py)).map_err(|exception| {
                raised.keep(exception);
                "it raised an exception"
            })?;
            let peer = InProcess { name: name.clone(), answer, raised: raised.clone() };
            Ok(bindings::asking(peer, session)?)
        });
    }

    /// The rows, and any warnings.
    fn simulate<'py>(
        &self,
        py: Python<'py>,
        jobs: Option<usize>,
        requests: bool,
    ) -> PyResult<(Vec<Bound<'py, PyAny>>, Vec<String>)> {
        let table = py.detach(|| bindings::simulate(&self.inner, jobs, requests, &self.raised));
        let table = self.raised.or(table)?;
        let convert = |record| py.check_signals().and_then(|()| Ok(pythonize(py, &record)?));
        let rows = table.records().map(convert).collect::<PyResult<_>>()?;
        Ok((rows, table.warnings))
    }
}

impl Scenario {
    fn of(read: Result<testbed::Scenario, testbed::Error>) -> PyResult<Self> {
        Ok(Self { inner: read.map_err(bad_input)?, raised: Raised::default() })
    }
}
