//! One variable: its kind, its bounds, and its map from [0, 1].

use serde::{Deserialize, Serialize};

use super::Grid;
use crate::error::{Error, require};
use crate::numerics::vector::{clip, lerp};

/// Beyond this, a float cannot tell neighbouring integers apart.
const MAX_INTEGER: f64 = (1u64 << 53) as f64;
/// Within this many steps of 0, rounding is a small share of a step.
const MAX_STEPS: f64 = (1u64 << 48) as f64;
/// An open side is searched up to the first number times the variable's size. The cube of that is
/// still a float. No window passes the second, so that its width is one too.
const FARTHEST_IN_SIZES: f64 = 1e100;
const FARTHEST: f64 = 1e300;

/// An infinite bound is an open side. Such a variable has a map from [0, 1] only in a window.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
    pub log: bool,
    /// An integer that only numbers the options of a choice.
    #[serde(default)]
    pub unordered: bool,
    /// It takes only these values, and is then searched as an integer is.
    #[serde(default)]
    pub grid: Option<Grid>,
}

impl Variable {
    #[cfg(test)]
    pub fn real(lower: f64, upper: f64) -> Self {
        Self {
            lower,
            upper,
            integer: false,
            log: false,
            unordered: false,
            grid: None,
        }
    }

    /// Checks the bounds, and pulls them in to whole numbers or steps.
    pub(super) fn tightened(mut self, index: usize) -> Result<Self, Error> {
        let given = (self.lower, self.upper);
        let name = format!("bounds[{index}] (variable {index})");
        let check = |holds, rule| require(holds, &name, rule, given);
        check(self.lower <= self.upper, "have lower <= upper")?;
        let width = self.upper - self.lower;
        if self.is_open() {
            let has_room = self.lower < FARTHEST && self.upper > -FARTHEST;
            check(has_room, "reach within ±1e300 if a side is open")?;
        } else {
            check(width.is_finite(), "have a width that a float can hold")?;
        }
        if self.integer {
            // Adding 0 turns -0.0 into 0.0.
            (self.lower, self.upper) = (self.lower.ceil() + 0.0, self.upper.floor() + 0.0);
            let holds_one = self.lower <= self.upper;
            check(holds_one, "hold an integer, as integrality asks")?;
            let is_exact = |bound: f64| bound.is_infinite() || bound.abs() <= MAX_INTEGER;
            let exact = is_exact(self.lower) && is_exact(self.upper);
            check(exact, "lie within ±2**53 for an integer variable")?;
        }
        if let Some(grid) = self.grid {
            let is_sound = grid.origin.is_finite() && grid.step > 0.0 && grid.step.is_finite();
            check(is_sound && !self.unordered, "have a positive step")?;
            let is_exact = |x: f64| x == f64::INFINITY || x.abs() / grid.step <= MAX_STEPS;
            let exact = [grid.origin, self.lower, self.upper]
                .into_iter()
                .all(is_exact);
            check(exact, "lie within 2**48 steps of 0")?;
            (self.lower, self.upper) = grid.within(self.lower, self.upper);
            check(self.lower <= self.upper, "hold one of its steps")?;
        }
        check(!self.log || self.lower > 0.0, "be positive for log_scale")?;
        check(
            !self.unordered || (self.integer && !self.log),
            "be plain integers for a choice",
        )?;
        Ok(self)
    }

    pub fn is_open(self) -> bool {
        self.lower.is_infinite() || self.upper.is_infinite()
    }

    /// With each open side at the farthest value that is searched, for a variable of this size.
    pub(super) fn closed(self, size: f64) -> Self {
        let farthest = if let Some(grid) = self.grid {
            let far = (0.5 * MAX_STEPS * grid.step).min(if self.integer {
                MAX_INTEGER
            } else {
                FARTHEST
            });
            grid.within(self.lower, far).1.max(self.lower)
        } else if self.integer {
            MAX_INTEGER
        } else {
            (FARTHEST_IN_SIZES * size.max(self.lower).max(-self.upper).max(1.0)).min(FARTHEST)
        };
        let close = |bound: f64| {
            if bound.is_finite() {
                bound
            } else {
                farthest.copysign(bound)
            }
        };
        Self {
            lower: close(self.lower),
            upper: close(self.upper),
            ..self
        }
    }

    /// The distance between neighbouring values, or 0 for a continuous variable.
    pub fn spacing(self) -> f64 {
        self.grid.map_or(f64::from(self.integer), |grid| grid.step)
    }

    /// The value that is so many further on, within the bounds.
    pub(super) fn moved(self, from: f64, steps: f64) -> f64 {
        self.nearest(from + steps * self.spacing())
    }

    /// The number of a value, from 0 at the lower bound.
    pub(super) fn level_of(self, x: f64) -> u64 {
        let steps = |grid: Grid| ((x - self.lower) / grid.step).round();
        self.grid.map_or(x - self.lower, steps) as u64
    }

    /// The interval that [0, 1] stretches over. Each integer gets a cell of equal width in it.
    fn stretch(self) -> (f64, f64) {
        let end = self.upper + self.spacing();
        if self.log {
            (self.lower.ln(), end.ln())
        } else {
            (self.lower, end)
        }
    }

    pub(super) fn decode(self, unit: f64) -> f64 {
        let (from, to) = self.stretch();
        let x = match (unit, self.log) {
            (1.0, _) => self.upper,
            (0.0, _) => self.lower,
            (_, true) => lerp(from, to, unit).exp(),
            (_, false) => lerp(from, to, unit),
        };
        let x = match self.grid {
            Some(_) if unit == 0.0 || unit == 1.0 => x,
            Some(grid) => grid.value(grid.steps_to(x).floor()),
            None if self.integer => x.floor(),
            None => x,
        };
        x.max(self.lower).min(self.upper)
    }

    /// The nearest value that the variable takes.
    pub(super) fn nearest(self, x: f64) -> f64 {
        let x = match self.grid {
            Some(grid) => grid.nearest(x),
            None if self.integer => x.round() + 0.0,
            None => x,
        };
        x.max(self.lower).min(self.upper)
    }

    pub(super) fn encode(self, x: f64) -> f64 {
        clip(self.position(x))
    }

    /// Beyond [0, 1] for a value beyond the bounds.
    pub(super) fn position(self, x: f64) -> f64 {
        let (from, to) = self.stretch();
        let x = x + 0.5 * self.spacing();
        (if self.log { x.ln() } else { x } - from) / (to - from)
    }

    /// The rate at which the value grows along [0, 1], where it is `x`.
    pub(super) fn derivative(self, x: f64) -> f64 {
        let (from, to) = self.stretch();
        (to - from) * if self.log { x } else { 1.0 }
    }

    /// The share of the range that the gap between two floats can take.
    pub(super) fn float_gap(self) -> f64 {
        let (from, to) = self.stretch();
        f64::EPSILON * from.abs().max(to.abs()).max(f64::from(self.log)) / (to - from)
    }

    /// The bounds at `share` of the range on each side of `x`.
    pub(super) fn around(self, x: f64, share: f64) -> (f64, f64) {
        let (from, to) = self.stretch();
        let reach = share * (to - from);
        if self.log {
            (x / reach.exp(), x * reach.exp())
        } else {
            (x - reach, x + reach)
        }
    }

    /// How many values the variable takes, unless it is continuous.
    pub(super) fn levels(self) -> Option<u64> {
        (self.spacing() > 0.0 || self.lower == self.upper)
            .then(|| self.level_of(self.upper).saturating_add(1))
    }
}
