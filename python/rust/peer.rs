//! A Python algorithm, asked a plug-in's questions as dicts.

use pyo3::prelude::*;
use pythonize::{depythonize, pythonize};
use serde::de::DeserializeOwned;
use testbed::abr::AbrError;
use testbed::bindings::{Peer, Question};

use crate::caller::{Error, Raised};

pub(crate) struct InProcess {
    pub(crate) name: String,
    /// Takes a question, and returns its answer.
    pub(crate) answer: Py<PyAny>,
    pub(crate) raised: Raised,
}

impl Peer for InProcess {
    fn ask<Answer: DeserializeOwned, T>(
        &mut self,
        question: &Question<'_>,
        accept: impl FnOnce(Answer) -> Result<T, String>,
    ) -> Result<T, AbrError> {
        let failure = || AbrError(format!("{} raised an exception", self.name));
        if self.raised.is_set() {
            return Err(failure());
        }
        let asked = Python::attach(|py| {
            let answer = self.answer.bind(py).call1((pythonize(py, question)?,))?;
            depythonize(&answer).map_err(|error| error.to_string()).and_then(accept).map_err(
                |fault| {
                    let (name, kind) = (&self.name, question.kind());
                    Error::new_err(format!("asked to `{kind}`, {name} answered {answer}: {fault}"))
                },
            )
        });
        asked.map_err(|exception| {
            self.raised.keep(exception);
            failure()
        })
    }
}
