//! The local search with constraints: sequential quadratic programming (Powell, 1978), with a
//! limited-memory Hessian.
//!
//! Ranking alone creeps along an active constraint and hardly finds an equality. This follows
//! the constraints' slopes, and takes the weights of its merit function from their multipliers.
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

mod interior;

use serde::{Deserialize, Serialize};

use super::differences::Differences;
use super::linearisation::{Linearisation, Relaxed};
use super::{COARSE_STEP, Ending, Forecast, Progress, Search, max_iterations};
use crate::context::Context;
use crate::eval::{Feedback, Member, Score};
use crate::numerics::lbfgs::{Lbfgs, Scaling};
use crate::numerics::vector::{add_scaled, dot, max_abs, scale};
use crate::numerics::{Points, Rng};

/// Steps aim this far inside each constraint, so that they end feasible and not nearly so.
const MARGIN: f64 = 1e-11;
/// Where there are no values outside, they aim this many probes inside, so that probes have values.
const MARGIN_IN_PROBES: f64 = 1.5;
/// With H this multiple of I, the first step is a fifth of the box at most.
const INITIAL_GAMMA: f64 = 0.2;
/// After that, a step is at most the first multiple of the last, unless it is below the second length.
const STEP_GROWTH: f64 = 3.0;
const FREE_STEP: f64 = 0.3;
/// A step that leaves this share of the least violation so far is taken whatever it costs. Near an
/// optimum of the objective alone, multipliers give no price for the way to the constraints.
const NEARLY_FEASIBLE: f64 = 0.01;
/// Powell's damping keeps sᵀy above this share of sᵀBs (18.15).
const DAMPING: f64 = 0.2;
/// The merit function is exact if each penalty exceeds its multiplier (18.32), here by this factor.
const PENALTY_EXCESS: f64 = 1.5;
/// The share of the predicted decrease that a step must bring (18.28).
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Backtracking shortens a step by a factor in this range.
const MIN_BACKTRACK: f64 = 0.1;
const MAX_BACKTRACK: f64 = 0.5;
/// A step this short into the feasible side may cost more than rounding lets it gain, and is taken.
const LANDING_STEP: f64 = 1e-7;
/// A good step shorter than this misses a curved constraint by too little to correct.
const MIN_CORRECTED_STEP: f64 = 1e-6;
/// The search ends after a step this short is taken, refused, or even proposed.
const MIN_TAKEN_STEP: f64 = 1e-8;
const MIN_REFUSED_STEP: f64 = 1e-9;
const MIN_PROPOSED_STEP: f64 = 0.1 * MARGIN;
/// At a smooth optimum, the Lagrangian's gradient is below this share of the first gradient.
const KKT_TOLERANCE: f64 = 1e-3;
/// The error of a converged value, as a share of what the last coarse step gained.
const PRECISION: f64 = 1e-5;
/// The step predicts the optimum only after this many iterations, and the total gain may exceed
/// that of the last step and the next by this factor.
const ITERATIONS_TO_FORECAST: usize = 3;
const GAIN_FACTOR: f64 = 100.0;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// The start's constraint values are not known.
    #[default]
    Start,
    Probe,
    Line,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sqp {
    phase: Phase,
    point: Vec<f64>,
    value: f64,
    constraints: Vec<f64>,
    differences: Differences,
    /// The objective's first slope. Its values are divided by it.
    scale: f64,
    gradient: Vec<f64>,
    linearisation: Linearisation,
    /// The estimate H of the inverse of the Lagrangian's Hessian B.
    lbfgs: Lbfgs,
    multipliers: Vec<f64>,
    penalties: Vec<f64>,
    /// How far inside the constraints the step aims.
    margin: f64,
    step: Vec<f64>,
    /// B times the step, which the optimality conditions give without B.
    b_step: Vec<f64>,
    /// The change of merit that the step should bring.
    predicted_change: f64,
    #[serde(skip)]
    predicted_optimum: Vec<f64>,
    /// The slope of the Lagrangian, as a share of the first slope.
    kkt_residual: f64,
    /// What the last step gained, and the last of some length.
    last_gain: f64,
    coarse_gain: f64,
    iterations: usize,
    /// The objective has been seen to have no value where a constraint fails.
    stays_inside: bool,
    corrections: usize,
    /// The step and B times it, before any corrections.
    uncorrected: (Vec<f64>, Vec<f64>),
    /// The change of merit that it brought.
    uncorrected_change: f64,
    has_backtracked: bool,
    least_violation: Option<f64>,
}

