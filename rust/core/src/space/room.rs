//! The room between a window's edges and the bounds.
//!
//! A search by slopes may go on into it. If it stopped at each edge instead, it would first converge
//! to a wrong point, and then lose the curvature that it had learnt.

use serde::{Deserialize, Serialize};

use super::Space;
use crate::numerics::vector::lerp;

/// In widths of the window. Further out, its scales are no guide.
const MOST_ROOM: f64 = 1e4;
/// Room is overstated by this share, so that a step to its end is clamped to the very bound.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Room {
    /// For each variable, in the user's units.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// For each axis, in the window's.
    ends: Vec<(f64, f64)>,
}

impl Room {
    pub fn none(lower: Vec<f64>, upper: Vec<f64>, dim: usize) -> Self {
        let ends = vec![(0.0, 1.0); dim];
        Self { lower, upper, ends }
    }
}

impl Space {
    /// Gives the linear, continuous axes of a window their room in the `whole` box.
    pub(super) fn with_room_in(mut self, whole: &Self) -> Self {
        for &axis in &self.continuous_axes {
            let index = self.axes[axis];
            let (part, whole) = (self.variables[index], whole.closed(index));
            if part.log {
                continue;
            }
            let ends = &mut self.room.ends[axis];
            if whole.lower < part.lower {
                ends.0 = (part.position(whole.lower) * (1.0 + ROUNDING) - ROUNDING).max(-MOST_ROOM);
            }
            if whole.upper > part.upper {
                ends.1 = (part.position(whole.upper) * (1.0 + ROUNDING)).min(MOST_ROOM);
            }
            (self.room.lower[index], self.room.upper[index]) = (whole.lower, whole.upper);
        }
        self
    }

    /// The least and the largest coordinate on an axis: 0 and 1, unless those are no bounds.
    #[inline]
    pub fn room(&self, axis: usize) -> (f64, f64) {
        self.room.ends[axis]
    }

    /// The nearest coordinate within that. It also catches NaN.
    #[inline]
    pub fn confine(&self, axis: usize, unit: f64) -> f64 {
        let (least, largest) = self.room(axis);
        unit.max(least).min(largest)
    }

    #[inline]
    pub(super) fn decode_axis(&self, axis: usize, unit: f64) -> f64 {
        let index = self.axes[axis];
        let (variable, Room { lower, upper, ends }) = (self.variables[index], &self.room);
        if (0.0..=1.0).contains(&unit) || ends[axis] == (0.0, 1.0) {
            return variable.decode(unit);
        }
        let beyond = lerp(variable.lower, variable.upper, unit);
        beyond.max(lower[index]).min(upper[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::Variable;

    #[test]
    fn a_window_decodes_beyond_its_edges_up_to_the_very_bound() {
        let whole = Space::new(&[Variable::real(-77.7, f64::INFINITY)]).unwrap();
        let window = whole.focus(&[0.0], &[1.0]);
        let at = |unit: f64| window.decode(&[window.confine(0, unit)])[0];
        assert_eq!([at(-100.0), at(0.5), at(3.0)], [-77.7, 0.0, 25.0]);
        assert!(at(1e9) < 1e5);
    }
}
