//! The slopes of the residuals by finite differences, in steps that follow each variable's size.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::Feedback;
use crate::numerics::Points;
use crate::numerics::vector::add_scaled;

/// A variable near 0 is taken to have this size, as a share of its range.
const MIN_SIZE: f64 = 1e-3;
/// Steps, as shares of the size: about √ε for forward differences and ∛ε for central ones, and for
/// inexact values the root of an error in the sixth digit.
pub const FORWARD_STEP: f64 = 1e-7;
pub const CENTRAL_STEP: f64 = 3e-6;
pub const INEXACT_STEP: f64 = 2e-3;
/// A probe is no longer than this, so that two fit in the box.
const MAX_STEP: f64 = 0.1;

/// For each continuous axis, the length that counts as a step of 1.
pub fn scales(context: Context, point: &[f64]) -> Vec<f64> {
    let axes = context.space.continuous_axes().iter();
    axes.map(|&axis| context.space.size_and_rate(axis, point[axis]).0 + MIN_SIZE)
        .collect()
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Probes {
    pub step: f64,
    pub central: bool,
}

impl Probes {
    pub fn new(context: Context, central: bool) -> Self {
        let step = match (context.accuracy, central) {
            (Accuracy::Inexact, _) => INEXACT_STEP,
            (_, true) => CENTRAL_STEP,
            (_, false) => FORWARD_STEP,
        };
        Self { step, central }
    }

    /// The length of a probe along an axis of this scale.
    pub fn length(self, context: Context, axis: usize, scale: f64) -> f64 {
        (self.step * scale)
            .max(context.space.resolution(axis))
            .min(MAX_STEP)
    }

    pub fn ask(self, context: Context, at: &[f64], scales: &[f64], points: &mut Points) {
        for (&axis, &scale) in context.space.continuous_axes().iter().zip(scales) {
            self.ask_along(context, at, (axis, scale), points);
        }
    }

    pub fn ask_along(
        self,
        context: Context,
        at: &[f64],
        (axis, scale): (usize, f64),
        points: &mut Points,
    ) {
        let (x, step) = (at[axis], self.length(context, axis, scale));
        let step = if x + step <= 1.0 { step } else { -step };
        points.push(at)[axis] = x + step;
        if self.central {
            points.push(at)[axis] = if (0.0..=1.0).contains(&(x - step)) {
                x - step
            } else {
                x + 2.0 * step
            };
        }
    }

    /// A column for each axis, for a step of its scale. It is zero if no probe had a value.
    pub fn columns(
        self,
        context: Context,
        (at, residuals): (&[f64], &[f64]),
        scales: &[f64],
        feedback: Feedback,
    ) -> Vec<Vec<f64>> {
        let each = 1 + usize::from(self.central);
        let column = |(place, (&axis, scale)): (usize, (&usize, &f64))| {
            let usable = |row: usize| {
                let probed = feedback
                    .residuals
                    .get(&row)
                    .filter(|_| feedback.scores[row].value.is_finite())?;
                Some((
                    context
                        .space
                        .step_taken(axis, at[axis], feedback.points[row][axis])
                        / scale,
                    probed,
                ))
            };
            let mut probes = (each * place..each * (place + 1))
                .filter_map(usable)
                .filter(|(step, _)| *step != 0.0);
            let ((a, first), second) = (probes.next()?, probes.next());
            // With two, the slope of the parabola through both.
            let weight = second.map_or(1.0 / a, |(b, _)| b / (a * (b - a)));
            let mut column: Vec<f64> = first
                .iter()
                .zip(residuals)
                .map(|(probed, r)| weight * (probed - r))
                .collect();
            if let Some((b, second)) = second {
                let rises: Vec<f64> = second
                    .iter()
                    .zip(residuals)
                    .map(|(probed, r)| probed - r)
                    .collect();
                add_scaled(&mut column, -a / (b * (b - a)), &rises);
            }
            Some(column)
        };
        context
            .space
            .continuous_axes()
            .iter()
            .zip(scales)
            .enumerate()
            .map(|axis| column(axis).unwrap_or_else(|| vec![0.0; residuals.len()]))
            .collect()
    }
}
