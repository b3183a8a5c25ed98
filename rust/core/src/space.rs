//! The map from the unit cube to the user's units.
//!
//! Fixed, integer and log variables live here and nowhere else.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::points::Points;
use crate::vector::{clip, lerp};

/// Beyond this, a float cannot tell neighbouring integers apart.
const MAX_INTEGER: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
    pub log: bool,
}

impl Variable {
    /// Checks the bounds, and pulls those of an integer in to whole numbers.
    fn tightened(mut self, index: usize) -> Result<Self, Error> {
        let given = (self.lower, self.upper);
        let name = format!("bounds[{index}] (variable {index})");
        let check = |holds, rule| require(holds, &name, rule, given);
        check(given.0.is_finite() && given.1.is_finite(), "be finite")?;
        check(self.lower <= self.upper, "have lower <= upper")?;
        let width = self.upper - self.lower;
        check(width.is_finite(), "have a width that a float can hold")?;
        if self.integer {
            // Adding 0 turns -0.0 into 0.0.
            (self.lower, self.upper) = (self.lower.ceil() + 0.0, self.upper.floor() + 0.0);
            let holds_one = self.lower <= self.upper;
            check(holds_one, "hold an integer, as integrality asks")?;
            let exact = self.lower.abs().max(self.upper.abs()) <= MAX_INTEGER;
            check(exact, "lie within ±2**53 for an integer variable")?;
        }
        check(!self.log || self.lower > 0.0, "be positive for log_scale")?;
        Ok(self)
    }

    /// The interval that [0, 1] stretches over. Each integer gets a cell of equal width in it.
    fn stretch(self) -> (f64, f64) {
        let end = self.upper + f64::from(self.integer);
        if self.log {
            (self.lower.ln(), end.ln())
        } else {
            (self.lower, end)
        }
    }

    fn decode(self, unit: f64) -> f64 {
        let (from, to) = self.stretch();
        let x = match (unit, self.log) {
            (1.0, _) => self.upper,
            (0.0, _) => self.lower,
            (_, true) => lerp(from, to, unit).exp(),
            (_, false) => lerp(from, to, unit),
        };
        let x = if self.integer { x.floor() } else { x };
        x.max(self.lower).min(self.upper)
    }

    fn encode(self, x: f64) -> f64 {
        let (from, to) = self.stretch();
        let x = if self.integer { x + 0.5 } else { x };
        clip((if self.log { x.ln() } else { x } - from) / (to - from))
    }

    /// How many values the variable takes, unless it is continuous.
    fn levels(self) -> Option<u64> {
        (self.integer || self.lower == self.upper).then_some((self.upper - self.lower) as u64 + 1)
    }
}

#[derive(Clone)]
pub struct Space {
    variables: Vec<Variable>,
    /// The variable behind each axis of the unit cube.
    axes: Vec<usize>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// Every variable is free, continuous and linear.
    plain: bool,
}

impl Space {
    pub fn new(variables: &[Variable]) -> Result<Self, Error> {
        let checked = variables.iter().enumerate().map(|(i, v)| v.tightened(i));
        let variables = checked.collect::<Result<Vec<_>, _>>()?;
        let is_free = |&i: &usize| variables[i].lower < variables[i].upper;
        let mut axes: Vec<usize> = (0..variables.len()).filter(is_free).collect();
        if axes.is_empty() {
            // Methods need an axis. This one has a single level, so one call exhausts it.
            axes.push(0);
        }
        Ok(Self {
            axes,
            lower: variables.iter().map(|v| v.lower).collect(),
            upper: variables.iter().map(|v| v.upper).collect(),
            plain: variables.iter().all(|v| v.levels().is_none() && !v.log),
            variables,
        })
    }

    pub fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// For each axis of the unit cube, the width of one integer's cell, or 0 if it is continuous.
    pub fn cell_widths(&self) -> Vec<f64> {
        let levels = self.axes.iter().map(|&i| self.variables[i].levels());
        (levels.map(|levels| levels.map_or(0.0, |count| 1.0 / count as f64))).collect()
    }

