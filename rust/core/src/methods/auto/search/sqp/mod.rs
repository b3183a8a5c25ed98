//! The descent for problems with constraints: sequential quadratic programming (Powell, 1978).
//!
//! Ranking alone creeps along an active constraint and hardly finds an equality. This follows
//! the constraints' slopes, and takes the weights of its merit function from their multipliers.

mod qp;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::probe::Probe;
use super::{Ending, Search, Status};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::vector::clip;

/// Steps aim this far inside each constraint, so that they end feasible and not nearly so.
const MARGIN: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// The start's constraint values are not kept, so it is evaluated again.
    Start,
    Probe,
    Line,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sqp {
    phase: Phase,
    point: Vec<f64>,
    /// The objective, then each constraint, at the point.
    values: Vec<f64>,
    probe: Probe,
    /// The objective's first slope. Its values are divided by it.
    scale: f64,
    /// A column for each of `values`, a row for each continuous axis.
    slopes: DMatrix<f64>,
    /// The BFGS estimate of the Lagrangian's Hessian.
    b: DMatrix<f64>,
    /// For each of `values`, its weight in the Lagrangian and in the merit function.
    multipliers: DVector<f64>,
    weights: Vec<f64>,
    step: DVector<f64>,
    /// The change of merit that the step should bring.
    forecast: f64,
    /// The slope of the Lagrangian, as a share of the first slope.
    imbalance: f64,
    /// What the last step of some length gained.
    coarse_gain: f64,
    iterations: usize,
}

impl Sqp {
    /// The step's cost is cubic in the number of continuous variables.
    pub const MAX_AXES: usize = 100;

    pub fn new(start: &Member) -> Self {
        Self {
            phase: Phase::Start,
            point: start.point.clone(),
            values: Vec::new(),
            probe: Probe::new(),
            scale: 0.0,
            slopes: DMatrix::zeros(0, 0),
            b: DMatrix::zeros(0, 0),
            multipliers: DVector::zeros(0),
            weights: Vec::new(),
            step: DVector::zeros(0),
            forecast: 0.0,
            imbalance: 0.0,
            coarse_gain: 0.0,
            iterations: 0,
        }
    }

    fn move_to(&mut self, feedback: Feedback) {
        self.point.copy_from_slice(&feedback.points[0]);
        self.values.clear();
        self.values.push(feedback.scores[0].value);
        self.values.extend_from_slice(feedback.constraints_of(0));
        self.phase = Phase::Probe;
    }

