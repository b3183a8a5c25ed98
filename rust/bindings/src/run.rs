//! The core's run as a Python class.

use ceraf_core::{Limits, Settings};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use pythonize::{depythonize, pythonize};

use crate::arguments::Arguments;
use crate::convert::{flatten, guard, value_error};
use crate::drive::{Deadline, PythonObjective, drive};
use crate::native::Native;

#[pyclass(module = "ceraf._core")]
pub struct Run(ceraf_core::Run);

#[pymethods]
impl Run {
    #[new]
    fn new(setup: &Bound<PyAny>) -> PyResult<Self> {
        let setup = depythonize(setup)?;
        guard(|| ceraf_core::Run::new(setup).map(Self).map_err(value_error))
    }

    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        guard(|| (ceraf_core::Run::from_bytes(data).map(Self)).map_err(value_error))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[getter]
    fn setup<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.0.setup())?)
    }

    #[getter]
    fn notes(&self) -> &str {
        self.0.notes()
    }

    #[setter]
    fn set_notes(&mut self, notes: String) {
        self.0.set_notes(notes);
    }

    fn set_limits(&mut self, max_evals: Option<u64>, target: Option<f64>, converge: bool) {
        self.0.set_limits(Limits {
            max_evals,
            target,
            converge,
        });
    }

    #[getter]
    fn stop<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.0.stop())?)
    }

    #[getter]
    fn nfev(&self) -> u64 {
        self.0.nfev()
    }

    #[getter]
    fn nit(&self) -> u64 {
        self.0.nit()
    }

    #[getter]
    fn optima_count(&self) -> usize {
        self.0.optima_count()
    }

    fn best<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.0.best())?)
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        guard(|| Ok(pythonize(py, &self.0.summary())?))
    }

    fn ask<'py>(&self, py: Python<'py>) -> PyResult<(Vec<usize>, Bound<'py, PyArray2<f64>>)> {
        let slots: Vec<usize> = self.0.open_slots().collect();
        let rows: Vec<&[f64]> = slots.iter().map(|&s| self.0.points(s..s + 1)).collect();
        let shape = [slots.len(), self.0.setup().variables.len()];
        Ok((slots, PyArray1::from_vec(py, rows.concat()).reshape(shape)?))
    }

    #[pyo3(signature = (slots, values, constraints=None))]
    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn tell(
        &mut self,
        slots: Vec<usize>,
        values: PyReadonlyArray1<f64>,
        constraints: Option<PyReadonlyArray2<f64>>,
    ) -> PyResult<()> {
        let values = flatten(&values)?;
        let constraints = constraints.as_ref().map(flatten).transpose()?;
        let constraints = constraints.unwrap_or_default();
        guard(|| (self.0.tell(&slots, &values, &constraints)).map_err(value_error))
    }

    fn tell_failure(&mut self, slot: usize, reason: String) -> PyResult<()> {
        guard(|| self.0.tell_failure(slot, reason).map_err(value_error))
    }

    fn drive<'py>(
        &mut self,
        fun: &Bound<'py, PyAny>,
        args: &Bound<'py, PyTuple>,
        to_float: &Bound<'py, PyAny>,
        seconds: f64,
        one_batch: bool,
    ) -> PyResult<()> {
        let (deadline, dim) = (Deadline::after(seconds), self.0.setup().variables.len());
        let mut objective = PythonObjective {
            fun,
            arguments: Arguments::new(dim, args)?,
            to_float,
            dim,
        };
        guard(|| {
            drive(&mut self.0, deadline, one_batch, |points, values| {
                objective.evaluate(points, deadline, values)
            })
        })
    }

    fn drive_native(
        &mut self,
        py: Python,
        objective: &Native,
        seconds: f64,
        one_batch: bool,
    ) -> PyResult<()> {
        guard(|| py.detach(|| objective.drive(&mut self.0, Deadline::after(seconds), one_batch)))
    }
}

#[pyfunction]
pub fn check_method(method: &Bound<PyAny>) -> PyResult<()> {
    let settings: Settings = depythonize(method)?;
    settings.check().map_err(value_error)
}
