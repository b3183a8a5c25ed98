//! Finds by trial a large set of parameters in which the residuals are jointly linear.

use serde::{Deserialize, Serialize};

use super::basis::differences_of;
use super::draws::Draws;
use super::separation::{LinearParameter, Separation, stepped};
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Residuals};
use crate::numerics::vector::{add_scaled, length, lerp, scale};
use crate::numerics::{Points, Rng};

/// A parameter without effect is tried at this many points, or more if none has any.
const ROUNDS: usize = 8;
const ROUNDS_IF_ALL_IDLE: usize = 40;
/// A point without effect counts as this many without a value, of which there may be so many.
const MISSES_A_ROUND: usize = 10;
const MAX_MISSES: usize = 500;
/// The first step is a share of the value in this range, and the second this share of the first.
const LEAST_FIRST_STEP: f64 = 0.3;
const MOST_FIRST_STEP: f64 = 0.6;
const SECOND_STEP: f64 = 0.43;
/// A step that changes nothing is lengthened by one of these factors, up to the longest.
const LEAPS: [f64; 3] = [1e15, 1e30, 1e45];
const LONGEST_STEP: f64 = 1e80;
/// A change of this share of what varies in the data is an effect, however large their offset.
const CLEAR_EFFECT: f64 = 0.1;
/// The last test changes the residuals by this many times the data, where a curve that only
/// starts straight has bent. Only parameters that have passed the others get so far.
const FAR: f64 = 1e10;
const EXACT: Tolerances = Tolerances {
    weak: 1e-6,
    of_change: 1e-7,
    of_residuals: 1e-12,
};
const INEXACT: Tolerances = Tolerances {
    weak: 1e-1,
    of_change: 1e-4,
    of_residuals: 1e-5,
};

