//! The commonest kind of fit, in which Python's own work on each call would outlast a simple model.

use ceraf_core::Residuals;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};
use pyo3::{PyTraverseError, PyVisit, intern};

use crate::convert::flatten;
use crate::reply::Reply;

/// Calls a model of real parameters, and holds its curve against one row of real data.
#[pyclass(frozen, module = "ceraf._core")]
pub struct PlainMisfit {
    model: Py<PyAny>,
    x: Py<PyAny>,
    args: Py<PyTuple>,
    /// Of the last parameters, which follow `args`.
    keywords: Vec<Py<PyString>>,
    gets_numpy_floats: bool,
    y: Vec<f64>,
    sigma: Option<Vec<f64>>,
    /// These take what the model returns if that is no plain array, and what it raises.
    on_other: Py<PyAny>,
    on_error: Py<PyAny>,
}

#[pymethods]
impl PlainMisfit {
    #[new]
    fn new(
        call: (Py<PyAny>, Py<PyAny>, Py<PyTuple>, Vec<Py<PyString>>),
        gets_numpy_floats: bool,
        data: (PyReadonlyArray1<f64>, Option<PyReadonlyArray1<f64>>),
        on_other: Py<PyAny>,
        on_error: Py<PyAny>,
    ) -> PyResult<Self> {
        let ((model, x, args, keywords), (y, sigma)) = (call, data);
        Ok(Self {
            model,
            x,
            args,
            keywords,
            gets_numpy_floats,
            y: flatten(&y)?,
            sigma: sigma.as_ref().map(flatten).transpose()?,
            on_other,
            on_error,
        })
    }

    fn __call__<'py>(&self, parameters: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = parameters.py();
        let returned = match self.call_model(parameters) {
            Ok(returned) => returned,
            Err(error) => return self.on_error.bind(py).call1((error.into_value(py),)),
        };
        let Some(residuals) = self.residuals(&returned) else {
            return self.on_other.bind(py).call1((returned,));
        };
        let reply = Reply {
            value: Some(0.0),
            residuals: Some(Residuals::new(residuals)),
            ..Reply::default()
        };
        Ok(Bound::new(py, reply)?.into_any())
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        let own = [
            &self.model,
            &self.x,
            self.args.as_any(),
            &self.on_other,
            &self.on_error,
        ];
        own.into_iter().try_for_each(|object| visit.call(object))
    }
}

impl PlainMisfit {
    fn call_model<'py>(&self, parameters: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = parameters.py();
        let parameters = if self.gets_numpy_floats {
            parameters.clone()
        } else {
            parameters.call_method0(intern!(py, "tolist"))?
        };
        let positional = parameters.len()?.saturating_sub(self.keywords.len());
        let mut arguments = Vec::with_capacity(1 + positional);
        arguments.push(self.x.bind(py).clone());
        for index in 0..positional {
            arguments.push(parameters.get_item(index)?);
        }
        arguments.extend(self.args.bind(py));
        let named = (!self.keywords.is_empty()).then(|| PyDict::new(py));
        for (index, name) in (positional..).zip(&self.keywords) {
            if let Some(named) = &named {
                named.set_item(name, parameters.get_item(index)?)?;
            }
        }
        (self.model.bind(py)).call(PyTuple::new(py, arguments)?, named.as_ref())
    }

    /// A subclass of array may have a mask or units.
    fn residuals(&self, returned: &Bound<PyAny>) -> Option<Vec<f64>> {
        let curve = returned
            .cast_exact::<PyArray1<f64>>()
            .ok()?
            .cast::<PyArray1<f64>>()
            .ok()?;
        let mut residuals = curve
            .to_vec()
            .ok()
            .filter(|curve| curve.len() == self.y.len())?;
        for (residual, y) in residuals.iter_mut().zip(&self.y) {
            *residual -= y;
        }
        for (residual, sigma) in residuals.iter_mut().zip(self.sigma.iter().flatten()) {
            *residual /= sigma;
        }
        Some(residuals)
    }
}
