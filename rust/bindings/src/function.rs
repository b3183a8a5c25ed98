//! The built-in test functions as a Python class.

use numpy::{PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::convert::{flatten, value_error};

#[pyclass(frozen, module = "ceraf._core")]
pub struct Function(pub ceraf_core::Function);

#[pymethods]
impl Function {
    #[new]
    #[pyo3(signature = (name, n=None))]
    fn new(name: &str, n: Option<usize>) -> PyResult<Self> {
        (ceraf_core::Function::get(name, n).map(Self)).map_err(value_error)
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn bounds(&self) -> Vec<(f64, f64)> {
        self.0.bounds.clone()
    }

    #[getter]
    fn optimum(&self) -> f64 {
        self.0.optimum
    }

    #[getter]
    fn minimizer(&self) -> Vec<f64> {
        self.0.minimizer.clone()
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn evaluate<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        self.0.check_dim(points.shape()[1]).map_err(value_error)?;
        let mut values = vec![0.0; points.shape()[0]];
        self.0.evaluate(&flatten(&points)?, &mut values);
        Ok(PyArray1::from_vec(points.py(), values))
    }
}

#[pyfunction]
pub fn function_names() -> Vec<&'static str> {
    ceraf_core::Function::names()
}
