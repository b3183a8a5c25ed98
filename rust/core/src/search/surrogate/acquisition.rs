//! What a call at a point is worth: the logarithm of its expected improvement, times the chance that
//! it is feasible and does not fail (Gardner and others, 2014).

use super::edge::Edge;
use super::observations::Observation;
use super::response::Response;
use crate::model::Anchor;
use crate::numerics::normal::{ln_between, ln_improvement};
use crate::numerics::vector::{add_scaled, clip, dot, lerp};
use crate::space::Space;

/// A failed call teaches nothing of the value. So below this log of its chance of success, a point
/// loses worth this many times as fast.
const CLIFF: f64 = -0.7;
const CLIFF_SLOPE: f64 = 50.0;
/// Only a tiny step is likely to meet an equality, and a longer one prepares the next. So a band counts
/// as this many standard deviations wide at least, and the true chance has only this weight.
const LEAST_BAND: f64 = 2.0;
const STRICTNESS: f64 = 0.15;
/// A pending point sets the level to improve on if the log of its chance to be feasible is above this.
const BELIEVABLE: f64 = -2.0;
/// The odds of failure are this power of the ratio of the squared distances to the nearest calls.
const NEIGHBOUR_POWER: i32 = 3;
/// A point this near to a call or a pending one is the same.
const SAME_POINT: f64 = 1e-9;
/// A projection linearises this many times, and sweeps over the constraints this many times for each.
const LINEARISATIONS: usize = 2;
const SWEEPS: usize = 20;
const SETTLED: f64 = 1e-3;

pub enum Limit {
    /// It holds between two levels of the standard scale.
    Constraint(Box<Response>, (f64, f64)),
    Edge(Edge),
}

impl Limit {
    fn band(&self) -> (f64, f64) {
        match self {
            Self::Constraint(_, band) => *band,
            Self::Edge(_) => (f64::NEG_INFINITY, 0.0),
        }
    }

    /// The log of the chance that it holds, and the standard deviation of its model.
    pub fn chance(&mut self, point: &[f64]) -> (f64, f64) {
        let (low, high) = self.band();
        let (mean, deviation) = match self {
            Self::Constraint(response, _) => response.predict(point),
            Self::Edge(edge) => edge.predict(point),
        };
        let (low, high) = ((low - mean) / deviation, (high - mean) / deviation);
        let slack = 0.5 * (LEAST_BAND - (high - low)).max(0.0);
        let chance = ln_between(low - slack, high + slack);
        (
            if slack > 0.0 {
                lerp(chance, ln_between(low, high), STRICTNESS)
            } else {
                chance
            },
            deviation,
        )
    }

    fn linearise(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        match self {
            Self::Constraint(response, _) => response.linearise(point, gradient),
            Self::Edge(edge) => edge.linearise(point, gradient),
        }
    }
}

pub struct Acquisition<'a> {
    pub space: &'a Space,
    pub objectives: Vec<Response>,
    pub limits: Vec<Limit>,
    /// The levels to improve on, on the standard scale: one for each objective, in any of these sets.
    pub corners: Vec<Vec<f64>>,
    pub rows: &'a [Observation],
    pub pending: &'a [&'a [f64]],
    /// Under noise: the best call, whose true value is in doubt too.
    pub anchor: Option<Anchor>,
    /// How far from the best call, along any axis, the models hold.
    pub reach: f64,
}

#[derive(Clone)]
pub struct Candidate {
    pub point: Vec<f64>,
    pub worth: f64,
    /// Of each limit's model there.
    pub deviations: Vec<f64>,
}

