//! The constraints that pass between a fit and its probes.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::Feedback;

/// Two constraint values are the sides of one band if their sum varies by less than this share of
/// what each does.
const CONSTANT: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Edge {
    /// The slopes of its value, in the user's units.
    pub normal: Vec<f64>,
    /// How far its value can fall before the opposite side breaks, if it has one as an equality does.
    pub width: Option<f64>,
}

/// `feedback` is for two probes along each continuous axis.
pub fn edges<'a>(
    context: Context<'a>,
    at: &'a [f64],
    feedback: Feedback<'a>,
) -> impl Iterator<Item = Edge> + 'a {
    let (space, all) = (context.space, 0..feedback.constraints_of(0).len());
    let value = move |constraint: usize, row: usize| feedback.constraints_of(row)[constraint];
    let rows = move || 0..feedback.scores.len();
    let is_broken =
        move |&own: &usize| rows().any(|row| value(own, row) > 0.0 || value(own, row).is_nan());
    all.clone().filter(is_broken).map(move |own| {
        let slope = |(place, &axis): (usize, &usize)| {
            let [a, b] = [2 * place, 2 * place + 1];
            let step = |row: usize| space.step_taken(axis, at[axis], feedback.points[row][axis]);
            let rate = space.size_and_rate(axis, at[axis]).1;
            (value(own, a) - value(own, b)) / ((step(a) - step(b)) * rate)
        };
        let change = rows().fold(0.0f64, |most, row| {
            most.max((value(own, row) - value(own, 0)).abs())
        });
        let width_to = |other: usize| {
            let width = |row: usize| -(value(own, row) + value(other, row));
            let is_constant = rows().all(|row| (width(row) - width(0)).abs() < CONSTANT * change);
            is_constant.then(|| width(0))
        };
        Edge {
            normal: space
                .continuous_axes()
                .iter()
                .enumerate()
                .map(slope)
                .collect(),
            width: all.clone().filter_map(width_to).reduce(f64::min),
        }
    })
}
