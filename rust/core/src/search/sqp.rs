//! The descent for problems with constraints: sequential quadratic programming (Powell, 1978).
//!
//! Ranking alone creeps along an active constraint and hardly finds an equality. This follows
//! the constraints' slopes, and takes the weights of its merit function from their multipliers.
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::differences::Differences;
use super::{COARSE_STEP, Ending, Progress, Search, max_iterations};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::qp;
use crate::numerics::vector::clip;
use crate::numerics::{Points, Rng};

/// Steps aim this far inside each constraint, so that they end feasible and not nearly so.
const MARGIN: f64 = 1e-11;
/// With B this multiple of I, the first step is a fifth of the box at most.
const INITIAL_CURVATURE: f64 = 5.0;
/// Powell's damping keeps sᵀy above this share of sᵀBs (18.15).
const DAMPING: f64 = 0.2;
/// Where the linearised constraints contradict each other, a step mends only a share of the
/// violations. These are the shares to try, each with its margin.
const RELAXATIONS: [(f64, f64); 4] = [(1.0, MARGIN), (1.0, 0.0), (0.3, 0.0), (0.03, 0.0)];
/// The merit function is exact if each penalty exceeds its multiplier (18.32), here by this factor.
const PENALTY_EXCESS: f64 = 1.5;
/// The share of the predicted decrease that a step must bring (18.28).
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Backtracking shortens a step by a factor in this range.
const BACKTRACK: (f64, f64) = (0.1, 0.5);
/// A step this short into the feasible side may cost more than rounding lets it gain, and is taken.
const LANDING_STEP: f64 = 1e-7;
/// The search ends after a step this short is taken, refused, or even proposed.
const MIN_TAKEN_STEP: f64 = 1e-8;
const MIN_REFUSED_STEP: f64 = 1e-9;
const MIN_PROPOSED_STEP: f64 = 0.1 * MARGIN;
/// At a smooth optimum, the Lagrangian's gradient is below this share of the first gradient.
const KKT_TOLERANCE: f64 = 1e-3;
/// The error of a converged value, as a share of what the last coarse step gained.
const PRECISION: f64 = 1e-5;
/// A start that the archive has lost is replaced by a point this near, since the run may refuse
/// to pay for the same point again.
const NUDGE: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// The start's constraint values are not known.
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
    differences: Differences,
    /// The objective's first slope. Its values are divided by it.
    scale: f64,
    /// A column for each of `values`, a row for each continuous axis.
    slopes: DMatrix<f64>,
    /// The BFGS estimate of the Lagrangian's Hessian.
    b: DMatrix<f64>,
    /// For each of `values`, its weight in the Lagrangian and in the merit function.
    multipliers: DVector<f64>,
    penalties: Vec<f64>,
    /// For each constraint, how far below 0 the step aims.
    margins: Vec<f64>,
    step: DVector<f64>,
    /// The change of merit that the step should bring.
    predicted_change: f64,
    /// The slope of the Lagrangian, as a share of the first slope.
    kkt_residual: f64,
    /// What the last step of some length gained.
    coarse_gain: f64,
    iterations: usize,
}

impl Sqp {
    /// The step's cost is cubic in the number of continuous variables.
    pub const MAX_AXES: usize = 100;

    pub fn new(context: Context, start: &Member) -> Self {
        let mut sqp = Self {
            phase: Phase::Start,
            point: start.point.clone(),
            values: Vec::new(),
            differences: Differences::new(),
            scale: 0.0,
            slopes: DMatrix::zeros(0, 0),
            b: DMatrix::zeros(0, 0),
            multipliers: DVector::zeros(0),
            penalties: Vec::new(),
            margins: Vec::new(),
            step: DVector::zeros(0),
            predicted_change: 0.0,
            kkt_residual: 0.0,
            coarse_gain: 0.0,
            iterations: 0,
        };
        let x = context.space.decode(&start.point);
        if let Some((table, row)) = context.archive.calls.find(&x) {
            sqp.set_values(start.score.value, table.constraints_of(row));
        } else {
            let x = &mut sqp.point[context.space.continuous_axes()[0]];
            *x += NUDGE.copysign(0.5 - *x);
        }
        sqp
    }

    fn set_values(&mut self, value: f64, constraints: &[f64]) {
        self.values.clear();
        self.values.push(value);
        self.values.extend_from_slice(constraints);
        self.phase = Phase::Probe;
    }

    fn move_to(&mut self, feedback: Feedback) {
        self.point.copy_from_slice(&feedback.points[0]);
        self.set_values(feedback.scores[0].value, feedback.constraints_of(0));
    }

