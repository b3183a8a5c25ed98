//! Levenberg-Marquardt steps in the shapes alone, with the amplitudes at their best after each
//! (Golub and Pereyra, 1973), on Kaufman's (1975) Jacobian.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial, amplitude_limits, answer, loss, weights};
use super::separation::{Separation, is_continuous, is_within_bounds, length, stepped, variable};
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::Points;
use crate::numerics::bounded::BoundedSquares;
use crate::numerics::vector::{add_scaled, distance, scale};

/// The damping is this share of the value at first. It falls by the first factor after a step, and
/// rises by the second after each of so many failures.
const INITIAL_DAMPING: f64 = 1e-2;
const DAMPING_FACTORS: (f64, f64) = (6.0, 8.0);
const MAX_FAILURES: usize = 8;
/// A damping below this share of the least curvature has no effect.
const USELESS_DAMPING: f64 = 0.1;
/// A step that gains this many times its promise is lengthened by the factor, so many times at most.
const EXTENSION: (f64, f64, usize) = (1.3, 3.0, 4);
/// A step goes at most this share of the way to a bound, at which a model often degenerates.
const TO_BOUND: f64 = 0.9;
/// The unit of a step is the geometric mean of a value and its reach, within this factor of the value.
const UNIT_RANGE: f64 = 10.0;
/// A probe is at most this share of the value, and a reach so many times the value.
const LONGEST_PROBE: f64 = 1e-2;
const LONGEST_REACH: f64 = 1e6;
/// A prediction may miss by these shares of the residuals and of the data.
const MISMATCH: (f64, f64) = (1e-3, 1e-9);
/// It has converged when a step gains, or Gauss-Newton promises, less than this share of the value.
const TOLERANCE: f64 = 1e-7;
/// A shape may be a phase if it is this many times its reach, and is one if the value rises by less
/// than the share without its turns.
const UNWINDING: (f64, f64) = (300.0, 0.01);
/// A shape is dead if doubling it would change the residuals by less than this share.
const DEAD: f64 = 1e-2;

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    /// The point itself, and a probe along each shape.
    Slopes,
    /// The columns again, after they have proved wrong.
    Repair(Trial),
    /// A shape less whole turns, in case it is a phase that has lost its digits to them.
    Unwind(Trial),
    Step(Trial),
    /// With the best so far, and the number of extensions.
    Extend(Trial, Basis, usize),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Descent {
    phase: Phase,
    pub basis: Basis,
    /// The continuous shapes.
    axes: Vec<usize>,
    /// For each, the change that would move the residuals by the size of the data.
    reaches: Vec<f64>,
    /// In the amplitudes' lengths, then the shapes' units.
    model: Option<BoundedSquares>,
    step: Vec<f64>,
    unwound: Vec<usize>,
    damping: f64,
    failures: usize,
    pub iterations: usize,
    /// The shapes that the data determine, and those without effect.
    pub determined: Vec<usize>,
    pub dead: Vec<usize>,
    /// The point itself has been called.
    pub is_called: bool,
}

pub enum Descended {
    Working,
    Stepped {
        gain: f64,
        /// Of an undamped step.
        promise: f64,
        /// The columns cancel more than they did.
        degenerates: bool,
    },
    /// It has converged, or can find no step.
    Ended,
}

impl Descent {
    pub fn new(context: Context, separation: &Separation, basis: Basis) -> Self {
        let mut axes = separation.nonlinear.clone();
        axes.retain(|&axis| is_continuous(context, axis));
        Self {
            phase: Phase::Slopes,
            reaches: axes
                .iter()
                .map(|&axis| size(context, &basis, axis))
                .collect(),
            basis,
            axes,
            model: None,
            step: Vec::new(),
            unwound: Vec::new(),
            damping: INITIAL_DAMPING,
            failures: 0,
            iterations: 0,
            determined: Vec::new(),
            dead: Vec::new(),
            is_called: separation.linear.is_empty(),
        }
    }

    /// Without amplitudes, the point was called for its basis.
    fn needs_center(&self, separation: &Separation) -> bool {
        !separation.linear.is_empty() || self.axes.is_empty()
    }

    fn unit(&self, context: Context, place: usize) -> f64 {
        let size = size(context, &self.basis, self.axes[place]);
        size * (self.reaches[place] / size)
            .sqrt()
            .clamp(1.0 / UNIT_RANGE, UNIT_RANGE)
    }

