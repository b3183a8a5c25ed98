//! A Gaussian process, with the hyperparameters of the highest posterior density. Equation numbers
//! are those of Rasmussen and Williams, *Gaussian Processes for Machine Learning*.

use serde::{Deserialize, Serialize};

use super::kernel::{Inputs, Kernel, Row};
use crate::numerics::cholesky::Cholesky;
use crate::numerics::lbfgs::{Lbfgs, Scaling};
use crate::numerics::vector::{add_scaled, dot, max_abs};

/// A normal prior on a logarithm, cut off at two limits.
#[derive(Clone, Copy)]
struct Prior {
    mean: f64,
    deviation: f64,
    limits: (f64, f64),
}

/// Of a length over the root of the dimension, since points lie that much further apart.
const LENGTH: Prior = Prior {
    mean: -1.4,
    deviation: 1.0,
    limits: (-5.0, 4.0),
};
const SLOPE: Prior = Prior {
    mean: -2.0,
    deviation: 3.0,
    limits: (-10.0, 12.0),
};
const CURVATURE: Prior = Prior {
    mean: -1.0,
    ..SLOPE
};
/// The nugget is the variance of a value's error. Without noise, it takes up what is too fine to model.
const NUGGET: Prior = Prior {
    mean: -9.0,
    deviation: 5.0,
    limits: (-26.0, 2.0),
};
const NOISY_NUGGET: Prior = Prior {
    mean: -5.0,
    deviation: 3.0,
    ..NUGGET
};
/// The variance of the level. With none, far places look as good as the many calls near the best.
const LEVEL: f64 = 1.0;
/// Under rounding the kernel matrix may fail to factor. The nugget's logarithm then grows by this.
const NUGGET_RESCUE: f64 = 4.0;
/// The amplitude is drawn towards 1 as by this many values.
const AMPLITUDE_PRIOR: f64 = 1.0;
/// The longest change of a logarithm in the first step and in later ones, and the share of a step that
/// is tried after it has failed.
const FIRST_STEP: f64 = 0.2;
const MAX_STEP: f64 = 2.0;
const BACKTRACK: f64 = 0.3;

/// What a process is fitted to.
pub struct Data<'a> {
    /// Those past the values are pending. They narrow the variance and leave the mean as it is.
    pub inputs: &'a Inputs,
    /// Standardised.
    pub values: &'a [f64],
    /// The number of calls that each value is the mean of.
    pub counts: &'a [f64],
    pub is_noisy: bool,
}

/// The logarithms of the lengths, of the variances of the slopes and the curvatures, and of the nugget.
#[derive(Clone, Serialize, Deserialize)]
pub struct Hyperparameters(Vec<f64>);

fn priors(dim: usize, is_noisy: bool) -> impl Iterator<Item = Prior> {
    let length = Prior {
        mean: LENGTH.mean + 0.5 * (dim as f64).ln(),

        ..LENGTH
    };
    std::iter::repeat_n(length, dim).chain([
        SLOPE,
        CURVATURE,
        if is_noisy { NOISY_NUGGET } else { NUGGET },
    ])
}

impl Hyperparameters {
    pub fn new(dim: usize, is_noisy: bool) -> Self {
        Self(priors(dim, is_noisy).map(|prior| prior.mean).collect())
    }

    pub fn length(&self, axis: usize) -> f64 {
        self.0[axis].exp()
    }

    fn kernel(&self) -> (Kernel, f64) {
        let (lengths, rest) = self.0.split_at(self.0.len() - 3);
        let rates = lengths.iter().map(|log| 5.0 * (-2.0 * log).exp()).collect();
        let [slope, curvature, nugget] = [0, 1, 2].map(|i| rest[i].exp());
        (
            Kernel {
                rates,
                curvature,
                slope,
                level: LEVEL,
            },
            nugget,
        )
    }

