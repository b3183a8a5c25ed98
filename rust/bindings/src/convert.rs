//! Errors and arrays on their way across the boundary.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ceraf_core::Error;
use numpy::ndarray::Dimension;
use numpy::{PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// A refusal keeps the name of its argument as an attribute, so that nobody need read its text.
pub fn value_error(error: Error) -> PyErr {
    let refusal = PyValueError::new_err(error.to_string());
    let Error::Invalid { argument, .. } = error else {
        return refusal;
    };
    let named = Python::attach(|py| refusal.value(py).setattr("ceraf_argument", argument));
    named.err().unwrap_or(refusal)
}

/// Turns a panic into an ordinary exception, so that a bug here still saves the user's results.
pub fn guard<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(PyRuntimeError::new_err("internal error in ceraf's core")))
}

/// The elements row after row, whatever the array's layout.
pub fn flatten<D: Dimension>(array: &PyReadonlyArray<f64, D>) -> PyResult<Vec<f64>> {
    if !array.is_aligned() {
        return flatten::<D>(&array.call_method0("copy")?.extract()?);
    }
    let view = array.as_array();
    Ok(view
        .as_slice()
        .map_or_else(|| view.iter().copied().collect(), <[f64]>::to_vec))
}
