//! The global search of a fit, which needs neither a guess nor bounds: variable projection, from
//! starts at the scales of the data. Its points are those of [`Space::unscaled`].
//!
//! [`Space::unscaled`]: crate::space::Space::unscaled

mod basis;
mod canonical;
mod descent;
mod draws;
mod linearity;
mod plateau;
mod pursuit;
mod separation;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::loss;
use crate::context::{Accuracy, Context};
use crate::eval::{Data, Feedback, Member, Residuals};
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Progress, Search};
pub use canonical::CanonicalForm;
use descent::Descent;
use linearity::LinearityTest;
use plateau::PlateauEscape;
use pursuit::{MatchingPursuit, Pursued};
pub use separation::Separation;
use separation::guess;

/// The chance that a search tests for linear parameters again: any, and if the last test is in doubt.
const NEW_TEST: f64 = 0.02;
const NEW_TEST_IF_DOUBTFUL: f64 = 0.25;
/// After this many iterations, a descent is hopeless if one gains less than this share of its lag.
const TRIAL_ITERATIONS: usize = 2;
const HOPELESS: f64 = 0.02;
/// After this many it creeps, if it gains less than one share of the value and promises more than the other.
const CREEPING_ITERATIONS: usize = 7;
const CREEPING_GAIN: f64 = 0.03;
const CREEPING_PROMISE: f64 = 0.05;
const MAX_ITERATIONS: usize = 100;
/// One that has promised this many times its lag may pass the best fit, however near it is to that.
const OVERTAKING: f64 = 1.5;
/// A parameter without effect is taken off its plateau in a fit within this factor of the best,
/// and in this share of the others.
const AS_GOOD: f64 = 1.001;
const ESCAPING: f64 = 0.1;
/// An optimum is worth listing up to this many times the best value.
const WORTH_LISTING: f64 = 2.0;

