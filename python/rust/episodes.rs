//! The engine of the Gymnasium environment.

use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use pythonize::pythonize;
use testbed::bindings::{self, Episode};

use crate::caller::{Error, Raised};
use crate::scenario::Scenario;

type Observation<'py> = Bound<'py, PyByteArray>;
type Converted<'py> = Bound<'py, PyAny>;

#[pyclass(module = "_abr_testbed")]
pub(crate) struct Episodes {
    episodes: bindings::Episodes,
    /// A class must be `Sync`. Nothing waits for this lock.
    current: Mutex<Option<Episode>>,
    raised: Raised,
}

#[pymethods]
impl Episodes {
    #[new]
    fn new(py: Python<'_>, scenario: &Scenario) -> PyResult<Self> {
        let Scenario { inner, raised } = scenario;
        let episodes = raised.or(py.detach(|| bindings::Episodes::new(inner, raised)))?;
        Ok(Self { episodes, current: Mutex::default(), raised: raised.clone() })
    }

    #[getter]
    fn count(&self) -> usize {
        self.episodes.count()
    }

    #[getter]
    fn rungs(&self) -> usize {
        self.episodes.rungs
    }

    #[getter]
    fn observation_size(&self) -> usize {
        self.episodes.observation_size
    }

    /// The first observation, and the labels of the video and the network.
    fn reset<'py>(
        &mut self,
        py: Python<'py>,
        session: i64,
    ) -> PyResult<(Observation<'py>, String, String)> {
        let last = self.episodes.count() - 1;
        let unknown = || Error::new_err(format!("there is no session {session}; give 0 to {last}"));
        let started = usize::try_from(session).ok().and_then(|it| self.episodes.start(it));
        let mut episode = started.ok_or_else(unknown)?;
        self.raised.check()?;
        let (video, network) = episode.labels();
        let (video, network) = (video.into(), network.into());
        let observation = observe(py, &mut episode);
        *self.current() = Some(episode);
        Ok((observation, video, network))
    }

    /// The next observation, the step's figures and, at the end, the session's row and any warning.
    fn step<'py>(
        &mut self,
        py: Python<'py>,
        rung: i64,
    ) -> PyResult<(Observation<'py>, Converted<'py>, Option<Converted<'py>>)> {
        let top = self.episodes.rungs - 1;
        let Some(rung) = usize::try_from(rung).ok().filter(|&rung| rung <= top) else {
            return Err(Error::new_err(format!("there is no rung {rung}; give 0 to {top}")));
        };
        let current = self.current();
        let Some(episode) = current else {
            return Err(Error::new_err("no episode is under way; call `reset`"));
        };
        let mut step = episode.step(rung);
        let observation = observe(py, episode);
        let end = current.take_if(|it| it.is_over()).map(|episode| episode.finish(&mut step));
        self.raised.check().inspect_err(|_| *self.current() = None)?;
        Ok((observation, pythonize(py, &step)?, end.map(|end| pythonize(py, &end)).transpose()?))
    }
}

impl Episodes {
    fn current(&mut self) -> &mut Option<Episode> {
        self.current.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// As bytes, which NumPy takes as an array without a copy.
fn observe<'py>(py: Python<'py>, episode: &mut Episode) -> Observation<'py> {
    let bytes: Vec<[u8; 4]> = episode.observe().into_iter().map(f32::to_ne_bytes).collect();
    PyByteArray::new(py, bytes.as_flattened())
}
