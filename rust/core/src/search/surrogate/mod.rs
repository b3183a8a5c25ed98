//! Bayesian optimisation: a Gaussian process for the value and for each constraint, and a learnt edge
//! of failure, suggest one point at a time.
//!
//! Unlike the other searchers it learns from any call, and can be asked while its points are out.

mod acquisition;
mod climb;
mod edge;
mod front;
mod observations;
mod response;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::{Answer, Member, Noise, Score, Status, Table, Uncertainty};
use crate::numerics::Rng;
use crate::numerics::order::ascending;
use crate::numerics::vector::{lerp, upper_median};
use crate::space::Space;
use acquisition::{Acquisition, Limit};
use climb::{climb, snap};
use edge::Edge;
pub use front::Aim;
use observations::{Observation, merge_nearest};
use response::{Column, Learnt, Response};

/// Beyond these sizes it is of little use for its cost.
const MAX_AXES: usize = 30;
const MAX_CONSTRAINTS: usize = 500;
/// The first points are a Latin hypercube of this size, this far from the bounds. Draws go on until
/// this many have a value.
const DESIGN: usize = 8;
const DESIGN_MARGIN: f64 = 0.1;
const LEAST_VALUES: usize = 4;
/// Those draws go this share of the way from a call that has a value.
const DRAW_REACH: f64 = 0.3;
/// It keeps this many calls, and more for each variable. Its cost is cubic in them.
const KEPT: usize = 80;
const KEPT_A_VARIABLE: usize = 5;
/// This share of them are the latest, or the same far point would be suggested again and again.
const KEPT_LATEST: f64 = 0.3;
/// Hyperparameters are learnt again when this share of the calls kept is new.
const RELEARNING: f64 = 0.1;
/// In a long run that share is of all its calls over this.
const SETTLING: usize = 8;
/// They have settled after learning this many times.
const LEARNING_FROM_SCRATCH: usize = 5;
/// Beside one for each variable, this many constraints are modelled: those nearest to their limits at
/// the best call or at one of the latest few.
const SPARE_CONSTRAINTS: usize = 5;
const LATEST: usize = 8;
/// Until a call is feasible, a standard deviation of violation costs this many of the value, and no
/// level above this one is worth improving on.
const PENALTY: f64 = 100.0;
const WORST_LEVEL: f64 = 3.0;
/// The log of the odds that failures follow an edge, and not chance, stays within this.
const MAX_EDGE_EVIDENCE: f64 = 3.0;
/// No more than this share of the calls is taken to fail by chance.
const MOST_BY_CHANCE: f64 = 0.3;
/// Below this the edge is not heeded.
const LEAST_EDGE_EVIDENCE: f64 = -2.0;
/// No call is taken to be surer than this to succeed or to fail.
const SURPRISE: f64 = 0.05;
/// Steps along an axis are at most this many times as long, or as short, as along a typical one.
const MAX_STRETCH: f64 = 3.0;
/// A process takes a rough function for noise, and sometimes noise for detail. So it may find at most this
/// number to the power 1 / d times the noise that d repeats show, and no less than this share of it.
const MOST_NOISE: f64 = 100.0;
const LEAST_NOISE: f64 = 0.5;
/// The process's own error bar leaves out its doubt about the hyperparameters and the kernel.
const ERROR_WIDENING: f64 = 1.3;
/// The mean at the point chosen for its mean is too low, by about this many of those errors.
const OPTIMISM: f64 = 0.35;
/// A noisy constraint counts as met if it is predicted to hold by this many standard errors.
const SAFETY: f64 = 2.5;

