//! How SQP reaches the region in which the objective has values, and keeps to curved constraints.

use super::{Phase, Sqp};
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::vector::{add_scaled, max_abs};
use crate::search::{Ending, Progress};

/// Restoration aims as deep inside the constraints and bounds as they allow, among these depths:
/// on their very edge, a logarithm or a quotient still has no value.
const DEPTHS: [f64; 4] = [1e-2, 5e-4, 1e-6, 1e-9];
/// A step that lowers no violation is shortened by this factor.
const BACKTRACK: f64 = 0.3;
/// A correction aims beyond a curved constraint by this share of its violation, to arrive in one
/// go. It cannot inside a narrow band, where it takes a few.
const OVERSHOOT: f64 = 0.5;
const MAX_CORRECTIONS: usize = 6;
/// Where the objective has values outside too, a step has at most this many.
const USUAL_CORRECTIONS: usize = 2;

impl Sqp {
    /// Sets out on the shortest step into the linearised constraints.
    pub(super) fn start_restoration(&mut self, context: Context) -> Progress<'static> {
        let (linearisation, level) = (
            &self.linearisation,
            vec![0.0; context.space.continuous_axes().len()],
        );
        let deep = DEPTHS.into_iter().find_map(|depth| {
            let values = self.constraints.iter().copied();
            let limits = linearisation.limits(context, &self.point, values, (depth, depth));
            linearisation.solve(|_| (), &level, &limits)
        });
        let at = (&self.point[..], &self.constraints[..]);
        let partial = || {
            Some(
                linearisation
                    .solve_relaxed(context, at, 0.0, &level, |_| ())?
                    .solution,
            )
        };
        let Some(solution) = deep.or_else(partial).filter(|s| max_abs(&s.step) > 0.0) else {
            return Progress::Ended(Ending::KINK);
        };
        (self.step, self.phase) = (solution.step, Phase::Line);
        Progress::Working
    }

    pub(super) fn try_restoration(&mut self, feedback: Feedback) -> Progress<'static> {
        if !feedback.scores[0].beats(self.score()) {
            return self.backtrack(BACKTRACK);
        }
        self.move_to(feedback);
        Progress::Working
    }

    /// A second-order correction (section 15.6) to a step whose end broke constraints. False if
    /// there is none.
    pub(super) fn correct_step(&mut self, context: Context, feedback: Feedback) -> bool {
        let (end, constraints) = (&feedback.points[0], feedback.constraints_of(0));
        let (overshoot, most, margin) = if self.stays_inside {
            (OVERSHOOT, MAX_CORRECTIONS, self.inner_margin())
        } else {
            (0.0, USUAL_CORRECTIONS, self.margin)
        };
        if self.corrections >= most || !constraints.iter().any(|&g| g > 0.0) {
            return false;
        }
        let level = vec![0.0; self.step.len()];
        let correction = [overshoot, 0.0].into_iter().find_map(|overshoot| {
            let values = constraints.iter().map(|g| g + overshoot * g.max(0.0));
            let limits = self
                .linearisation
                .limits(context, end, values, (margin, 0.0));
            self.linearisation
                .solve(|v| self.lbfgs.apply(v), &level, &limits)
        });
        // One longer than the step would say that the linearisation is no guide out there.
        let longest = max_abs(&self.step).max(2.0 * margin);
        let Some(correction) = correction.filter(|c| max_abs(&c.step) < longest) else {
            return false;
        };
        if self.corrections == 0 {
            self.uncorrected = (self.step.clone(), self.b_step.clone());
        }
        let mut force = level;
        self.linearisation
            .add_weighted(&mut force, &correction.multipliers);
        add_scaled(&mut self.b_step, -1.0, &force);
        add_scaled(&mut self.step, 1.0, &correction.step);
        self.corrections += 1;
        true
    }
}
