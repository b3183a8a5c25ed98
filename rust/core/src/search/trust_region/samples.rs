//! The calls near a model's centre, over the continuous axes.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::numerics::order::ascending;
use crate::numerics::product::product;
use crate::numerics::vector::{dot, squared_distance};

/// Points further off than this many radii say nothing, unless a slope needs them.
const MAX_RADII: f64 = 300.0;
/// This many times the points of a fit are held, since the centre moves.
const SPARE_FACTOR: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Call {
    #[serde(with = "crate::numerics::matrix")]
    pub point: DVector<f64>,
    pub value: f64,
    pub constraints: Vec<f64>,
}

impl Call {
    pub fn new(context: Context, point: &[f64], value: f64, constraints: &[f64]) -> Self {
        let axes = context.space.continuous_axes();
        Self {
            point: DVector::from_iterator(axes.len(), axes.iter().map(|&axis| point[axis])),
            value,
            constraints: constraints.to_vec(),
        }
    }

    pub fn has_values(&self) -> bool {
        self.value.is_finite() && self.constraints.iter().all(|g| g.is_finite())
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Samples {
    /// Nearest first, as of the last fit.
    pub calls: Vec<Call>,
}

impl Samples {
    /// The archive's calls nearest to `center` that have the same integers, for fits of `size`.
    pub fn from_archive(context: Context, center: &[f64], size: usize) -> Self {
        let (space, rounded) = (
            context.space,
            context.space.position(&context.space.decode(center)),
        );
        let near: Vec<_> = (context.archive.calls.iter())
            .filter(|(table, row)| {
                table.scores[*row].value.is_finite() && table.width == context.constraints
            })
            .map(|(table, row)| (space.position(&table.points[row]), table, row))
            .filter(|(point, ..)| {
                space
                    .integer_axes()
                    .iter()
                    .all(|&axis| point[axis] == rounded[axis])
            })
            .map(|(point, table, row)| (squared_distance(&point, center), point, table, row))
            .collect();
        let order = ascending(near.iter().map(|near| near.0));
        let calls = order.into_iter().take(SPARE_FACTOR * size).map(|place| {
            let (_, ref point, table, row) = near[place];
            Call::new(
                context,
                point,
                table.scores[row].value,
                table.constraints_of(row),
            )
        });
        Self {
            calls: calls.filter(Call::has_values).collect(),
        }
    }

    /// Sorts the calls, and gives up to `size` of the first, a column each, as `inward` maps them.
    pub fn nearest(
        &mut self,
        center: &DVector<f64>,
        inward: &DMatrix<f64>,
        size: usize,
    ) -> DMatrix<f64> {
        let dim = center.len();
        let offsets = DMatrix::from_fn(dim, self.calls.len(), |i, k| {
            self.calls[k].point[i] - center[i]
        });
        let mapped = product(inward, &offsets);
        let squares: Vec<f64> = (mapped.as_slice().chunks_exact(dim))
            .map(|x| dot(x, x))
            .collect();
        let mut order = ascending(squares.iter().copied());
        order.truncate(SPARE_FACTOR * size);
        let within_reach = order.partition_point(|&k| squares[k] < MAX_RADII * MAX_RADII);
        let count = within_reach.max(dim + 2).min(size).min(order.len());
        let points = DMatrix::from_fn(dim, count, |i, k| mapped[(i, order[k])]);
        let mut calls: Vec<_> = self.calls.drain(..).map(Some).collect();
        (self.calls).extend(order.iter().filter_map(|&k| calls[k].take()));
        points
    }
}