    pub fn decode_all(&self, unit: &Points, user: &mut Points) {
        user.resize(unit.len());
        if self.plain {
            return decode_plain(&self.lower, &self.upper, unit, user);
        }
        for (unit, user) in unit.rows().zip(user.rows_mut()) {
            self.decode_into(unit, user);
        }
    }

    pub fn decode(&self, unit: &[f64]) -> Vec<f64> {
        let mut user = vec![0.0; self.variables.len()];
        self.decode_into(unit, &mut user);
        user
    }

    fn decode_into(&self, unit: &[f64], user: &mut [f64]) {
        user.copy_from_slice(&self.lower);
        for (&index, &unit) in self.axes.iter().zip(unit) {
            user[index] = self.variables[index].decode(unit);
        }
    }

    pub fn encode(&self, user: &[f64]) -> Vec<f64> {
        let encode = |&i: &usize| self.variables[i].encode(user[i]);
        self.axes.iter().map(encode).collect()
    }

    /// Moves integer coordinates to the middle of their cells, so that equal points look equal.
    pub fn snap(&self, unit: &mut [f64]) {
        for (&index, unit) in self.axes.iter().zip(unit) {
            let variable = self.variables[index];
            if variable.integer {
                *unit = variable.encode(variable.decode(*unit));
            }
        }
    }

    /// The coordinate `steps` whole numbers along an integer axis, unless a bound is in the way
    /// of the first.
    pub fn step(&self, axis: usize, unit: f64, steps: f64) -> Option<f64> {
        let variable = self.variables[self.axes[axis]];
        let from = variable.decode(unit);
        let to = (from + steps).max(variable.lower).min(variable.upper);
        (to != from).then(|| variable.encode(to))
    }

    pub fn holds(&self, user: &[f64]) -> bool {
        (self.variables.iter().zip(user)).all(|(v, x)| (v.lower..=v.upper).contains(x))
    }

    pub fn check_start(&self, x0: &[f64]) -> Result<(), Error> {
        let count = self.variables.len();
        let rule = format!("have one value for each of the {count} variables");
        require(x0.len() == count, "x0", rule, x0.len())?;
        for (index, (&x, variable)) in x0.iter().zip(&self.variables).enumerate() {
            let (name, bounds) = (format!("x0[{index}]"), (variable.lower, variable.upper));
            let whole = !variable.integer || x.fract() == 0.0;
            require(whole, &name, "be an integer, as integrality asks", x)?;
            let inside = (bounds.0..=bounds.1).contains(&x);
            require(
                inside,
                &name,
                format!("lie within its bounds {bounds:?}"),
                x,
            )?;
        }
        Ok(())
    }

    /// How many points there are, if every variable is discrete and the count fits.
    pub fn cell_count(&self) -> Option<u64> {
        (self.variables.iter()).try_fold(1u64, |count, v| count.checked_mul(v.levels()?))
    }

    /// The number, below [`Self::cell_count`], of a point in the user's units.
    pub fn cell_of(&self, user: &[f64]) -> u64 {
        let digits = self.variables.iter().zip(user).rev();
        digits.fold(0, |cell, (v, x)| {
            cell * v.levels().unwrap_or(1) + (x - v.lower) as u64
        })
    }

    /// The inverse of [`Self::cell_of`].
    pub fn point_of(&self, mut cell: u64) -> Vec<f64> {
        let digit = |v: &Variable| {
            let levels = v.levels().unwrap_or(1);
            let level = cell % levels;
            cell /= levels;
            v.lower + level as f64
        };
        self.variables.iter().map(digit).collect()
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn decode_plain(lower: &[f64], upper: &[f64], unit: &Points, user: &mut Points) {
    for (unit, user) in unit.rows().zip(user.rows_mut()) {
        for ((x, &unit), (&low, &high)) in user.iter_mut().zip(unit).zip(lower.iter().zip(upper)) {
            // Rounding can overshoot a bound. These comparisons also catch NaN.
            let raw = lerp(low, high, unit);
            let raw = if raw > low { raw } else { low };
            *x = if raw < high { raw } else { high };
        }
    }
}
