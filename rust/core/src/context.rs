//! All that a method or a searcher may read of the run.

use crate::eval::Archive;
use crate::numerics::qp::Sparse;
use crate::space::Space;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub space: &'a Space,
    pub archive: &'a Archive,
    /// The user's guess, in the user's units. It is the first point that every method asks for.
    pub x0: Option<&'a [f64]>,
    pub batch_size: usize,
    /// The number of constraint values at a point, as far as it has shown.
    pub constraints: usize,
    /// The gradients, in the user's units, of the first constraints if those are linear.
    pub linear: &'a [Sparse],
}
