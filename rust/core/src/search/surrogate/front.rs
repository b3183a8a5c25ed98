//! The surrogate in a search for a front: which calls it models, where it aims, and what it believes.

use super::acquisition::Acquisition;
use super::climb::climb;
use super::observations::Observation;
use super::{ERROR_WIDENING, OPTIMISM, Surrogate, room};
use crate::context::Context;
use crate::eval::{Design, Noise};
use crate::numerics::Rng;
use crate::numerics::order::ascending;
use crate::numerics::vector::lerp;
use crate::space::Space;

/// A model of a part of the front has this many calls, and more for each variable.
const CALLS: usize = 30;
const CALLS_A_VARIABLE: usize = 6;
/// About this many calls are new each time that one of the two models has a turn.
const CALLS_A_TURN: usize = 2;
/// A wide model chooses its calls among this many of the latest.
const WIDE_CHOICE: usize = 2000;
/// The search for the best point also starts from this many on the lines between neighbours, and a little beyond.
const SEEDS: usize = 24;
const BACKWARDS: f64 = -0.5;
/// A wide model has more, and this share of them is that member with some axes drawn afresh, from a range that
/// reaches this far past the bounds.
const WIDE_SEEDS: usize = 96;
const JUMPS: f64 = 0.7;
const OVERSHOOT: f64 = 0.1;
/// Under noise its calls are merged when they are this many times as many as it keeps.
const CROWDED: f64 = 1.3;

/// Points are in the unit cube.
pub struct Aim {
    /// A point is a gain if it lies below one of these in every objective. With none, any feasible one is.
    pub corners: Vec<Vec<f64>>,
    /// A member of the front, and then those around it.
    pub neighbours: Vec<Vec<f64>>,
    /// How far from that member the models hold.
    pub reach: f64,
}

/// The places of the objectives among a call's outputs.
fn objective_columns(context: Context) -> impl Iterator<Item = usize> {
    std::iter::once(0).chain((1..context.objectives.len()).map(move |i| context.constraints + i))
}

