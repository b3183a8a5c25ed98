//! The `ceraf._core` module: converts arrays and errors, and runs the hot callback loop.
//!
//! `python/ceraf/_core.pyi` documents every name.

mod arguments;
mod caller;
mod constraint;
mod convert;
mod deadline;
mod drive;
mod function;
mod hooks;
mod misfit;
mod native;
mod reply;
mod run;
mod swallowed;

// Arrays are used again by their reference count, which only the GIL makes reliable.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::{
        caller::Caller,
        drive::{call_floor, drive},
        function::{Function, function_names},
        hooks::{
            Rng, Zones, differential, local_mutation, mutation, simplified_differential, tournament,
        },
        misfit::PlainMisfit,
        native::Native,
        reply::Reply,
        run::{Run, check_method, check_setup},
        swallowed::{claim_swallowed, set_terminated},
    };

    #[pyo3::pyfunction]
    fn switches() -> Vec<&'static str> {
        ceraf_core::switches()
    }

    #[pyo3::pyfunction]
    fn nearest_on_grid(grid: (f64, f64), values: Vec<f64>) -> Vec<f64> {
        let grid = ceraf_core::Grid::from(grid);
        values.into_iter().map(|x| grid.nearest(x)).collect()
    }

    #[pyo3::pyfunction]
    fn last_on_grid(grid: (f64, f64), upper: f64) -> f64 {
        ceraf_core::Grid::from(grid).within(grid.0, upper).1
    }

    #[pymodule_export]
    const MAX_VARIABLES: usize = ceraf_core::MAX_VARIABLES;
    #[pymodule_export]
    const TARGET_ERRORS: f64 = ceraf_core::TARGET_ERRORS;
}