struct Tolerances {
    /// A change below this share of the data is too weak to test.
    weak: f64,
    /// One is straight within these shares of itself and of the residuals.
    of_change: f64,
    of_residuals: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Candidate {
    axis: usize,
    step: f64,
    /// In the residuals over the step, once that is known.
    change: Option<Residuals>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    Center,
    Step,
    Leap,
    Straight,
    /// The linear parameters go far out one after another, so that a product of two shows.
    Far,
    Joint,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LinearityTest {
    phase: Phase,
    draws: Draws,
    round: usize,
    found: Separation,
    undecided: Vec<usize>,
    candidates: Vec<Candidate>,
    reference: f64,
    /// Each with its residuals, once those are known.
    center: (Vec<f64>, Option<Residuals>),
    far: (Vec<f64>, Option<Residuals>),
}

impl LinearityTest {
    /// It begins at a point where the model is alive, if there is one.
    pub fn new(context: Context, start: Option<Vec<f64>>, rng: &mut Rng) -> Self {
        let mut test = Self {
            phase: Phase::Center,
            draws: Draws::new(context, None, &[]),
            round: 0,
            found: Separation::new(context),
            undecided: context.space.continuous_axes().to_vec(),
            candidates: Vec::new(),
            reference: f64::INFINITY,
            center: (start.unwrap_or_default(), None),
            far: (Vec::new(), None),
        };
        if test.center.0.is_empty() {
            test.draw_center(context, rng);
        }
        test
    }

    fn draw_center(&mut self, context: Context, rng: &mut Rng) {
        let axes: Vec<usize> = (0..context.space.dim()).collect();
        let mut point = (self.draws).point(context, &vec![0.0; axes.len()], &axes, rng);
        for &LinearParameter { axis, size } in &self.found.linear {
            let step = size * lerp(0.5, 1.0, rng.uniform());
            point[axis] = stepped(context, axis, 0.0, step);
        }
        (self.center, self.phase) = ((point, None), Phase::Center);
    }

    fn far_value(&self, context: Context, axis: usize, size: f64) -> f64 {
        stepped(context, axis, self.center.0[axis], FAR * size)
    }

    /// The step at which a candidate's effect is as large as the data.
    fn size(&self, candidate: &Candidate) -> f64 {
        let change = candidate.change.as_deref().map_or(1.0, length);
        (candidate.step.abs() * self.reference / change).min(LONGEST_STEP)
    }

    pub fn ask(&self, context: Context, points: &mut Points) {
        let center = &self.center.0;
        match self.phase {
            Phase::Center => _ = points.push(center),
            Phase::Step | Phase::Leap => {
                for candidate in self.candidates.iter().filter(|c| c.change.is_none()) {
                    points.push(center)[candidate.axis] += candidate.step;
                }
            }
            Phase::Straight => {
                for candidate in &self.candidates {
                    points.push(center)[candidate.axis] += SECOND_STEP * candidate.step;
                }
            }
            Phase::Far => _ = points.push(&self.far.0),
            Phase::Joint => {
                let next = &self.candidates[0];
                points.push(&self.far.0)[next.axis] =
                    self.far_value(context, next.axis, self.size(next));
            }
        }
    }

    /// Gives the separation once it is known.
    pub fn tell(
        &mut self,
        context: Context,
        rng: &mut Rng,
        feedback: Feedback,
    ) -> Option<Separation> {
        match self.phase {
            Phase::Center => return self.take_center(context, rng, feedback),
            Phase::Step | Phase::Leap => self.take_steps(context, feedback),
            Phase::Straight => self.keep_straight(context, feedback),
            Phase::Far => {
                self.far.1 = differences_of(feedback, 0).map(|r| Residuals::new(r.to_vec()));
                self.phase = Phase::Joint;
            }
            Phase::Joint => self.take_joint(context, feedback),
        }
        if !self.candidates.is_empty() {
            return None;
        }
        self.round += 1;
        self.draws.misses = MISSES_A_ROUND * self.round;
        let has_effect = self.undecided.len() < context.space.continuous_axes().len();
        if self.undecided.is_empty()
            || self.round
                >= if has_effect {
                    ROUNDS
                } else {
                    ROUNDS_IF_ALL_IDLE
                }
        {
            return Some(self.separation());
        }
        self.draw_center(context, rng);
        None
    }

    fn separation(&self) -> Separation {
        Separation {
            reference: Some(self.reference)
                .filter(|r| r.is_normal())
                .unwrap_or(1.0),
            is_doubtful: !self.undecided.is_empty(),
            ..self.found.clone()
        }
    }

    fn take_center(
        &mut self,
        context: Context,
        rng: &mut Rng,
        feedback: Feedback,
    ) -> Option<Separation> {
        let Some(residuals) = differences_of(feedback, 0) else {
            self.draws.misses += 1;
            self.draw_center(context, rng);
            return (self.draws.misses > MAX_MISSES).then(|| self.separation());
        };
        let of_data = context.data.map(|data| data.length);
        self.reference = (of_data.filter(|&length| length > 0.0))
            .unwrap_or_else(|| self.reference.min(length(residuals)));
        self.center.1 = Some(Residuals::new(residuals.to_vec()));
        let candidate = |&axis: &usize| {
            let from = self.center.0[axis];
            let size = context.space.size_at(axis, from);
            let step = size * lerp(LEAST_FIRST_STEP, MOST_FIRST_STEP, rng.uniform());
            Candidate {
                axis,
                step: stepped(context, axis, from, step) - from,
                change: None,
            }
        };
        self.candidates = self.undecided.iter().map(candidate).collect();
        self.phase = Phase::Step;
        self.candidates.is_empty().then(|| self.separation())
    }

    fn take_steps(&mut self, context: Context, feedback: Feedback) {
        let (center, at_center) = (&self.center.0, self.center.1.as_deref().unwrap_or_default());
        let level = self.reference.max(length(at_center));
        let (mut rows, may_leap) = (0.., self.phase == Phase::Step);
        self.candidates.retain_mut(|candidate| {
            if candidate.change.is_some() {
                return true;
            }
            let (axis, from) = (candidate.axis, center[candidate.axis]);
            let Some(probed) = rows.next().and_then(|row| differences_of(feedback, row)) else {
                self.undecided.retain(|&other| other != axis);
                return false;
            };
            let mut change = probed.to_vec();
            add_scaled(&mut change, -1.0, at_center);
            let effect = length(&change);
            if effect > tolerances(context).weak * level {
                self.undecided.retain(|&other| other != axis);
                candidate.change = Some(Residuals::new(change));
                return true;
            }
            let factor = if effect > 0.0 {
                level / effect
            } else {
                LEAPS[self.round % LEAPS.len()]
            };
            let (old, step) = (
                candidate.step,
                (factor * candidate.step.abs()).min(LONGEST_STEP),
            );
            candidate.step = stepped(context, axis, from, step) - from;
            let leaps = may_leap && candidate.step.abs() > old.abs();
            // Beside a huge offset, no step within the bounds may keep the digits for a test.
            if !leaps
                && level == self.reference
                && context
                    .data
                    .is_some_and(|data| effect > CLEAR_EFFECT * data.variation.sqrt())
            {
                self.undecided.retain(|&other| other != axis);
            }
            leaps
        });
        self.phase = if self.candidates.iter().any(|c| c.change.is_none()) {
            Phase::Leap
        } else {
            Phase::Straight
        };
    }

    fn keep_straight(&mut self, context: Context, feedback: Feedback) {
        let (at_center, mut rows) = (self.center.1.as_deref(), 0..);
        self.candidates.retain(|candidate| {
            let probed = rows.next().and_then(|row| differences_of(feedback, row));
            is_straight(context, candidate, SECOND_STEP, at_center.zip(probed))
        });
        (self.far, self.phase) = (self.center.clone(), Phase::Joint);
        for &LinearParameter { axis, size } in &self.found.linear {
            (self.far.0[axis], self.phase) = (self.far_value(context, axis, size), Phase::Far);
        }
    }

    fn take_joint(&mut self, context: Context, feedback: Feedback) {
        let candidate = self.candidates.remove(0);
        let (axis, point, probed) = (
            candidate.axis,
            &feedback.points[0],
            differences_of(feedback, 0),
        );
        let steps = (point[axis] - self.far.0[axis]) / candidate.step;
        if is_straight(
            context,
            &candidate,
            steps,
            self.far.1.as_deref().zip(probed),
        ) {
            let size = self.size(&candidate);
            self.found.add_linear(LinearParameter { axis, size });
            self.far = (point.to_vec(), probed.map(|r| Residuals::new(r.to_vec())));
        } else if probed.is_some() && !self.found.linear.is_empty() {
            self.found.factors.push(axis);
        }
    }
}

fn tolerances(context: Context) -> Tolerances {
    if context.accuracy == Accuracy::Inexact {
        INEXACT
    } else {
        EXACT
    }
}

/// Whether the residuals have changed between two `ends` as over so many of the candidate's `steps`.
fn is_straight(
    context: Context,
    candidate: &Candidate,
    steps: f64,
    ends: Option<(&[f64], &[f64])>,
) -> bool {
    let Some(((from, to), change)) = ends.zip(candidate.change.as_deref()) else {
        return false;
    };
    let (within, mut missed) = (tolerances(context), change.to_vec());
    scale(&mut missed, steps);
    let tolerance = within.of_change * length(&missed) + within.of_residuals * length(from);
    add_scaled(&mut missed, -1.0, to);
    add_scaled(&mut missed, 1.0, from);
    length(&missed) <= tolerance
}
