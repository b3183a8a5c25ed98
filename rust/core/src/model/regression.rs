//! Bayesian regression on a cubic, of which the quadratic part is used.
//!
//! The error has a part that grows with the distance, for what a cubic leaves out, and a part that
//! does not: rounding, jitter or noise. Their sizes are those of the highest marginal likelihood. So
//! the model passes through exact values and averages spoilt ones, with no switch between the two.
//! Equation numbers are those of Rasmussen and Williams, *Gaussian Processes for Machine Learning*.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::numerics::cholesky::Cholesky;
use crate::numerics::product::product;

/// The prior variance of the constant term, over that of a slope. It is all but free.
const CONSTANT: f64 = 100.0;
/// Keeps the kernel matrix positive definite under rounding.
const JITTER: f64 = 1e-13;
/// The log10 sizes of the quadratic terms, the cubic ones and the error over the linear terms: at
/// first, and at the extremes.
const FIRST_SIZES: [f64; 3] = [-0.5, -1.5, -5.0];
const MIN_SIZE: f64 = -6.0;
const MAX_SIZES: [f64; 3] = [2.0, 2.0, 0.3];
/// The weights of a weak prior, which has each order of term smaller than the last, and no error
/// unless noise was seen.
const PRIOR_WEIGHT: f64 = 0.2;
const ERROR_PRIOR: f64 = 0.15;
/// The changes of a size that are tried. The long one lets an error show at once.
const LONG_MOVE: (usize, f64) = (2, 2.5);
const MOVES: [(usize, f64); 4] = [(0, 0.5), LONG_MOVE, (1, 0.5), (2, 0.5)];
/// Large cubic terms can pass for noise, and no single move leads away from that. So under noise
/// the long move lowers their size by this much, and sets the error's to this.
const NOISY_CUBIC_MOVE: f64 = 0.7;
const NOISY_ERROR_SIZE: f64 = -1.4;

/// The sizes of the terms, which go on adapting from one fit to the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sizes {
    logs: [f64; 3],
    /// The next of the moves to try.
    turn: usize,
}

impl Default for Sizes {
    fn default() -> Self {
        Self {
            logs: FIRST_SIZES,
            turn: 0,
        }
    }
}

/// The kernel matrix K of some points, which serves for any values at them.
pub struct Regression<'a> {
    /// A column each, in a frame whose unit ball is the region of interest.
    points: &'a DMatrix<f64>,
    variances: [f64; 3],
    factor: Cholesky,
}

/// A fitted quadratic.
pub struct Surface {
    /// K⁻¹y (2.27)
    weights: DVector<f64>,
    /// The standard deviation of a slope under the prior, and of the error of a value.
    pub amplitude: f64,
    pub error: f64,
    /// The value and the gradient at 0.
    pub level: f64,
    pub gradient: DVector<f64>,
}

impl<'a> Regression<'a> {
    /// Adapts `sizes` to the `values` on the way. Their error has a standard deviation of at least `noise`.
    pub fn new(
        points: &'a DMatrix<f64>,
        values: &DVector<f64>,
        noise: f64,
        sizes: &mut Sizes,
    ) -> Option<Self> {
        let products = product(&points.transpose(), points);
        let unit = values.amax().max(f64::MIN_POSITIVE);
        let (values, noise) = (values / unit, noise / unit);
        let attempt = |logs: [f64; 3]| {
            let regression = Self::with(points, &products, logs)?;
            let cost = regression.misfit(&values, noise) + prior(logs, noise > 0.0);
            Some((cost, logs, regression))
        };
        // One move a fit is enough, since fits follow each other closely.
        let (place, length) = MOVES[sizes.turn];
        sizes.turn = (sizes.turn + 1) % MOVES.len();
        let kept = attempt(sizes.logs);
        let mut changes = [length, -length].map(|change| {
            let mut logs = sizes.logs;
            logs[place] = (logs[place] + change).clamp(MIN_SIZE, MAX_SIZES[place]);
            logs
        });
        if noise > 0.0 && (place, length) == LONG_MOVE {
            let [quadratic, cubic, _] = sizes.logs;
            changes[0] = [
                quadratic,
                (cubic - NOISY_CUBIC_MOVE).max(MIN_SIZE),
                NOISY_ERROR_SIZE,
            ];
        }
        let better = changes.into_iter().find_map(|logs| {
            let moved = (logs != sizes.logs).then(|| attempt(logs))?;
            moved.filter(|new| kept.as_ref().is_none_or(|old| new.0 < old.0))
        });
        let (_, logs, regression) = better.or(kept)?;
        sizes.logs = logs;
        Some(regression)
    }

