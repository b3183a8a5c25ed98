//! The constraints and bounds to first order around a point, over the continuous axes.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::numerics::qp::{self, Solution, Sparse, add_sparse, sparse_dot, sparse_norm};
use crate::numerics::vector::clip;

/// Where the linearised constraints contradict each other, a step mends only a share of the
/// violations. These are the shares to try, each with the share of the margin that it keeps. The
/// two sides of an equality may be too close for all of that.
const MENDED_SHARES: [f64; 5] = [1.0, 1.0, 1.0, 0.3, 0.03];
const MARGIN_SHARES: [f64; 5] = [1.0, 0.01, 0.0, 0.0, 0.0];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Linearisation {
    /// One for each constraint, then two for the bounds of each axis.
    normals: Vec<Sparse>,
    count: usize,
    uses_room: bool,
}

/// A step, the share of the violations that it mends, and its distance inside the constraints.
pub struct Relaxed {
    pub solution: Solution,
    pub share: f64,
    pub margin: f64,
}

impl Linearisation {
    /// `slope(row, i)` is that of constraint `i` along the continuous axis number `row`. It is not
    /// asked for the linear constraints, whose matrix is known.
    pub fn new(
        context: Context,
        point: &[f64],
        count: usize,
        slope: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let axes = context.space.continuous_axes();
        let mut normals = context.space.unit_gradients(context.linear, point);
        normals.truncate(count);
        let known = normals.len();
        normals.extend((known..count).map(|i| {
            let entries = (0..axes.len()).map(|row| (row, slope(row, i)));
            entries.filter(|(_, slope)| *slope != 0.0).collect()
        }));
        normals.extend((0..axes.len()).flat_map(|row| [vec![(row, 1.0)], vec![(row, -1.0)]]));
        Self {
            normals,
            count,
            uses_room: false,
        }
    }

    /// Lets steps go beyond the window, as far as the bounds.
    pub fn with_room(self) -> Self {
        Self {
            uses_room: true,
            ..self
        }
    }

    /// The length of a constraint's gradient.
    pub fn steepness(&self, constraint: usize) -> f64 {
        sparse_norm(&self.normals[constraint])
    }

    /// Adds each gradient times its multiplier, for as many as there are multipliers.
    pub fn add_weighted(&self, sum: &mut [f64], multipliers: &[f64]) {
        for (normal, &multiplier) in self.normals.iter().zip(multipliers) {
            add_sparse(sum, multiplier, normal);
        }
    }

    /// The limits on a step from `point` that brings the constraints' `values` to 0, and keeps
    /// `margins` from them and from the bounds. A constraint without a value sets none.
    pub fn limits(
        &self,
        context: Context,
        point: &[f64],
        values: impl Iterator<Item = f64>,
        margins: (f64, f64),
    ) -> Vec<f64> {
        let limit = |(i, value): (usize, f64)| {
            if value.is_finite() {
                -value - margins.0 * self.steepness(i)
            } else {
                f64::INFINITY
            }
        };
        let mut limits: Vec<f64> = values.enumerate().map(limit).collect();
        debug_assert_eq!(limits.len(), self.count);
        let axes = context.space.continuous_axes().iter();
        limits.extend(axes.flat_map(|&axis| {
            let (least, largest) = if self.uses_room {
                context.space.room(axis)
            } else {
                (0.0, 1.0)
            };
            [
                largest - point[axis] - margins.1,
                point[axis] - least - margins.1,
            ]
        }));
        limits
    }

    pub fn solve(
        &self,
        apply_h: impl FnMut(&mut [f64]),
        gradient: &[f64],
        limits: &[f64],
    ) -> Option<Solution> {
        qp::solve(apply_h, gradient, &self.normals, limits)
    }

    /// The step of the quadratic programme (Nocedal and Wright, 18.11), relaxed as far as needed.
    pub fn solve_relaxed(
        &self,
        context: Context,
        (point, values): (&[f64], &[f64]),
        margin: f64,
        gradient: &[f64],
        mut apply_h: impl FnMut(&mut [f64]),
    ) -> Option<Relaxed> {
        std::iter::zip(MENDED_SHARES, MARGIN_SHARES).find_map(|(share, of_margin)| {
            let margin = of_margin * margin;
            let wanted = values.iter().map(|&g| if g > 0.0 { share * g } else { g });
            let limits = self.limits(context, point, wanted, (margin, 0.0));
            let solution = self.solve(&mut apply_h, gradient, &limits)?;
            // The programme overlooks contradictions that are as small as a margin.
            let is_kept = |i: usize| {
                sparse_dot(&self.normals[i], &solution.step) - limits[i]
                    <= margin * self.steepness(i)
            };
            (margin == 0.0 || (0..self.count).all(is_kept)).then_some(Relaxed {
                solution,
                share,
                margin,
            })
        })
    }
}

/// Moves a point by a step over the continuous axes.
pub fn advance(context: Context, point: &mut [f64], step: &[f64]) {
    for (&axis, step) in context.space.continuous_axes().iter().zip(step) {
        point[axis] = clip(point[axis] + step);
    }
}
