//! The columns of a model at given nonlinear parameters, and the linear ones that fit best with them.

use serde::{Deserialize, Serialize};

use super::separation::{Link, Separation, stepped, variable};
use crate::context::Context;
use crate::eval::{Feedback, Loss, Residuals};
use crate::numerics::Points;
use crate::numerics::bounded::BoundedSquares;
use crate::numerics::vector::{add_scaled, distance, length, scale};
use crate::search::fit::levenberg_marquardt::Iterate;
use crate::search::fit::{loss, residuals_of};

/// A linear parameter is probed at this many times the size it needs, so that a column keeps its digits
/// however much smaller than the last it is.
const PROBE_MARGIN: f64 = 1e20;
/// A column shorter than this gives no size to go by.
const SHORTEST: f64 = 1e-60;
/// Differences below this many roundings are none.
const ROUNDINGS: f64 = 500.0;
/// A robust loss reweights the residuals this many times.
const REWEIGHTINGS: usize = 4;

/// Column 0 is kept as it is, and the others at a length of 1 or 0.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub direction: Residuals,
    pub length: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Basis {
    /// With the best linear parameters.
    pub point: Vec<f64>,
    pub columns: Vec<Column>,
    /// As predicted for the point.
    pub residuals: Residuals,
    pub value: f64,
}

/// The calls that give the columns at new nonlinear parameters. Those that stay as they were cost none.
#[derive(Clone, Serialize, Deserialize)]
pub struct Trial {
    /// With each linear parameter as near to 0 as it may be.
    point: Vec<f64>,
    moved: Vec<usize>,
    /// The columns to measure, each with the value of its linear parameter.
    probes: Vec<(usize, f64)>,
    /// As they were before the move.
    columns: Vec<Column>,
}

/// The residuals of a row in the form that is linear in the curve, if they are finite.
pub fn differences_of(feedback: Feedback<'_>, row: usize) -> Option<&[f64]> {
    residuals_of(feedback, row).map(Residuals::differences)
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
        for parameter in &separation.linear {
            point[parameter.axis] = origin(context, parameter.axis);
        }
        let has_moved = |&axis: &usize| from.is_none_or(|from| from.point[axis] != point[axis]);
        let moved: Vec<usize> = separation
            .nonlinear
            .iter()
            .copied()
            .filter(has_moved)
            .collect();
        let probe = |column: usize| {
            let Some(parameter) = column.checked_sub(1).map(|j| separation.linear[j]) else {
                return (column, 0.0);
            };
            let size = (from.map(|from| from.columns[column].length))
                .filter(|&length| length > SHORTEST)
                .map_or(parameter.size, |length| separation.reference / length)
                .max(context.data.map_or(0.0, |data| data.size));
            let at = point[parameter.axis];
            let step = PROBE_MARGIN.min(separation.rounding().powi(-2)) * size;
            (column, stepped(context, parameter.axis, at, step))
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
            columns: from.map_or_else(Vec::new, |from| from.columns.clone()),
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

    /// Takes its answers from `first_row` on, and learns which columns its move leaves alone.
    pub fn finish(
        &self,
        separation: &mut Separation,
        feedback: Feedback,
        first_row: usize,
    ) -> Option<Measured> {
        let mut columns = self.columns.clone();
        let noise = ROUNDINGS * separation.rounding();
        let (mut same, mut changed) = (Vec::new(), Vec::new());
        for (row, &(place, value)) in (first_row..).zip(&self.probes) {
            let mut direction = differences_of(feedback, row)?.to_vec();
            let length = if place == 0 {
                length(&direction)
            } else {
                add_scaled(&mut direction, -1.0, &columns[0].direction);
                let step = value - self.point[separation.linear[place - 1].axis];
                let change = Some(length(&direction)).filter(|&c| c > noise * columns[0].length);
                scale(&mut direction, change.map_or(0.0, |c| step.signum() / c));
                change.map_or(0.0, |c| c / step.abs())
            };
            let column = Column {
                direction: Residuals::new(direction),
                length,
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

    /// If nothing has changed, the move may only have been on a plateau.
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
        feedback: Feedback,
    ) -> Option<Basis> {
        (self.finish(separation, feedback, 0)?).solve(context, separation, &[])
    }
}

/// Columns whose linear parameters are yet to be found.
pub struct Measured {
    point: Vec<f64>,
    columns: Vec<Column>,
}

impl Measured {
    /// The linear parameters of the `absent` columns stay at their origin.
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
        let mut limits = linear_limits(context, separation, &columns, |axis| origin(context, axis));
        for &column in absent {
            limits[column - 1] = (0.0, 0.0);
        }
        let mut matrix: Vec<&[f64]> = columns[1..].iter().map(|c| &c.direction[..]).collect();
        matrix.push(start);
        let (mut residuals, mut lengths) = (start.to_vec(), Vec::new());
        let rounds = if loss.is_linear() { 1 } else { REWEIGHTINGS };
        for round in (0..rounds).filter(|_| !limits.is_empty()) {
            let weights = loss.row_weights(&residuals).filter(|_| round > 0);
            lengths = BoundedSquares::new(&matrix, weights.as_deref())?
                .solve(&vec![0.0; limits.len()], &limits);
            residuals.copy_from_slice(start);
            for (column, &length) in matrix.iter().zip(&lengths) {
                add_scaled(&mut residuals, length, column);
            }
        }
        for (j, (parameter, length)) in separation.linear.iter().zip(lengths).enumerate() {
            let (axis, column) = (parameter.axis, &columns[j + 1]);
            point[axis] = origin(context, axis);
            if length != 0.0 {
                point[axis] += length / column.length;
            }
        }
        let value = loss.total(&residuals);
        let is_finite = value.is_finite() && point.iter().all(|x| x.is_finite());
        context.space.snap(&mut point);
        is_finite.then(|| Basis {
            point,
            columns,
            residuals: Residuals::new(residuals),
            value,
        })
    }
}

/// How far each column may be added, in lengths, to what its linear parameter gives `at` some value.
fn linear_limits(
    context: Context,
    separation: &Separation,
    columns: &[Column],
    at: impl Fn(usize) -> f64,
) -> Vec<(f64, f64)> {
    let limits = (separation.linear.iter().zip(&columns[1..])).map(|(parameter, column)| {
        let (variable, at) = (variable(context, parameter.axis), at(parameter.axis));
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
    pub fn iterate(&self, context: Context, separation: &Separation) -> Iterate {
        let limits = linear_limits(context, separation, &self.columns, |axis| self.point[axis]);
        let directions = self.columns[1..]
            .iter()
            .map(|column| column.direction.clone());
        Iterate {
            point: self.point.clone(),
            residuals: self.residuals.clone(),
            value: self.value,
            linear: directions.zip(limits).collect(),
        }
    }

    /// The best fit with the same nonlinear parameters, and none of the `absent` columns.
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
