//! The local search for least squares: the Levenberg-Marquardt method (Nocedal and Wright, section
//! 10.3) within the box. A robust loss reweights the residuals at each iteration.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::jacobian::{INEXACT_STEP, Probes, scales};
use super::linear::Linear;
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Member, Residuals};
use crate::numerics::vector::{clip, distance, lerp, scale};
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Forecast, Progress, Search, max_iterations};

/// The damping λ is this share of the value at first, so it vanishes with the residuals (Yamashita
/// and Fukushima, 2001). It is divided by the first factor after a good step, and multiplied by
/// the second after a failed one.
const INITIAL_DAMPING: f64 = 1e-2;
const EASING: f64 = 5.0;
const DAMPING_FACTOR: f64 = 10.0;
const MAX_FAILURES: usize = 10;
/// A step that brings less than this share of its predicted gain gets a second-order correction.
const POOR_STEP: f64 = 0.3;
/// One that brings this many times its predicted gain is tried again at this many times its length.
const SHORT_OF_GAIN: f64 = 1.4;
const EXTRAPOLATION: f64 = 3.0;
/// After a step that brings this share of its predicted gain, the Jacobian is updated at no cost in
/// calls, so many times in a row, while it promises this share of the value.
const TRUSTED_STEP: f64 = 0.2;
const MAX_UPDATES: usize = 10;
const MIN_UPDATE_GAIN: f64 = 1e-6;
/// A step goes at most this share of the way to a bound, until so many in a row have gone that far.
const TO_BOUND: f64 = 0.8;
const MAX_STEPS_HELD: usize = 3;
/// Over a step below this share of the sizes, smooth residuals follow their slopes.
const SHORT_STEP: f64 = 0.1;
/// It has converged when Gauss-Newton predicts a gain below this share of the value, or a step
/// below this share of the sizes.
const GAIN_TOLERANCE: f64 = 1e-10;
const STEP_TOLERANCE: f64 = 1e-13;
/// When steps fail, a predicted gain below this share of the value is put down to the values'
/// errors. After a larger one, the probes are widened by this factor.
const ERROR_GAIN: f64 = 1e-4;
const WIDENING: f64 = 300.0;
/// The error of a converged value, as a share of it.
const PRECISION: f64 = 1e-7;
/// Slopes below this share of the residuals are a plateau, and no optimum.
const PLATEAU: f64 = 1e-7;
/// Forecasts begin after this many steps. The total gain may be this many times the last one.
const ITERATIONS_TO_FORECAST: usize = 2;
const GAIN_FACTOR: f64 = 5.0;
/// Curved valleys are the rule in fits, so it has this many times the usual iterations.
const ITERATION_FACTOR: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Start,
    Probe,
    Step,
    /// Holds the step that is being corrected.
    Correction(Member, Residuals),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LevenbergMarquardt {
    phase: Phase,
    current: Member,
    residuals: Option<Residuals>,
    probes: Probes,
    scales: Vec<f64>,
    linear: Option<Linear>,
    damping: f64,
    trial: Vec<f64>,
    failures: usize,
    iterations: usize,
    /// Since the Jacobian was last measured: what the steps gained, and how often it was updated.
    last_gain: f64,
    updates: usize,
    steps_held: usize,
    /// Some combination of the variables has no effect, so the optimum is no single point.
    is_degenerate: bool,
    #[serde(skip)]
    predicted_optimum: Vec<f64>,
}

impl LevenbergMarquardt {
    /// An iteration is cubic in the number of continuous variables.
    pub const MAX_AXES: usize = 300;

    pub fn new(context: Context, start: &Member, residuals: Option<&Residuals>) -> Self {
        let mut trial = start.point.clone();
        crate::search::nudge(context, &mut trial);
        Self {
            phase: if residuals.is_some() {
                Phase::Probe
            } else {
                Phase::Start
            },
            current: start.clone(),
            residuals: residuals.cloned(),
            probes: Probes::new(context, false),
            scales: scales(context, &start.point),
            linear: None,
            damping: INITIAL_DAMPING,
            trial,
            failures: 0,
            iterations: 0,
            last_gain: 0.0,
            updates: 0,
            steps_held: 0,
            is_degenerate: false,
            predicted_optimum: Vec::new(),
        }
    }

