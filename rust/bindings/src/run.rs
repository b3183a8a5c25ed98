//! The core's run as a Python class.

use ceraf_core::{Data, Error, Limits, Settings, Setup};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pythonize::{depythonize, pythonize};

use crate::convert::{flatten, guard, value_error};
use crate::deadline::Deadline;
use crate::native::Native;
use crate::reply::Reply;

#[pyclass(module = "ceraf._core")]
pub struct Run(pub ceraf_core::Run);

#[pymethods]
impl Run {
    #[new]
    #[pyo3(signature = (setup, known=Vec::new()))]
    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn new(setup: &Bound<PyAny>, known: Vec<(Vec<f64>, Bound<PyAny>)>) -> PyResult<Self> {
        let setup = depythonize(setup)?;
        let replies: Vec<Reply> = known
            .iter()
            .map(|(_, reply)| Reply::from_python(reply))
            .collect::<PyResult<_>>()?;
        let known: Vec<_> = known
            .iter()
            .zip(&replies)
            .map(|((x, _), reply)| (&x[..], reply.evaluation()))
            .collect();
        guard(|| {
            let mut run = ceraf_core::Run::new(setup, &known).map_err(value_error)?;
            for ((x, _), reply) in known.iter().zip(&replies) {
                reply.hand_over_outputs(&mut run, x);
            }
            Ok(Self(run))
        })
    }

    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        guard(|| (ceraf_loader::load(data).map(Self)).map_err(value_error))
    }

    fn to_bytes(&self) -> Vec<u8> {
        ceraf_loader::save(&self.0)
    }

    #[getter]
    fn setup<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.0.setup())?)
    }

    #[getter]
    fn notes(&self) -> &str {
        &self.0.notes
    }

    #[setter]
    fn set_notes(&mut self, notes: String) {
        self.0.notes = notes;
    }

    fn set_limits(&mut self, max_evals: Option<u64>, target: Option<f64>, converge: bool) {
        self.0.limits = Limits {
            max_evals,
            target,
            converge,
        };
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn set_data(
        &mut self,
        inputs: Vec<PyReadonlyArray1<f64>>,
        size: f64,
        baseline: PyReadonlyArray1<f64>,
    ) -> PyResult<()> {
        let inputs = inputs.iter().map(flatten).collect::<PyResult<Vec<_>>>()?;
        self.0.data = Some(Data::new(&inputs, size, flatten(&baseline)?));
        Ok(())
    }

    fn set_linear(&mut self, gradients: Vec<Vec<(usize, f64)>>) {
        self.0.linear = gradients;
    }

    fn use_batch_size(&mut self, size: usize) -> PyResult<()> {
        self.0.use_batch_size(size).map_err(value_error)
    }

    #[getter]
    fn nfail(&self) -> u64 {
        self.0.nfail()
    }

    #[getter]
    fn stop<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.0.stop())?)
    }

    #[getter]
    fn nfev(&self) -> u64 {
        self.0.nfev()
    }

    #[getter]
    fn nit(&self) -> u64 {
        self.0.nit()
    }

    #[getter]
    fn optima_count(&self) -> usize {
        self.0.optima_count()
    }

    fn prediction_error(&self, neighbours: usize) -> PyResult<Option<f64>> {
        guard(|| Ok(self.0.prediction_error(neighbours)))
    }

    fn front<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        guard(|| Ok(pythonize(py, &self.0.front())?))
    }

    fn noise_of_objectives(&self) -> Vec<f64> {
        self.0.noise_of_objectives()
    }

    fn best_constraints(&self) -> Option<Vec<f64>> {
        self.0.best_constraints()
    }

    fn best<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.0.best())?)
    }

    fn residuals<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        (self.0.residuals()).map(|residuals| PyArray1::from_slice(py, &residuals))
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        guard(|| Ok(pythonize(py, &self.0.summary())?))
    }

    fn take<'py>(
        &mut self,
        py: Python<'py>,
        in_flight: usize,
    ) -> PyResult<Option<(u64, Bound<'py, PyArray1<f64>>)>> {
        let id = guard(|| self.0.take(in_flight).map_err(value_error))?;
        Ok(id.map(|id| (id, PyArray1::from_slice(py, self.0.points(id..id + 1)))))
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn add_call(&mut self, x: Vec<f64>, reply: &Bound<PyAny>) -> PyResult<()> {
        let reply = Reply::from_python(reply)?;
        let (evaluation, failure) = (reply.evaluation(), reply.failure.clone());
        guard(|| (self.0.add_call(&x, evaluation, failure)).map_err(value_error))?;
        reply.hand_over_outputs(&mut self.0, &x);
        Ok(())
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn skip_point(&mut self, x: Vec<f64>) -> PyResult<()> {
        guard(|| {
            self.0.skip_point(&x);
            Ok(())
        })
    }

    fn withdraw(&mut self, id: u64) -> PyResult<()> {
        if !self.is_out(id) {
            return Err(value_error(Error::invalid("ticket", "be out", id)));
        }
        guard(|| {
            self.0.withdraw(id);
            Ok(())
        })
    }

    fn best_outputs(&self) -> Option<&str> {
        self.0.best_outputs()
    }

    fn choose_answer_among(&mut self, points: Vec<Vec<f64>>) {
        self.0.choose_answer_among(points);
    }

    fn calls<'py>(&self, py: Python<'py>, most: usize) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.0.calls(most))
    }

    fn value_of(&self, reply: &Bound<PyAny>) -> PyResult<Option<f64>> {
        Ok(Reply::from_python(reply)?.value_in(&self.0))
    }

    fn trials_out<'py>(&self, py: Python<'py>) -> Vec<(u64, Bound<'py, PyArray1<f64>>)> {
        (self
            .0
            .trials_out()
            .map(|(id, x)| (id, PyArray1::from_slice(py, x))))
        .collect()
    }

    fn is_out(&self, id: u64) -> bool {
        self.0.is_streaming() && self.0.check_out(&[id]).is_ok()
    }

    fn recall_trials(&mut self) {
        self.0.recall_trials();
    }

    fn end_stream(&mut self) -> PyResult<()> {
        guard(|| {
            self.0.end_stream();
            Ok(())
        })
    }

    fn ask<'py>(&self, py: Python<'py>) -> PyResult<(Vec<u64>, Bound<'py, PyArray2<f64>>)> {
        let (ids, rows): (Vec<u64>, Vec<&[f64]>) = self.0.offer().unzip();
        let shape = [ids.len(), self.0.setup().variables.len()];
        Ok((ids, PyArray1::from_vec(py, rows.concat()).reshape(shape)?))
    }

    #[expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]
    fn give(&mut self, ids: Vec<u64>, replies: Vec<Bound<PyAny>>) -> PyResult<()> {
        self.0.check_out(&ids).map_err(value_error)?;
        let mut pairs = ids.iter().zip(&replies);
        guard(|| {
            pairs.try_for_each(|(&id, reply)| Reply::from_python(reply)?.give(&mut self.0, id))
        })
    }

    fn drive_native(
        &mut self,
        py: Python,
        objective: &Native,
        seconds: f64,
        one_batch: bool,
    ) -> PyResult<()> {
        guard(|| py.detach(|| objective.drive(&mut self.0, Deadline::after(seconds), one_batch)))
    }
}

#[pyfunction]
pub fn check_setup(setup: &Bound<PyAny>) -> PyResult<()> {
    let setup: Setup = depythonize(setup)?;
    guard(|| setup.check().map_err(value_error))
}

#[pyfunction]
pub fn check_method(method: &Bound<PyAny>) -> PyResult<()> {
    let settings: Settings = depythonize(method)?;
    settings.check().map_err(value_error)
}