    fn with(points: &'a DMatrix<f64>, products: &DMatrix<f64>, logs: [f64; 3]) -> Option<Self> {
        let variances @ [quadratic, cubic, error] = logs.map(|log| 100f64.powf(log));
        let count = products.nrows();
        let mut kernel = products.data.as_vec().clone();
        // The factorisation reads only the lower triangle.
        for (i, column) in kernel.chunks_exact_mut(count).enumerate() {
            // The terms beyond the cubic count as an error that grows with the distance.
            let own = cubic * column[i].powi(4) + error;
            for g in &mut column[i..] {
                *g = CONSTANT + *g * (1.0 + *g * (quadratic + *g * cubic));
            }
            column[i] = (column[i] + own) * (1.0 + JITTER);
        }
        Some(Self {
            points,
            variances,
            factor: Cholesky::new(kernel, count)?,
        })
    }

    /// The negative log of the marginal likelihood (2.30), at the best of the amplitudes that make
    /// the error no less than the `noise`.
    fn misfit(&self, values: &DVector<f64>, noise: f64) -> f64 {
        let mut whitened = values.clone();
        self.factor.whiten(whitened.as_mut_slice());
        let (fit, count) = (whitened.norm_squared(), values.len() as f64);
        let variance = (fit / count)
            .max(noise * noise / self.variances[2])
            .max(f64::MIN_POSITIVE);
        0.5 * (fit / variance + count * variance.ln() + self.factor.ln_determinant())
    }

    pub fn fit(&self, values: &DVector<f64>) -> Surface {
        let (weights, size) = (self.solve(values), values.amax().max(f64::MIN_POSITIVE));
        let amplitude = size
            * ((values / size).dot(&(&weights / size)) / values.len() as f64)
                .max(0.0)
                .sqrt();
        Surface {
            amplitude,
            error: amplitude * self.variances[2].sqrt(),
            level: CONSTANT * weights.sum(),
            gradient: self.points * &weights,
            weights,
        }
    }

    pub fn hessian(&self, surface: &Surface) -> DMatrix<f64> {
        let mut weighted = self.points.clone();
        for (mut point, weight) in weighted.column_iter_mut().zip(&surface.weights) {
            point *= 2.0 * self.variances[0] * weight;
        }
        product(&weighted, &self.points.transpose())
    }

    /// sᵀHs / 2, without H.
    pub fn bend(&self, surface: &Surface, step: &DVector<f64>) -> f64 {
        self.variances[0]
            * self
                .points
                .tr_mul(step)
                .map(|g| g * g)
                .dot(&surface.weights)
    }

    /// The posterior covariance of the gradient (2.24), over the square of the amplitude.
    pub fn gradient_covariance(&self) -> DMatrix<f64> {
        let dim = self.points.nrows();
        let mut whitened = self.points.transpose();
        for column in whitened
            .as_mut_slice()
            .chunks_exact_mut(self.points.ncols())
        {
            self.factor.whiten(column);
        }
        DMatrix::identity(dim, dim) - product(&whitened.transpose(), &whitened)
    }

    fn solve(&self, values: &DVector<f64>) -> DVector<f64> {
        let mut solved = values.clone();
        self.factor.solve(solved.as_mut_slice());
        solved
    }
}

fn prior([quadratic, cubic, error]: [f64; 3], is_noisy: bool) -> f64 {
    let fall = FIRST_SIZES[1] - FIRST_SIZES[0];
    let orders = (quadratic - FIRST_SIZES[0]).powi(2) + (cubic - quadratic - fall).powi(2);
    PRIOR_WEIGHT * orders + if is_noisy { 0.0 } else { ERROR_PRIOR * error }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Rng;

    /// The largest mistake in the gradient and the Hessian, and the error found.
    fn fit_with_noise(noise: f64) -> (f64, f64) {
        let mut rng = Rng::new(1);
        let (g, h) = (
            DVector::from_row_slice(&[1.0, -2.0]),
            DMatrix::from_row_slice(2, 2, &[4.0, 1.0, 1.0, 2.0]),
        );
        let points = DMatrix::from_fn(2, 80, |_, _| rng.normal());
        let value = |i, _| {
            let s = points.column(i);
            g.dot(&s) + 0.5 * s.dot(&(&h * s)) + noise * rng.normal()
        };
        let (values, mut sizes) = (DVector::from_fn(80, value), Sizes::default());
        let regression = (0..40)
            .map(|_| Regression::new(&points, &values, 0.0, &mut sizes).unwrap())
            .last()
            .unwrap();
        let surface = regression.fit(&values);
        (
            (regression.hessian(&surface) - h)
                .amax()
                .max((surface.gradient - g).amax()),
            surface.error,
        )
    }

    #[test]
    fn it_passes_through_exact_values_and_averages_noisy_ones() {
        let (mistake, error) = fit_with_noise(0.0);
        assert!(mistake < 1e-6 && error < 1e-5, "{mistake} {error}");
        let (mistake, error) = fit_with_noise(0.1);
        assert!(
            mistake < 0.05 && (0.07..0.14).contains(&error),
            "{mistake} {error}"
        );
    }
}