impl Sqp {
    /// The most slopes, of all constraints along all axes, that it will hold.
    pub const MAX_SLOPES: usize = 20_000_000;

    pub fn new(context: Context, start: &Member) -> Self {
        let mut sqp = Self {
            point: start.point.clone(),
            differences: Differences::new(context),
            ..Self::default()
        };
        let x = context.space.decode(&start.point);
        if let Some((table, row)) = context.archive.calls.find(&x) {
            sqp.set_values(table.scores[row].value, table.constraints_of(row));
        } else {
            super::nudge(context, &mut sqp.point);
        }
        sqp
    }

    fn set_values(&mut self, value: f64, constraints: &[f64]) {
        (self.value, self.phase) = (value, Phase::Probe);
        constraints.clone_into(&mut self.constraints);
        self.stays_inside |= !value.is_finite();
    }

    fn move_to(&mut self, feedback: Feedback) {
        self.point.copy_from_slice(&feedback.points[0]);
        self.set_values(feedback.scores[0].value, feedback.constraints_of(0));
        self.differences.central = self.differences.is_widened();
    }

    fn score(&self) -> Score {
        Score::new(self.value, &self.constraints)
    }

    fn inner_margin(&self) -> f64 {
        if self.stays_inside {
            MARGIN_IN_PROBES * self.differences.step
        } else {
            MARGIN
        }
    }

