//! What a descent does when a step that bounds have cut has failed.
//!
//! The rest of such a step may rest on the part that was cut, and many functions have a pole at a
//! bound. Shorter steps along the same line would only creep towards it.

use super::QuasiNewton;
use crate::context::Context;
use crate::numerics::qp;
use crate::numerics::vector::{dot, max_abs, scale};

/// With more variables, the quadratic programme costs more time than it saves.
const MAX_AXES: usize = 40;
/// The line search first tries the first share of the new step, and at most the second.
const FIRST_SHARE: f64 = 0.3;
const LONGEST_SHARE: f64 = 0.9;

impl QuasiNewton {
    /// Turns to the model's minimum within the bounds. False if the step was not cut.
    pub(super) fn turn_from_bounds(&mut self, context: Context) -> bool {
        let (space, point) = (context.space, &self.current.point);
        let is_cut = |axis: usize| {
            let x = point[axis] + self.line.step * self.direction[axis];
            space.confine(axis, x) != x
        };
        if self.lbfgs.is_empty() || space.dim() > MAX_AXES || !(0..space.dim()).any(is_cut) {
            return false;
        }
        let (mut normals, mut limits) = (Vec::new(), Vec::new());
        for &axis in space.continuous_axes() {
            let (least, largest) = space.room(axis);
            normals.extend([vec![(axis, 1.0)], vec![(axis, -1.0)]]);
            limits.extend([largest - point[axis], point[axis] - least]);
        }
        let apply_h = |v: &mut [f64]| self.lbfgs.apply(v);
        let Some(qp::Solution { mut step, .. }) =
            qp::solve(apply_h, &self.gradient, &normals, &limits)
        else {
            return false;
        };
        scale(&mut step, FIRST_SHARE);
        let leads_down =
            max_abs(&step) > self.differences.accuracy() && dot(&self.gradient, &step) < 0.0;
        if leads_down {
            self.direction = step;
            self.aim(LONGEST_SHARE / FIRST_SHARE);
        }
        leads_down
    }
}
