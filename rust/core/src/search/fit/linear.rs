//! The linear model of the residuals. Equation numbers are those of Nocedal and Wright.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::Loss;
use crate::numerics::MAX_SWEEPS;
use crate::numerics::triangular::triangular_factor;
use crate::numerics::vector::{add_scaled, dot};

/// Singular values below this share of the largest are lost in the error of the differences.
const MIN_SINGULAR: f64 = 1e-7;

/// The Jacobian J for steps in units of the scales, and the decomposition `JᵀWJ` = V S² Vᵀ.
#[derive(Clone, Serialize, Deserialize)]
pub struct Linear {
    columns: Vec<Column>,
    #[serde(with = "crate::numerics::matrix")]
    v: DMatrix<f64>,
    #[serde(with = "crate::numerics::matrix")]
    pub singular: DVector<f64>,
    /// `VᵀJᵀWr`
    #[serde(with = "crate::numerics::matrix")]
    pub slopes: DVector<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Column(#[serde(with = "crate::numerics::floats")] Vec<f64>);

impl Linear {
    /// The column of a variable that a bound holds at the point is left out.
    pub fn new(
        context: Context,
        (point, residuals): (&[f64], &[f64]),
        mut columns: Vec<Vec<f64>>,
    ) -> Option<Self> {
        let loss = context.loss?;
        let mut slopes = gradient(
            columns.iter().map(Vec::as_slice),
            loss,
            residuals,
            residuals,
        );
        for (place, &axis) in context.space.continuous_axes().iter().enumerate() {
            if (point[axis] <= 0.0 && slopes[place] > 0.0)
                || (point[axis] >= 1.0 && slopes[place] < 0.0)
            {
                columns[place].fill(0.0);
                slopes[place] = 0.0;
            }
        }
        let weight = |row: usize| {
            if loss.is_linear() {
                1.0
            } else {
                loss.slope_weight(residuals[row]).sqrt()
            }
        };
        let factor =
            Some(triangular_factor(&columns, weight)).filter(|r| r.norm_squared().is_finite())?;
        let svd = factor.try_svd_unordered(false, true, f64::EPSILON, MAX_SWEEPS)?;
        let v = svd.v_t?.transpose();
        let columns = columns.into_iter().map(Column).collect();
        Some(Self {
            columns,
            slopes: v.tr_mul(&slopes),
            v,
            singular: svd.singular_values,
        })
    }

    /// The part of the change in the residuals over a step that the model missed.
    pub fn missed(&self, step: &DVector<f64>, from: &[f64], to: &[f64]) -> Vec<f64> {
        let mut missed: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        for (column, &length) in self.columns.iter().zip(step) {
            add_scaled(&mut missed, -length, &column.0);
        }
        missed
    }

    /// The columns that would have missed nothing, by Broyden's update (11.28).
    pub fn updated(self, step: &DVector<f64>, missed: &[f64]) -> Vec<Vec<f64>> {
        let update = |(Column(mut column), length): (Column, &f64)| {
            add_scaled(&mut column, length / step.norm_squared(), missed);
            column
        };
        self.columns.into_iter().zip(step).map(update).collect()
    }

    /// `VᵀJᵀW` times some residuals, with the weights W of those `at` the point.
    pub fn project(&self, loss: Loss, at: &[f64], residuals: &[f64]) -> DVector<f64> {
        self.v.tr_mul(&gradient(
            self.columns.iter().map(|c| &c.0[..]),
            loss,
            at,
            residuals,
        ))
    }

    /// The damped step (10.32) against projected slopes.
    pub fn step(&self, slopes: &DVector<f64>, damping: f64) -> DVector<f64> {
        -&self.v
            * slopes.zip_map(&self.singular, |b, s| {
                b / (s * s + damping).max(f64::MIN_POSITIVE)
            })
    }

    /// The decrease of the value that the model predicts for a step.
    pub fn gain(&self, step: &DVector<f64>) -> f64 {
        let along = self.v.tr_mul(step);
        -2.0 * self.slopes.dot(&along) - along.component_mul(&self.singular).norm_squared()
    }

    pub fn least_damping(&self) -> f64 {
        (MIN_SINGULAR * self.singular.max()).powi(2)
    }
}

/// Half the gradient of the value, `JᵀWr`.
pub fn gradient<'a>(
    columns: impl ExactSizeIterator<Item = &'a [f64]>,
    loss: Loss,
    at: &[f64],
    residuals: &[f64],
) -> DVector<f64> {
    let weighted: Option<Vec<f64>> = (!loss.is_linear()).then(|| {
        at.iter()
            .zip(residuals)
            .map(|(&at, r)| loss.slope_weight(at) * r)
            .collect()
    });
    DVector::from_iterator(
        columns.len(),
        columns.map(|column| dot(column, weighted.as_deref().unwrap_or(residuals))),
    )
}
