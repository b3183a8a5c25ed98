//! Exceptions that were swallowed during a call, whose value is then garbage.
//!
//! ctypes swallows those of a callback into Python. The hook for unraisable exceptions, which runs
//! on the thread of the call, hands them in here. And an objective's bare `except` swallows the one
//! for SIGTERM, whose handler says so here.

use std::cell::{Cell, RefCell};

use pyo3::prelude::*;

thread_local! {
    static IS_CALLING: Cell<bool> = const { Cell::new(false) };
    static SWALLOWED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    static IS_TERMINATED: Cell<bool> = const { Cell::new(false) };
}

#[inline]
pub fn is_terminated() -> bool {
    IS_TERMINATED.get()
}

#[pyfunction]
pub fn set_terminated(is_terminated: bool) {
    IS_TERMINATED.set(is_terminated);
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
