//! The map from the unit cube to the user's units.
//!
//! Only the space knows the kinds of variable. Searchers ask it which axes are discrete.

mod choices;
mod draws;
mod grid;
mod room;
mod variable;
mod window;

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::numerics::qp::Sparse;
use crate::numerics::vector::lerp;
use crate::numerics::{Points, Rng};
pub use draws::{frame_window, global_window};
pub use grid::Grid;
use room::Room;
pub use variable::Variable;

/// A step of this many gaps between floats is sure to reach another float.
const SAFE_GAPS: f64 = 4.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Space {
    variables: Vec<Variable>,
    /// The variable behind each axis of the unit cube.
    axes: Vec<usize>,
    continuous_axes: Vec<usize>,
    /// Those of choices among them come last of all axes, after `ordered_dim` others.
    integer_axes: Vec<usize>,
    ordered_dim: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
    room: Room,
    /// Every variable is free, continuous and linear.
    plain: bool,
    /// Some range is loose at some point.
    may_be_loose: bool,
    /// For each variable, the size that it is taken to have where its value is smaller.
    sizes: Vec<f64>,
    is_unscaled: bool,
}

/// Equal spaces have the same unit cube.
impl PartialEq for Space {
    fn eq(&self, other: &Self) -> bool {
        self.variables == other.variables && self.is_unscaled == other.is_unscaled
    }
}

impl Space {
    pub fn new(variables: &[Variable]) -> Result<Self, Error> {
        let checked = variables.iter().enumerate().map(|(i, v)| v.tightened(i));
        let variables = checked.collect::<Result<Vec<_>, _>>()?;
        let is_free = |&i: &usize| variables[i].lower < variables[i].upper;
        let mut axes: Vec<usize> = (0..variables.len()).filter(is_free).collect();
        axes.sort_by_key(|&i| variables[i].unordered);
        if axes.is_empty() {
            // Methods need an axis. This one has a single level, so one call exhausts it.
            axes.push(0);
        }
        let (continuous_axes, integer_axes) =
            (0..axes.len()).partition(|&axis| variables[axes[axis]].levels().is_none());
        let (lower, upper): (Vec<_>, Vec<_>) = variables.iter().map(|v| (v.lower, v.upper)).unzip();
        Ok(Self {
            room: Room::none(lower.clone(), upper.clone(), axes.len()),
            ordered_dim: axes.iter().filter(|&&i| !variables[i].unordered).count(),
            axes,
            continuous_axes,
            integer_axes,
            lower,
            upper,
            plain: variables.iter().all(|v| v.levels().is_none() && !v.log),
            may_be_loose: variables.iter().any(|v| v.may_be_loose()),
            sizes: vec![window::FIRST_SIZE; variables.len()],
            is_unscaled: false,
            variables,
        })
    }