    /// A step goes only part of the way to a bound, at which a model often degenerates.
    fn moved(&self, context: Context, from: &[f64], step: &DVector<f64>) -> Vec<f64> {
        let share = if self.steps_held < MAX_STEPS_HELD {
            TO_BOUND
        } else {
            1.0
        };
        let mut point = from.to_vec();
        let axes = context.space.continuous_axes().iter();
        for ((&axis, scale), step) in axes.zip(&self.scales).zip(step) {
            let [low, high] = limits(from[axis], share);
            point[axis] = clip((from[axis] + scale * step).max(low).min(high));
        }
        point
    }

    fn take_jacobian(&mut self, context: Context, feedback: Feedback) -> Progress<'_> {
        let value = self.current.score.value;
        self.updates = 0;
        let linear = self.residuals.as_ref().and_then(|residuals| {
            let at = (&self.current.point[..], &residuals[..]);
            Linear::new(
                context,
                at,
                self.probes.columns(context, at, &self.scales, feedback),
            )
        });
        let Some(linear) = linear else {
            return Progress::Ended(self.end(context, None));
        };
        let axes = context.space.continuous_axes().iter();
        let free = axes
            .filter(|&&axis| self.current.point[axis] % 1.0 != 0.0)
            .count();
        if linear.singular.max() < PLATEAU * value.sqrt() && free > 0 {
            return self.widen(context);
        }
        let rank = linear
            .singular
            .iter()
            .filter(|&&s| s * s > linear.least_damping())
            .count();
        self.is_degenerate = rank < free;
        let newton = linear.step(&linear.slopes, linear.least_damping());
        let gain = linear.gain(&newton);
        if gain <= GAIN_TOLERANCE * value || newton.amax() < STEP_TOLERANCE {
            return Progress::Ended(self.end(context, Some((PRECISION * value).max(gain))));
        }
        self.predicted_optimum = self.moved(context, &self.current.point, &newton);
        self.trial = self.moved(
            context,
            &self.current.point,
            &linear.step(&linear.slopes, self.damping * value),
        );
        (self.linear, self.phase, self.failures) = (Some(linear), Phase::Step, 0);
        if self.iterations < ITERATIONS_TO_FORECAST {
            return Progress::Working;
        }
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: Some((
                &self.predicted_optimum,
                distance(&self.predicted_optimum, &self.current.point),
            )),
            score: self.current.score,
            gain_bound: GAIN_FACTOR * self.last_gain,
        })
    }

    fn step_to(&self, context: Context, point: &[f64]) -> DVector<f64> {
        let axes = context.space.continuous_axes().iter().zip(&self.scales);
        let taken = axes.map(|(&axis, scale)| (point[axis] - self.current.point[axis]) / scale);
        DVector::from_iterator(self.scales.len(), taken)
    }

    /// Whether a short step has gone against the model, on values that have not been tested yet.
    fn doubts_values(&self, context: Context, feedback: Feedback) -> bool {
        let (Phase::Step, Accuracy::Untested, Some(linear)) =
            (&self.phase, context.accuracy, &self.linear)
        else {
            return false;
        };
        let step = self.step_to(context, &feedback.points[0]);
        let ratio = self.current.score.gap_to(feedback.scores[0]) / linear.gain(&step);
        self.updates == 0
            && step.amax() < SHORT_STEP
            && !(POOR_STEP..1.0 / POOR_STEP).contains(&ratio)
    }

    /// What the linear model missed at the trial point corrects the step to second order, much as
    /// geodesic acceleration does (Transtrum and Sethna, 2012). A step that did better than
    /// predicted is lengthened. `None` if it needs neither.
    fn correction(&self, context: Context, tried: &Member, residuals: &[f64]) -> Option<Vec<f64>> {
        let (linear, at, value) = (
            self.linear.as_ref()?,
            self.residuals.as_ref()?,
            self.current.score.value,
        );
        let step = self.step_to(context, &tried.point);
        let (gain, predicted) = (value - tried.score.value, linear.gain(&step));
        let correction = if gain > SHORT_OF_GAIN * predicted {
            (EXTRAPOLATION - 1.0) * step
        } else if gain < POOR_STEP * predicted && self.updates == 0 {
            let missed = linear.missed(&step, at, residuals);
            linear.step(
                &linear.project(context.loss?, at, &missed),
                self.damping * value,
            )
        } else {
            return None;
        };
        Some(self.moved(context, &tried.point, &correction)).filter(|point| *point != tried.point)
    }

    fn take_step(
        &mut self,
        context: Context,
        reached: Option<(Member, Residuals)>,
    ) -> Progress<'static> {
        let value = self.current.score.value;
        if let Some((member, residuals)) = reached.filter(|(member, _)| member.score.value < value)
        {
            self.accept(context, member, &residuals);
            let creeps = self.iterations > ITERATION_FACTOR * max_iterations(self.scales.len());
            return if creeps {
                Progress::Ended(self.end(context, None))
            } else {
                Progress::Working
            };
        }
        if self.updates > 0 {
            (self.linear, self.phase) = (None, Phase::Probe);
            return Progress::Working;
        }
        let Some(linear) = &self.linear else {
            return Progress::Ended(self.end(context, None));
        };
        let gain = linear.gain(&linear.step(&linear.slopes, linear.least_damping()));
        if gain <= ERROR_GAIN * value && self.failures > 0 {
            return Progress::Ended(self.end(context, Some((PRECISION * value).max(gain))));
        }
        // A damping far below the least curvature has no effect, and would take many failures.
        self.damping = DAMPING_FACTOR
            * self
                .damping
                .max(linear.singular.min().powi(2) / value / DAMPING_FACTOR);
        self.failures += 1;
        let step = linear.step(&linear.slopes, self.damping * value);
        if self.failures > MAX_FAILURES || step.amax() < STEP_TOLERANCE {
            return self.widen(context);
        }
        (self.trial, self.phase) = (self.moved(context, &self.current.point, &step), Phase::Step);
        Progress::Working
    }

    /// Moves to a better point, and sets up the next step if an updated Jacobian will do for it.
    fn accept(&mut self, context: Context, reached: Member, residuals: &Residuals) {
        let (step, gain) = (
            self.step_to(context, &reached.point),
            self.current.score.gap_to(reached.score),
        );
        if self.updates == 0 {
            (self.iterations, self.last_gain) = (self.iterations + 1, 0.0);
        }
        (self.damping, self.last_gain) = (self.damping / EASING, self.last_gain + gain);
        let is_held = self
            .current
            .point
            .iter()
            .zip(&reached.point)
            .any(|(&from, &to)| {
                let [low, high] = limits(from, TO_BOUND);
                to != from && (to <= low || to >= high)
            });
        self.steps_held = if is_held { self.steps_held + 1 } else { 0 };
        // In one variable a probe costs no more than a step does.
        let may_update = self.updates < MAX_UPDATES && step.len() > 1 && step.amax() <= 1.0;
        let columns = (self.linear.take().zip(self.residuals.as_ref()))
            .filter(|(linear, _)| may_update && gain >= TRUSTED_STEP * linear.gain(&step))
            .map(|(linear, from)| {
                let missed = linear.missed(&step, from, residuals);
                linear.updated(&step, &missed)
            });
        let old_scales = std::mem::take(&mut self.scales);
        self.move_to(context, reached, residuals.clone());
        let Some(mut columns) = columns else {
            return;
        };
        for (column, (new, old)) in columns.iter_mut().zip(self.scales.iter().zip(old_scales)) {
            scale(column, new / old);
        }
        let Member { point, score } = &self.current;
        if let Some(linear) = Linear::new(context, (point, residuals), columns) {
            let step = linear.step(&linear.slopes, self.damping * score.value);
            if linear.gain(&step) > MIN_UPDATE_GAIN * score.value && step.amax() > STEP_TOLERANCE {
                self.trial = self.moved(context, point, &step);
                (self.linear, self.phase, self.updates) =
                    (Some(linear), Phase::Step, self.updates + 1);
            }
        }
    }

    /// The slopes may have been error, unless exact values showed a plateau.
    fn widen(&mut self, context: Context) -> Progress<'static> {
        if self.probes.central || (context.accuracy == Accuracy::Exact && self.linear.is_none()) {
            return Progress::Ended(self.end(context, None));
        }
        self.probes.central = self.probes.step >= INEXACT_STEP;
        self.probes.step = (WIDENING * self.probes.step).min(INEXACT_STEP);
        (self.phase, self.damping, self.linear) = (Phase::Probe, INITIAL_DAMPING, None);
        Progress::Working
    }

    fn move_to(&mut self, context: Context, member: Member, residuals: Residuals) {
        self.scales = scales(context, &member.point);
        (self.current, self.residuals, self.linear, self.phase) =
            (member, Some(residuals), None, Phase::Probe);
    }

    fn end(&self, context: Context, precision: Option<f64>) -> Ending {
        let finding = if precision.is_none() && context.accuracy == Accuracy::Untested {
            Finding::SuspectValues
        } else if self.is_degenerate {
            Finding::Degenerate
        } else {
            Finding::Nothing
        };
        Ending { precision, finding }
    }
}

