//! The part of the Hessian that Gauss-Newton leaves out: the sum of each residual times its own.
//!
//! Second differences of the value are taken along the principal axes of the fit. Along the
//! variables, their errors would swamp the flattest direction, which decides the uncertainties.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::Points;
use crate::numerics::vector::clip;

/// The length of a step, in standard errors.
const STEP: f64 = 1e-2;
/// With each column scaled to length 1, a direction with a smaller singular value has no effect.
const MIN_SINGULAR: f64 = 1e-8;

#[derive(Clone, Serialize, Deserialize)]
pub struct SecondOrder {
    /// Along the continuous axes.
    steps: Vec<Vec<f64>>,
    /// Each gives 1 with its own step, and 0 with the others.
    duals: Vec<Vec<f64>>,
    /// Along each step, the second difference that Gauss-Newton predicts.
    predicted: Vec<f64>,
    /// Row k has the second difference along step k plus each earlier one, then along k alone.
    differences: Vec<Vec<f64>>,
}

impl SecondOrder {
    /// The calls are quadratic in the number of continuous variables.
    pub const MAX_AXES: usize = 50;

    /// `factor` has a column for a step of 1 along each continuous axis. Those that are nearer to a
    /// bound than their `margin` are left out.
    pub fn new(context: Context, at: &[f64], factor: &DMatrix<f64>, margins: &[f64]) -> Self {
        let axes = context.space.continuous_axes().iter();
        let room: Vec<f64> = axes.map(|&axis| at[axis].min(1.0 - at[axis])).collect();
        let (mut scaled, mut lengths) = (factor.clone(), vec![0.0; room.len()]);
        for (place, mut column) in scaled.column_iter_mut().enumerate() {
            if room[place] >= margins[place] && column.norm().is_normal() {
                lengths[place] = column.normalize_mut();
            } else {
                column.fill(0.0);
            }
        }
        let (mut steps, mut duals, mut predicted) = (Vec::new(), Vec::new(), Vec::new());
        let svd = scaled.svd_unordered(false, true);
        let directions = svd.v_t.iter().flat_map(DMatrix::row_iter);
        for (direction, &singular) in directions.zip(&svd.singular_values) {
            if singular <= MIN_SINGULAR {
                continue;
            }
            let parts = || direction.iter().zip(&lengths);
            let move_of = |(v, &length): (&f64, &f64)| if length > 0.0 { v / length } else { 0.0 };
            // Two steps together must stay within the box.
            let size = (parts().map(move_of).zip(&room))
                .map(|(rate, room)| room / (2.0 * rate.abs()))
                .fold(STEP / singular, f64::min);
            steps.push(parts().map(|part| size * move_of(part)).collect());
            duals.push(parts().map(|(v, length)| v * length / size).collect());
            predicted.push((size * singular).powi(2));
        }
        Self {
            steps,
            duals,
            predicted,
            differences: Vec::new(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.differences.len() == self.steps.len()
    }

    /// One row at a time, since the residuals of a whole request are held at once.
    pub fn ask(&self, context: Context, at: &[f64], points: &mut Points) {
        let k = self.differences.len();
        for other in 0..=k {
            for sign in [1.0, -1.0] {
                let point = points.push(at);
                for (place, &axis) in context.space.continuous_axes().iter().enumerate() {
                    let added = if other < k {
                        self.steps[other][place]
                    } else {
                        0.0
                    };
                    point[axis] = clip(at[axis] + sign * (self.steps[k][place] + added));
                }
            }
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

    /// For steps of 1 along the `count` continuous axes.
    pub fn matrix(&self, count: usize) -> DMatrix<f64> {
        let (size, measured) = (self.steps.len(), &self.differences);
        let along_steps = DMatrix::from_fn(size, size, |i, j| {
            if i == j {
                measured[i][i] - self.predicted[i]
            } else {
                (measured[i.max(j)][i.min(j)] - measured[i][i] - measured[j][j]) / 2.0
            }
        });
        let duals = DMatrix::from_fn(size, count, |step, place| self.duals[step][place]);
        duals.tr_mul(&(along_steps * &duals))
    }
}
