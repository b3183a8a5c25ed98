//! The constraints that pass between a fit and its probes.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::Feedback;
use crate::search::differences::Differences;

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

/// `feedback` is for the probes of the `differences`, and last for their centre. `rates` bring the
/// slopes to the user's units.
pub fn edges(
    context: Context,
    differences: &mut Differences,
    rates: &[f64],
    feedback: Feedback,
) -> Vec<Edge> {
    let last = feedback.scores.len() - 1;
    let (center, of) = (feedback.constraints_of(last), |row| {
        feedback.constraints_of(row)
    });
    differences.tell_vector(
        (&feedback.points[last], center),
        context,
        feedback.points,
        |row| Some(of(row)),
    );
    let values = |constraint: usize| (0..last).map(move |row| of(row)[constraint]);
    let is_broken = |&own: &usize| values(own).any(|g| g > 0.0) && values(own).all(f64::is_finite);
    let edge = |own: usize| {
        let change = values(own).fold(0.0f64, |most, g| most.max((g - center[own]).abs()));
        let width_to = |other: usize| {
            let width = -(center[own] + center[other]);
            let mut sums = values(own).zip(values(other)).map(|(a, b)| a + b);
            sums.all(|sum| (sum + width).abs() < CONSTANT * change)
                .then_some(width)
        };
        let slopes = differences.slopes[own..].iter().step_by(center.len());
        Edge {
            normal: slopes
                .zip(rates)
                .map(|(slope, rate)| slope / rate)
                .collect(),
            width: (0..center.len()).filter_map(width_to).reduce(f64::min),
        }
    };
    (0..center.len()).filter(is_broken).map(edge).collect()
}
