//! Calls the user's objective and constraints at a point, in the serial loop and in workers alike.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};
use pyo3::{PyTraverseError, PyVisit};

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
    /// How many of them are called before the objective: those up to the last hard one.
    screening: usize,
    to_reply: Py<PyAny>,
    on_error: Py<PyAny>,
}

#[pymethods]
impl Caller {
    #[new]
    fn new(
        fun: Py<PyAny>,
        args: Py<PyTuple>,
        constraints: Vec<Constraint>,
        to_reply: Py<PyAny>,
        on_error: Py<PyAny>,
    ) -> Self {
        Self {
            screening: constraints
                .iter()
                .rposition(Constraint::is_hard)
                .map_or(0, |last| last + 1),
            fun,
            args,
            constraints,
            to_reply,
            on_error,
        }
    }

    #[pyo3(signature = (points, call_rows=None))]
    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn evaluate<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        call_rows: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (py, dim) = (points.py(), points.shape()[1]);
        let (points, mut calls) = (flatten(&points)?, Calls::new(py, self, dim)?);
        let mut replies: Vec<Reply> = points.chunks_exact(dim).map(|_| Reply::default()).collect();
        let mut rows = points.chunks_exact(dim).zip(&mut replies);
        guard(|| match call_rows {
            Some(call_rows) => calls.evaluate_together(rows, call_rows),
            None => rows.try_for_each(|(point, reply)| calls.evaluate(point, reply)),
        })?;
        (replies.into_iter().map(|reply| reply.into_python(py))).collect()
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn screen(&self, py: Python, x: Vec<f64>) -> PyResult<Option<Reply>> {
        let mut reply = Reply::default();
        let is_admissible = guard(|| Calls::new(py, self, x.len())?.screen(&x, &mut reply))?;
        Ok((!is_admissible).then_some(reply))
    }

    /// The user's objects may lead back here, through a traceback that they keep.
    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        let own = [
            &self.fun,
            self.args.as_any(),
            &self.to_reply,
            &self.on_error,
        ];
        let of_constraints = self.constraints.iter().flat_map(Constraint::objects);
        (own.into_iter().chain(of_constraints)).try_for_each(|object| visit.call(object))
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

    #[inline(always)]
    #[expect(
        clippy::inline_always,
        reason = "it runs for each call of the serial loop"
    )]
    pub fn evaluate(&mut self, point: &[f64], reply: &mut Reply) -> PyResult<()> {
        let py = self.fun.py();
        // An objective written in C never looks for Ctrl-C itself.
        py.check_signals()?;
        if !self.screen(point, reply)? {
            return Ok(());
        }
        let mut own = Vec::new();
        let value = if let Some(native) = self.native {
            py.detach(|| native.call(point))
        } else {
            self.arguments.set_point(point)?;
            match self.fun.call1(&self.arguments.tuple) {
                Ok(value) => Ok(if let Ok(float) = value.cast::<PyFloat>() {
                    float.value()
                } else {
                    let answer = self.convert(&value, point)?;
                    (own, reply.residuals) = (answer.constraints, answer.residuals);
                    (reply.outputs, reply.others) = (answer.outputs, answer.others);
                    answer.value.unwrap_or(f64::NAN)
                }),
                Err(error) => Err(error),
            }
        };
        match value {
            Ok(value) => reply.value = Some(value),
            Err(error) => self.fail(error, point, reply)?,
        }
        self.add_soft_constraints(point, reply, &own)
    }

    /// `call_rows` stands for the objective, and gives a reply for each row of an array.
    fn evaluate_together<'r>(
        &mut self,
        rows: impl Iterator<Item = (&'r [f64], &'r mut Reply)>,
        call_rows: &Bound<'py, PyAny>,
    ) -> PyResult<()> {
        let (mut admitted, mut points) = (Vec::new(), Vec::new());
        for (point, reply) in rows {
            if self.screen(point, reply)? {
                points.extend_from_slice(point);
                admitted.push((point, reply));
            }
        }
        if admitted.is_empty() {
            return Ok(());
        }
        let shape = [admitted.len(), points.len() / admitted.len()];
        let answers =
            call_rows.call1((PyArray1::from_vec(call_rows.py(), points).reshape(shape)?,))?;
        for ((point, reply), answer) in admitted.into_iter().zip(answers.try_iter()?) {
            let answer = Reply::from_python(&answer?)?;
            (reply.value, reply.residuals) = (answer.value, answer.residuals);
            (reply.failure, reply.timed_out) = (answer.failure, answer.timed_out);
            (reply.outputs, reply.others) = (answer.outputs, answer.others);
            self.add_soft_constraints(point, reply, &answer.constraints)?;
        }
        Ok(())
    }

    #[inline]
    fn constrain(&mut self, index: usize, point: &[f64], reply: &mut Reply) -> PyResult<bool> {
        let arguments = &mut self.constraint_arguments[index];
        arguments.set_point(point)?;
        self.caller.constraints[index].evaluate(
            arguments,
            &mut self.scratch,
            &mut reply.constraints,
        )
    }

    /// Starts the reply, and says whether the objective may be called.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "it saves 2% of the serial loop")]
    fn screen(&mut self, point: &[f64], reply: &mut Reply) -> PyResult<bool> {
        (reply.value, reply.failure, reply.residuals) = (None, None, None);
        reply.outputs = None;
        reply.others.clear();
        reply.constraints.clear();
        let mut admissible = true;
        for index in 0..self.caller.screening {
            match self.constrain(index, point, reply) {
                Ok(holds) => admissible &= holds,
                Err(error) => return self.on_error(error, point, true).map(|_| false),
            }
        }
        Ok(admissible)
    }

    /// Also after a failure, when they are the only guide. The objective's `own` come last.
    #[inline]
    fn add_soft_constraints(
        &mut self,
        point: &[f64],
        reply: &mut Reply,
        own: &[f64],
    ) -> PyResult<()> {
        for index in self.caller.screening..self.caller.constraints.len() {
            if let Err(error) = self.constrain(index, point, reply) {
                return self.fail(error, point, reply);
            }
        }
        reply.constraints.extend_from_slice(own);
        Ok(())
    }

    fn convert(&self, value: &Bound<'py, PyAny>, point: &[f64]) -> PyResult<Reply> {
        if value.is_instance_of::<Reply>() {
            return Reply::from_python(value);
        }
        match self.caller.to_reply.bind(value.py()).call1((value,)) {
            Ok(reply) => Reply::from_python(&reply),
            Err(error) => self.on_error(error, point, false),
        }
    }

    #[cold]
    fn fail(&self, error: PyErr, point: &[f64], reply: &mut Reply) -> PyResult<()> {
        let failed = self.on_error(error, point, true)?;
        reply.value = failed.value;
        if reply.failure.is_none() {
            (reply.failure, reply.timed_out) = (failed.failure, failed.timed_out);
        }
        Ok(())
    }

    /// The reply for a failure that is skipped. Any other error goes on its way.
    #[cold]
    fn on_error(&self, error: PyErr, point: &[f64], skippable: bool) -> PyResult<Reply> {
        let py = self.fun.py();
        let arguments = (error.value(py), PyArray1::from_slice(py, point), skippable);
        let failed = self.caller.on_error.bind(py).call1(arguments)?;
        if failed.is_none() {
            return Err(error);
        }
        Reply::from_python(&failed)
    }
}