/// The coordinates at this share of the way to each bound.
fn limits(from: f64, share: f64) -> [f64; 2] {
    [0.0, 1.0].map(|bound| lerp(from, bound, share))
}

impl Search for LevenbergMarquardt {
    fn cut_short(&mut self, context: Context) -> Ending {
        self.end(context, None)
    }

    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        match self.phase {
            Phase::Probe => self
                .probes
                .ask(context, &self.current.point, &self.scales, points),
            _ => _ = points.push(&self.trial),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if self.doubts_values(context, feedback) {
            return Progress::Ended(self.end(context, None));
        }
        let residuals = feedback
            .residuals
            .get(&0)
            .filter(|_| feedback.scores[0].value.is_finite());
        let tried = residuals.map(|r| {
            (
                Member::new(&feedback.points[0], feedback.scores[0]),
                r.clone(),
            )
        });
        match (std::mem::replace(&mut self.phase, Phase::Probe), tried) {
            (Phase::Probe, _) => return self.take_jacobian(context, feedback),
            (Phase::Start, None) => return Progress::Ended(self.end(context, None)),
            (Phase::Start, Some((member, residuals))) => self.move_to(context, member, residuals),
            (Phase::Step, Some((member, residuals))) => {
                match self.correction(context, &member, &residuals) {
                    Some(point) => {
                        (self.trial, self.phase) = (point, Phase::Correction(member, residuals));
                    }
                    None => return self.take_step(context, Some((member, residuals))),
                }
            }
            (Phase::Step, None) => return self.take_step(context, None),
            (Phase::Correction(member, residuals), corrected) => {
                let better = corrected.filter(|(corrected, _)| corrected.score.beats(member.score));
                return self.take_step(context, better.or(Some((member, residuals))));
            }
        }
        Progress::Working
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    fn solve(harness: &mut Harness, from: &[f64]) -> (bool, bool) {
        let start = harness.start(from);
        let mut search = LevenbergMarquardt::new(harness.context(), &start, None);
        let ending = harness.finish(&mut search);
        (
            ending.has_converged(),
            matches!(ending.finding, Finding::Degenerate),
        )
    }

    #[test]
    fn it_follows_rosenbrocks_valley_in_a_few_steps() {
        let mut harness = Harness::fit(2, |x| {
            let [a, b] = [4.0 * x[0] - 2.0, 4.0 * x[1] - 2.0];
            vec![10.0 * (b - a * a), 1.0 - a]
        });
        assert!(matches!(solve(&mut harness, &[0.2, 0.75]), (true, false)));
        assert!(
            distance(&harness.best.point, &[0.75; 2]) < 1e-12 && harness.calls < 30,
            "{}",
            harness.calls
        );
    }

    #[test]
    fn it_converges_on_a_bound_and_knows_a_degenerate_fit() {
        let mut bounded = Harness::fit(2, |x| vec![x[0] - 2.0, x[1] - x[0] / 3.0]);
        assert!(matches!(solve(&mut bounded, &[0.2, 0.9]), (true, false)));
        assert!(distance(&bounded.best.point, &[1.0, 1.0 / 3.0]) < 1e-5);
        let mut product = Harness::fit(2, |x| vec![x[0] * x[1] - 0.2, x[0] * x[1] - 0.3]);
        assert!(matches!(solve(&mut product, &[0.9, 0.8]), (true, true)));
    }
}
