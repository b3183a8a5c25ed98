//! The arguments of a call to a Python objective, `(x, *args)`.
//!
//! Users keep and overwrite `x`, so each call must get an array that nothing else can see.
//! Making one takes longer than the search does, so the last is used again, but only if the
//! objective has neither kept it nor changed anything but its numbers.

use std::ffi::c_int;

use numpy::npyffi::{PyArray_Descr, npy_intp};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::ffi::Py_REFCNT;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

pub struct Arguments<'py> {
    x: Bound<'py, PyArray1<f64>>,
    pub tuple: Bound<'py, PyTuple>,
    layout: Layout,
}

/// All that Python code can change in an array, but for its numbers.
#[derive(PartialEq)]
struct Layout {
    data: *mut f64,
    dtype: *mut PyArray_Descr,
    flags: c_int,
    /// The length and the stride, while it has one dimension.
    axis: Option<(npy_intp, npy_intp)>,
    weakly_held: bool,
}

impl Layout {
    #[inline]
    fn of(array: &Bound<PyArray1<f64>>) -> Self {
        // SAFETY: the array is alive and the GIL is held. One with a dimension has an entry
        // in `dimensions` and in `strides`.
        unsafe {
            let fields = &(*array.as_array_ptr()).fields;
            Self {
                data: fields.data.cast::<()>().cast(),
                dtype: fields.descr,
                flags: fields.flags,
                axis: (fields.nd == 1).then(|| (*fields.dimensions, *fields.strides)),
                weakly_held: !fields.weakreflist.is_null(),
            }
        }
    }
}

impl<'py> Arguments<'py> {
    pub fn new(dim: usize, args: &Bound<'py, PyTuple>) -> PyResult<Self> {
        let x = PyArray1::zeros(args.py(), dim, false);
        let all: Vec<_> = std::iter::once(x.clone().into_any()).chain(args).collect();
        Ok(Self {
            tuple: PyTuple::new(args.py(), all)?,
            layout: Layout::of(&x),
            x,
        })
    }

    #[inline(never)]
    fn renew(&mut self, dim: usize) -> PyResult<()> {
        *self = Self::new(dim, &self.tuple.get_slice(1, usize::MAX))?;
        Ok(())
    }

    #[inline(always)]
    #[expect(
        clippy::inline_always,
        reason = "it runs for each call of the serial loop"
    )]
    pub fn set_point(&mut self, point: &[f64]) -> PyResult<()> {
        // SAFETY: both objects are alive.
        let holders = unsafe { (Py_REFCNT(self.tuple.as_ptr()), Py_REFCNT(self.x.as_ptr())) };
        // This struct holds both, and the tuple holds the array. A view of it would hold it too.
        if holders != (1, 2) || Layout::of(&self.x) != self.layout {
            self.renew(point.len())?;
        }
        // SAFETY: the array is as it was made, contiguous and writable, and nothing else holds it.
        unsafe { std::slice::from_raw_parts_mut(self.x.data(), self.x.len()) }
            .copy_from_slice(point);
        Ok(())
    }
}