    fn take_slopes(&mut self, context: Context) -> Progress<'_> {
        let (count, slopes) = (self.constraints.len(), &self.differences.slopes);
        let mut gradient: Vec<f64> = slopes.iter().copied().step_by(count + 1).collect();
        let slope = |row: usize, i: usize| slopes[row * (count + 1) + 1 + i];
        let linearisation = Linearisation::new(context, &self.point, count, slope).with_room();
        // Rounded values have no slope at the scale of a short probe.
        let is_flat = |i: usize| self.constraints[i] > 0.0 && linearisation.steepness(i) == 0.0;
        let is_level = self.value.is_finite() && max_abs(&gradient) == 0.0 && self.scale == 0.0;
        let may_be_rounded =
            (0..count).any(is_flat) || (is_level && !self.differences.is_widened());
        if may_be_rounded && self.differences.widen() {
            self.step.clear();
            return Progress::Working;
        }
        self.iterations += 1;
        if self.iterations > max_iterations(gradient.len()) {
            return Progress::Ended(Ending::KINK);
        }
        if !self.value.is_finite() {
            self.linearisation = linearisation;
            return self.start_restoration(context);
        }
        if self.scale == 0.0 {
            self.scale = Some(max_abs(&gradient)).filter(|&s| s > 0.0).unwrap_or(1.0);
            (self.lbfgs, self.penalties) = (Lbfgs::with_gamma(INITIAL_GAMMA), vec![0.0; count]);
            self.step.clear();
        }
        scale(&mut gradient, self.scale.recip());
        if max_abs(&self.step) >= self.differences.step {
            let mut y = gradient.clone();
            linearisation.add_weighted(&mut y, &self.multipliers);
            self.linearisation
                .add_weighted(&mut self.gradient, &self.multipliers);
            add_scaled(&mut y, -1.0, &self.gradient);
            self.update_hessian(y);
        }
        (self.gradient, self.linearisation) = (gradient, linearisation);
        self.start_line_search(context)
    }

    /// The BFGS update for the last step, damped so that B stays positive definite (18.15).
    fn update_hessian(&mut self, mut y: Vec<f64>) {
        let (sbs, sy) = (dot(&self.step, &self.b_step), dot(&self.step, &y));
        if sy < DAMPING * sbs {
            let theta = (1.0 - DAMPING) * sbs / (sbs - sy);
            scale(&mut y, theta);
            add_scaled(&mut y, 1.0 - theta, &self.b_step);
        }
        self.lbfgs.update(&self.step, &y, Scaling::Long);
    }

    /// By how much a constraint misses the margin.
    fn excess(&self, constraint: usize, value: f64) -> f64 {
        (value + self.margin * self.linearisation.steepness(constraint)).max(0.0)
    }

    fn start_line_search(&mut self, context: Context) -> Progress<'_> {
        let (at, margin) = (
            (&self.point[..], &self.constraints[..]),
            self.inner_margin(),
        );
        let apply_h = |v: &mut [f64]| self.lbfgs.apply(v);
        let Some(Relaxed {
            mut solution,
            share,
            margin,
        }) = (self.linearisation).solve_relaxed(context, at, margin, &self.gradient, apply_h)
        else {
            return self.widen_or_finish();
        };
        let last_length = max_abs(&self.step);
        self.b_step.clone_from(&self.gradient);
        self.linearisation
            .add_weighted(&mut self.b_step, &solution.multipliers);
        scale(&mut self.b_step, -1.0);
        solution.multipliers.truncate(self.constraints.len());
        (self.step, self.multipliers, self.margin) = (solution.step, solution.multipliers, margin);
        self.kkt_residual = max_abs(&self.b_step);
        self.predicted_change = dot(&self.gradient, &self.step);
        for i in 0..self.constraints.len() {
            let wanted = PENALTY_EXCESS * self.multipliers[i];
            self.penalties[i] = wanted.max(f64::midpoint(self.penalties[i], wanted));
            self.predicted_change -=
                share * self.penalties[i] * self.excess(i, self.constraints[i]);
        }
        if !self.predicted_change.is_finite() || max_abs(&self.step) < MIN_PROPOSED_STEP {
            return self.finish();
        }
        (self.phase, self.corrections, self.has_backtracked) = (Phase::Line, 0, false);
        let longest = (STEP_GROWTH * last_length).max(FREE_STEP);
        if last_length > 0.0 && max_abs(&self.step) > longest {
            self.shorten(longest / max_abs(&self.step));
        }
        if self.iterations < ITERATIONS_TO_FORECAST || share < 1.0 {
            return Progress::Working;
        }
        self.predicted_optimum.clone_from(&self.point);
        advance(context, &mut self.predicted_optimum, &self.step);
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: Some((&self.predicted_optimum, dot(&self.step, &self.step).sqrt())),
            score: self.score(),
            gain_bound: if self.score().is_feasible() {
                GAIN_FACTOR * (self.predicted_change.abs() * self.scale + self.last_gain)
            } else {
                f64::INFINITY
            },
        })
    }

    /// Takes the step if it lowers the ℓ₁ merit function (18.27) enough, or else shortens it.
    fn try_step(&mut self, context: Context, feedback: Feedback) -> Progress<'static> {
        let (score, constraints) = (feedback.scores[0], feedback.constraints_of(0));
        if !score.value.is_finite() {
            self.stays_inside |= constraints.iter().any(|&g| g > 0.0);
            if self.correct_step(context, feedback) {
                return Progress::Working;
            }
        }
        let mut change = (score.value - self.value) / self.scale;
        for (i, penalty) in self.penalties.iter().enumerate().filter(|(_, p)| **p > 0.0) {
            change +=
                penalty * (self.excess(i, constraints[i]) - self.excess(i, self.constraints[i]));
        }
        let length = max_abs(&self.step);
        let lands = length < LANDING_STEP && score.is_feasible() && !self.score().is_feasible();
        let has_values = score.value.is_finite() && constraints.iter().all(|g| *g < f64::INFINITY);
        let least = (self.score().violation).min(self.least_violation.unwrap_or(f64::INFINITY));
        self.least_violation = Some(least);
        let is_good = lands
            || score.violation < NEARLY_FEASIBLE * least
            || change < SUFFICIENT_DECREASE * self.predicted_change.min(0.0);
        if self.corrections == 0 {
            self.uncorrected_change = change;
        }
        // A correction costs one call and an iteration n + 1, but each takes a round of all workers.
        let may_correct = context.batch_size == 1 && !self.has_backtracked && !self.stays_inside;
        if has_values
            && may_correct
            && (!is_good || (change < 0.0 && length > MIN_CORRECTED_STEP))
            && self.correct_step(context, feedback)
        {
            return Progress::Working;
        }
        if has_values && is_good {
            self.last_gain = change.abs() * self.scale;
            if length > COARSE_STEP || self.coarse_gain == 0.0 {
                self.coarse_gain = self.last_gain;
            }
            self.move_to(feedback);
            return if length < MIN_TAKEN_STEP && score.is_feasible() {
                self.finish()
            } else {
                Progress::Working
            };
        }
        let change = if has_values {
            self.uncorrected_change
        } else {
            change
        };
        let vertex = 0.5 * self.predicted_change / (self.predicted_change - change);
        self.backtrack(if vertex > MIN_BACKTRACK {
            vertex.min(MAX_BACKTRACK)
        } else {
            MIN_BACKTRACK
        })
    }

    fn backtrack(&mut self, factor: f64) -> Progress<'static> {
        if self.corrections > 0 {
            (self.step, self.b_step) = std::mem::take(&mut self.uncorrected);
            self.corrections = 0;
        }
        if max_abs(&self.step) < MIN_REFUSED_STEP {
            return self.widen_or_finish();
        }
        self.shorten(factor);
        self.has_backtracked = true;
        Progress::Working
    }

    fn shorten(&mut self, factor: f64) {
        scale(&mut self.step, factor);
        scale(&mut self.b_step, factor);
        self.predicted_change *= factor;
    }

    /// Probes that had to be widened once may still be too short for the rounding.
    fn widen_or_finish(&mut self) -> Progress<'static> {
        if !self.differences.is_widened() || !self.differences.widen() {
            return self.finish();
        }
        (self.phase, self.scale) = (Phase::Probe, 0.0);
        Progress::Working
    }

    fn finish(&self) -> Progress<'static> {
        let is_stationary = self.score().is_feasible() && self.kkt_residual < KKT_TOLERANCE;
        let converged = is_stationary && self.coarse_gain > 0.0 && !self.differences.is_widened();
        Progress::Ended(Ending::converged_or_kink(
            converged,
            PRECISION * self.coarse_gain,
        ))
    }

    fn take_probes(&mut self, context: Context, feedback: Feedback) -> Progress<'_> {
        let lacks_values = feedback.scores.iter().any(|score| !score.value.is_finite());
        if lacks_values && self.value.is_finite() && !self.differences.central {
            self.stays_inside = true;
            self.differences.restart_on_both_sides();
            return Progress::Working;
        }
        let rises = |row: usize, rises: &mut [f64]| {
            rises[0] = feedback.scores[row].value - self.value;
            rises[1..].copy_from_slice(feedback.constraints_of(row));
            add_scaled(&mut rises[1..], -1.0, &self.constraints);
        };
        let at = (&self.point[..], 1 + self.constraints.len());
        if self.differences.tell(at, context, feedback.points, rises) {
            self.take_slopes(context)
        } else {
            Progress::Working
        }
    }
}