/// The best fit of the run, as a search begins.
#[derive(Clone, Serialize, Deserialize)]
pub struct BestFit {
    /// In the user's units.
    pub point: Vec<f64>,
    pub residuals: Residuals,
    /// A local search has converged to it.
    pub is_listed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Verdict {
    /// A local search should finish it. The point that it ended at may break constraints.
    Promising(Option<(Member, Residuals)>),
    /// It has come back to the best fit.
    Same,
    Poor,
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Separate(LinearityTest),
    Pursue(MatchingPursuit),
    Descend(Box<Descent>),
    Escape(PlateauEscape),
    /// The end point has only been predicted so far.
    Call(Vec<f64>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Projection {
    phase: Phase,
    separation: Separation,
    best_fit: Option<BestFit>,
    /// The lowest value of the run and of this search, by the differences.
    to_beat: f64,
    /// It draws a part of the best fit again, and else it starts afresh.
    is_a_change: bool,
    /// The run's first keeps what the user has guessed.
    keeps_guess: bool,
    /// The axes on which it has tried to leave a plateau.
    escaped: Vec<usize>,
    verdict: Verdict,
}

impl Projection {
    /// Each step is cubic in the number of variables.
    pub const MAX_AXES: usize = 100;

    pub fn suits(context: Context) -> bool {
        context.loss.is_some()
            && context.accuracy.noise().is_none()
            && !context.space.is_discrete()
            && context.space.dim() <= Self::MAX_AXES
    }

    pub fn new(
        context: Context,
        (separation, best_fit): (Option<&Separation>, Option<BestFit>),
        is_a_change: bool,
        rng: &mut Rng,
    ) -> Self {
        let is_known = separation.is_some_and(|separation| {
            let doubt = if separation.is_doubtful {
                NEW_TEST_IF_DOUBTFUL
            } else {
                NEW_TEST
            };
            separation.is_inexact == (context.accuracy == Accuracy::Inexact) && !rng.chance(doubt)
        });
        let start = (best_fit.as_ref()).map(|best| context.space.encode(&best.point));
        let value = |best: &BestFit| loss(context).total(best.residuals.differences());
        let mut search = Self {
            phase: Phase::Separate(LinearityTest::new(context, start, rng)),
            separation: (separation.cloned()).unwrap_or_else(|| Separation::new(context)),
            to_beat: best_fit.as_ref().map_or(f64::INFINITY, value),
            is_a_change: is_a_change && best_fit.is_some(),
            keeps_guess: separation.is_none(),
            best_fit,
            escaped: Vec::new(),
            verdict: Verdict::Poor,
        };
        if is_known {
            search.pursue(context);
        }
        search
    }

    fn pursue(&mut self, context: Context) {
        let start = match &self.best_fit {
            Some(best) if self.is_a_change => context.space.encode(&best.point),
            _ => guess(context).unwrap_or_else(|| vec![0.0; context.space.dim()]),
        };
        let mut free = self.separation.nonlinear.clone();
        free.retain(|&axis| self.is_a_change || !self.keeps_guess || start[axis] == 0.0);
        self.phase = Phase::Pursue(MatchingPursuit::new(
            context,
            &self.separation,
            start,
            free,
            self.is_a_change,
        ));
    }

    /// The verdict on a descent that should go no further after this iteration.
    fn review(&self, context: Context, descent: &Descent) -> Option<Verdict> {
        let Descent { method, basis, .. } = descent;
        let lag = basis.value - self.to_beat;
        // Without data, another point with the same residuals is another optimum.
        if let Some((best, data)) = self.best_fit.as_ref().zip(context.data)
            && best.is_listed
            && method.promise < OVERTAKING * (lag + method.gain)
            && lag > 0.0
            && lag < Data::DESCENDED * self.to_beat
            && data.is_same_fit(
                best.residuals.differences(),
                &basis.residuals,
                Data::DESCENDED,
            )
        {
            return Some(Verdict::Same);
        }
        let creeps = method.iterations > CREEPING_ITERATIONS
            && method.gain < CREEPING_GAIN * basis.value
            && method.promise > CREEPING_PROMISE * basis.value;
        let is_hopeless = method.iterations > TRIAL_ITERATIONS && method.gain < HOPELESS * lag;
        if method.iterations >= MAX_ITERATIONS || (is_hopeless && method.promise < HOPELESS * lag) {
            return Some(Verdict::Promising(None));
        }
        (is_hopeless || creeps).then_some(Verdict::Poor)
    }

    /// True if the search has ended with the descent.
    fn conclude(
        &mut self,
        context: Context,
        descent: Descent,
        verdict: Verdict,
        rng: &mut Rng,
    ) -> bool {
        let (Descent { basis, method, .. }, to_beat) = (descent, self.to_beat);
        self.to_beat = to_beat.min(basis.value);
        if !matches!(verdict, Verdict::Promising(_)) || basis.value <= WORTH_LISTING * to_beat {
            self.verdict = verdict;
        }
        let mut idle = method.idle_axes(context);
        idle.retain(|axis| !self.escaped.contains(axis));
        if !idle.is_empty() && (basis.value < AS_GOOD * to_beat || rng.chance(ESCAPING)) {
            let axis = idle[rng.below(idle.len())];
            self.escaped.push(axis);
            self.phase = Phase::Escape(PlateauEscape::new(basis, axis, rng));
            return false;
        }
        self.phase = Phase::Call(basis.point);
        basis.value >= to_beat && !matches!(self.verdict, Verdict::Promising(_))
    }

    /// True if the search has ended.
    fn advance(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> bool {
        let separation = &mut self.separation;
        let start_at = |separation: &Separation, start| {
            Phase::Descend(Box::new(Descent::new(context, separation, start)))
        };
        match &mut self.phase {
            Phase::Separate(test) => {
                if let Some(found) = test.tell(context, rng, feedback) {
                    *separation = found;
                    self.pursue(context);
                }
            }
            Phase::Pursue(pursuit) => match pursuit.tell(context, separation, rng, feedback) {
                Pursued::Working => {}
                Pursued::Found(start) => self.phase = start_at(separation, start),
                Pursued::Nothing if separation.linear.is_empty() => return true,
                // A hard constraint or the model may not allow linear parameters of 0, or huge ones.
                Pursued::Nothing => {
                    *separation = Separation {
                        reference: separation.reference,
                        ..Separation::new(context)
                    };
                    self.pursue(context);
                }
            },
            Phase::Descend(descent) => {
                let has_ended = descent.tell(context, separation, feedback);
                if has_ended || descent.is_between_iterations() {
                    let so_far = (**descent).clone();
                    let ended = has_ended.then_some(Verdict::Promising(None));
                    let verdict = ended.or_else(|| self.review(context, &so_far));
                    return verdict.is_some_and(|v| self.conclude(context, so_far, v, rng));
                }
            }
            Phase::Escape(escape) => match escape.tell(context, separation, feedback) {
                None => {}
                Some(true) => self.phase = start_at(separation, escape.basis.clone()),
                Some(false) => self.phase = Phase::Call(escape.basis.point.clone()),
            },
            Phase::Call(_) => return true,
        }
        false
    }
}

impl Search for Projection {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        let separation = &self.separation;
        match &mut self.phase {
            Phase::Separate(test) => test.ask(context, points),
            Phase::Pursue(pursuit) => pursuit.ask(context, separation, rng, points),
            Phase::Descend(descent) => descent.ask(context, separation, points),
            Phase::Escape(escape) => escape.trial(context, separation).ask(separation, points),
            Phase::Call(point) => _ = points.push(point),
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if !self.advance(context, rng, feedback) {
            return Progress::Working;
        }
        let mut verdict = std::mem::replace(&mut self.verdict, Verdict::Poor);
        if let Verdict::Promising(end) = &mut verdict {
            let member = Member::new(
                &context.space.decode(&feedback.points[0]),
                feedback.scores[0],
            );
            *end = (feedback.residuals.get(&0)).map(|residuals| (member, residuals.clone()));
        }
        let separation = self.separation.clone();
        Progress::Ended(Ending::found(Finding::Projected(Box::new((
            separation, verdict,
        )))))
    }
}
