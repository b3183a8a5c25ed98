//! Numerical building blocks that know nothing of runs.

pub mod bounded;
pub mod cholesky;
pub mod floats;
pub mod fold;
pub mod fourier;
pub mod lbfgs;
pub mod line_search;
pub mod matrix;
pub mod normal;
pub mod order;
mod points;
pub mod product;
pub mod qp;
mod rng;
pub mod triangular;
pub mod vector;

pub use points::Points;
pub use rng::Rng;

/// Only guards against a decomposition without end.
pub const MAX_SWEEPS: usize = 10_000;
