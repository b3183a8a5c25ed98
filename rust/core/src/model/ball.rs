//! The minimum of a quadratic within the unit ball (Nocedal and Wright, section 4.3).

use crate::numerics::MAX_SWEEPS;
use crate::numerics::product::product;
use crate::numerics::vector::sum_pairs;
use nalgebra::{DMatrix, DVector};

/// The shifted Hessian is positive definite by this share of its size.
const MIN_EIGENVALUE: f64 = 1e-12;
const BISECTIONS: usize = 40;

/// The eigenvalues and eigenvectors of a symmetric matrix H.
pub struct Spectrum {
    pub values: DVector<f64>,
    pub vectors: DMatrix<f64>,
}

impl Spectrum {
    pub fn of(matrix: DMatrix<f64>) -> Option<Self> {
        matrix.sum().is_finite().then_some(())?;
        let eigen = matrix.try_symmetric_eigen(f64::EPSILON, MAX_SWEEPS)?;
        Some(Self {
            values: eigen.eigenvalues,
            vectors: eigen.eigenvectors,
        })
    }

    /// The matrix with each eigenvalue replaced.
    pub fn map(&self, change: impl Fn(f64) -> f64) -> DMatrix<f64> {
        let mut scaled = self.vectors.clone();
        for (mut column, &value) in scaled.column_iter_mut().zip(&self.values) {
            column *= change(value);
        }
        product(&scaled, &self.vectors.transpose())
    }

    /// The least shift λ that makes H + λI positive definite, and the least for which
    /// -(H + λI)⁻¹g lies in the unit ball as well (4.37).
    pub fn shifts(&self, g: &DVector<f64>) -> (f64, f64) {
        let along = self.vectors.tr_mul(g);
        let is_inside = |shift: f64| {
            let square = |b: f64, w: f64| (b / (w + shift)).powi(2);
            sum_pairs(along.as_slice(), self.values.as_slice(), square) <= 1.0
        };
        let size = (self.values.amax() + g.amax()).max(f64::MIN_POSITIVE.sqrt());
        let least = (-self.values.min()).max(0.0) + MIN_EIGENVALUE * size;
        if is_inside(least) {
            return (least, least);
        }
        let (mut low, mut high) = (least, least + g.norm());
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(low, high);
            *(if is_inside(middle) {
                &mut high
            } else {
                &mut low
            }) = middle;
        }
        (least, high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_is_newtons_inside_the_ball_and_ends_on_it_otherwise() {
        let step = |h: [f64; 4], g: [f64; 2]| {
            let (h, g) = (
                Spectrum::of(DMatrix::from_row_slice(2, 2, &h)).unwrap(),
                DVector::from_row_slice(&g),
            );
            let shift = h.shifts(&g).1;
            -h.map(|w| 1.0 / (w + shift)) * g
        };
        assert!(
            (step([2.0, 1.0, 1.0, 2.0], [1.0, 0.5]) - DVector::from_row_slice(&[-0.5, 0.0])).norm()
                < 1e-10
        );
        // The shift is 2.
        assert!(
            (step([-1.0, 0.0, 0.0, 3.0], [0.6, 4.0]) - DVector::from_row_slice(&[-0.6, -0.8]))
                .norm()
                < 1e-10
        );
    }
}
