//! One of the user's constraints, `lower <= fun(x) <= upper`, as values that must be at most 0.

use ceraf_core::Error;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyTuple};

use crate::arguments::Arguments;
use crate::convert::{flatten, value_error};

/// The fields of the Python class of this name.
#[derive(FromPyObject)]
pub struct Constraint {
    name: String,
    fun: Py<PyAny>,
    pub args: Py<PyTuple>,
    /// A single limit serves for all values.
    lower: Vec<f64>,
    upper: Vec<f64>,
    hard: Vec<bool>,
    to_values: Py<PyAny>,
}

impl Constraint {
    pub fn objects(&self) -> [&Py<PyAny>; 3] {
        [&self.fun, self.args.as_any(), &self.to_values]
    }

    pub fn is_hard(&self) -> bool {
        self.hard.contains(&true)
    }

    /// Appends a value for each finite limit. `raw` is room for what the function returns.
    /// False if a hard one fails.
    #[inline]
    pub fn evaluate(
        &self,
        arguments: &Arguments,
        raw: &mut Vec<f64>,
        values: &mut Vec<f64>,
    ) -> PyResult<bool> {
        let py = arguments.tuple.py();
        let returned = self.fun.bind(py).call1(&arguments.tuple)?;
        raw.clear();
        if !read_floats(&returned, raw) {
            let array: PyReadonlyArray1<f64> =
                self.to_values.bind(py).call1((returned,))?.extract()?;
            *raw = flatten(&array)?;
        }
        if ![1, raw.len()].contains(&self.lower.len()) {
            let rule = format!("give {} values, as lb and ub have", self.lower.len());
            return Err(value_error(Error::invalid(&self.name, rule, raw.len())));
        }
        let mut admissible = true;
        for (limits, sign) in [(&self.lower, -1.0), (&self.upper, 1.0)] {
            for (i, value) in raw.iter().enumerate() {
                let i = i.min(limits.len() - 1);
                if limits[i].is_finite() {
                    let excess = sign * (value - limits[i]);
                    admissible &= excess <= 0.0 || !self.hard[i];
                    values.push(excess);
                }
            }
        }
        Ok(admissible)
    }
}

/// Reads the usual kinds of value without a call into Python. False for any other kind.
#[inline]
fn read_floats(value: &Bound<PyAny>, floats: &mut Vec<f64>) -> bool {
    let mut read = |item: &Bound<PyAny>| {
        item.cast::<PyFloat>()
            .map(|x| floats.push(x.value()))
            .is_ok()
    };
    if read(value) {
        true
    } else if let Ok(list) = value.cast_exact::<PyList>() {
        list.iter().all(|item| read(&item))
    } else if let Ok(tuple) = value.cast_exact::<PyTuple>() {
        tuple.iter().all(|item| read(&item))
    } else if let Ok(array) = value.cast_exact::<PyArray1<f64>>() {
        // SAFETY: the GIL is held, and the numbers are copied at once.
        unsafe { array.as_slice() }
            .map(|slice| floats.extend_from_slice(slice))
            .is_ok()
    } else {
        false
    }
}