    fn take_slopes(&mut self, context: Context) -> Progress<'static> {
        let (axes, count) = (context.space.continuous_axes().len(), self.values.len());
        let mut slopes = DMatrix::from_row_slice(axes, count, &self.differences.slopes);
        if self.iterations == 0 {
            let steepest = slopes.column(0).amax();
            if steepest == 0.0 && !self.differences.is_widened() && self.differences.widen() {
                return Progress::Working;
            }
            self.scale = if steepest > 0.0 { steepest } else { 1.0 };
            self.b = DMatrix::from_diagonal_element(axes, axes, INITIAL_CURVATURE);
            self.penalties = vec![0.0; count];
        }
        slopes.column_mut(0).unscale_mut(self.scale);
        if self.iterations > 0 {
            self.update_hessian((&slopes - &self.slopes) * &self.multipliers);
        }
        self.slopes = slopes;
        self.iterations += 1;
        if self.iterations > max_iterations(axes) || !self.solve_subproblem(context) {
            return Progress::Ended(Ending::Stalled);
        }
        if self.step.amax() < MIN_PROPOSED_STEP {
            return self.finish();
        }
        self.phase = Phase::Line;
        Progress::Working
    }

    /// The BFGS update for the last step, damped so that B stays positive definite (18.15, 18.16).
    fn update_hessian(&mut self, mut y: DVector<f64>) {
        let bs = &self.b * &self.step;
        let (sbs, sy) = (self.step.dot(&bs), self.step.dot(&y));
        if self.step.amax() < self.differences.step {
            return;
        }
        if sy < DAMPING * sbs {
            let theta = (1.0 - DAMPING) * sbs / (sbs - sy);
            y.axpy(1.0 - theta, &bs, theta);
        }
        self.b.ger(1.0 / self.step.dot(&y), &y, &y, 1.0);
        self.b.ger(-1.0 / sbs, &bs, &bs, 1.0);
    }

    /// Finds the step by the quadratic programme (18.11). False if there is none.
    fn solve_subproblem(&mut self, context: Context) -> bool {
        let (axes, count) = (self.slopes.nrows(), self.values.len() - 1);
        let g = self.slopes.column(0).into();
        let mut normals = DMatrix::zeros(axes, count + 2 * axes);
        normals
            .columns_mut(0, count)
            .copy_from(&self.slopes.columns(1, count));
        let mut limits = vec![0.0; count];
        for (row, axis) in context.space.continuous_axes().iter().copied().enumerate() {
            normals[(row, limits.len())] = 1.0;
            normals[(row, limits.len() + 1)] = -1.0;
            limits.extend([1.0 - self.point[axis], self.point[axis]]);
        }
        for (share, margin) in RELAXATIONS {
            self.margins = (0..count)
                .map(|i| margin * normals.column(i).norm())
                .collect();
            for (i, &value) in self.values[1..].iter().enumerate() {
                let wanted = if value > 0.0 { share * value } else { value };
                limits[i] = -wanted - self.margins[i];
            }
            let Some(solution) = qp::solve(&self.b, &g, &normals, &limits) else {
                continue;
            };
            let multipliers = [&[1.0], &solution.multipliers[..count]].concat();
            self.step = solution.step;
            self.predicted_change = g.dot(&self.step);
            self.kkt_residual = (&self.b * &self.step).amax();
            for (i, multiplier) in multipliers.iter().enumerate().skip(1) {
                let wanted = PENALTY_EXCESS * multiplier;
                self.penalties[i] = wanted.max(f64::midpoint(self.penalties[i], wanted));
                let excess = (self.values[i] + self.margins[i - 1]).max(0.0);
                self.predicted_change -= share * self.penalties[i] * excess;
            }
            self.multipliers = DVector::from_vec(multipliers);
            return self.predicted_change.is_finite();
        }
        false
    }

    /// Takes the step if it lowers the ℓ₁ merit function (18.27) enough, or else shortens it.
    fn try_step(&mut self, feedback: Feedback) -> Progress<'static> {
        let score = feedback.scores[0];
        let mut change = (score.value - self.values[0]) / self.scale;
        let constraints = feedback.constraints_of(0).iter().zip(&self.values[1..]);
        for (((new, old), penalty), margin) in
            constraints.zip(&self.penalties[1..]).zip(&self.margins)
        {
            change += penalty * ((new + margin).max(0.0) - (old + margin).max(0.0));
        }
        let length = self.step.amax();
        let lands = length < LANDING_STEP
            && score.is_feasible()
            && self.values[1..].iter().any(|&g| g > 0.0);
        if score.is_finite()
            && (lands || change < SUFFICIENT_DECREASE * self.predicted_change.min(0.0))
        {
            if length > COARSE_STEP || self.coarse_gain == 0.0 {
                self.coarse_gain = change.abs() * self.scale;
            }
            self.move_to(feedback);
            return if length < MIN_TAKEN_STEP && score.is_feasible() {
                self.finish()
            } else {
                Progress::Working
            };
        }
        if length < MIN_REFUSED_STEP {
            return self.finish();
        }
        let vertex = 0.5 * self.predicted_change / (self.predicted_change - change);
        let factor = if vertex > BACKTRACK.0 {
            vertex.min(BACKTRACK.1)
        } else {
            BACKTRACK.0
        };
        self.step *= factor;
        self.predicted_change *= factor;
        Progress::Working
    }

    fn finish(&self) -> Progress<'static> {
        let feasible = self.values[1..].iter().all(|&g| g <= 0.0);
        let converged = feasible && self.kkt_residual < KKT_TOLERANCE && self.coarse_gain > 0.0;
        Progress::Ended(Ending::converged_if(
            converged,
            PRECISION * self.coarse_gain,
        ))
    }
}