#[derive(Clone, Serialize, Deserialize)]
struct Pending {
    x: Vec<f64>,
    point: Vec<f64>,
    /// Of success, by the edge, if there was one.
    chance: Option<f64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Surrogate {
    rows: Vec<Observation>,
    pending: Vec<Pending>,
    design: Vec<Vec<f64>>,
    /// The calls so far, those since dropped included.
    seen: usize,
    /// For the value, then for each constraint.
    learnt: Vec<Learnt>,
    edge_evidence: f64,
    /// The outputs that matter most. If empty, that is the best feasible value.
    levels: Vec<f64>,
}

/// A process of a noisy output.
struct Smoothed {
    response: Response,
    /// The standard deviations of one call: by the noise, and about the process. The rest of the latter belongs
    /// to the function.
    noise: f64,
    scatter: f64,
}

impl Smoothed {
    /// The standard error of a call's fitted output.
    fn error_at(&mut self, row: &Observation, index: usize) -> f64 {
        let share = (self.noise.min(self.scatter) / self.noise.max(self.scatter))
            .powi(2)
            .min(1.0);
        let doubt =
            self.response.warp.rate(row.fitted[index]) * self.response.predict(&row.point).1;
        (share * doubt).hypot(self.noise * ((1.0 - share) / row.count).sqrt())
    }
}

fn room(space: &Space) -> usize {
    KEPT + KEPT_A_VARIABLE * space.dim()
}

impl Surrogate {
    pub fn suits(context: Context) -> bool {
        context.space.dim() <= MAX_AXES && context.constraints <= MAX_CONSTRAINTS
    }

    pub fn from_archive(context: Context) -> Self {
        let mut surrogate = Self::default();
        for (table, row) in context.archive.calls.iter() {
            surrogate.observe(context, table, row);
        }
        surrogate.trim(context);
        surrogate
    }

    /// How well the other calls predict each of so many `neighbours` of the best one, as a root mean
    /// square. What they miss is noise or roughness, which only a repeat can tell apart.
    pub fn prediction_error(context: Context, neighbours: usize) -> Option<f64> {
        let (mut surrogate, declared) = (Self::from_archive(context), Noise::new(true));
        for _ in 1..LEARNING_FROM_SCRATCH {
            surrogate.response(context, &declared, 0, &[])?;
            surrogate.learnt[0].at = 0;
        }
        let value = surrogate.response(context, &declared, 0, &[])?;
        let (errors, best) = (value.process.left_out_errors(), surrogate.best()?);
        let rows = surrogate.rows.iter().filter(|row| row.output(0).is_some());
        let order = ascending(rows.map(|row| context.space.distance(&row.point, &best.point)));
        let nearest = order.iter().take(neighbours).map(|&place| errors[place]);
        let count = nearest.len() as f64;
        Some(value.warp.rate(best.fitted[0]) * nearest.fold(0.0, f64::hypot) / count.sqrt())
    }

    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    pub fn seen(&self) -> usize {
        self.seen
    }

    pub fn has_failures(&self) -> bool {
        self.rows.iter().any(|row| row.has_failed)
    }

    pub fn observe(&mut self, context: Context, table: &Table, row: usize) {
        if matches!(table.statuses[row], Status::Pending | Status::Counted) {
            return;
        }
        let place = self
            .pending
            .iter()
            .position(|pending| pending.x == table.points[row]);
        let chance = place.and_then(|place| self.pending.remove(place).chance);
        let Some(mut observation) = Observation::new(context.space, table, row) else {
            return;
        };
        if let Some(chance) = chance {
            // The edge is judged by its forecasts, against failures that strike anywhere alike.
            let successes = self.rows.iter().filter(|row| !row.has_failed).count();
            let [edge, anywhere] = [
                chance,
                (successes as f64 / self.rows.len() as f64).max(1.0 - MOST_BY_CHANCE),
            ]
            .map(|chance| {
                let chance = chance.clamp(SURPRISE, 1.0 - SURPRISE);
                if observation.has_failed {
                    1.0 - chance
                } else {
                    chance
                }
            });
            self.edge_evidence = (self.edge_evidence + (edge / anywhere).ln())
                .clamp(-MAX_EDGE_EVIDENCE, MAX_EDGE_EVIDENCE);
        }
        self.seen += 1;
        // Repeats tell the process of the noise while they stand apart, but many would crowd out the rest.
        let is_full = self.rows.len() >= room(context.space) && context.accuracy.noise().is_some();
        let mut latest = self.rows.iter_mut().rev().take(room(context.space));
        match latest.find(|row| {
            is_full && row.x == observation.x && row.output(0).and(observation.output(0)).is_some()
        }) {
            Some(same) => {
                observation.fitted.clone_from(&same.fitted);
                same.absorb(&observation);
            }
            None => self.rows.push(observation),
        }
    }

