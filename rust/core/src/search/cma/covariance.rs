//! The shape of CMA-ES's search distribution.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::numerics::product::add_product;

/// Above this dimension a full matrix costs too much time, and more calls to learn than it saves.
const MAX_FULL: usize = 100;
/// The share of a diagonal variance that an update leaves, so negative weights cannot cancel it.
const MIN_KEPT: f64 = 0.5;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Covariance {
    /// With its Cholesky factor, which is cheaper than an eigendecomposition and serves as well.
    Full {
        #[serde(with = "crate::numerics::matrix")]
        c: DMatrix<f64>,
        #[serde(with = "crate::numerics::matrix")]
        factor: DMatrix<f64>,
    },
    Diagonal(#[serde(with = "crate::numerics::matrix")] DVector<f64>),
}

impl Covariance {
    pub fn identity(dim: usize) -> Self {
        if dim > MAX_FULL {
            return Self::Diagonal(DVector::repeat(dim, 1.0));
        }
        let c = DMatrix::identity(dim, dim);
        Self::Full {
            factor: c.clone(),
            c,
        }
    }

    /// Does nothing unless the matrix is full and `new` is positive definite.
    pub fn set(&mut self, new: DMatrix<f64>) {
        if let (Self::Full { c, factor }, Some(cholesky)) = (self, new.clone().cholesky()) {
            (*c, *factor) = (new, cholesky.unpack());
        }
    }

    pub fn set_variances(&mut self, variances: DVector<f64>) {
        match self {
            Self::Full { .. } => self.set(DMatrix::from_diagonal(&variances)),
            Self::Diagonal(c) => *c = variances,
        }
    }

    /// How much faster than a full matrix this one can be learnt (Ros and Hansen, 2008).
    pub fn speed(&self) -> f64 {
        match self {
            Self::Full { .. } => 1.0,
            Self::Diagonal(c) => (c.len() as f64 + 2.0) / 3.0,
        }
    }

    pub fn variance(&self, axis: usize) -> f64 {
        match self {
            Self::Full { c, .. } => c[(axis, axis)],
            Self::Diagonal(c) => c[axis],
        }
    }

    /// Turns columns of standard normal draws into steps of this shape.
    pub fn shape(&self, z: &DMatrix<f64>, y: &mut DMatrix<f64>) {
        match self {
            Self::Full { factor, .. } => {
                y.fill(0.0);
                add_product(y, factor, z);
            }
            Self::Diagonal(c) => {
                y.copy_from(z);
                let deviations = c.map(f64::sqrt);
                y.column_iter_mut()
                    .for_each(|mut y| y.component_mul_assign(&deviations));
            }
        }
    }

    /// `C = keep C + c1 p pᵀ + Σ weights[k] y[k] y[k]ᵀ`
    pub fn update(
        &mut self,
        keep: f64,
        c1: f64,
        p: &DVector<f64>,
        y: &DMatrix<f64>,
        weights: &[f64],
    ) {
        match self {
            Self::Full { c, .. } => {
                let weighted =
                    DMatrix::from_fn(y.ncols(), y.nrows(), |k, i| weights[k] * y[(i, k)]);
                c.ger(c1, p, p, keep);
                add_product(c, y, &weighted);
            }
            Self::Diagonal(c) => {
                let old = c.clone();
                c.zip_apply(p, |c, p| *c = keep * *c + c1 * p * p);
                for (y, weight) in y.column_iter().zip(weights) {
                    c.zip_apply(&y, |c, y| *c += weight * y * y);
                }
                c.zip_apply(&old, |c, old| *c = c.max(MIN_KEPT * old));
            }
        }
    }

    /// Brings the factor up to date. False if the matrix has degenerated.
    pub fn refactor(&mut self) -> bool {
        let Self::Full { c, factor } = self else {
            return true;
        };
        (c.clone().cholesky())
            .map(|cholesky| *factor = cholesky.unpack())
            .is_some()
    }
}
