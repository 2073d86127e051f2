//! Carries an exception across the simulator, which knows only of failed sessions.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use testbed::bindings::Caller;

pyo3::create_exception!(
    abr_testbed,
    Error,
    PyException,
    "Bad input, or work that could not be done. It has the command's message."
);

/// The first exception that an algorithm or a signal's handler raised during a call.
#[derive(Clone, Default)]
pub(crate) struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    pub(crate) fn keep(&self, exception: PyErr) {
        self.lock().get_or_insert(exception);
    }

    pub(crate) fn is_set(&self) -> bool {
        self.lock().is_some()
    }

    /// Raises it, if there is one.
    pub(crate) fn check(&self) -> PyResult<()> {
        self.lock().take().map_or(Ok(()), Err)
    }

    /// A call's result, unless it was cut short by an exception.
    pub(crate) fn or<T>(&self, result: Result<T, testbed::Error>) -> PyResult<T> {
        self.check().and_then(|()| result.map_err(bad_input))
    }

    fn lock(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Caller for Raised {
    fn wants_to_stop(&self) -> bool {
        if let Err(exception) = Python::attach(|py| py.check_signals()) {
            self.keep(exception);
        }
        self.is_set()
    }
}

pub(crate) fn bad_input(error: testbed::Error) -> PyErr {
    Error::new_err(error.to_string())
}
