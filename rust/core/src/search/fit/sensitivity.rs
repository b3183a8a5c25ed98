//! Measures the Jacobian at the best point by central differences, for the uncertainties of a fit.

use serde::{Deserialize, Serialize};

use super::jacobian::{Probes, scales};
use super::linear::gradient;
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Loss, Residuals};
use crate::numerics::triangular::triangular_factor;
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Progress, Search};

/// A probe must change the residuals linearly: its second difference stays below this share of its
/// first. Otherwise it is shortened by this factor, a few times at most.
const LINEARITY: f64 = 1e-3;
const SHORTENING: f64 = 1e-2;
const MAX_ROUNDS: usize = 3;

/// The linear model of a fit at a point, in the user's units, over the continuous variables.
#[derive(Clone, Serialize, Deserialize)]
pub struct Curvature {
    pub x: Vec<f64>,
    pub value: f64,
    pub variables: Vec<usize>,
    /// R, column after column, with `RᵀR = JᵀWJ`.
    pub factor: Vec<f64>,
    /// `JᵀWr`, half the gradient of the value.
    pub gradient: Vec<f64>,
    pub is_inexact: bool,
    /// A probe broke a constraint or had no value.
    pub is_at_edge: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sensitivity {
    point: Vec<f64>,
    residuals: Residuals,
    probes: Probes,
    scales: Vec<f64>,
    rounds: usize,
}

impl Sensitivity {
    /// The factor is stored, and quadratic in the number of continuous variables.
    pub const MAX_AXES: usize = 1000;

    pub fn new(context: Context, point: &[f64], residuals: &Residuals) -> Self {
        Self {
            point: point.to_vec(),
            residuals: residuals.clone(),
            probes: Probes::new(context, true),
            scales: scales(context, point),
            rounds: 0,
        }
    }

    /// Shortens the probes that were too long, and says whether there were any.
    fn shorten_probes(&mut self, context: Context, feedback: Feedback) -> bool {
        let mut any = false;
        for (place, &axis) in context.space.continuous_axes().iter().enumerate() {
            let rows = [2 * place, 2 * place + 1];
            let [Some(first), Some(second)] = rows.map(|row| feedback.residuals.get(&row)) else {
                continue;
            };
            let [a, b] = rows.map(|row| {
                context
                    .space
                    .step_taken(axis, self.point[axis], feedback.points[row][axis])
            });
            let (mut slope, mut bend, mut size) = (0.0, 0.0, 0.0);
            for ((first, second), r) in first.iter().zip(second.iter()).zip(self.residuals.iter()) {
                slope += (first - r).powi(2);
                bend += ((first - r) - (second - r) * a / b).powi(2);
                size += r * r;
            }
            // A change that is small beside the residuals is bent by rounding, and not by length.
            if bend > LINEARITY.powi(2) * slope && slope > LINEARITY.powi(4) * size {
                self.scales[place] *= SHORTENING;
                any = true;
            }
        }
        any
    }
}

impl Search for Sensitivity {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        self.probes.ask(context, &self.point, &self.scales, points);
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let is_inexact = context.accuracy == Accuracy::Inexact;
        self.rounds += 1;
        if !is_inexact && self.rounds < MAX_ROUNDS && self.shorten_probes(context, feedback) {
            return Progress::Working;
        }
        let (space, loss, residuals) = (
            context.space,
            context.loss.unwrap_or(Loss::SQUARES),
            &self.residuals,
        );
        let columns =
            self.probes
                .columns(context, (&self.point, residuals), &self.scales, feedback);
        let mut slopes = gradient(
            columns.iter().map(Vec::as_slice),
            loss,
            residuals,
            residuals,
        );
        let weight = |row: usize| {
            if loss.is_linear() {
                1.0
            } else {
                loss.curvature_weight(residuals[row]).sqrt()
            }
        };
        let mut factor = triangular_factor(&columns, weight);
        for (place, &axis) in space.continuous_axes().iter().enumerate() {
            let length = self.scales[place] * space.size_and_rate(axis, self.point[axis]).1;
            factor.column_mut(place).unscale_mut(length);
            slopes[place] /= length;
        }
        let curvature = Curvature {
            x: space.decode(&self.point),
            value: loss.total(residuals),
            variables: space
                .continuous_axes()
                .iter()
                .map(|&axis| space.variable_of(axis))
                .collect(),
            factor: factor.as_slice().to_vec(),
            gradient: slopes.as_slice().to_vec(),
            is_inexact,
            is_at_edge: feedback
                .scores
                .iter()
                .any(|score| !(score.is_feasible() && score.is_finite())),
        };
        Progress::Ended(Ending::found(Finding::Curvature(Box::new(curvature))))
    }
}