fn advance(context: Context, point: &mut [f64], step: &[f64]) {
    for (&axis, step) in context.space.continuous_axes().iter().zip(step) {
        point[axis] = context.space.confine(axis, point[axis] + step);
    }
}

impl Search for Sqp {
    fn cut_short(&mut self, _: Context) -> Ending {
        Ending::KINK
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        match self.phase {
            Phase::Start => _ = points.push(&self.point),
            Phase::Probe => self.differences.ask(&self.point, context, points),
            Phase::Line => advance(context, points.push(&self.point), &self.step),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        // The number of constraints shows in full only when a call gives them all.
        let count = feedback.constraints_of(0).len();
        if count != self.constraints.len() && self.scale != 0.0 {
            return Progress::Ended(Ending::KINK);
        }
        self.constraints.resize(count, f64::NAN);
        match self.phase {
            Phase::Start if feedback.scores[0].is_finite() => {
                self.move_to(feedback);
                Progress::Working
            }
            Phase::Start => Progress::Ended(Ending::KINK),
            Phase::Probe => self.take_probes(context, feedback),
            Phase::Line if self.value.is_finite() => self.try_step(context, feedback),
            Phase::Line => self.try_restoration(feedback),
        }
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
        assert!(solve(&mut harness, &[0.0, 1.0, 1.0, 0.0]).has_converged());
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
        assert!(solve(&mut harness, &[0.9, 0.1, 0.7]).has_converged());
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
        for (y, damped) in [([9.0, 1.0], [9.0, 1.0]), ([-1.0, -2.0], [1.0, 2.0])] {
            let mut sqp = Sqp::new(harness.context(), &start);
            (sqp.step, sqp.b_step) = (vec![1.0, 2.0], vec![5.0, 10.0]);
            sqp.update_hessian(y.into());
            let mut s = damped;
            sqp.lbfgs.apply(&mut s);
            assert!((s[0] - 1.0).hypot(s[1] - 2.0) < 1e-14);
        }
    }

    #[test]
    fn it_enters_and_follows_a_ball_outside_which_there_is_no_value() {
        let mut harness = Harness::new(3, |x| {
            let excess = x.iter().map(|x| (x - 0.6).powi(2)).sum::<f64>() - 0.01;
            vec![
                if excess > 0.0 {
                    f64::NAN
                } else {
                    x[0] + 2.0 * x[1] + 2.0 * x[2]
                },
                excess,
            ]
        });
        assert!(solve(&mut harness, &[0.9, 0.1, 1.0]).has_converged());
        assert!(
            (harness.best.score.value - 2.7).abs() < 1e-6 && harness.calls < 150,
            "{}",
            harness.calls
        );
    }
}