    /// Makes `trials` of L-BFGS. Gives the negative log of the posterior density.
    pub fn learn(&mut self, data: &Data, trials: usize) -> f64 {
        let Some((mut lowest, mut slopes)) = self.cost(data) else {
            return f64::INFINITY;
        };
        let (mut lbfgs, mut reach) = (Lbfgs::default(), FIRST_STEP);
        for _ in 0..trials {
            let mut step: Vec<f64> = slopes.iter().map(|slope| -slope).collect();
            if !lbfgs.is_empty() {
                lbfgs.apply(&mut step);
            }
            let (factor, mut trial) = ((reach / max_abs(&step)).min(1.0), self.clone());
            for ((log, step), prior) in trial
                .0
                .iter_mut()
                .zip(&mut step)
                .zip(priors(data.inputs.dim, data.is_noisy))
            {
                let moved = (*log + factor * *step).clamp(prior.limits.0, prior.limits.1);
                (*step, *log) = (moved - *log, moved);
            }
            let length = max_abs(&step);
            let Some((cost, new)) = trial.cost(data).filter(|(cost, _)| *cost < lowest) else {
                reach = BACKTRACK * length;
                continue;
            };
            let change: Vec<f64> = new
                .iter()
                .zip(&slopes)
                .map(|(new, old)| new - old)
                .collect();
            lbfgs.update(&step, &change, Scaling::Long);
            (*self, lowest, slopes, reach) = (trial, cost, new, MAX_STEP);
        }
        lowest
    }

    /// (5.8) and its derivatives (5.9), at the best amplitude and with the priors.
    fn cost(&self, data: &Data) -> Option<(f64, Vec<f64>)> {
        let process = Process::new(data, self)?;
        let (inputs, count) = (data.inputs, data.values.len());
        let (mut inverse, mut row) = (process.factor.inverse(), Row::default());
        let mut derivatives = vec![0.0; self.0.len()];
        for (j, column) in inverse.chunks_exact_mut(count).enumerate() {
            let (column, own) = (&mut column[j..], process.weights[j] / process.variance);
            column
                .iter_mut()
                .zip(&process.weights[j..])
                .for_each(|(w, other)| *w -= own * other);
            // The half before the trace cancels for the others, which stand in both triangles.
            column[0] *= 0.5;
            derivatives[inputs.dim + 2] += column[0] * process.nugget / data.counts[j];
            process.kernel.fill(inputs, j, &inputs.point(j), &mut row);
            process
                .kernel
                .add_derivatives(inputs, j, &mut row, column, &mut derivatives);
        }
        let mut cost = 0.5
            * ((count as f64 + AMPLITUDE_PRIOR) * process.variance.ln()
                + process.factor.ln_determinant());
        for ((log, derivative), prior) in self
            .0
            .iter()
            .zip(&mut derivatives)
            .zip(priors(inputs.dim, data.is_noisy))
        {
            let z = (log - prior.mean) / prior.deviation;
            cost += 0.5 * z * z;
            *derivative += z / prior.deviation;
        }
        (cost + derivatives.iter().sum::<f64>())
            .is_finite()
            .then_some((cost, derivatives))
    }
}

pub struct Anchor {
    index: usize,
    row: Vec<f64>,
}

pub struct Process {
    kernel: Kernel,
    nugget: f64,
    factor: Cholesky,
    /// K⁻¹y (2.27)
    weights: Vec<f64>,
    /// The square of the amplitude.
    variance: f64,
}

impl Process {
    pub fn new(data: &Data, hyperparameters: &Hyperparameters) -> Option<Self> {
        let ((kernel, mut nugget), inputs) = (hyperparameters.kernel(), data.inputs);
        let (size, mut row) = (inputs.count, Row::default());
        let factor = loop {
            let mut matrix = vec![0.0; size * size];
            for (j, column) in matrix.chunks_exact_mut(size).enumerate() {
                kernel.fill(inputs, j, &inputs.point(j), &mut row);
                column[j..].copy_from_slice(&row.values);
                column[j] += nugget / data.counts.get(j).unwrap_or(&1.0);
            }
            match Cholesky::new(matrix, size) {
                Some(factor) => break factor,
                None if nugget < 1.0 => nugget *= NUGGET_RESCUE.exp(),
                None => return None,
            }
        };
        let mut weights = data.values.to_vec();
        factor.solve(&mut weights);
        let variance = (dot(&weights, data.values) + AMPLITUDE_PRIOR)
            / (weights.len() as f64 + AMPLITUDE_PRIOR);
        (variance > 0.0 && variance.is_finite()).then_some(Self {
            kernel,
            nugget,
            factor,
            weights,
            variance,
        })
    }

    /// The standard deviation of one value's error.
    pub fn error(&self) -> f64 {
        (self.nugget * self.variance).sqrt()
    }

    /// How far the mean lies below one of the values, which is that of `count` calls.
    pub fn residual(&self, index: usize, count: f64) -> f64 {
        self.nugget / count * self.weights[index]
    }

    /// For each value, by how much the process would miss it if it were left out (5.12).
    pub fn left_out_errors(&self) -> Vec<f64> {
        let diagonal = self
            .factor
            .inverse()
            .into_iter()
            .step_by(self.weights.len() + 1);
        self.weights
            .iter()
            .zip(diagonal)
            .map(|(weight, entry)| weight / entry)
            .collect()
    }

