//! The columns of a model at given shapes, and the amplitudes that fit best with them.

use serde::{Deserialize, Serialize};

use super::separation::{Link, Separation, length, stepped, variable};
use crate::context::Context;
use crate::eval::{Feedback, Loss, Residuals};
use crate::numerics::Points;
use crate::numerics::bounded::BoundedSquares;
use crate::numerics::vector::{add_scaled, distance, dot, scale};

/// An amplitude is probed at this many times the size it needs, so that a column keeps its digits
/// however much smaller than the last it is.
const PROBE_MARGIN: f64 = 1e20;
/// A column shorter than this gives no size to go by.
const SHORTEST: f64 = 1e-60;
/// Differences below this many roundings are none.
const ROUNDINGS: f64 = 500.0;
/// A robust loss reweights the residuals this many times.
const REWEIGHTINGS: usize = 4;
/// Columns that cancel each other mimic a derivative, which fits fairly well and leads nowhere.
/// The merit grows by the second number's power of how far they exceed the data by the first.
const CANCELLATION: (f64, f64) = (3.0, 0.3);

/// Column 0 is kept as it is, and the others at a length of 1 or 0.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub direction: Residuals,
    pub length: f64,
    /// The sum of the squares of the direction about its mean.
    spread: f64,
}

impl Column {
    fn new(direction: Vec<f64>, length: f64) -> Self {
        let sum: f64 = direction.iter().sum();
        Self {
            spread: (dot(&direction, &direction) - sum * sum / direction.len() as f64).max(0.0),
            direction: Residuals::new(direction),
            length,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Basis {
    /// With the best amplitudes.
    pub point: Vec<f64>,
    pub columns: Vec<Column>,
    /// As predicted for the point.
    pub residuals: Residuals,
    pub value: f64,
    /// The value, raised where columns cancel.
    pub merit: f64,
}

/// The calls that give the columns at new shapes. Those that stay as they were cost none.
#[derive(Clone, Serialize, Deserialize)]
pub struct Trial {
    /// With each amplitude as near to 0 as it may be.
    point: Vec<f64>,
    moved: Vec<usize>,
    /// The columns to measure, each with the value of its amplitude.
    probes: Vec<(usize, f64)>,
}

/// The residuals of a row in the form that is linear in the curve, if they are finite.
pub fn answer(feedback: Feedback<'_>, row: usize) -> Option<&[f64]> {
    let differences = feedback.residuals.get(&row)?.differences();
    feedback.scores[row]
        .value
        .is_finite()
        .then_some(differences)
}

pub fn loss(context: Context) -> Loss {
    context.loss.unwrap_or(Loss::SQUARES)
}

/// The roots of the weights that a robust loss gives these residuals.
pub fn weights(loss: Loss, residuals: &[f64]) -> Option<Vec<f64>> {
    let weight = |&residual: &f64| loss.slope_weight(residual).sqrt();
    (!loss.is_linear()).then(|| residuals.iter().map(weight).collect())
}

fn origin(context: Context, axis: usize) -> f64 {
    let variable = variable(context, axis);
    0f64.clamp(variable.lower, variable.upper)
}

impl Trial {
    pub fn new(
        context: Context,
        separation: &Separation,
        point: &[f64],
        from: Option<&Basis>,
    ) -> Self {
        let mut point = point.to_vec();
        context.space.snap(&mut point);
        for amplitude in &separation.linear {
            point[amplitude.axis] = origin(context, amplitude.axis);
        }
        let has_moved = |&axis: &usize| from.is_none_or(|from| from.point[axis] != point[axis]);
        let moved: Vec<usize> = separation
            .nonlinear
            .iter()
            .copied()
            .filter(has_moved)
            .collect();
        let probe = |column: usize| {
            let Some(amplitude) = column.checked_sub(1).map(|j| separation.linear[j]) else {
                return (column, 0.0);
            };
            let size = (from.map(|from| from.columns[column].length))
                .filter(|&length| length > SHORTEST)
                .map_or(amplitude.size, |length| separation.reference / length)
                .max(context.data.map_or(0.0, |data| data.size));
            let at = point[amplitude.axis];
            let step = PROBE_MARGIN.min(separation.rounding().powi(-2)) * size;
            (column, stepped(context, amplitude.axis, at, step))
        };
        let is_needed = |&column: &usize| from.is_none() || separation.may_change(column, &moved);
        let mut probes: Vec<_> = (0..separation.links.len())
            .filter(is_needed)
            .map(probe)
            .collect();
        if probes.is_empty() {
            probes.push(probe(0));
        }
        Self {
            point,
            moved,
            probes,
        }
    }

    pub fn calls(&self) -> usize {
        self.probes.len()
    }

    pub fn ask(&self, separation: &Separation, points: &mut Points) {
        for &(column, value) in &self.probes {
            let point = points.push(&self.point);
            if column > 0 {
                point[separation.linear[column - 1].axis] = value;
            }
        }
    }

    /// Takes its answers from `first_row` on, and learns which columns its shapes leave alone.
    pub fn finish(
        &self,
        separation: &mut Separation,
        from: Option<&Basis>,
        (feedback, first_row): (Feedback, usize),
    ) -> Option<Measured> {
        let mut columns = from.map_or_else(Vec::new, |from| from.columns.clone());
        let noise = ROUNDINGS * separation.rounding();
        let (mut same, mut changed) = (Vec::new(), Vec::new());
        for (row, &(place, value)) in (first_row..).zip(&self.probes) {
            let mut direction = answer(feedback, row)?.to_vec();
            let column = if place == 0 {
                let length = length(&direction);
                Column::new(direction, length)
            } else {
                add_scaled(&mut direction, -1.0, &columns[0].direction);
                let step = value - self.point[separation.linear[place - 1].axis];
                let change = Some(length(&direction)).filter(|&c| c > noise * columns[0].length);
                scale(&mut direction, change.map_or(0.0, |c| step.signum() / c));
                Column::new(direction, change.map_or(0.0, |c| c / step.abs()))
            };
            let Some(old) = columns.get_mut(place) else {
                columns.push(column);
                continue;
            };
            let size = if place == 0 { old.length } else { 1.0 };
            if distance(&old.direction, &column.direction) > noise * size
                || (old.length - column.length).abs() > noise * old.length
            {
                changed.push(place);
            } else if old.length > 0.0 {
                same.push(place);
            }
            *old = column;
        }
        self.learn(separation, &same, &changed);
        Some(Measured {
            point: self.point.clone(),
            columns,
        })
    }

    /// If nothing has changed, the shapes may only have been on a plateau.
    fn learn(&self, separation: &mut Separation, same: &[usize], changed: &[usize]) {
        for &column in same.iter().filter(|_| !changed.is_empty()) {
            for &axis in &self.moved {
                if separation.links[column][axis] == Link::Unknown {
                    separation.links[column][axis] = Link::Leaves;
                }
            }
        }
        if let [axis] = self.moved[..] {
            for &column in changed {
                separation.links[column][axis] = Link::Changes;
            }
        }
    }

    /// The basis of a request that held this trial alone.
    pub fn basis(
        &self,
        context: Context,
        separation: &mut Separation,
        from: Option<&Basis>,
        feedback: Feedback,
    ) -> Option<Basis> {
        (self.finish(separation, from, (feedback, 0))?).solve(context, separation, &[])
    }
}

/// Columns whose amplitudes are yet to be found.
pub struct Measured {
    point: Vec<f64>,
    columns: Vec<Column>,
}

impl Measured {
    /// The amplitudes of the `absent` columns stay at their origin.
    pub fn solve(
        self,
        context: Context,
        separation: &Separation,
        absent: &[usize],
    ) -> Option<Basis> {
        let start = self.columns[0].direction.clone();
        self.solve_from(context, separation, absent, (&start, loss(context)))
    }

    /// As near as may be to the `goal`. The residuals are then the differences from that.
    pub fn imitate(self, context: Context, separation: &Separation, goal: &[f64]) -> Option<Basis> {
        let mut start = self.columns[0].direction.to_vec();
        add_scaled(&mut start, -1.0, goal);
        self.solve_from(context, separation, &[], (&start, Loss::SQUARES))
    }

    fn solve_from(
        self,
        context: Context,
        separation: &Separation,
        absent: &[usize],
        (start, loss): (&[f64], Loss),
    ) -> Option<Basis> {
        let Self { mut point, columns } = self;
        let mut limits =
            amplitude_limits(context, separation, &columns, |axis| origin(context, axis));
        for &column in absent {
            limits[column - 1] = (0.0, 0.0);
        }
        let mut matrix: Vec<&[f64]> = columns[1..].iter().map(|c| &c.direction[..]).collect();
        matrix.push(start);
        let (mut residuals, mut lengths) = (start.to_vec(), Vec::new());
        let rounds = if loss.is_linear() { 1 } else { REWEIGHTINGS };
        for round in (0..rounds).filter(|_| !limits.is_empty()) {
            let weights = weights(loss, &residuals).filter(|_| round > 0);
            lengths = BoundedSquares::new(&matrix, weights.as_deref())?
                .solve(&vec![0.0; limits.len()], &limits);
            residuals.copy_from_slice(start);
            for (column, &length) in matrix.iter().zip(&lengths) {
                add_scaled(&mut residuals, length, column);
            }
        }
        let mut spread = 0.0;
        for (j, (amplitude, length)) in separation.linear.iter().zip(lengths).enumerate() {
            let (axis, column) = (amplitude.axis, &columns[j + 1]);
            point[axis] = origin(context, axis);
            if length != 0.0 {
                point[axis] += length / column.length;
            }
            if separation.may_change(j + 1, &separation.nonlinear) {
                spread += length * length * column.spread;
            }
        }
        let value = loss.total(&residuals);
        let excess = spread / (CANCELLATION.0 * columns[0].spread).max(f64::MIN_POSITIVE);
        let is_finite = value.is_finite() && point.iter().all(|x| x.is_finite());
        context.space.snap(&mut point);
        is_finite.then(|| Basis {
            point,
            columns,
            residuals: Residuals::new(residuals),
            value,
            merit: value * (1.0 + excess.min(f64::MAX)).powf(CANCELLATION.1),
        })
    }
}

/// How far each column may be added, in lengths, to what its amplitude gives `at` some value.
pub fn amplitude_limits(
    context: Context,
    separation: &Separation,
    columns: &[Column],
    at: impl Fn(usize) -> f64,
) -> Vec<(f64, f64)> {
    let limits = (separation.linear.iter().zip(&columns[1..])).map(|(amplitude, column)| {
        let (variable, at) = (variable(context, amplitude.axis), at(amplitude.axis));
        match column.length {
            0.0 => (0.0, 0.0),
            length => (
                (variable.lower - at) * length,
                (variable.upper - at) * length,
            ),
        }
    });
    limits.collect()
}

impl Basis {
    /// The best fit with the same shapes, and none of the `absent` columns.
    pub fn without(
        &self,
        context: Context,
        separation: &Separation,
        absent: &[usize],
    ) -> Option<Self> {
        let (point, columns) = (self.point.clone(), self.columns.clone());
        Measured { point, columns }.solve(context, separation, absent)
    }
}