    pub fn ask(&self, context: Context, separation: &Separation, points: &mut Points) {
        let point = &self.basis.point;
        if let Phase::Repair(trial)
        | Phase::Unwind(trial)
        | Phase::Step(trial)
        | Phase::Extend(trial, ..) = &self.phase
        {
            return trial.ask(separation, points);
        }
        if self.needs_center(separation) {
            points.push(point);
        }
        for (&axis, &reach) in self.axes.iter().zip(&self.reaches) {
            // It balances the curvature within the reach against the rounding of the value.
            let size = size(context, &self.basis, axis);
            let step = (separation.rounding() * reach * reach.max(size)).sqrt();
            let step = step.clamp(4.0 * separation.rounding() * size, LONGEST_PROBE * size);
            points.push(point)[axis] = stepped(context, axis, point[axis], step);
        }
    }

    pub fn tell(
        &mut self,
        context: Context,
        separation: &mut Separation,
        feedback: Feedback,
    ) -> Descended {
        let from = Some(&self.basis);
        match std::mem::replace(&mut self.phase, Phase::Slopes) {
            Phase::Slopes => self.take_slopes(context, separation, feedback),
            Phase::Repair(trial) => match trial.basis(context, separation, None, feedback) {
                Some(basis) => {
                    (self.basis, self.is_called) = (basis, false);
                    Descended::Working
                }
                None => Descended::Ended,
            },
            Phase::Unwind(trial) => match trial.basis(context, separation, from, feedback) {
                Some(basis) if basis.value <= (1.0 + UNWINDING.1) * self.basis.value => {
                    let unwound = std::mem::take(&mut self.unwound);
                    *self = Self {
                        unwound,
                        ..Self::new(context, separation, basis)
                    };
                    Descended::Working
                }
                _ => self.propose(context, separation),
            },
            Phase::Step(trial) => match trial.basis(context, separation, from, feedback) {
                Some(reached) if reached.value < self.basis.value => {
                    let promise = self.model.as_ref().map_or(0.0, |m| m.gain(&self.step));
                    let extends = self.basis.value - reached.value > EXTENSION.0 * promise;
                    self.extend(
                        context,
                        separation,
                        reached,
                        if extends { 0 } else { EXTENSION.2 },
                    )
                }
                _ => self.fail(context, separation),
            },
            Phase::Extend(trial, best, count) => {
                match trial.basis(context, separation, from, feedback) {
                    Some(reached) if reached.value < best.value => {
                        self.extend(context, separation, reached, count)
                    }
                    _ => self.accept(context, separation, best),
                }
            }
        }
    }

    fn take_slopes(
        &mut self,
        context: Context,
        separation: &mut Separation,
        feedback: Feedback,
    ) -> Descended {
        let (predicted, first) = (
            self.basis.residuals.clone(),
            usize::from(self.needs_center(separation)),
        );
        self.is_called = true;
        let Some(center) = (if first == 0 {
            Some(&predicted[..])
        } else {
            answer(feedback, 0)
        }) else {
            return Descended::Ended;
        };
        let allowed = MISMATCH.0 * length(center) + MISMATCH.1 * separation.reference;
        if distance(center, &predicted) > allowed {
            if self.failures < MAX_FAILURES && separation.forget_links() {
                self.failures += 1;
                self.phase =
                    Phase::Repair(Trial::new(context, separation, &self.basis.point, None));
                return Descended::Working;
            }
            self.basis.value = loss(context).total(center);
        }
        let mut slopes = Vec::new();
        for (place, row) in (first..).take(self.axes.len()).enumerate() {
            let axis = self.axes[place];
            let step = feedback.points[row][axis] - self.basis.point[axis];
            let mut change = answer(feedback, row).unwrap_or(center).to_vec();
            add_scaled(&mut change, -1.0, center);
            self.reaches[place] = (step.abs() * separation.reference / length(&change))
                .min(LONGEST_REACH * size(context, &self.basis, axis));
            scale(
                &mut change,
                if step == 0.0 {
                    0.0
                } else {
                    self.unit(context, place) / step
                },
            );
            slopes.push(change);
        }
        let columns = self.basis.columns[1..].iter().map(|c| &c.direction[..]);
        let matrix: Vec<&[f64]> = (columns.chain(slopes.iter().map(Vec::as_slice)))
            .chain([center])
            .collect();
        self.model = BoundedSquares::new(&matrix, weights(loss(context), center).as_deref());
        self.judge_shapes(context, separation);
        self.propose(context, separation)
    }

    fn propose(&mut self, context: Context, separation: &Separation) -> Descended {
        let mut point = self.basis.point.clone();
        let is_wound = |&(&axis, &reach): &(&usize, &f64)| {
            point[axis].abs() > UNWINDING.0 * reach.max(1.0)
                && is_within_bounds(context, axis, point[axis] % TAU)
                && !self.unwound.contains(&axis)
        };
        if let Some((&axis, _)) = self.axes.iter().zip(&self.reaches).find(is_wound) {
            self.unwound.push(axis);
            point[axis] %= TAU;
            self.phase = Phase::Unwind(Trial::new(context, separation, &point, Some(&self.basis)));
            return Descended::Working;
        }
        if self.axes.is_empty() || self.promise(context, separation) <= TOLERANCE * self.basis.value
        {
            return Descended::Ended;
        }
        self.step = self.solve(context, separation, self.damping);
        self.phase = Phase::Step(self.trial(context, separation));
        Descended::Working
    }