impl Surrogate {
    /// Takes the calls nearest to `center`, or calls that lie far from each other, from the archive and some
    /// `designs`. Gives the distance to which they reach.
    pub fn choose_calls<'a>(
        &mut self,
        context: Context,
        designs: impl Iterator<Item = &'a Design>,
        center: &[f64],
        is_wide: bool,
    ) -> f64 {
        let space = context.space;
        let count = (CALLS + CALLS_A_VARIABLE * space.dim()).min(room(space));
        let calls = context
            .archive
            .calls
            .iter()
            .rev()
            .filter(|(table, row)| space.holds(&table.points[*row]));
        let calls: Vec<_> = calls
            .take(if is_wide { WIDE_CHOICE } else { usize::MAX })
            .collect();
        let points: Vec<Vec<f64>> = calls
            .iter()
            .map(|(table, row)| space.encode(&table.points[*row]))
            .collect();
        let mut squares: Vec<f64> = points
            .iter()
            .map(|point| space.squared_distance(point, center))
            .collect();
        let mut chosen = ascending(squares.iter().copied());
        chosen.truncate(count);
        let mut reach = chosen
            .last()
            .map_or(0.0, |&farthest| squares[farthest].sqrt());
        if is_wide && calls.len() > count {
            for place in 1..count {
                chosen[place] = (0..squares.len())
                    .max_by(|&a, &b| squares[a].total_cmp(&squares[b]))
                    .unwrap_or(0);
                for (square, point) in squares.iter_mut().zip(&points) {
                    *square = square.min(space.squared_distance(point, &points[chosen[place]]));
                }
            }
        }
        if is_wide {
            reach = f64::INFINITY;
        }
        let observed = chosen
            .iter()
            .filter_map(|&place| Observation::new(space, calls[place].0, calls[place].1));
        self.rows.clear();
        for row in designs
            .map(|design| Observation::of(space, design))
            .chain(observed)
        {
            if self.rows.iter().all(|other| other.x != row.x) {
                self.rows.push(row);
            }
        }
        self.seen += CALLS_A_TURN;
        reach
    }

    /// The best point for an aim, and the objectives that it expects there. `None` if the arithmetic gives out.
    pub fn suggest_for(
        &mut self,
        context: Context,
        noise: &Noise,
        aim: &Aim,
        pending: &[Vec<f64>],
        rng: &mut Rng,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let (space, center) = (context.space, &aim.neighbours[0]);
        let nearest = ascending(
            self.rows
                .iter()
                .map(|row| space.squared_distance(&row.point, center)),
        );
        let nearest = self.rows[*nearest.first()?].clone();
        self.levels.clone_from(&nearest.fitted);
        let pending: Vec<&[f64]> = pending.iter().map(Vec::as_slice).collect();
        let columns = objective_columns(context).filter(|_| !aim.corners.is_empty());
        let objectives: Vec<_> = columns
            .map(|index| self.response(context, noise, index, &pending))
            .collect::<Option<_>>()?;
        let (mut limits, _) = self.constraint_limits(context, noise, &nearest, &pending);
        limits.extend(self.edge(center));
        let standardised = |corner: &Vec<f64>| {
            objectives
                .iter()
                .zip(corner)
                .map(|(model, &y)| model.warp.apply(y))
                .collect()
        };
        let mut acquisition = Acquisition {
            space,
            corners: aim.corners.iter().map(standardised).collect(),
            objectives,
            limits,
            rows: &self.rows,
            pending: &pending,
            anchor: None,
            reach: aim.reach,
        };
        let seed = |_| {
            if aim.reach.is_infinite() && rng.chance(JUMPS) {
                let (mut point, rate) = (center.clone(), rng.uniform().powi(2));
                let sure = rng.below(point.len());
                for (axis, x) in point.iter_mut().enumerate() {
                    if axis == sure || rng.chance(rate) {
                        *x = lerp(-OVERSHOOT, 1.0 + OVERSHOOT, rng.uniform());
                    }
                }
                return point;
            }
            let [a, b] = [0; 2].map(|_| &aim.neighbours[rng.below(aim.neighbours.len())]);
            let (share, mut point) = (lerp(BACKWARDS, 1.0, rng.uniform()), a.clone());
            (point[..space.choice_axes().start].iter_mut().zip(b))
                .for_each(|(a, &b)| *a = lerp(*a, b, share));
            point
        };
        let count = if aim.reach.is_infinite() {
            WIDE_SEEDS
        } else {
            SEEDS
        };
        let seeds: Vec<_> = (0..count).map(seed).collect();
        let found = climb(&mut acquisition, center, seeds, &self.lengths(space), rng)?;
        let expected = acquisition.objectives.iter_mut().map(|model| {
            let mean = model.mean(&found.point);
            model.warp.invert(mean)
        });
        let expected = expected.collect();
        Some((found.point, expected))
    }

    pub fn is_crowded(&self, space: &Space) -> bool {
        self.rows.len() as f64 > CROWDED * room(space) as f64
    }

    /// Under noise: the feasible calls, with their objectives as the processes have them.
    pub fn believed_designs(&mut self, context: Context, noise: &Noise) -> Option<Vec<Design>> {
        self.levels.clear();
        self.judge_constraints(context, noise);
        let valued = |row: &&Observation| row.output(0).is_some();
        let mut designs: Vec<Design> = (self.rows.iter().filter(valued))
            .map(|row| Design {
                x: row.x.clone(),
                values: Vec::new(),
                errors: Vec::new(),
                constraints: row.fitted[1..=context.constraints].to_vec(),
            })
            .collect();
        for index in objective_columns(context) {
            let mut smoothed = self.smooth(context, noise, index)?;
            for (design, row) in designs.iter_mut().zip(self.rows.iter().filter(valued)) {
                let error = smoothed.error_at(row, index);
                design.values.push(row.fitted[index] + OPTIMISM * error);
                design.errors.push(ERROR_WIDENING * error);
            }
        }
        let mut feasible = self
            .rows
            .iter()
            .filter(valued)
            .map(|row| row.violation == 0.0);
        designs.retain(|design| {
            feasible.next() == Some(true) && design.values.iter().all(|y| y.is_finite())
        });
        self.merge(context);
        // Failed calls are not merged, so the oldest go.
        let mut spare = (self.rows.iter().filter(|row| !valued(row)).count())
            .saturating_sub(room(context.space) / 4);
        self.rows
            .retain(|row| valued(&row) || spare.checked_sub(1).map(|left| spare = left).is_none());
        Some(designs)
    }

    /// Takes its calls to another unit cube.
    pub fn move_to(&mut self, window: &Space) {
        self.rows.retain(|row| window.holds(&row.x));
        self.rows
            .iter_mut()
            .for_each(|row| row.point = window.encode(&row.x));
        self.learnt.clear();
    }
}