    fn best(&self) -> Option<&Observation> {
        self.rows
            .iter()
            .min_by(|a, b| a.score().rank(b.score()))
            .filter(|row| row.output(0).is_some())
    }

    /// The best score, and how far a typical call is above it.
    pub fn standing(&self) -> (Score, f64) {
        let best = self.best().map_or(Score::UNKNOWN, Observation::score);
        let gaps = self.rows.iter().map(|row| row.score().gap_to(best));
        let mut gaps: Vec<f64> = gaps.filter(|gap| gap.is_finite()).collect();
        (
            best,
            if gaps.is_empty() {
                0.0
            } else {
                upper_median(&mut gaps)
            },
        )
    }

    /// The model of an output, after learning if that is due.
    fn response(
        &mut self,
        context: Context,
        noise: &Noise,
        index: usize,
        pending: &[&[f64]],
    ) -> Option<Response> {
        let is_noisy = noise.may_be_in(index, context.constraints);
        let level = (index == 0 || index > context.constraints).then(|| {
            let feasible = self
                .rows
                .iter()
                .filter(|row| row.violation == 0.0)
                .filter_map(|row| row.output(index));
            let level = self
                .levels
                .get(index)
                .copied()
                .filter(|level| level.is_finite())
                .or_else(|| feasible.reduce(f64::min));
            level.unwrap_or(f64::NEG_INFINITY)
        });
        let column = Column::new(
            &self.rows,
            index,
            level,
            context.space.choice_axes().start,
            is_noisy,
        )?;
        if self.learnt.len() <= index {
            self.learnt
                .resize(index + 1, Learnt::new(context.space.dim()));
        }
        let learnt = &mut self.learnt[index];
        if learnt.at == 0
            || (self.seen - learnt.at) as f64
                >= RELEARNING * self.rows.len().max(self.seen / SETTLING) as f64
        {
            learnt.learn(&column, self.seen);
        }
        Response::new(&column, learnt, pending)
    }

    /// Sets an output of each call to what its process believes.
    fn smooth(&mut self, context: Context, noise: &Noise, index: usize) -> Option<Smoothed> {
        let response = self.response(context, noise, index, &[])?;
        let is_objective = index == 0 || index > context.constraints;
        let level = if is_objective {
            self.best()?.fitted[index]
        } else {
            0.0
        };
        let (scatter, measured) = (
            response.warp.rate(level) * response.process.error(),
            noise.deviation(index),
        );
        let size = match noise.freedom() {
            0 => scatter,
            pairs => scatter
                .min(measured * MOST_NOISE.powf(1.0 / pairs as f64))
                .max(LEAST_NOISE * measured),
        };
        let share = (size / scatter).powi(2).min(1.0);
        let rows = self
            .rows
            .iter_mut()
            .filter(|row| row.output(index).is_some());
        for (place, row) in rows.enumerate() {
            let residual = share * response.process.residual(place, row.count);
            row.fitted[index] = if size == 0.0 {
                row.outputs[index]
            } else {
                response
                    .warp
                    .invert(response.warp.apply(row.outputs[index]) - residual)
            };
        }
        Some(Smoothed {
            response,
            noise: size,
            scatter,
        })
    }

    /// Judges the calls by the noisy constraints as their processes predict them, with a margin.
    fn judge_constraints(&mut self, context: Context, noise: &Noise) -> Option<()> {
        (1..=context.constraints).find(|&index| noise.deviation(index) > 0.0)?;
        let mut margins = vec![vec![0.0; context.constraints]; self.rows.len()];
        let best = self.best()?.clone();
        for (index, _) in self.foremost_constraints(context, &best) {
            let Some(Smoothed { mut response, .. }) = noise
                .may_be_in(index, context.constraints)
                .then(|| self.smooth(context, noise, index))
                .flatten()
            else {
                continue;
            };
            for (row, margins) in self
                .rows
                .iter()
                .zip(&mut margins)
                .filter(|(row, _)| row.output(index).is_some())
            {
                margins[index - 1] =
                    SAFETY * response.warp.rate(row.fitted[index]) * response.predict(&row.point).1;
            }
        }
        for (row, margins) in self
            .rows
            .iter_mut()
            .zip(margins)
            .filter(|(row, _)| row.output(0).is_some())
        {
            let raised: Vec<f64> = row.fitted[1..]
                .iter()
                .zip(margins)
                .map(|(g, margin)| g + margin)
                .collect();
            row.violation = Score::new(0.0, &raised).violation;
        }
        Some(())
    }