    fn judge_shapes(&mut self, context: Context, separation: &Separation) {
        (self.determined, self.dead) = (Vec::new(), Vec::new());
        let Some(model) = &self.model else { return };
        let (first, value) = (separation.linear.len(), self.basis.value);
        let deviation = (value / self.basis.residuals.len() as f64).sqrt();
        for (place, &axis) in self.axes.iter().enumerate() {
            let units = size(context, &self.basis, axis) / self.unit(context, place);
            if model.length_beside(first + place, first) * units < DEAD * value.sqrt() {
                self.dead.push(axis);
            } else if model.error(first + place) * deviation < units {
                self.determined.push(axis);
            }
        }
    }

    fn solve(&self, context: Context, separation: &Separation, damping: f64) -> Vec<f64> {
        let Basis {
            point,
            columns,
            value,
            ..
        } = &self.basis;
        let mut limits = amplitude_limits(context, separation, columns, |axis| point[axis]);
        let mut ridge = vec![0.0; limits.len()];
        for (place, &axis) in self.axes.iter().enumerate() {
            let variable = variable(context, axis);
            let room = |bound: f64| TO_BOUND * (bound - point[axis]) / self.unit(context, place);
            limits.push((room(variable.lower), room(variable.upper)));
            ridge.push((damping * value).sqrt());
        }
        (self.model.as_ref()).map_or_else(Vec::new, |model| model.solve(&ridge, &limits))
    }

    fn promise(&self, context: Context, separation: &Separation) -> f64 {
        let step = self.solve(context, separation, separation.rounding());
        self.model.as_ref().map_or(0.0, |model| model.gain(&step))
    }

    fn trial(&self, context: Context, separation: &Separation) -> Trial {
        let mut point = self.basis.point.clone();
        for (place, &axis) in self.axes.iter().enumerate() {
            point[axis] += self.step[separation.linear.len() + place] * self.unit(context, place);
        }
        Trial::new(context, separation, &point, Some(&self.basis))
    }

    fn fail(&mut self, context: Context, separation: &Separation) -> Descended {
        self.failures += 1;
        let Some(model) = self.model.as_ref().filter(|_| self.failures < MAX_FAILURES) else {
            return Descended::Ended;
        };
        let unknowns = separation.linear.len()..self.step.len();
        let least_curvature = unknowns
            .map(|k| model.error(k))
            .fold(0.0, f64::max)
            .powi(-2);
        let useless = USELESS_DAMPING * least_curvature / self.basis.value;
        self.damping = DAMPING_FACTORS.1 * self.damping.max(useless.min(f64::MAX.sqrt()));
        self.step = self.solve(context, separation, self.damping);
        self.phase = Phase::Step(self.trial(context, separation));
        Descended::Working
    }

    fn extend(
        &mut self,
        context: Context,
        separation: &Separation,
        best: Basis,
        count: usize,
    ) -> Descended {
        if count >= EXTENSION.2 {
            return self.accept(context, separation, best);
        }
        scale(&mut self.step, EXTENSION.1);
        self.phase = Phase::Extend(self.trial(context, separation), best, count + 1);
        Descended::Working
    }

    fn accept(&mut self, context: Context, separation: &Separation, reached: Basis) -> Descended {
        let promise = self.promise(context, separation);
        let old = std::mem::replace(&mut self.basis, reached);
        (self.damping, self.failures) = (self.damping / DAMPING_FACTORS.0, 0);
        (self.iterations, self.is_called) = (self.iterations + 1, separation.linear.is_empty());
        let gain = old.value - self.basis.value;
        // Residuals as small as the rounding of the data leave nothing to gain.
        let floor = (separation.rounding() * separation.reference).powi(2);
        if gain <= TOLERANCE * self.basis.value + floor {
            return Descended::Ended;
        }
        Descended::Stepped {
            gain,
            promise,
            degenerates: self.basis.merit > old.merit,
        }
    }
}

/// A value of exactly 0 says nothing of its size.
pub fn size(context: Context, basis: &Basis, axis: usize) -> f64 {
    let variable = variable(context, axis);
    match basis.point[axis].abs() {
        size if size.is_normal() => size,
        _ => LONGEST_PROBE * (variable.upper - variable.lower).min(1.0),
    }
}
