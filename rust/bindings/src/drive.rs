//! The hot loop, which evaluates batch after batch without returning to Python.

use std::time::{Duration, Instant};

use ceraf_core::Run;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use crate::convert::value_error;

#[derive(Clone, Copy)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    /// Infinite `seconds` save reading the clock.
    pub fn after(seconds: f64) -> Self {
        let duration = Duration::try_from_secs_f64(seconds.max(0.0)).ok();
        Self(duration.and_then(|duration| Instant::now().checked_add(duration)))
    }

    #[inline]
    pub fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }
}

/// `evaluate` appends the values of the first points; of all, unless it fails or time is up.
pub fn drive(
    run: &mut Run,
    deadline: Deadline,
    one_batch: bool,
    mut evaluate: impl FnMut(&[f64], &mut Vec<f64>) -> PyResult<()>,
) -> PyResult<()> {
    let first_batch = run.nit();
    let mut values = Vec::new();
    while let Some(span) = run.open_span() {
        values.clear();
        let outcome = evaluate(run.points(span), &mut values);
        run.tell_span(&values).map_err(value_error)?;
        outcome?;
        if (one_batch && run.nit() != first_batch) || deadline.has_passed() {
            break;
        }
    }
    Ok(())
}

pub struct PythonObjective<'a, 'py> {
    fun: &'a Bound<'py, PyAny>,
    args: Vec<Bound<'py, PyAny>>,
    to_float: &'a Bound<'py, PyAny>,
    dim: usize,
}

impl<'a, 'py> PythonObjective<'a, 'py> {
    pub fn new(
        fun: &'a Bound<'py, PyAny>,
        args: &Bound<'py, PyTuple>,
        to_float: &'a Bound<'py, PyAny>,
        dim: usize,
    ) -> Self {
        let args = args.iter().collect();
        Self {
            fun,
            args,
            to_float,
            dim,
        }
    }

    pub fn evaluate(&self, points: &[f64], end: Deadline, values: &mut Vec<f64>) -> PyResult<()> {
        for point in points.chunks_exact(self.dim) {
            // An objective written in C never looks for Ctrl-C itself.
            self.fun.py().check_signals()?;
            values.push(self.call(point)?);
            if end.has_passed() {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn call(&self, point: &[f64]) -> PyResult<f64> {
        let py = self.fun.py();
        // A fresh array each time, because users keep and overwrite it.
        let x = PyArray1::from_slice(py, point).into_any();
        let value = if self.args.is_empty() {
            self.fun.call1((x,))?
        } else {
            let all = (0..self.args.len() + 1).map(|i| if i == 0 { &x } else { &self.args[i - 1] });
            self.fun.call1(PyTuple::new(py, all)?)?
        };
        match value.cast::<PyFloat>() {
            Ok(float) => Ok(float.value()),
            Err(_) => self.to_float.call1((value,))?.extract(),
        }
    }
}

/// The least that any driver could do, for the benchmarks: a fresh array and a call.
#[pyfunction]
pub fn call_floor(fun: &Bound<PyAny>, n: usize, calls: usize) -> PyResult<()> {
    let point = vec![0.5; n];
    (0..calls).try_for_each(|_| {
        fun.call1((PyArray1::from_slice(fun.py(), &point),))
            .map(drop)
    })
}