    /// Under noise: the call that it believes best, and the scatter of one call about the value's process.
    pub fn belief(&mut self, context: Context, noise: &Noise) -> Option<(Answer, f64)> {
        self.judge_constraints(context, noise);
        let mut value = self.smooth(context, noise, 0)?;
        let answers = self.rows.iter().filter(|row| {
            row.output(0).is_some() && context.archive.may_be_answer(context.space, &row.x)
        });
        let best = (answers.min_by(|a, b| a.score().rank(b.score()))).or(self.best())?;
        let error = value.error_at(best, 0);
        let mut best = Member::new(&best.x, best.score());
        best.score.value += OPTIMISM * error;
        let uncertainty = Uncertainty {
            noise: value.noise,
            error: ERROR_WIDENING * error,
        };
        // Merging changes the outputs, which must be known to be noisy.
        if noise.repeats() > 0 {
            self.merge(context);
        }
        Some((Answer::estimate(best, None, uncertainty), value.scatter))
    }

    /// Under noise, brings the calls down to those that it has room for.
    fn merge(&mut self, context: Context) {
        let room = room(context.space);
        let (lengths, ordered) = (
            self.lengths(context.space),
            context.space.choice_axes().start,
        );
        let distance = |a: &[f64], b: &[f64]| {
            let apart = |axis: usize| (a[axis] - b[axis]) / lengths[axis];
            (0..ordered).map(|axis| apart(axis).powi(2)).sum::<f64>()
                + context.space.differing_options(a, b) as f64
        };
        while self
            .rows
            .iter()
            .filter(|row| row.output(0).is_some())
            .count()
            > room
            && merge_nearest(&mut self.rows, context.constraints, distance).is_some()
        {}
    }

    /// Drops those farthest from the best call, so the models become local as calls accumulate.
    /// Under noise it leaves room to merge them instead.
    pub fn trim(&mut self, context: Context) {
        let space = context.space;
        let room = room(space)
            * if context.accuracy.noise().is_some() {
                2
            } else {
                1
            };
        if self.rows.len() <= room {
            return;
        }
        let center = self
            .best()
            .or(self.rows.last())
            .map(|row| row.point.clone())
            .unwrap_or_default();

        let old = self.rows.len() - (KEPT_LATEST * room as f64) as usize;
        let nearness = |row: &Observation| -space.squared_distance(&row.point, &center);
        let order = ascending(self.rows[..old].iter().map(nearness));
        let mut is_kept = vec![true; self.rows.len()];
        order[..self.rows.len() - room]
            .iter()
            .for_each(|&index| is_kept[index] = false);
        let mut is_kept = is_kept.into_iter();
        self.rows.retain(|_| is_kept.next() == Some(true));
    }

    /// The value's, over their geometric mean.
    fn lengths(&self, space: &Space) -> Vec<f64> {
        let length = |axis| {
            self.learnt
                .first()
                .map_or(1.0, |learnt| learnt.hyperparameters().length(axis))
        };
        let lengths = (0..space.dim()).map(length);
        let typical = (lengths.clone().map(f64::ln).sum::<f64>() / space.dim() as f64).exp();
        lengths
            .map(|length| (length / typical).clamp(1.0 / MAX_STRETCH, MAX_STRETCH))
            .collect()
    }

    /// The next point, in the user's units.
    pub fn suggest(&mut self, context: Context, noise: &Noise, rng: &mut Rng) -> Vec<f64> {
        let values = self
            .rows
            .iter()
            .filter(|row| row.output(0).is_some())
            .count();
        let is_early = self.seen + self.pending.len() < DESIGN || values < LEAST_VALUES;
        let modelled = if is_early {
            None
        } else {
            self.optimise(context, noise, rng)
        };
        let (point, chance) = modelled.unwrap_or_else(|| (self.draw(context, DESIGN, rng), None));
        let x = context.space.decode(&point);
        self.pending.push(Pending {
            x: x.clone(),
            point,
            chance,
        });
        x
    }

