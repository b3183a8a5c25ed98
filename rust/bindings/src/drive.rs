//! The hot loop, which evaluates batch after batch without returning to Python.

use std::time::{Duration, Instant};

use ceraf_core::Run;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::arguments::Arguments;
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
    pub fun: &'a Bound<'py, PyAny>,
    pub arguments: Arguments<'py>,
    pub to_float: &'a Bound<'py, PyAny>,
    pub dim: usize,
}

impl PythonObjective<'_, '_> {
    pub fn evaluate(
        &mut self,
        points: &[f64],
        end: Deadline,
        values: &mut Vec<f64>,
    ) -> PyResult<()> {
        for point in points.chunks_exact(self.dim) {
            // An objective written in C never looks for Ctrl-C itself.
            self.fun.py().check_signals()?;
            self.arguments.set_point(point)?;
            let value = self.fun.call1(&self.arguments.tuple)?;
            values.push(match value.cast::<PyFloat>() {
                Ok(float) => float.value(),
                Err(_) => self.to_float.call1((value,))?.extract()?,
            });
            if end.has_passed() {
                break;
            }
        }
        Ok(())
    }
}

/// A bare loop for the benchmarks: a fresh array and a call.
#[pyfunction]
pub fn call_floor(fun: &Bound<PyAny>, n: usize, calls: usize) -> PyResult<()> {
    let point = vec![0.5; n];
    (0..calls).try_for_each(|_| {
        fun.call1((PyArray1::from_slice(fun.py(), &point),))
            .map(drop)
    })
}
