//! What came of one call, on its way from the caller to the run.

use ceraf_core::{Evaluation, Residuals, Run, Status};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::convert::{flatten, value_error};

#[derive(Default)]
pub struct Reply {
    /// None at an inadmissible point, where the objective is not called.
    pub value: Option<f64>,
    pub constraints: Vec<f64>,
    pub residuals: Option<Residuals>,
    /// Why the call failed, if it did.
    pub failure: Option<String>,
}

impl Reply {
    /// Whether the value says it all.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.constraints.is_empty()
            && self.failure.is_none()
            && self.value.is_some()
            && self.residuals.is_none()
    }

    #[inline]
    pub fn evaluation(&self) -> Evaluation<'_> {
        let (status, value) = match (self.value, &self.failure) {
            (None, _) => (Status::Inadmissible, f64::NAN),
            (Some(value), Some(_)) => (Status::Failed, value),
            (Some(value), None) => (Status::Done, value),
        };
        Evaluation {
            status,
            value,
            constraints: &self.constraints,
            residuals: self.residuals.as_ref(),
        }
    }

    #[inline]
    pub fn give(&self, run: &mut Run, id: u64) -> PyResult<()> {
        if let Some(reason) = &self.failure {
            run.explain_failure(id, reason.clone());
        }
        run.give(id, self.evaluation()).map_err(value_error)
    }

    /// As `_Reply` in the stubs, which can go to another process.
    pub fn to_python<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        if let Some(value) = self.value.filter(|_| self.is_plain()) {
            return Ok(PyFloat::new(py, value).into_any());
        }
        let constraints = PyArray1::from_slice(py, &self.constraints);
        let residuals =
            (self.residuals.as_ref()).map(|residuals| PyArray1::from_slice(py, residuals));
        Ok((self.value, constraints, &self.failure, residuals)
            .into_pyobject(py)?
            .into_any())
    }

    pub fn from_python(reply: &Bound<PyAny>) -> PyResult<Self> {
        if let Ok(value) = reply.cast::<PyFloat>() {
            return Ok(Self {
                value: Some(value.value()),
                ..Self::default()
            });
        }
        let (value, constraints, failure, residuals): (
            _,
            PyReadonlyArray1<f64>,
            _,
            Option<PyReadonlyArray1<f64>>,
        ) = reply.extract()?;
        Ok(Self {
            value,
            constraints: flatten(&constraints)?,
            failure,
            residuals: residuals
                .as_ref()
                .map(flatten)
                .transpose()?
                .map(Residuals::new),
        })
    }
}