    /// A point of a Latin hypercube of at least this `size`, in the unit cube.
    pub fn draw(&mut self, context: Context, size: usize, rng: &mut Rng) -> Vec<f64> {
        let space = context.space;
        if self.design.is_empty() {
            let size = size.max(context.batch_size);
            let margin = if self.seen < DESIGN {
                DESIGN_MARGIN
            } else {
                0.0
            };
            self.design = vec![vec![0.0; space.dim()]; size];
            for axis in 0..space.dim() {
                // Each integer, option or decade keeps the same chance.
                let is_linear = space.cell_width(axis) == 0.0 && !space.is_logarithmic(axis);
                let margin = if is_linear { margin } else { 0.0 };
                for row in 0..size {
                    let other = rng.below(row + 1);
                    self.design[row][axis] = self.design[other][axis];
                    self.design[other][axis] = lerp(
                        margin,
                        1.0 - margin,
                        (row as f64 + rng.uniform()) / size as f64,
                    );
                }
            }
        }
        let mut point = self.design.pop().unwrap_or_default();
        if let Some(best) = self.best().filter(|_| self.seen >= DESIGN) {
            for (x, &near) in point[..space.choice_axes().start]
                .iter_mut()
                .zip(&best.point)
            {
                *x = lerp(near, *x, DRAW_REACH);
            }
        }
        snap(space, &mut point);
        point
    }

    /// The best candidate, and its chance by the edge. `None` if the arithmetic gives out.
    fn optimise(
        &mut self,
        context: Context,
        noise: &Noise,
        rng: &mut Rng,
    ) -> Option<(Vec<f64>, Option<f64>)> {
        let points: Vec<Vec<f64>> = self
            .pending
            .iter()
            .map(|pending| pending.point.clone())
            .collect();
        let pending: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        let value = self.response(context, noise, 0, &pending)?;
        let best = self.best()?.clone();
        let (mut limits, violation) = self.constraint_limits(context, noise, &best, &pending);
        let level = value.warp.apply(best.fitted[0]) + PENALTY * violation;
        let mut edge = self.edge(&best.point);
        let heeds_edge = edge.is_some() && self.edge_evidence > LEAST_EDGE_EVIDENCE;
        limits.extend(edge.take_if(|_| heeds_edge));
        let mut valued = self.rows.iter().filter(|row| row.output(0).is_some());
        let anchor = context
            .accuracy
            .noise()
            .and_then(|_| valued.position(|row| row.x == best.x))
            .map(|index| value.anchor(index));
        let mut acquisition = Acquisition {
            space: context.space,
            objectives: vec![value],
            limits,
            corners: vec![vec![if best.violation > 0.0 {
                level.min(WORST_LEVEL)
            } else {
                level
            }]],
            reach: f64::INFINITY,
            rows: &self.rows,
            pending: &pending,
            anchor,
        };
        acquisition.believe_pending();
        let found = climb(
            &mut acquisition,
            &best.point,
            Vec::new(),
            &self.lengths(context.space),
            rng,
        )?;
        let edge = if heeds_edge {
            acquisition.limits.last_mut()
        } else {
            edge.as_mut()
        };
        let chance = edge.map(|edge| edge.chance(&found.point).0.exp());
        Some((found.point, chance))
    }

    fn edge(&self, center: &[f64]) -> Option<Limit> {
        Edge::new(&self.rows, center).map(Limit::Edge)
    }

    /// The models of the constraints that matter at the `best` call, and its violation on their scales.
    fn constraint_limits(
        &mut self,
        context: Context,
        noise: &Noise,
        best: &Observation,
        pending: &[&[f64]],
    ) -> (Vec<Limit>, f64) {
        let (mut limits, mut violation) = (Vec::new(), 0.0);
        for (index, low) in self.foremost_constraints(context, best) {
            let Some(response) = self.response(context, noise, index, pending) else {
                continue;
            };
            let [low, high] = [low, 0.0].map(|g| {
                if g.is_finite() {
                    response.warp.apply(g)
                } else {
                    g
                }
            });
            let at_best = best
                .output(index)
                .map_or(high, |_| response.warp.apply(best.fitted[index]));
            violation += (at_best - high).max(low - at_best).max(0.0);
            limits.push(Limit::Constraint(Box::new(response), (low, high)));
        }
        (limits, violation)
    }

