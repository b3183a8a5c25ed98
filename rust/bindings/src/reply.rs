//! What came of one call, on its way from the caller to the run.

use ceraf_core::{Evaluation, Residuals, Run, Status};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use crate::convert::{flatten, value_error};

#[pyclass(module = "ceraf._core")]
#[derive(Clone, Default)]
pub struct Reply {
    /// None at an inadmissible point, where the objective is not called.
    #[pyo3(get)]
    pub value: Option<f64>,
    /// The objectives after the first, if there are several.
    #[pyo3(get)]
    pub others: Vec<f64>,
    pub constraints: Vec<f64>,
    pub residuals: Option<Residuals>,
    /// The user's other results, as JSON.
    #[pyo3(get)]
    pub outputs: Option<String>,
    /// Why the call failed, if it did.
    #[pyo3(get)]
    pub failure: Option<String>,
    /// These two are for the record of calls. The run does not read them.
    #[pyo3(get)]
    pub timed_out: bool,
    #[pyo3(get, set)]
    pub seconds: Option<f64>,
}

#[pymethods]
impl Reply {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
    #[pyo3(signature = (
        value, constraints=None, residuals=None, failure=None, timed_out=false, seconds=None,
        outputs=None, differences=None, others=Vec::new()
    ))]
    fn new(
        value: Option<f64>,
        constraints: Option<PyReadonlyArray1<f64>>,
        residuals: Option<PyReadonlyArray1<f64>>,
        failure: Option<String>,
        timed_out: bool,
        seconds: Option<f64>,
        outputs: Option<String>,
        differences: Option<PyReadonlyArray1<f64>>,
        others: Vec<f64>,
    ) -> PyResult<Self> {
        let floats = |array: Option<PyReadonlyArray1<f64>>| array.as_ref().map(flatten).transpose();
        Ok(Self {
            value,
            others,
            constraints: floats(constraints)?.unwrap_or_default(),
            residuals: match (floats(residuals)?, floats(differences)?) {
                (Some(values), Some(other)) => Some(Residuals::with_differences(values, other)),
                (values, _) => values.map(Residuals::new),
            },
            outputs,
            failure,
            timed_out,
            seconds,
        })
    }

    #[getter]
    fn constraints<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.constraints)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let array = |floats: &[f64]| (!floats.is_empty()).then(|| PyArray1::from_slice(py, floats));
        let (constraints, residuals) = (
            array(&self.constraints),
            self.residuals.as_deref().and_then(array),
        );
        let (value, failure) = (self.value, &self.failure);
        (
            value,
            constraints,
            residuals,
            failure,
            self.timed_out,
            self.seconds,
            &self.outputs,
            (self.residuals.as_ref()).and_then(|r| array(r.own_differences()?)),
            &self.others,
        )
            .into_pyobject(py)
    }
}

impl Reply {
    /// Whether the value says it all.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.constraints.is_empty()
            && self.others.is_empty()
            && self.failure.is_none()
            && self.value.is_some()
            && self.residuals.is_none()
            && self.outputs.is_none()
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
            others: &self.others,
            constraints: &self.constraints,
            residuals: self.residuals.as_ref(),
        }
    }

    #[inline]
    pub fn give(&self, run: &mut Run, id: u64) -> PyResult<()> {
        if let Some(reason) = &self.failure {
            run.explain_failure(id, reason.clone());
        }
        let x = (self.outputs.is_some()).then(|| run.points(id..id + 1).to_vec());
        run.give(id, self.evaluation()).map_err(value_error)?;
        if let Some(x) = x {
            self.hand_over_outputs(run, &x);
        }
        Ok(())
    }

    /// Once the run has counted the call at `x`.
    pub fn hand_over_outputs(&self, run: &mut Run, x: &[f64]) {
        if let Some((text, value)) = self.outputs.clone().zip(self.value_in(run)) {
            run.add_outputs(x, value, text);
        }
    }

    /// The value that a run counts: in a fit, that of the residuals.
    pub fn value_in(&self, run: &Run) -> Option<f64> {
        match (run.setup().loss, &self.residuals, &self.failure) {
            (Some(loss), Some(residuals), None) => Some(loss.total(residuals)),
            _ => self.value,
        }
    }

    /// A plain value becomes a float, which is quicker to send to another process.
    pub fn into_python(self, py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
        Ok(match self.value.filter(|_| self.is_plain()) {
            Some(value) => PyFloat::new(py, value).into_any(),
            None => Bound::new(py, self)?.into_any(),
        })
    }

    pub fn from_python(reply: &Bound<PyAny>) -> PyResult<Self> {
        if let Ok(value) = reply.cast::<PyFloat>() {
            return Ok(Self {
                value: Some(value.value()),
                ..Self::default()
            });
        }
        Ok(reply.cast::<Self>()?.try_borrow()?.clone())
    }
}
