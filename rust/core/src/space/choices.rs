//! The axes of unordered choices. Each option has a cell, whose place on the axis means nothing.

use std::ops::Range;

use super::Space;
use crate::numerics::vector::squared_distance;
use crate::numerics::{Points, Rng};

impl Space {
    #[inline]
    pub fn choice_axes(&self) -> Range<usize> {
        self.ordered_dim..self.dim()
    }

    pub fn option_count(&self, axis: usize) -> usize {
        self.variables[self.axes[axis]].levels().unwrap_or(1) as usize
    }

    pub fn option_at(&self, axis: usize, unit: f64) -> usize {
        let variable = self.variables[self.axes[axis]];
        (variable.decode(unit) - variable.lower) as usize
    }

    /// The middle of its cell.
    pub fn place_of(&self, axis: usize, option: usize) -> f64 {
        let variable = self.variables[self.axes[axis]];
        variable.encode(variable.lower + option as f64)
    }

    /// The place of any option but the one at `unit`, if there is another.
    pub fn other_option(&self, axis: usize, unit: f64, rng: &mut Rng) -> f64 {
        match self.option_count(axis) {
            1 => unit,
            count => self.place_of(axis, rng.below_except(count, self.option_at(axis, unit))),
        }
    }

    /// Moves choices to the middles of their cells, so that equal options look equal.
    #[inline]
    pub fn center_options(&self, points: &mut Points) {
        for axis in self.choice_axes().filter(|_| !self.is_unscaled) {
            for point in points.rows_mut() {
                point[axis] = self.cell_center(axis, point[axis]);
            }
        }
    }

    pub fn differing_options(&self, a: &[f64], b: &[f64]) -> usize {
        let differs =
            |&axis: &usize| self.option_at(axis, a[axis]) != self.option_at(axis, b[axis]);
        self.choice_axes().filter(differs).count()
    }

    /// Any two options of a choice are as far apart as the bounds of another axis.
    #[inline]
    pub fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let ordered = ..self.ordered_dim;
        squared_distance(&a[ordered], &b[ordered]) + self.differing_options(a, b) as f64
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.squared_distance(a, b).sqrt()
    }
}
