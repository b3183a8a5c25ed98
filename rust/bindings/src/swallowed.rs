//! Exceptions that ctypes swallows when compiled code calls back into Python.
//!
//! The value of such a call is garbage. Python's hook for unraisable exceptions, which runs on the
//! thread of the call, hands the exception in here.

use std::cell::{Cell, RefCell};

use pyo3::prelude::*;

thread_local! {
    static IS_CALLING: Cell<bool> = const { Cell::new(false) };
    static SWALLOWED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

#[inline]
pub fn watch(call: impl FnOnce() -> f64) -> PyResult<f64> {
    let was_calling = IS_CALLING.replace(true);
    let value = call();
    IS_CALLING.set(was_calling);
    SWALLOWED.take().map_or(Ok(value), Err)
}

#[pyfunction]
pub fn claim_swallowed(error: Bound<PyAny>) -> bool {
    if IS_CALLING.get() {
        SWALLOWED.set(Some(PyErr::from_value(error)));
    }
    IS_CALLING.get()
}
