//! The Levenberg-Marquardt method within bounds (Nocedal and Wright, section 10.3).
//!
//! Each step minimises a linear model of the residuals, plus a penalty on its length: the damping.
//! A robust loss reweights the residuals. Linear parameters that the caller solves for stand in the
//! model without damping, which gives the step of Kaufman's (1975) projected Jacobian.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::Residuals;
use crate::numerics::Points;
use crate::numerics::bounded::BoundedSquares;
use crate::numerics::vector::{add_scaled, dot, length, max_abs, scale};
use crate::search::differences::Differences;

/// The damping is this share of the value at first, so it vanishes with the residuals (Yamashita
/// and Fukushima, 2001).
const INITIAL_DAMPING: f64 = 1e-2;
/// It is divided by one factor after a good step, and multiplied by the other after a failed one.
const EASING: f64 = 6.0;
const STIFFENING: f64 = 8.0;
const MAX_FAILURES: usize = 8;
/// A step that brings less than one multiple of its predicted gain, or more than the other, is tried
/// again at another length: at most this many times its own.
const OVERSHOT: f64 = 0.5;
const SHORT_OF_GAIN: f64 = 1.3;
const EXTRAPOLATION: f64 = 3.0;
/// After a step that brings this share of its predicted gain, the Jacobian is updated at no cost in
/// calls, so many times in a row, while it promises this share of the value.
const TRUSTED_STEP: f64 = 0.2;
const MAX_UPDATES: usize = 10;
const MIN_UPDATE_GAIN: f64 = 1e-6;
/// A step goes at most this share of the way to a bound, at which a model often degenerates, until
/// so many in a row have gone nearly that far.
const TO_BOUND: f64 = 0.9;
const HELD: f64 = 0.8;
const MAX_STEPS_HELD: usize = 3;
/// Over a step below this share of the units, smooth residuals gain within this factor of
/// what their slopes predict.
const SHORT_STEP: f64 = 0.1;
const POOR_STEP: f64 = 0.3;
/// A step below this share of the units is lost in rounding.
const MIN_STEP: f64 = 1e-13;
/// When steps fail, a predicted gain below this share of the value is put down to its errors.
const ERROR_GAIN: f64 = 1e-4;
/// Slopes below this share of the steepest, or of the residuals, are the error of the differences.
const NO_SLOPE: f64 = 1e-7;
/// A variable is idle if a change by its size would move the residuals by less than this share.
const IDLE: f64 = 1e-2;
/// A variable's unit is within this factor of its size, and its probe at most this share of it.
const UNIT_RANGE: f64 = 10.0;
const LONGEST_PROBE: f64 = 1e-2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Iterate {
    pub point: Vec<f64>,
    pub residuals: Residuals,
    pub value: f64,
    /// The columns of the linear parameters, each with the multiples of it that the bounds allow.
    pub linear: Vec<(Residuals, (f64, f64))>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Working,
    Converged,
    /// It is on a plateau, or no step does what the slopes promise.
    Stalled,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LevenbergMarquardt {
    pub current: Iterate,
    /// Its slopes are the Jacobian, for steps in the `units`.
    pub differences: Differences,
    units: Vec<f64>,
    /// For each variable, the change that would move the residuals by the `reference` length.
    pub spans: Vec<f64>,
    reference: Option<f64>,
    /// It has converged when an undamped step promises less than this share of the value.
    tolerance: f64,
    model: Option<BoundedSquares>,
    /// The one on trial, in the linear parameters and then the variables. None while it probes.
    step: Option<Vec<f64>>,
    /// The step that it corrects or lengthens, if any, and what that has reached.
    first_trial: Option<(Vec<f64>, Iterate)>,
    damping: f64,
    failures: usize,
    steps_held: usize,
    /// The Jacobians that have led to a step.
    pub iterations: usize,
    /// Since the last was measured: its updates, and what an undamped step promised, and where.
    updates: usize,
    pub promise: f64,
    pub predicted_optimum: Vec<f64>,
    /// What the steps of the last iteration gained.
    pub gain: f64,
}

impl LevenbergMarquardt {
    /// It moves along these `axes`. `reference` is the length of the data, if that is known.
    pub fn new(
        context: Context,
        start: Iterate,
        axes: &[usize],
        (reference, tolerance): (Option<f64>, f64),
    ) -> Self {
        let size = |&axis: &usize| context.space.size_at(axis, start.point[axis]);
        let sizes: Vec<f64> = axes.iter().map(size).collect();
        Self {
            differences: Differences::of_residuals(context, axes, &start.point),
            current: start,
            spans: sizes.clone(),
            units: sizes,
            reference,
            tolerance,
            model: None,
            step: None,
            first_trial: None,
            damping: INITIAL_DAMPING,
            failures: 0,
            steps_held: 0,
            iterations: 0,
            updates: 0,
            promise: 0.0,
            predicted_optimum: Vec::new(),
            gain: 0.0,
        }
    }

    /// The point to try next, unless the Jacobian is to be measured.
    pub fn trial(&self, context: Context) -> Option<Vec<f64>> {
        Some(self.moved(context, self.step.as_ref()?))
    }

    pub fn is_probing(&self) -> bool {
        self.step.is_none()
    }

    /// Takes the probes' `points`, and the residuals of each that has any.
    pub fn take_probes<'a>(
        &mut self,
        context: Context,
        points: &Points,
        residuals: impl Fn(usize) -> Option<&'a [f64]>,
    ) -> Status {
        let center = (&self.current.point[..], &self.current.residuals[..]);
        (self.differences).tell_vector(center, context, points, residuals);
        let Differences { axes, slopes, .. } = &mut self.differences;
        let columns = slopes.chunks_mut(center.1.len());
        for (place, (&(axis, probed), column)) in axes.iter().zip(columns).enumerate() {
            let size = context.space.size_at(axis, center.0[axis]);
            let span = self
                .reference
                .map_or(size, |whole| probed * whole / length(column));
            // Steps by the size overshoot a narrow peak far from 0, and by the span they run off.
            let unit = size * (span / size).sqrt().clamp(1.0 / UNIT_RANGE, UNIT_RANGE);
            (self.spans[place], self.units[place]) = (span, unit);
            scale(column, unit / probed);
        }
        (self.updates, self.failures) = (0, 0);
        self.model = self.linearised(context, &self.current.residuals);
        let steepest = self.steepest();
        let newton = self.solve(
            context,
            NO_SLOPE * steepest.min(self.reference.unwrap_or(steepest)),
            1.0,
        );
        (self.promise, self.predicted_optimum) =
            (self.predicted(&newton), self.moved(context, &newton));
        let is_flat =
            steepest < NO_SLOPE * self.current.value.sqrt() && self.free(context).count() > 0;
        if self.model.is_none() || is_flat {
            Status::Stalled
        } else if self.promise <= self.tolerance * self.current.value
            || self.extent(&newton) < MIN_STEP
        {
            Status::Converged
        } else {
            self.step = Some(self.damped_step(context));
            Status::Working
        }
    }

    /// Takes what the trial point gave, if it had a value.
    pub fn take_trial(&mut self, context: Context, tried: Option<Iterate>) -> Status {
        let (value, tried) = (self.current.value, self.step.take().zip(tried));
        let first = self.first_trial.take();
        if let Some((step, reached)) = tried.as_ref().filter(|_| first.is_none())
            && let Some(second) = self.second_step(context, step, reached)
        {
            (self.step, self.first_trial) = (Some(second), tried);
            return Status::Working;
        }
        let best = (first.into_iter().chain(tried)).min_by(|a, b| a.1.value.total_cmp(&b.1.value));
        match best.filter(|(_, best)| best.value < value) {
            Some((step, best)) => self.accept(context, &step, best),
            None if self.updates > 0 => {}
            None if self.promise <= ERROR_GAIN * value && self.failures > 0 => {
                return Status::Converged;
            }
            None => return self.shorten(context),
        }
        Status::Working
    }

    /// A better one, after a step that has gained far less or far more than predicted.
    fn second_step(
        &mut self,
        context: Context,
        step: &[f64],
        reached: &Iterate,
    ) -> Option<Vec<f64>> {
        let ratio = (self.current.value - reached.value) / self.predicted(step);
        let is_measured = self.updates == 0;
        if is_measured && ratio < 0.0 {
            // What the model missed corrects the step to second order, much as geodesic
            // acceleration does (Transtrum and Sethna, 2012).
            let mut residuals = self.missed(step, reached);
            add_scaled(&mut residuals, 1.0, &self.current.residuals);
            let corrected = self.linearised(context, &residuals);
            let model = std::mem::replace(&mut self.model, corrected);
            let step = self.damped_step(context);
            self.model = model;
            return Some(step);
        }
        // The minimum of a parabola along the step. Where residuals stay large, whole steps zigzag.
        let factor = 1.0 / (2.0 - ratio).max(1.0 / EXTRAPOLATION);
        (ratio > SHORT_OF_GAIN || (is_measured && ratio < OVERSHOT))
            .then(|| step.iter().map(|length| factor * length).collect())
    }

    /// Whether a short step on measured slopes has gained far from what they predicted, on values
    /// whose accuracy has not been tested.
    pub fn is_contradicted_by(&self, context: Context, value: f64) -> bool {
        let is_first = context.accuracy == Accuracy::Untested
            && self.updates == 0
            && self.first_trial.is_none();
        self.step.as_ref().is_some_and(|step| {
            let ratio = (self.current.value - value) / self.predicted(step);
            is_first
                && self.extent(step) < SHORT_STEP
                && !(POOR_STEP..1.0 / POOR_STEP).contains(&ratio)
        })
    }

    /// Measures the Jacobian again with wider probes. False if they cannot be wider.
    pub fn widen(&mut self) -> bool {
        self.damping = INITIAL_DAMPING;
        self.differences.widen() || !std::mem::replace(&mut self.differences.central, true)
    }

    /// The axes along which the residuals all but stay the same, once the linear parameters follow.
    pub fn idle_axes(&self, context: Context) -> Vec<usize> {
        let effects = self
            .of_variables(|model, column| model.length_beside(column, self.current.linear.len()));
        let is_idle = |((&(axis, _), unit), effect): ((&(usize, f64), &f64), f64)| {
            let size = context.space.size_at(axis, self.current.point[axis]);
            (effect * size / unit < IDLE * self.current.value.sqrt()).then_some(axis)
        };
        let each = self.differences.axes.iter().zip(&self.units).zip(effects);
        each.filter_map(is_idle).collect()
    }

    /// Whether some variables can change together without effect, so the optimum is no single point.
    pub fn is_degenerate(&self, context: Context) -> bool {
        let (steepest, errors) = (self.steepest(), self.of_variables(BoundedSquares::error));
        !(self.free(context)).all(|place| NO_SLOPE * steepest * errors[place] < 1.0)
    }

    /// The places of the variables that lie on no bound.
    fn free(&self, context: Context) -> impl Iterator<Item = usize> {
        (0..self.units.len()).filter(move |&place| {
            let axis = self.differences.axes[place].0;
            !<[f64; 2]>::from(context.space.limits(axis)).contains(&self.current.point[axis])
        })
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        let linear = self.current.linear.iter().map(|(column, _)| &column[..]);
        linear.chain(self.differences.slopes.chunks(self.current.residuals.len()))
    }

    /// A `measure` of each variable's column in the model.
    fn of_variables(&self, measure: impl Fn(&BoundedSquares, usize) -> f64) -> Vec<f64> {
        let of = |column| self.model.as_ref().map_or(0.0, |m| measure(m, column));
        (self.current.linear.len()..)
            .take(self.units.len())
            .map(of)
            .collect()
    }

    fn steepest(&self) -> f64 {
        max_abs(&self.of_variables(|model, column| model.length_beside(column, 0)))
    }

    /// The model that has these `residuals` at the current point. None if it overflows.
    fn linearised(&self, context: Context, residuals: &[f64]) -> Option<BoundedSquares> {
        let weights = super::loss(context).row_weights(&self.current.residuals);
        let columns: Vec<&[f64]> = self.columns().chain([residuals]).collect();
        BoundedSquares::new(&columns, weights.as_deref())
    }

    /// The step with this `ridge` on the variables, which goes at most a `share` of the way to a bound.
    fn solve(&self, context: Context, ridge: f64, share: f64) -> Vec<f64> {
        let mut limits: Vec<_> = self
            .current
            .linear
            .iter()
            .map(|(_, limits)| *limits)
            .collect();
        let mut ridges = vec![0.0; limits.len()];
        for (&(axis, _), unit) in self.differences.axes.iter().zip(&self.units) {
            let (least, largest) = context.space.limits(axis);
            let room = |bound: f64| share * (bound - self.current.point[axis]) / unit;
            limits.push((room(least), room(largest)));
            ridges.push(ridge);
        }
        (self.model.as_ref()).map_or(vec![0.0; limits.len()], |model| {
            model.solve(&ridges, &limits)
        })
    }

    fn damped_step(&self, context: Context) -> Vec<f64> {
        let share = if self.steps_held < MAX_STEPS_HELD {
            TO_BOUND
        } else {
            1.0
        };
        self.solve(context, (self.damping * self.current.value).sqrt(), share)
    }

    fn predicted(&self, step: &[f64]) -> f64 {
        self.model.as_ref().map_or(0.0, |model| model.gain(step))
    }

    /// The longest move of a variable in a step, in its unit.
    fn extent(&self, step: &[f64]) -> f64 {
        max_abs(&step[self.current.linear.len()..])
    }

    fn moved(&self, context: Context, step: &[f64]) -> Vec<f64> {
        let (mut point, step) = (
            self.current.point.clone(),
            &step[self.current.linear.len()..],
        );
        for ((&(axis, _), unit), &step) in self.differences.axes.iter().zip(&self.units).zip(step) {
            // In units, so that a step to a bound ends on it exactly.
            let (x, (least, largest)) = (point[axis], context.space.limits(axis));
            point[axis] = match x + step * unit {
                _ if step <= (least - x) / unit => least,
                _ if step >= (largest - x) / unit => largest,
                to => to.max(least).min(largest),
            };
        }
        point
    }

    /// The part of the change in the residuals over a step that the model missed.
    fn missed(&self, step: &[f64], reached: &Iterate) -> Vec<f64> {
        let mut missed = reached.residuals.to_vec();
        add_scaled(&mut missed, -1.0, &self.current.residuals);
        for (column, length) in self.columns().zip(step) {
            add_scaled(&mut missed, -length, column);
        }
        missed
    }

    /// Tries again with more damping, after a step has failed.
    fn shorten(&mut self, context: Context) -> Status {
        // A damping far below the least curvature has no effect, and would take many failures.
        let least_curvature = max_abs(&self.of_variables(BoundedSquares::error))
            .powi(-2)
            .min(f64::MAX.sqrt());
        self.damping = (STIFFENING * self.damping).max(least_curvature / self.current.value);
        self.failures += 1;
        let step = self.damped_step(context);
        if self.failures >= MAX_FAILURES || self.extent(&step) < MIN_STEP {
            return Status::Stalled;
        }
        self.step = Some(step);
        Status::Working
    }

    /// Sets up the next step too, if Broyden's update (11.28) of the Jacobian will do for it.
    fn accept(&mut self, context: Context, step: &[f64], reached: Iterate) {
        let gain = self.current.value - reached.value;
        if self.updates == 0 {
            (self.iterations, self.gain) = (self.iterations + 1, 0.0);
        }
        (self.damping, self.gain) = (self.damping / EASING, self.gain + gain);
        let is_held = self.differences.axes.iter().any(|&(axis, _)| {
            let (from, to) = (self.current.point[axis], reached.point[axis]);
            let (least, largest) = context.space.limits(axis);
            (to - from) / (if to < from { least } else { largest } - from) > HELD
        });
        self.steps_held = if is_held { self.steps_held + 1 } else { 0 };
        // A probe costs no more than a step does in one variable, or with linear parameters.
        let may_update = self.updates < MAX_UPDATES
            && self.current.linear.is_empty()
            && self.units.len() > 1
            && self.extent(step) <= 1.0
            && gain >= TRUSTED_STEP * self.predicted(step);
        let missed = may_update.then(|| self.missed(step, &reached));
        self.current = reached;
        for ((axis, scale), span) in self.differences.axes.iter_mut().zip(&self.spans) {
            // It balances the curvature within the span against the rounding of the value.
            let size = context.space.size_at(*axis, self.current.point[*axis]);
            let span = self.reference.map_or(size, |_| {
                span.min(LONGEST_PROBE * size / self.differences.step)
            });
            *scale = span.sqrt() * span.max(size).sqrt();
        }
        let Some(missed) = missed else {
            return;
        };
        for (column, length) in self.differences.slopes.chunks_mut(missed.len()).zip(step) {
            add_scaled(column, length / dot(step, step), &missed);
        }
        (self.model, self.updates) = (
            self.linearised(context, &self.current.residuals),
            self.updates + 1,
        );
        let step = self.damped_step(context);
        if self.predicted(&step) > MIN_UPDATE_GAIN * self.current.value
            && self.extent(&step) > MIN_STEP
        {
            self.step = Some(step);
        }
    }
}
