//! Compiled objectives, called without the GIL on one thread or several.

use std::ffi::{c_int, c_void};
use std::mem::transmute;
use std::sync::Mutex;

use ceraf_core::{Error, Run};
use pyo3::prelude::*;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::convert::value_error;
use crate::deadline::Deadline;
use crate::function::Function;
use crate::swallowed::watch;

/// Rust's default is 2 MiB, a quarter of what code that works on the main thread may need. Pages
/// that are not touched cost nothing.
const STACK_BYTES: usize = 64 << 20;

type Plain = unsafe extern "C" fn(c_int, *mut f64) -> f64;
type WithData = unsafe extern "C" fn(c_int, *mut f64, *mut c_void) -> f64;

enum Code {
    BuiltIn(ceraf_core::Function),
    Plain(Plain),
    WithData(WithData, usize),
}

impl Code {
    /// Fills in the first values, all unless time runs out or a call raises, and returns how many.
    ///
    /// `copy` is room for one point: foreign code may overwrite what it is given.
    fn evaluate(
        &self,
        points: &[f64],
        values: &mut [f64],
        copy: &mut [f64],
        end: Deadline,
    ) -> (usize, PyResult<()>) {
        let n = c_int::try_from(copy.len()).expect("the number of variables is limited");
        let mut each = |call: &dyn Fn(*mut f64) -> f64| {
            for (index, point) in points.chunks_exact(copy.len()).enumerate() {
                copy.copy_from_slice(point);
                match watch(|| call(copy.as_mut_ptr())) {
                    Ok(value) => values[index] = value,
                    Err(error) => return (index, Err(error)),
                }
                if end.has_passed() {
                    return (index + 1, Ok(()));
                }
            }
            (values.len(), Ok(()))
        };
        // SAFETY: Python has checked the signature and keeps the function and its data alive,
        // and `x` points to `n` numbers that nothing else uses.
        match *self {
            Self::Plain(fun) => each(&|x| unsafe { fun(n, x) }),
            Self::WithData(fun, data) => each(&|x| unsafe { fun(n, x, data as *mut c_void) }),
            Self::BuiltIn(ref function) => {
                function.evaluate(points, values);
                (values.len(), Ok(()))
            }
        }
    }
}

#[pyclass(frozen, module = "ceraf._core")]
pub struct Native {
    code: Code,
    /// Not shared between runs: a pool's threads do not exist in a forked child.
    pool: Option<ThreadPool>,
}

#[pymethods]
impl Native {
    #[staticmethod]
    fn from_pointer(address: usize, user_data: Option<usize>, threads: usize) -> PyResult<Self> {
        if address == 0 {
            return Err(value_error(Error::invalid("fun", "not be null", address)));
        }
        let pointer = address as *const ();
        // SAFETY: the pointer is not null, and Python has checked its signature.
        let code = match user_data {
            None => Code::Plain(unsafe { transmute::<*const (), Plain>(pointer) }),
            Some(data) => {
                Code::WithData(unsafe { transmute::<*const (), WithData>(pointer) }, data)
            }
        };
        Self::new(code, threads)
    }

    #[staticmethod]
    fn from_function(function: &Function, threads: usize) -> PyResult<Self> {
        Self::new(Code::BuiltIn(function.0.clone()), threads)
    }
}

impl Native {
    fn new(code: Code, threads: usize) -> PyResult<Self> {
        let pool = (threads > 1).then(|| {
            ThreadPoolBuilder::new()
                .stack_size(STACK_BYTES)
                .num_threads(threads)
                .build()
        });
        let pool = pool.transpose().map_err(|error| {
            value_error(ceraf_core::Error::invalid(
                "workers",
                "be threads that can start",
                error,
            ))
        })?;
        Ok(Self { code, pool })
    }

    pub fn call(&self, point: &[f64]) -> PyResult<f64> {
        let (mut value, never) = ([f64::NAN], Deadline::after(f64::INFINITY));
        let (_, outcome) = (self.code).evaluate(point, &mut value, &mut point.to_vec(), never);
        outcome.map(|()| value[0])
    }

    pub fn drive(&self, run: &mut Run, end: Deadline, one_batch: bool) -> PyResult<()> {
        let dim = run.setup().variables.len();
        if let Code::BuiltIn(function) = &self.code {
            function.check_dim(dim).map_err(value_error)?;
        }
        let mut copy = vec![0.0; dim];
        let (first_batch, mut values) = (run.nit(), Vec::new());
        let mut work = || {
            while let Some(ids) = run.offer_span() {
                let points = run.points(ids);
                values.resize(points.len() / dim, f64::NAN);
                let (done, outcome) = match &self.pool {
                    None => self.code.evaluate(points, &mut values, &mut copy, end),
                    Some(pool) => self.evaluate_on(pool, points, &mut values, end),
                };
                run.give_span(&values[..done]).map_err(value_error)?;
                outcome?;
                if (one_batch && run.nit() != first_batch) || end.has_passed() {
                    break;
                }
            }
            Ok(())
        };
        match &self.pool {
            None => work(),
            // Running the search on the pool as well saves a hand-over for each batch.
            Some(pool) => pool.install(work),
        }
    }

    /// Threads take points in order, so those done when time runs out are the first ones.
    fn evaluate_on(
        &self,
        pool: &ThreadPool,
        points: &[f64],
        values: &mut [f64],
        end: Deadline,
    ) -> (usize, PyResult<()>) {
        let (count, threads) = (values.len(), pool.current_num_threads());
        let dim = points.len() / count;
        // Foreign code may be slow, so it gets one point at a time and meets the deadline.
        let size = match self.code {
            Code::BuiltIn(_) => count.div_ceil(threads),
            _ => 1,
        };
        let queue = Mutex::new(
            points
                .chunks(size * dim)
                .zip(values.chunks_mut(size))
                .enumerate(),
        );
        let next = || queue.lock().ok()?.next();
        let errors = Mutex::new(Vec::new());
        let work = || {
            let (mut copy, never) = (vec![0.0; dim], Deadline::after(f64::INFINITY));
            while let Some((place, (points, values))) = next() {
                let (_, outcome) = self.code.evaluate(points, values, &mut copy, never);
                let Ok(mut errors) = errors.lock() else { break };
                errors.extend(outcome.err().map(|error| (place * size, error)));
                if end.has_passed() || !errors.is_empty() {
                    break;
                }
            }
        };
        pool.scope(|scope| {
            (1..threads.min(count)).for_each(|_| scope.spawn(|_| work()));
            work();
        });
        let left: usize = std::iter::from_fn(next)
            .map(|(_, (_, left))| left.len())
            .sum();
        let first_error = errors
            .into_inner()
            .into_iter()
            .flatten()
            .min_by_key(|(place, _)| *place);
        first_error.map_or((count - left, Ok(())), |(place, error)| (place, Err(error)))
    }
}
