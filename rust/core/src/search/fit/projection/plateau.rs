//! Takes a parameter without effect to the edge of its plateau, where a descent has a slope to follow.
//! That may be any number of decades away.

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial};
use super::separation::Separation;
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::Rng;
use crate::numerics::vector::{distance, length};

/// The decades that are tried to each side, before bisection takes over down to the last.
const LEAPS: [f64; 4] = [2.0, 6.0, 18.0, 54.0];
const FINEST: f64 = 0.3;
/// At the edge, the residuals have changed by a share in this range.
const EDGE_FROM: f64 = 0.03;
const EDGE_TO: f64 = 0.5;

#[derive(Clone, Serialize, Deserialize)]
pub struct PlateauEscape {
    pub basis: Basis,
    axis: usize,
    /// In decades from the value: the leaps to come, last first, and the one on trial.
    leaps: Vec<f64>,
    decades: f64,
    /// As far as the plateau is known to reach, down and up.
    flat: [f64; 2],
    /// The nearest point that is known to be off it.
    off: Option<(f64, Option<Basis>)>,
    /// It has found an edge, and tries the same with the other sign.
    is_mirroring: bool,
}

impl PlateauEscape {
    pub fn new(basis: Basis, axis: usize, rng: &mut Rng) -> Self {
        let first = if rng.chance(0.5) { 1.0 } else { -1.0 };
        let both_ways = LEAPS
            .iter()
            .rev()
            .flat_map(|leap| [-first * leap, first * leap]);
        let mut leaps: Vec<f64> = both_ways.collect();
        Self {
            basis,
            axis,
            decades: leaps.pop().unwrap_or_default(),
            leaps,
            flat: [0.0; 2],
            off: None,
            is_mirroring: false,
        }
    }

    pub fn trial(&self, context: Context, separation: &Separation) -> Trial {
        let mut point = self.basis.point.clone();
        let size = context.space.size_at(self.axis, point[self.axis]) * 10f64.powf(self.decades);
        let value = point[self.axis];
        point[self.axis] = if self.is_mirroring {
            -value
        } else {
            size.copysign(value)
        };
        Trial::new(context, separation, &point, Some(&self.basis))
    }

    /// Once it has ended, whether the basis has moved.
    pub fn tell(
        &mut self,
        context: Context,
        separation: &mut Separation,
        feedback: Feedback,
    ) -> Option<bool> {
        let from = &self.basis;
        let reached = (self.trial(context, separation)).basis(context, separation, feedback);
        if self.is_mirroring {
            if let Some(mirrored) = reached.filter(|mirrored| mirrored.value < from.value) {
                self.basis = mirrored;
            }
            return Some(true);
        }
        let change =
            |basis: &Basis| distance(&basis.residuals, &from.residuals) / length(&from.residuals);
        let side = usize::from(self.decades > 0.0);
        if reached
            .as_ref()
            .is_some_and(|basis| change(basis) < EDGE_FROM)
        {
            self.flat[side] = self.decades;
        } else {
            self.off = Some((self.decades, reached));
        }
        if let Some((off, edge)) = self.off.take() {
            let will_do = |basis: &Basis| change(basis) <= EDGE_TO || basis.value < from.value;
            if (off - self.flat[side]).abs() > FINEST && !edge.as_ref().is_some_and(will_do) {
                (self.decades, self.off) = (off.midpoint(self.flat[side]), Some((off, edge)));
                return None;
            }
            if let Some(edge) = edge {
                // If it leads uphill, the way down may go on through infinity, or through 0.
                self.is_mirroring = edge.value > from.value;
                self.basis = edge;
                return (!self.is_mirroring).then_some(true);
            }
            self.leaps.retain(|&leap| leap * off < 0.0);
        }
        let Some(next) = self.leaps.pop() else {
            return Some(false);
        };
        self.decades = next;
        None
    }
}