    /// The window of a searcher that works at any magnitude. It has no unit cube: a coordinate is the
    /// value itself, which decoding only keeps within the bounds, and whole if need be.
    pub fn unscaled(&self) -> Self {
        Self {
            is_unscaled: true,
            plain: false,
            ..self.clone()
        }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// The number of axes of the unit cube.
    pub fn dim(&self) -> usize {
        self.axes.len()
    }

    pub fn continuous_axes(&self) -> &[usize] {
        &self.continuous_axes
    }

    pub fn integer_axes(&self) -> &[usize] {
        &self.integer_axes
    }

    pub fn is_discrete(&self) -> bool {
        self.continuous_axes.is_empty()
    }

    /// The width of one integer's cell on an axis, or 0 if the axis is continuous.
    pub fn cell_width(&self, axis: usize) -> f64 {
        let levels = self.variables[self.axes[axis]].levels();
        levels.map_or(0.0, |count| 1.0 / count as f64)
    }

    /// The middle of the cell that holds a coordinate of an integer axis.
    pub fn cell_center(&self, axis: usize, unit: f64) -> f64 {
        let variable = self.variables[self.axes[axis]];
        variable.encode(variable.decode(unit))
    }

    /// A uniform point of the unit cube that keeps `margin` from the bounds of continuous axes.
    pub fn draw(&self, margin: f64, rng: &mut Rng) -> Vec<f64> {
        let mut point = vec![0.0; self.axes.len()];
        self.redraw(&mut point, margin, rng);
        point
    }

    #[inline]
    pub fn redraw(&self, point: &mut [f64], margin: f64, rng: &mut Rng) {
        rng.fill(point);
        if margin > 0.0 {
            for &axis in &self.continuous_axes {
                point[axis] = lerp(margin, 1.0 - margin, point[axis]);
            }
        }
    }

    pub fn decode_all(&self, unit: &Points, user: &mut Points) {
        user.resize(unit.len());
        if self.plain {
            return decode_plain(self, unit, user);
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
        for (axis, (&index, &unit)) in self.axes.iter().zip(unit).enumerate() {
            user[index] = if self.is_unscaled {
                self.closed(index).nearest(unit)
            } else {
                self.decode_axis(axis, unit)
            };
        }
    }

    /// Moves a point of [`Self::unscaled`] to the one that it decodes to.
    pub fn snap(&self, point: &mut [f64]) {
        for (&index, x) in self.axes.iter().zip(point) {
            *x = self.closed(index).nearest(*x);
        }
    }

    /// An integer goes to the middle of its cell, so equal points look equal.
    pub fn encode(&self, user: &[f64]) -> Vec<f64> {
        let encode = |&i: &usize| {
            if self.is_unscaled {
                user[i]
            } else {
                self.variables[i].encode(user[i])
            }
        };
        self.axes.iter().map(encode).collect()
    }

    /// As [`Self::encode`], but a point beyond the bounds lies beyond the unit cube.
    pub fn position(&self, user: &[f64]) -> Vec<f64> {
        let position = |&i: &usize| self.variables[i].position(user[i]);
        // An axis with a single value has no length to divide by.
        self.axes
            .iter()
            .map(position)
            .map(|x| if x.is_nan() { 0.0 } else { x })
            .collect()
    }

    /// The shortest step along a continuous axis that floats are sure to take.
    #[inline]
    pub fn resolution(&self, axis: usize) -> f64 {
        SAFE_GAPS * self.variables[self.axes[axis]].float_gap()
    }

    /// The size of the value at a coordinate of a continuous axis, as a share of the range, and the
    /// rate at which the value grows there.
    pub fn size_and_rate(&self, axis: usize, unit: f64) -> (f64, f64) {
        let variable = self.variables[self.axes[axis]];
        let x = variable.decode(unit);
        let rate = variable.derivative(x);
        ((x.abs() / rate).min(1.0), rate)
    }

    pub fn is_logarithmic(&self, axis: usize) -> bool {
        self.variables[self.axes[axis]].log
    }

    /// The variable behind an axis.
    pub fn variable_of(&self, axis: usize) -> usize {
        self.axes[axis]
    }

    /// The step between two coordinates of a continuous axis, as floats took it in the user's units.
    #[inline]
    pub fn step_taken(&self, axis: usize, from: f64, to: f64) -> f64 {
        let variable = self.variables[self.axes[axis]];
        let start = self.decode_axis(axis, from);
        (self.decode_axis(axis, to) - start) / variable.derivative(start)
    }

    /// Turns gradients in the user's units into those along the continuous axes at a point.
    pub fn unit_gradients(&self, gradients: &[Sparse], unit: &[f64]) -> Vec<Sparse> {
        if gradients.is_empty() {
            return Vec::new();
        }
        let mut rows = vec![None; self.variables.len()];
        for (row, &axis) in self.continuous_axes.iter().enumerate() {
            let variable = self.variables[self.axes[axis]];
            rows[self.axes[axis]] = Some((row, variable.derivative(variable.decode(unit[axis]))));
        }
        let chain =
            |&(i, slope): &(usize, f64)| (*rows.get(i)?).map(|(row, rate)| (row, slope * rate));
        gradients
            .iter()
            .map(|gradient| gradient.iter().filter_map(chain).collect())
            .collect()
    }

    /// The coordinate `steps` values along an integer axis, unless a bound is in the way
    /// of the first.
    pub fn step(&self, axis: usize, unit: f64, steps: f64) -> Option<f64> {
        let variable = self.variables[self.axes[axis]];
        let from = variable.decode(unit);
        let to = variable.moved(from, steps);
        (to != from).then(|| variable.encode(to))
    }

    pub fn holds(&self, user: &[f64]) -> bool {
        (self.variables.iter().zip(user))
            .all(|(v, x)| x.is_finite() && (v.lower..=v.upper).contains(x))
    }

    pub fn check_start(&self, x0: &[f64]) -> Result<(), Error> {
        let count = self.variables.len();
        let rule = format!("have one value for each of the {count} variables");
        require(
            !x0.is_empty() && x0.len().is_multiple_of(count),
            "x0",
            rule,
            x0.len(),
        )?;
        for (index, (&x, variable)) in x0.iter().zip(self.variables.iter().cycle()).enumerate() {
            let row = if x0.len() > count {
                format!("[{}]", index / count)
            } else {
                String::new()
            };
            let (name, bounds) = (
                format!("x0{row}[{}]", index % count),
                (variable.lower, variable.upper),
            );
            require(x.is_finite(), &name, "be finite", x)?;
            let Variable { lower, upper, .. } = variable.closed(x.abs());
            let bounds = if (bounds.0..=bounds.1).contains(&x) {
                (lower, upper)
            } else {
                bounds
            };
            let whole = !variable.integer || x.fract() == 0.0;
            require(whole, &name, "be an integer, as integrality asks", x)?;
            let inside = (bounds.0..=bounds.1).contains(&x);
            require(
                inside,
                &name,
                format!("lie within its bounds {bounds:?}"),
                x,
            )?;
            if let Some(Grid { origin, step, .. }) = variable.grid {
                let rule = format!("be {origin} plus a multiple of its step, {step}");
                require(variable.nearest(x) == x, &name, rule, x)?;
            }
        }
        Ok(())
    }

    /// How many points there are, if every variable is discrete and the count fits.
    pub fn cell_count(&self) -> Option<u64> {
        let levels = |v: &Variable| v.levels().filter(|_| !v.is_open());
        (self.variables.iter()).try_fold(1u64, |count, v| count.checked_mul(levels(v)?))
    }

    /// The number, below [`Self::cell_count`], of a point in the user's units.
    pub fn cell_of(&self, user: &[f64]) -> u64 {
        let digits = self.variables.iter().zip(user).rev();
        digits.fold(0, |cell, (v, x)| {
            cell * v.levels().unwrap_or(1) + v.level_of(*x)
        })
    }

    /// The inverse of [`Self::cell_of`].
    pub fn point_of(&self, mut cell: u64) -> Vec<f64> {
        let digit = |v: &Variable| {
            let levels = v.levels().unwrap_or(1);
            let level = cell % levels;
            cell /= levels;
            v.moved(v.lower, level as f64)
        };
        self.variables.iter().map(digit).collect()
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn decode_plain(space: &Space, unit: &Points, user: &mut Points) {
    for (unit, user) in unit.rows().zip(user.rows_mut()) {
        let edges = space.lower.iter().zip(&space.upper);
        let bounds = space.room.lower.iter().zip(&space.room.upper);
        for ((x, &unit), ((&from, &to), (&low, &high))) in
            user.iter_mut().zip(unit).zip(edges.zip(bounds))
        {
            // Rounding can overshoot a bound. These comparisons also catch NaN.
            let raw = lerp(from, to, unit);
            let raw = if raw > low { raw } else { low };
            *x = if raw < high { raw } else { high };
        }
    }
}