impl Acquisition<'_> {
    /// Takes the pending points to turn out as predicted: Ginsbourger's kriging believer.
    pub fn believe_pending(&mut self) {
        for point in self.pending {
            let chance: f64 = self
                .limits
                .iter_mut()
                .map(|limit| limit.chance(point).0)
                .sum();
            if chance > BELIEVABLE {
                self.corners[0][0] = self.corners[0][0].min(self.objectives[0].mean(point));
            }
        }
    }

    /// For each objective, the mean and the standard deviation.
    fn predict(&mut self, point: &[f64]) -> Vec<(f64, f64)> {
        self.objectives
            .iter_mut()
            .map(|model| model.predict(point))
            .collect()
    }

    /// The corner below which the product of the expected improvements is highest, with its logarithm
    /// (Gaudrie, Le Riche and Picheny, 2020).
    fn best_corner(&self, predicted: &[(f64, f64)]) -> Option<(usize, f64)> {
        let worth = |corner: &Vec<f64>| {
            let each = predicted.iter().zip(corner);
            each.map(|(&(mean, deviation), &level)| ln_improvement(mean, deviation, level))
                .sum::<f64>()
        };
        self.corners
            .iter()
            .map(worth)
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The slopes of the objectives, each weighted by how little room it has left below the best corner.
    pub fn uphill(&mut self, point: &[f64]) -> Vec<f64> {
        let (mut sum, mut slopes) = (vec![0.0; point.len()], vec![0.0; point.len()]);
        if let [only] = &mut self.objectives[..] {
            only.linearise(point, &mut sum);
            return sum;
        }
        let predicted = self.predict(point);
        if let Some((corner, _)) = self.best_corner(&predicted) {
            for ((model, (mean, deviation)), level) in self
                .objectives
                .iter_mut()
                .zip(predicted)
                .zip(&self.corners[corner])
            {
                model.linearise(point, &mut slopes);
                let (room, z) = (level - mean, (level - mean) / deviation);
                add_scaled(
                    &mut sum,
                    if z > 0.0 {
                        (room + deviation).recip()
                    } else {
                        (1.0 - z) / deviation
                    },
                    &slopes,
                );
            }
        }
        sum
    }

    fn improvement(&mut self, point: &[f64]) -> f64 {
        let Some(anchor) = &self.anchor else {
            let predicted = self.predict(point);
            return self.best_corner(&predicted).map_or(0.0, |(_, worth)| worth);
        };
        let value = &mut self.objectives[0];
        // A call settles only a share of a doubt that is small beside its noise. Without this, calls
        // crowd at the best one and never learn the slope there (Huang and others, 2006).
        let (mean, deviation) = value.compare(point, anchor);
        let settled = deviation / deviation.hypot(value.process.error());
        ln_improvement(mean, deviation, self.corners[0][0]) + 2.0 * settled.ln()
    }

    /// `None` unless the point is worth more than `least`. Most are not, which shows early.
    pub fn rate(&mut self, point: Vec<f64>, least: f64) -> Option<Candidate> {
        let (mut worth, mut deviations) = (self.improvement(&point), Vec::new());
        for limit in &mut self.limits {
            (worth > least).then_some(())?;
            let (chance, deviation) = limit.chance(&point);
            worth += chance;
            if let Limit::Edge(_) = limit {
                worth += CLIFF_SLOPE * (chance - CLIFF).min(0.0);
            }
            deviations.push(deviation);
        }
        (worth > least).then_some(())?;
        worth += self.neighbours(&point);
        (worth > least).then_some(Candidate {
            point,
            worth,
            deviations,
        })
    }

    /// The log of the chance of success by the nearest calls alone, for failures that no one plane
    /// bounds. A point that was tried has none.
    fn neighbours(&self, point: &[f64]) -> f64 {
        let mut nearest = [f64::INFINITY; 2];
        for row in self.rows {
            let square = &mut nearest[usize::from(row.has_failed)];
            *square = square.min(self.space.squared_distance(&row.point, point));
        }
        let [done, failed] = nearest;
        let is_pending = |other: &&[f64]| self.space.distance(other, point) < SAME_POINT;
        if self.anchor.is_none()
            && (done.min(failed).sqrt() < SAME_POINT || self.pending.iter().any(is_pending))
        {
            return f64::NEG_INFINITY;
        }
        -(done / failed).powi(NEIGHBOUR_POWER).ln_1p()
    }

    /// Moves the continuous variables the least way to where each limit is predicted to hold, by a
    /// margin of so many `deviations`. Random steps alone would never find an edge, or an equality.
    pub fn project(&mut self, point: &mut [f64], deviations: &[f64], margin: f64) {
        let (dim, axes) = (point.len(), self.space.continuous_axes());
        let mut gradients = vec![0.0; dim * self.limits.len()];
        for _ in 0..LINEARISATIONS {
            // For each limit, the range that its gradient times the point must lie in.
            let (mut ranges, mut holds) = (Vec::new(), true);
            for (i, (limit, gradient)) in self
                .limits
                .iter_mut()
                .zip(gradients.chunks_exact_mut(dim))
                .enumerate()
            {
                let ((low, high), mean) = (limit.band(), limit.linearise(point, gradient));
                self.space
                    .integer_axes()
                    .iter()
                    .for_each(|&axis| gradient[axis] = 0.0);
                let margin = (margin * deviations.get(i).unwrap_or(&0.0)).min(0.5 * (high - low));
                holds &= low + margin <= mean && mean <= high - margin;
                let shift = dot(gradient, point) - mean;
                ranges.push((low + margin + shift, high - margin + shift));
            }
            if holds || axes.is_empty() {
                return;
            }
            nearest_within(point, &gradients, &ranges);
        }
    }
}

/// Hildreth's method, in the unit cube. Where the ranges exclude each other it ends at a compromise.
fn nearest_within(point: &mut [f64], gradients: &[f64], ranges: &[(f64, f64)]) {
    let (mut unclipped, mut multipliers) = (point.to_vec(), vec![0.0; ranges.len()]);
    let mut longest = 0.0f64;
    for _ in 0..SWEEPS {
        let mut moved = 0.0f64;
        for ((gradient, &(low, high)), multiplier) in gradients
            .chunks_exact(point.len())
            .zip(ranges)
            .zip(&mut multipliers)
        {
            let level = dot(gradient, point);
            let push = if level < low { -1.0 } else { 1.0 };
            let is_free = |x: f64, slope: f64| x != clip(x - push * slope.signum());
            let square: f64 = gradient
                .iter()
                .zip(&*point)
                .map(|(&g, &x)| {
                    if is_free(x, g) || *multiplier != 0.0 && x > 0.0 && x < 1.0 {
                        g * g
                    } else {
                        0.0
                    }
                })
                .sum();
            if !square.is_normal() {
                continue;
            }
            let released = level + *multiplier * square;
            let change = (released - released.min(high).max(low)) / square - *multiplier;
            *multiplier += change;
            moved = moved.max(change.abs() * square.sqrt());
            for ((x, unclipped), slope) in point.iter_mut().zip(&mut unclipped).zip(gradient) {
                *unclipped -= change * slope;
                *x = clip(*unclipped);
            }
        }
        longest = longest.max(moved);
        if moved <= SETTLED * longest {
            return;
        }
    }
}
