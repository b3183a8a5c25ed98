//! Calls the user's objective and constraints at a point, in the serial loop and in workers alike.

use numpy::{PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use crate::arguments::Arguments;
use crate::constraint::Constraint;
use crate::convert::{flatten, guard};
use crate::native::Native;
use crate::reply::Reply;

#[pyclass(frozen, module = "ceraf._core")]
pub struct Caller {
    fun: Py<PyAny>,
    args: Py<PyTuple>,
    constraints: Vec<Constraint>,
    to_float: Py<PyAny>,
    on_error: Py<PyAny>,
}

#[pymethods]
impl Caller {
    #[new]
    fn new(
        fun: Py<PyAny>,
        args: Py<PyTuple>,
        constraints: Vec<Constraint>,
        to_float: Py<PyAny>,
        on_error: Py<PyAny>,
    ) -> Self {
        Self {
            fun,
            args,
            constraints,
            to_float,
            on_error,
        }
    }

    #[pyo3(signature = (points, replies=None))]
    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn evaluate<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        replies: Option<Vec<Bound<'py, PyAny>>>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (py, dim) = (points.py(), points.shape()[1]);
        let (points, mut calls) = (flatten(&points)?, Calls::new(py, self, dim)?);
        let one = |(row, point)| {
            let mut reply = Reply::default();
            match replies
                .as_ref()
                .and_then(|replies| replies.get::<usize>(row))
            {
                Some(given) => {
                    reply = Reply::from_python(given)?;
                    calls.add_constraints(point, &mut reply)?;
                }
                None => calls.evaluate(point, &mut reply)?,
            }
            reply.to_python(py)
        };
        guard(|| points.chunks_exact(dim).enumerate().map(one).collect())
    }
}

impl Caller {
    pub fn has_constraints(&self) -> bool {
        !self.constraints.is_empty()
    }
}

/// A caller at work, with the arrays that it uses again from point to point.
pub struct Calls<'a, 'py> {
    caller: &'a Caller,
    fun: &'a Bound<'py, PyAny>,
    native: Option<&'a Native>,
    arguments: Arguments<'py>,
    constraint_arguments: Vec<Arguments<'py>>,
    scratch: Vec<f64>,
}

impl<'a, 'py> Calls<'a, 'py> {
    pub fn new(py: Python<'py>, caller: &'a Caller, dim: usize) -> PyResult<Self> {
        let (fun, arguments) = (caller.fun.bind(py), |args: &Py<PyTuple>| {
            Arguments::new(dim, args.bind(py))
        });
        let constraint_arguments = caller.constraints.iter().map(|c| arguments(&c.args));
        Ok(Self {
            caller,
            fun,
            native: fun.cast::<Native>().ok().map(Bound::get),
            arguments: arguments(&caller.args)?,
            constraint_arguments: constraint_arguments.collect::<PyResult<_>>()?,
            scratch: Vec::new(),
        })
    }

    #[inline]
    pub fn evaluate(&mut self, point: &[f64], reply: &mut Reply) -> PyResult<()> {
        let py = self.fun.py();
        // An objective written in C never looks for Ctrl-C itself.
        py.check_signals()?;
        if let Some(native) = self.native {
            reply.value = py.detach(|| native.call(point));
            return self.add_constraints(point, reply);
        }
        self.arguments.set_point(point)?;
        match self.fun.call1(&self.arguments.tuple) {
            Ok(value) => match value.cast::<PyFloat>() {
                Ok(float) => reply.value = float.value(),
                Err(_) => reply.value = self.convert(&value, point)?,
            },
            Err(error) => self.fail(error, point, reply)?,
        }
        self.add_constraints(point, reply)
    }

    #[inline]
    fn add_constraints(&mut self, point: &[f64], reply: &mut Reply) -> PyResult<()> {
        reply.constraints.clear();
        for (constraint, arguments) in self
            .caller
            .constraints
            .iter()
            .zip(&mut self.constraint_arguments)
        {
            if reply.failure.is_some() {
                break;
            }
            arguments.set_point(point)?;
            if let Err(error) =
                constraint.evaluate(arguments, &mut self.scratch, &mut reply.constraints)
            {
                reply.constraints.clear();
                return self.fail(error, point, reply);
            }
        }
        Ok(())
    }

    fn convert(&self, value: &Bound<'py, PyAny>, point: &[f64]) -> PyResult<f64> {
        match self.caller.to_float.bind(value.py()).call1((value,)) {
            Ok(float) => float.extract(),
            Err(error) => self.on_error(error, point, false).map(|_| f64::NAN),
        }
    }

    #[cold]
    fn fail(&self, error: PyErr, point: &[f64], reply: &mut Reply) -> PyResult<()> {
        (reply.value, reply.failure) = (f64::NAN, Some(self.on_error(error, point, true)?));
        Ok(())
    }

    /// The reason for a failure that is skipped. Any other error goes on its way.
    #[cold]
    fn on_error(&self, error: PyErr, point: &[f64], skippable: bool) -> PyResult<String> {
        let py = self.fun.py();
        let arguments = (error.value(py), PyArray1::from_slice(py, point), skippable);
        let reason: Option<String> = self.caller.on_error.call1(py, arguments)?.extract(py)?;
        reason.ok_or(error)
    }
}
