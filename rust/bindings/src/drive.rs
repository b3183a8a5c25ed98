//! The serial loop, which evaluates batch after batch without returning to Python.

use numpy::PyArray1;
use pyo3::prelude::*;

use crate::caller::{Caller, Calls};
use crate::convert::{guard, value_error};
use crate::deadline::Deadline;
use crate::reply::Reply;
use crate::run::Run;
use crate::swallowed::is_terminated;

/// Points are copied out of the run this many coordinates at a time, which fit in the cache.
const COORDINATES_AT_ONCE: usize = 2048;

#[pyfunction]
pub fn drive(
    run: &Bound<Run>,
    caller: &Caller,
    seconds: f64,
    one_batch: bool,
    saving: bool,
) -> PyResult<()> {
    let (dim, first_batch) = {
        let run = &run.try_borrow()?.0;
        (run.setup().variables.len(), run.nit())
    };
    let most = if saving || caller.has_constraints() {
        1
    } else {
        COORDINATES_AT_ONCE.div_ceil(dim) as u64
    };
    let (deadline, mut calls) = (Deadline::after(seconds), Calls::new(run.py(), caller, dim)?);
    // Plain values gather, and go to the run together.
    let (mut points, mut values, mut reply) = (Vec::new(), Vec::new(), Reply::default());
    guard(|| {
        let mut held = run.try_borrow_mut()?;
        while let Some(ids) = held.0.offer_span() {
            points.clear();
            points.extend_from_slice(held.0.points(ids.start..ids.end.min(ids.start + most)));
            // Another thread may save the run during the user's calls.
            drop(held);
            let (mut outcome, mut late) = (Ok(()), false);
            values.clear();
            for point in points.chunks_exact(dim) {
                outcome = calls.evaluate(point, &mut reply);
                late = deadline.has_passed();
                if outcome.is_err() || is_terminated() || !reply.is_plain() {
                    break;
                }
                values.extend(reply.value);
                if late {
                    break;
                }
            }
            held = run.try_borrow_mut()?;
            if !values.is_empty() {
                held.0.give_span(&values).map_err(value_error)?;
            }
            outcome?;
            if is_terminated() {
                break;
            }
            // Python looks at each failure, in case there is nothing else.
            late |= reply.failure.is_some();
            if !reply.is_plain() {
                reply.give(&mut held.0, ids.start + values.len() as u64)?;
            }
            if late || (one_batch && held.0.nit() != first_batch) {
                break;
            }
        }
        Ok(())
    })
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