    /// The mean (2.25). It leaves the kernel's `row` at the point for one of the methods below.
    pub fn mean(&self, inputs: &Inputs, point: &[f64], row: &mut Row) -> f64 {
        self.kernel.fill(inputs, 0, point, row);
        dot(&row.values[..self.weights.len()], &self.weights)
    }

    pub fn gradient(&self, inputs: &Inputs, point: &[f64], row: &mut Row, gradient: &mut [f64]) {
        self.kernel
            .gradient(inputs, point, row, &self.weights, gradient);
    }

    /// The kernel's row at one of the inputs, for [`Self::deviation_from`].
    pub fn anchor(&self, inputs: &Inputs, index: usize) -> Anchor {
        let mut row = Row::default();
        self.kernel.fill(inputs, 0, &inputs.point(index), &mut row);
        Anchor {
            index,
            row: row.values,
        }
    }

    /// The standard deviation of the difference from the function at the anchor.
    pub fn deviation_from(
        &self,
        anchor: &Anchor,
        inputs: &Inputs,
        point: &[f64],
        row: &mut Row,
    ) -> f64 {
        let own = self.kernel.variance_at(inputs, point);
        let prior = own + anchor.row[anchor.index] - 2.0 * row.values[anchor.index];
        add_scaled(&mut row.values, -1.0, &anchor.row);
        self.factor.whiten(&mut row.values);
        (self.variance * (prior - dot(&row.values, &row.values)).max(f64::EPSILON * own)).sqrt()
    }

    /// The standard deviation (2.26), which is no less than its own rounding.
    pub fn deviation(&self, inputs: &Inputs, point: &[f64], row: &mut Row) -> f64 {
        self.factor.whiten(&mut row.values);
        let prior = self.kernel.variance_at(inputs, point);
        (self.variance * (prior - dot(&row.values, &row.values)).max(f64::EPSILON * prior)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{Points, Rng};

    /// Of sin(5 x₀) + x₁, with an idle x₂ that is an option.
    fn sample(noise: f64) -> (Inputs, Vec<f64>) {
        let (mut rng, mut points) = (Rng::new(0), Points::new(3));
        points.randomize(60, &mut rng);
        points.rows_mut().for_each(|x| x[2] = x[2].round());
        let values = points
            .rows()
            .map(|x| (5.0 * x[0]).sin() + x[1] + noise * rng.normal())
            .collect();
        (Inputs::new(&points.rows().collect::<Vec<_>>(), 2), values)
    }

    #[test]
    fn the_derivatives_are_those_of_the_cost() {
        let (inputs, values) = sample(0.1);
        let data = Data {
            inputs: &inputs,
            values: &values,
            counts: &[2.0; 60],
            is_noisy: true,
        };
        let at = Hyperparameters(vec![-1.0, 0.3, 0.5, -1.0, 0.2, -4.0]);
        let (cost, derivatives) = at.cost(&data).unwrap();
        for (i, derivative) in derivatives.iter().enumerate() {
            let mut moved = at.clone();
            moved.0[i] += 1e-6;
            assert!(
                (1e6 * (moved.cost(&data).unwrap().0 - cost) - derivative).abs() < 1e-3,
                "{i}"
            );
        }
    }

    #[test]
    fn it_learns_the_function_its_slopes_and_the_noise() {
        for (noise, tolerance) in [(0.0, 2e-3), (0.1, 0.1)] {
            let (inputs, values) = sample(noise);
            let data = Data {
                inputs: &inputs,
                values: &values,
                counts: &[1.0; 60],
                is_noisy: noise > 0.0,
            };
            let mut hyperparameters = Hyperparameters::new(3, data.is_noisy);
            hyperparameters.learn(&data, 40);
            let (process, mut row) = (
                Process::new(&data, &hyperparameters).unwrap(),
                Row::default(),
            );
            let (point, mut gradient) = ([0.4, 0.6, 1.0], [0.0; 3]);
            let miss = (process.mean(&inputs, &point, &mut row) - 2f64.sin() - 0.6).abs();
            process.gradient(&inputs, &point, &mut row, &mut gradient);
            assert!(miss < tolerance && miss < 3.0 * process.deviation(&inputs, &point, &mut row));
            assert!((gradient[0] - 5.0 * 2f64.cos()).hypot(gradient[1] - 1.0) < 10.0 * tolerance);
            assert!((process.error() - noise).abs() < 0.3 * tolerance);
        }
    }
}
