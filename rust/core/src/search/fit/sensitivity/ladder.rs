//! Finds the length of probe over which the residuals are most nearly linear, for each axis.
//!
//! Curvature bends a long probe, and rounding a short one. One probe cannot tell which it is, so
//! the search goes both ways.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::Feedback;
use crate::numerics::Points;
use crate::search::fit::jacobian::Probes;

/// A probe's bend is its second difference as a share of its first. So little is linear.
const LINEAR: f64 = 1e-3;
const LINEAR_IF_INEXACT: f64 = 3e-2;
/// A larger bend is all error, and does not say whether a length is nearer the right one.
const SATURATED: f64 = 0.3;
/// The factor between one length and the next, and the most that are tried each way.
const RUNG: f64 = 30.0;
const MAX_RUNGS: usize = 5;

/// A scale to try on the continuous axis at `place`, and the factor that led to it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Rung {
    place: usize,
    scale: f64,
    factor: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Ladder {
    pending: Vec<Rung>,
    /// For each continuous axis, the least so far.
    bends: Vec<f64>,
    rounds: usize,
}

/// The point, its residuals, and how it is probed.
pub type Base<'a> = (&'a [f64], &'a [f64], Probes);

impl Ladder {
    /// From the replies to probes along every axis. `None` if they need no other length.
    pub fn after(context: Context, base: Base, scales: &[f64], feedback: Feedback) -> Option<Self> {
        // A probe with no value marks an edge, which a shorter one would only hide.
        let bend_at = |place| bend(context, base, place, 2 * place, feedback).unwrap_or(0.0);
        let mut ladder = Self {
            pending: Vec::new(),
            bends: (0..scales.len()).map(bend_at).collect(),
            rounds: 0,
        };
        for (place, &scale) in scales.iter().enumerate() {
            for factor in [1.0 / RUNG, RUNG] {
                let rung = Rung {
                    place,
                    scale,
                    factor,
                };
                ladder.go_on(context, base.2, rung);
            }
        }
        (!ladder.is_done()).then_some(ladder)
    }

    pub fn is_done(&self) -> bool {
        self.pending.is_empty()
    }

    pub fn ask(&self, context: Context, (at, _, probes): Base, points: &mut Points) {
        for rung in &self.pending {
            let axis = context.space.continuous_axes()[rung.place];
            probes.ask_along(context, at, (axis, rung.scale), points);
        }
    }

    /// Puts each better length that it finds into `scales`.
    pub fn tell(&mut self, context: Context, base: Base, scales: &mut [f64], feedback: Feedback) {
        self.rounds += 1;
        let mut promising = Vec::new();
        for (index, rung) in std::mem::take(&mut self.pending).into_iter().enumerate() {
            let least = &mut self.bends[rung.place];
            match bend(context, base, rung.place, 2 * index, feedback) {
                Some(bend) if bend < *least => (*least, scales[rung.place]) = (bend, rung.scale),
                Some(_) if *least >= SATURATED => {}
                _ => continue,
            }
            promising.push(rung);
        }
        for rung in promising {
            self.go_on(context, base.2, rung);
        }
    }

    fn go_on(&mut self, context: Context, probes: Probes, rung: Rung) {
        let linear = match context.accuracy {
            Accuracy::Inexact => LINEAR_IF_INEXACT,
            _ => LINEAR,
        };
        let axis = context.space.continuous_axes()[rung.place];
        let [last, next] = [1.0, rung.factor].map(|f| probes.length(context, axis, f * rung.scale));
        if self.bends[rung.place] > linear && self.rounds < MAX_RUNGS && next != last {
            let scale = next / probes.step;
            self.pending.push(Rung { scale, ..rung });
        }
    }
}

/// Of the two probes from `row` on, and at most [`SATURATED`]. `None` if one has no value.
fn bend(context: Context, base: Base, place: usize, row: usize, feedback: Feedback) -> Option<f64> {
    let ((at, residuals, _), axis) = (base, context.space.continuous_axes()[place]);
    let probe = |row: usize| {
        let step = context
            .space
            .step_taken(axis, at[axis], feedback.points[row][axis]);
        let probed = feedback.residuals.get(&row);
        Some((step, probed.filter(|_| feedback.scores[row].is_finite())?))
    };
    let ((a, first), (b, second)) = (probe(row)?, probe(row + 1)?);
    let (mut change, mut bend) = (0.0, 0.0);
    for ((first, second), r) in first.iter().zip(second.iter()).zip(residuals) {
        change += (first - r).powi(2);
        bend += ((first - r) - (second - r) * a / b).powi(2);
    }
    Some((bend / change).sqrt().min(SATURATED)) // also if nothing changed, which gives NaN
}