    /// Their columns, each with its lower limit: an equality comes as two opposite constraints, of
    /// which one stands for both.
    fn foremost_constraints(&self, context: Context, best: &Observation) -> Vec<(usize, f64)> {
        let latest = &self.rows[self.rows.len().saturating_sub(LATEST)..];
        let nearness = |index: usize| {
            let mut sizes: Vec<f64> = self
                .rows
                .iter()
                .filter_map(|row| row.output(index))
                .map(f64::abs)
                .collect();
            let highest = latest
                .iter()
                .chain([best])
                .filter_map(|row| row.output(index))
                .reduce(f64::max)?;
            Some((
                highest / upper_median(&mut sizes).max(f64::MIN_POSITIVE),
                index,
            ))
        };
        let known: Vec<(f64, usize)> = (1..=context.constraints).filter_map(nearness).collect();
        let mut chosen: Vec<(usize, f64)> = Vec::new();
        for place in ascending(known.iter().map(|(nearness, _)| -nearness)) {
            let index = known[place].1;
            let has_room = chosen.len() < context.space.dim() + SPARE_CONSTRAINTS;
            let opposite = chosen
                .iter_mut()
                .find_map(|(other, low)| Some((low, self.constant_sum(index, *other)?)));
            match opposite {
                Some((low, sum)) => *low = sum,
                None if has_room => chosen.push((index, f64::NEG_INFINITY)),
                None => {}
            }
        }
        chosen
    }

    /// The sum of two constraints, if that is negative and the same at every call.
    fn constant_sum(&self, a: usize, b: usize) -> Option<f64> {
        const ROUNDING: f64 = 1e-12;
        let mut pairs = self
            .rows
            .iter()
            .filter_map(|row| row.output(a).zip(row.output(b)));
        let (g, h) = pairs.next()?;
        let is_constant = pairs.all(|(other, opposite)| {
            (other + opposite - g - h).abs() <= ROUNDING * (other.abs() + g.abs())
        });
        (is_constant && g + h < 0.0).then_some(g + h)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Points;
    use crate::search::harness::{Harness, integer};
    use crate::space::Variable;

    /// After this many rounds of `width` calls.
    fn search(mut harness: Harness, rounds: usize, width: usize) -> (Surrogate, Member) {
        let (mut surrogate, mut rng) = (Surrogate::default(), Rng::new(0));
        for _ in 0..rounds {
            let (context, mut points) = (harness.context(), Points::new(2));
            for _ in 0..width {
                points.push(&context.space.encode(&surrogate.suggest(
                    context,
                    &Noise::default(),
                    &mut rng,
                )));
            }
            let table = harness.evaluate(&points);
            (0..width).for_each(|row| surrogate.observe(harness.context(), &table, row));
            surrogate.trim(harness.context());
        }
        (surrogate, harness.best)
    }

    #[test]
    fn it_finds_a_constrained_optimum_beside_an_integer() {
        let design = |x: &[f64]| vec![(x[0] - 6.2).powi(2) + 9.0 * x[1], 1.0 - x[0] * x[1] * x[1]];
        let (surrogate, best) = search(
            Harness::on(&[integer(1.0, 9.0), Variable::real(0.0, 1.0)], design),
            10,
            3,
        );
        assert!(
            best.point[0] == 6.0 && (best.point[1] - 6f64.sqrt().recip()).abs() < 1e-3,
            "{:?}",
            best.point
        );
        assert!(surrogate.pending.is_empty());
    }

    #[test]
    fn it_follows_an_edge_of_failure() {
        let disc = |x: &[f64]| {
            vec![if (x[0] - 0.5).hypot(x[1] - 0.5) < 0.4 {
                0.6 * x[0] + 0.8 * x[1]
            } else {
                f64::NAN
            }]
        };
        let (_, best) = search(Harness::new(2, disc), 40, 1);
        assert!(best.score.value < 0.303, "{:?}", best.score);
    }
}
