//! The part of the Hessian that Gauss-Newton leaves out: the sum of each residual times its own.
//!
//! Second differences of the value are taken along the principal axes of the fit. Along the
//! variables, their errors would swamp the flattest direction, which decides the uncertainties.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::product::congruence;
use crate::numerics::{MAX_SWEEPS, Points};
use crate::search::linearisation::advance;

/// The length of a step, in standard errors.
const STEP: f64 = 1e-2;
/// With each column scaled to length 1, a direction with a smaller singular value has no effect.
const MIN_SINGULAR: f64 = 1e-8;

#[derive(Clone, Serialize, Deserialize)]
pub struct SecondOrder {
    /// A column for each step, along the continuous axes.
    #[serde(with = "crate::numerics::matrix")]
    steps: DMatrix<f64>,
    /// In the user's units, each gives 1 with its own step and 0 with the others.
    #[serde(with = "crate::numerics::matrix")]
    duals: DMatrix<f64>,
    /// Along each step, the second difference that Gauss-Newton predicts.
    predicted: Vec<f64>,
    /// Row k has the second difference along step k plus each earlier one, then along k alone.
    differences: Vec<Vec<f64>>,
}

impl SecondOrder {
    /// The calls are quadratic in the number of continuous variables.
    pub const MAX_AXES: usize = 50;

    /// `factor` is in the user's units. Axes that are nearer to a bound than their `margin` are left out.
    pub fn new(
        context: Context,
        at: &[f64],
        mut factor: DMatrix<f64>,
        margins: &[f64],
    ) -> Option<Self> {
        // For each axis: its room, the length of its column, and its move for a change of 1.
        let mut axes = Vec::new();
        for ((&axis, mut column), &margin) in (context
            .space
            .continuous_axes()
            .iter()
            .zip(factor.column_iter_mut()))
        .zip(margins)
        {
            let (room, rate) = (
                at[axis].min(1.0 - at[axis]),
                context.space.size_and_rate(axis, at[axis]).1,
            );
            if room >= margin && column.norm().is_normal() {
                let length = column.normalize_mut();
                axes.push((room, length, 1.0 / (length * rate)));
            } else {
                column.fill(0.0);
                axes.push((1.0, 0.0, 0.0));
            }
        }
        let (mut steps, mut duals, mut predicted) = (Vec::new(), Vec::new(), Vec::new());
        let svd = factor.try_svd_unordered(false, true, f64::EPSILON, MAX_SWEEPS)?;
        for (direction, &singular) in svd
            .v_t?
            .row_iter()
            .zip(&svd.singular_values)
            .filter(|(_, s)| **s > MIN_SINGULAR)
        {
            let parts = || direction.iter().zip(&axes);
            // Two steps together must stay within the box.
            let sizes = parts().map(|(v, (room, _, pace))| room / (2.0 * (v * pace).abs()));
            let size = sizes.fold(STEP / singular, f64::min);
            steps.extend(parts().map(|(v, (_, _, pace))| size * v * pace));
            duals.extend(parts().map(|(v, (_, length, _))| v * length / size));
            predicted.push((size * singular).powi(2));
        }
        let [steps, duals] =
            [steps, duals].map(|m| DMatrix::from_vec(axes.len(), predicted.len(), m));
        Some(Self {
            steps,
            duals,
            predicted,
            differences: Vec::new(),
        })
    }

    pub fn is_done(&self) -> bool {
        self.differences.len() == self.predicted.len()
    }

    /// One row at a time, since the residuals of a whole request are held at once.
    pub fn ask(&self, context: Context, at: &[f64], points: &mut Points) {
        let k = self.differences.len();
        for (other, sign) in (0..=k).flat_map(|other| [(other, 1.0), (other, -1.0)]) {
            let step =
                sign * (self.steps.column(k) + f64::from(other < k) * self.steps.column(other));
            advance(context, points.push(at), step.as_slice());
        }
    }

    pub fn tell(&mut self, residuals: &[f64], feedback: Feedback) {
        let rise = |row: usize| {
            feedback.residuals.get(&row).map_or(f64::NAN, |probed| {
                let pairs = probed.iter().zip(residuals);
                pairs
                    .map(|(probed, r)| (probed + r) * (probed - r) / 2.0)
                    .sum()
            })
        };
        let pairs = 0..=self.differences.len();
        self.differences.push(
            pairs
                .map(|pair| rise(2 * pair) + rise(2 * pair + 1))
                .collect(),
        );
    }

    /// In the user's units.
    pub fn matrix(&self) -> DMatrix<f64> {
        let (size, measured) = (self.predicted.len(), &self.differences);
        let along_steps = DMatrix::from_fn(size, size, |i, j| {
            if i == j {
                measured[i][i] - self.predicted[i]
            } else {
                (measured[i.max(j)][i.min(j)] - measured[i][i] - measured[j][j]) / 2.0
            }
        });
        congruence(&self.duals, &along_steps)
    }
}