impl Search for Sqp {
    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        if self.phase == Phase::Probe {
            return self.differences.ask(&self.point, context, points);
        }
        let point = points.push(&self.point);
        for (axis, step) in context
            .space
            .continuous_axes()
            .iter()
            .copied()
            .zip(self.step.iter())
        {
            point[axis] = clip(point[axis] + step);
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        match self.phase {
            Phase::Start if feedback.scores[0].is_finite() => self.move_to(feedback),
            Phase::Start => return Progress::Ended(Ending::Stalled),
            Phase::Line => return self.try_step(feedback),
            Phase::Probe => {
                let rise = |row: usize, i: usize| match i {
                    0 => feedback.scores[row].value - self.values[0],
                    _ => feedback.constraints_of(row)[i - 1] - self.values[i],
                };
                if self
                    .differences
                    .tell(&self.point, context, feedback, self.values.len(), rise)
                {
                    return self.take_slopes(context);
                }
            }
        }
        Progress::Working
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::Harness;
    use super::*;

    fn solve(harness: &mut Harness, from: &[f64]) -> Ending {
        let start = harness.start(from);
        harness.finish(&mut Sqp::new(harness.context(), &start))
    }

    /// Problem 71 of Hock and Schittkowski, whose equality is active from above.
    #[test]
    fn a_textbook_problem_from_an_infeasible_start() {
        let mut harness = Harness::new(4, |unit| {
            let x: Vec<f64> = unit.iter().map(|u| 1.0 + 4.0 * u).collect();
            let value = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
            let squares: f64 = x.iter().map(|x| x * x).sum();
            vec![value, 25.0 - x.iter().product::<f64>(), squares - 40.0]
        });
        assert!(matches!(
            solve(&mut harness, &[0.0, 1.0, 1.0, 0.0]),
            Ending::Converged { .. }
        ));
        assert!(
            harness.best.score.is_feasible() && harness.calls < 70,
            "{}",
            harness.calls
        );
        assert!((harness.best.score.value - 17.014_017_3).abs() < 1e-7);
    }

    #[test]
    fn it_learns_the_curvature_of_a_constraint_under_a_linear_objective() {
        let mut harness = Harness::new(3, |x| {
            let terms = x.iter().zip([1.0, 30.0, 900.0]);
            vec![
                x.iter().sum(),
                terms.map(|(x, c)| c * (x - 0.5).powi(2)).sum::<f64>() - 0.04,
            ]
        });
        assert!(matches!(
            solve(&mut harness, &[0.9, 0.1, 0.7]),
            Ending::Converged { .. }
        ));
        let lowest = 1.5 - 0.2 * (1.0f64 + 1.0 / 30.0 + 1.0 / 900.0).sqrt();
        assert!(
            (harness.best.score.value - lowest).abs() < 1e-9 && harness.calls < 130,
            "{}",
            harness.calls
        );
    }

    #[test]
    fn the_damped_update_meets_the_secant_equation_or_keeps_a_fifth_of_the_curvature() {
        let mut harness = Harness::new(2, |x| vec![x[0], x[1]]);
        let start = harness.start(&[0.5, 0.5]);
        let mut sqp = Sqp::new(harness.context(), &start);
        (sqp.b, sqp.step) = (DMatrix::identity(2, 2), DVector::from_vec(vec![1.0, 2.0]));
        let y = DVector::from_vec(vec![3.0, 1.0]);
        sqp.update_hessian(y.clone());
        assert!((&sqp.b * &sqp.step - &y).norm() < 1e-14);
        sqp.update_hessian(-y);
        assert!((sqp.step.dot(&(&sqp.b * &sqp.step)) - 1.0).abs() < 1e-14);
    }
}