    fn take_slopes(&mut self, problem: &Problem) -> Status<'static> {
        let (axes, count) = (problem.continuous_axes().count(), self.values.len());
        let mut slopes = DMatrix::from_row_slice(axes, count, &self.probe.slopes);
        if self.iterations == 0 {
            let steepest = slopes.column(0).amax();
            if steepest == 0.0 && self.probe.step < 1e-6 && self.probe.widen() {
                return Status::Working;
            }
            self.scale = if steepest > 0.0 { steepest } else { 1.0 };
            self.b = DMatrix::from_diagonal_element(axes, axes, 5.0);
            self.weights = vec![0.0; count];
        }
        slopes.column_mut(0).unscale_mut(self.scale);
        if self.iterations > 0 {
            self.learn((&slopes - &self.slopes) * &self.multipliers);
        }
        self.slopes = slopes;
        self.iterations += 1;
        if self.iterations > 100 + 10 * axes || !self.aim(problem) {
            return Status::Done(Ending::Stalled);
        }
        if self.step.amax() < 0.1 * MARGIN {
            return self.finish();
        }
        self.phase = Phase::Line;
        Status::Working
    }

    /// The BFGS update for the last step, damped so that B stays positive definite.
    fn learn(&mut self, mut y: DVector<f64>) {
        let bs = &self.b * &self.step;
        let (sbs, sy) = (self.step.dot(&bs), self.step.dot(&y));
        if self.step.amax() < self.probe.step {
            return;
        }
        if sy < 0.2 * sbs {
            let theta = 0.8 * sbs / (sbs - sy);
            y.axpy(1.0 - theta, &bs, theta);
        }
        self.b.ger(1.0 / self.step.dot(&y), &y, &y, 1.0);
        self.b.ger(-1.0 / sbs, &bs, &bs, 1.0);
    }

    /// Finds the step. If no step mends the violations in full, it settles for a share of them.
    fn aim(&mut self, problem: &Problem) -> bool {
        let (axes, count) = (self.slopes.nrows(), self.values.len() - 1);
        let g = self.slopes.column(0).into();
        let mut normals = DMatrix::zeros(axes, count + 2 * axes);
        normals
            .columns_mut(0, count)
            .copy_from(&self.slopes.columns(1, count));
        let mut limits = vec![0.0; count];
        for (row, axis) in problem.continuous_axes().enumerate() {
            normals[(row, limits.len())] = 1.0;
            normals[(row, limits.len() + 1)] = -1.0;
            limits.extend([1.0 - self.point[axis], self.point[axis]]);
        }
        for (share, margin) in [(1.0, MARGIN), (1.0, 0.0), (0.3, 0.0), (0.03, 0.0)] {
            for (i, &value) in self.values[1..].iter().enumerate() {
                let wanted = if value > 0.0 { share * value } else { value };
                limits[i] = -wanted - margin * normals.column(i).norm();
            }
            let Some(solution) = qp::solve(&self.b, &g, &normals, &limits) else {
                continue;
            };
            let multipliers = [&[1.0], &solution.multipliers[..count]].concat();
            self.step = solution.step;
            self.forecast = g.dot(&self.step);
            self.imbalance = (&self.b * &self.step).amax();
            for (i, multiplier) in multipliers.iter().enumerate().skip(1) {
                let wanted = 1.5 * multiplier;
                self.weights[i] = wanted.max(f64::midpoint(self.weights[i], wanted));
                self.forecast -= share * self.weights[i] * self.values[i].max(0.0);
            }
            self.multipliers = DVector::from_vec(multipliers);
            return self.forecast.is_finite();
        }
        false
    }

    fn try_step(&mut self, feedback: Feedback) -> Status<'static> {
        let score = feedback.scores[0];
        let mut change = (score.value - self.values[0]) / self.scale;
        let constraints = feedback.constraints_of(0).iter().zip(&self.values[1..]);
        for ((new, old), weight) in constraints.zip(&self.weights[1..]) {
            change += weight * (new.max(0.0) - old.max(0.0));
        }
        let length = self.step.amax();
        // The last tiny step into the feasible side may cost more than rounding lets it gain.
        let lands =
            length < 1e-7 && score.is_feasible() && self.values[1..].iter().any(|&g| g > 0.0);
        if score.is_finite() && (lands || change < 1e-4 * self.forecast.min(0.0)) {
            if length > 1e-4 || self.coarse_gain == 0.0 {
                self.coarse_gain = change.abs() * self.scale;
            }
            self.move_to(feedback);
            return if length < 1e-8 && score.is_feasible() {
                self.finish()
            } else {
                Status::Working
            };
        }
        if length < 1e-9 {
            return self.finish();
        }
        let vertex = 0.5 * self.forecast / (self.forecast - change);
        let factor = if vertex > 0.1 { vertex.min(0.5) } else { 0.1 };
        self.step *= factor;
        self.forecast *= factor;
        Status::Working
    }

    /// At a smooth optimum, the constraints and bounds balance the objective's slope.
    fn finish(&self) -> Status<'static> {
        let feasible = self.values[1..].iter().all(|&g| g <= 0.0);
        let settled = feasible && self.imbalance < 1e-3 && self.coarse_gain > 0.0;
        Status::Done(Ending::settled_if(settled, 1e-5 * self.coarse_gain))
    }
}

impl Search for Sqp {
    fn ask(&mut self, problem: &Problem, _: &mut Rng, points: &mut Points) {
        if self.phase == Phase::Probe {
            return self.probe.ask(&self.point, problem, points);
        }
        let point = points.push(&self.point);
        for (axis, step) in problem.continuous_axes().zip(self.step.iter()) {
            point[axis] = clip(point[axis] + step);
        }
    }

    fn tell(&mut self, problem: &Problem, _: &mut Rng, feedback: Feedback) -> Status<'_> {
        match self.phase {
            Phase::Start if feedback.scores[0].is_finite() => self.move_to(feedback),
            Phase::Start => return Status::Done(Ending::Stalled),
            Phase::Line => return self.try_step(feedback),
            Phase::Probe => {
                let rise = |row: usize, i: usize| match i {
                    0 => feedback.scores[row].value - self.values[0],
                    _ => feedback.constraints_of(row)[i - 1] - self.values[i],
                };
                if self
                    .probe
                    .tell(&self.point, problem, feedback, self.values.len(), rise)
                {
                    return self.take_slopes(problem);
                }
            }
        }
        Status::Working
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let (axes, count) = (problem.continuous_axes().count(), self.values.len());
        let shaped = self.slopes.shape() == (axes, count)
            && self.b.shape() == (axes, axes)
            && [self.multipliers.len(), self.weights.len(), self.step.len()]
                == [count, count, axes];
        self.point.len() == problem.dim()
            && self.probe.is_sound(
                problem,
                if self.phase == Phase::Probe { asked } else { 0 },
                count,
            )
            && (self.phase == Phase::Start || count > 0)
            && (shaped || (self.iterations == 0 && self.phase != Phase::Line))
    }
}
