//! A quadratic fitted to thousands of points by weighted least squares.
//!
//! The normal equations would cost n⁴ a point. Conjugate gradients (CGLS) cost n² a point and
//! iteration, and need few iterations in a frame in which the points are white.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::numerics::product::product;

/// A fit goes on from the last one, so it need not converge.
const ITERATIONS: usize = 8;
/// The residuals count as having at least this many degrees of freedom for each term.
const MIN_FREEDOM: f64 = 0.3;

/// f(z) = uᵀMu with u = (1, z), so that a change of frame is a product of matrices.
#[derive(Clone, Serialize, Deserialize)]
pub struct Quadratic {
    #[serde(with = "crate::numerics::matrix")]
    form: DMatrix<f64>,
}

impl Quadratic {
    pub fn zero(dim: usize) -> Self {
        Self {
            form: DMatrix::zeros(dim + 1, dim + 1),
        }
    }

    pub fn terms(dim: usize) -> usize {
        (dim + 1) * (dim + 2) / 2
    }

    fn dim(&self) -> usize {
        self.form.nrows() - 1
    }

    /// The value at 0.
    pub fn level(&self) -> f64 {
        self.form[(0, 0)]
    }

    pub fn gradient(&self) -> DVector<f64> {
        2.0 * self.form.column(0).rows(1, self.dim())
    }

    pub fn hessian(&self) -> DMatrix<f64> {
        2.0 * self.form.view((1, 1), (self.dim(), self.dim()))
    }

    /// `points` has a column each.
    pub fn values(&self, points: &DMatrix<f64>) -> DVector<f64> {
        evaluate(&self.form, &points.clone().insert_row(0, 1.0))
    }

    /// Makes the same function of z', where z = `origin` + `axes` z'.
    pub fn change_frame(&mut self, origin: &DVector<f64>, axes: &DMatrix<f64>) {
        let mut map = (axes.clone().insert_column(0, 0.0)).insert_row(0, 0.0);
        map.set_column(0, &origin.clone().insert_row(0, 1.0));
        self.form = map.tr_mul(&self.form) * map;
    }

    /// Gives the standard deviation of the residuals, unless the points lie in a plane.
    pub fn fit(
        &mut self,
        points: &DMatrix<f64>,
        values: &DVector<f64>,
        weights: &DVector<f64>,
    ) -> Option<f64> {
        let weighted = |u: &DMatrix<f64>, by: &DVector<f64>| {
            product(
                u,
                &DMatrix::from_fn(u.ncols(), u.nrows(), |k, i| u[(i, k)] * by[k]),
            )
        };
        let u = points.clone().insert_row(0, 1.0);
        let root = (weighted(&u, weights) / weights.sum()).cholesky()?.unpack();
        let whiten = root.clone().lu().try_inverse()?;
        let u = product(&whiten, &u);

        let mut form = root.tr_mul(&self.form) * root;
        let mut residuals = values - evaluate(&form, &u);
        let (mut direction, mut last_size) = (0.0 * &form, f64::INFINITY);
        for _ in 0..ITERATIONS {
            let slope = weighted(&u, &residuals.component_mul(weights));
            let steepest = precondition(&slope);
            let size = slope.dot(&steepest);
            direction = steepest + direction * (size / last_size);
            let change = evaluate(&direction, &u);
            let length = size / change.component_mul(&change).dot(weights);
            if !length.is_finite() {
                break;
            }
            form += length * &direction;
            residuals -= length * change;
            last_size = size;
        }
        self.form = whiten.tr_mul(&form) * whiten;

        let terms = Self::terms(self.dim()) as f64;
        let freedom = (weights.sum() - terms).max(MIN_FREEDOM * terms);
        Some((residuals.component_mul(&residuals).dot(weights) / freedom).sqrt())
    }
}

fn evaluate(form: &DMatrix<f64>, u: &DMatrix<f64>) -> DVector<f64> {
    product(form, u).component_mul(u).row_sum_tr()
}

/// Goes over to Hermite's polynomials, 1, z and z² - 1, which are orthogonal on a normal sample.
fn precondition(slope: &DMatrix<f64>) -> DMatrix<f64> {
    let mut result = slope.clone();
    result[(0, 0)] *= 2.0;
    for i in 1..slope.nrows() {
        result[(i, i)] -= slope[(0, 0)];
        result[(0, 0)] -= result[(i, i)];
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Rng;

    #[test]
    fn it_recovers_a_noisy_quadratic_from_a_skewed_sample_in_any_frame() {
        let mut rng = Rng::new(1);
        let g = DVector::from_row_slice(&[1.0, -2.0]);
        let h = DMatrix::from_row_slice(2, 2, &[4.0, 1.0, 1.0, 2.0]);
        let points = DMatrix::from_fn(2, 4000, |i, _| 0.5 + [1.0, 30.0][i] * rng.normal());
        let values = DVector::from_fn(4000, |k, _| {
            let z = points.column(k);
            3.0 + g.dot(&z) + 0.5 * z.dot(&(&h * z)) + 0.1 * rng.normal()
        });
        let mut fit = Quadratic::zero(2);
        let error = fit.fit(&points, &values, &DVector::repeat(4000, 1.0));
        assert!((error.unwrap() - 0.1).abs() < 0.005);
        assert!((fit.level() - 3.0).abs() < 0.01);
        assert!((fit.gradient() - &g).amax() < 0.01 && (fit.hessian() - &h).amax() < 0.01);

        let before = fit.values(&DMatrix::from_column_slice(2, 1, &[5.0, -1.0]));
        fit.change_frame(&g, &h);
        let after = fit.values(&DMatrix::from_column_slice(2, 1, &[1.0, 0.0]));
        assert!((before - after).amax() < 1e-10);
    }
}
