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

use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Member, Residuals};
use crate::numerics::vector::squared_distance;
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Progress, Search};
use basis::{Trial, loss};
pub use canonical::CanonicalForm;
use descent::{Descended, Descent};
use linearity::LinearityTest;
use plateau::PlateauEscape;
use pursuit::{MatchingPursuit, Pursued};
pub use separation::Separation;

/// The chance that a search surveys the model again: any, and if the last survey was incomplete.
const NEW_SURVEY: (f64, f64) = (0.02, 0.25);
/// The share of the changes that only goes on from a best fit whose descent was cut short.
const RESUMING: f64 = 0.3;
/// After this many steps, a descent is hopeless if it gains less than this share of its lag.
const HOPELESS: (usize, f64) = (2, 0.02);
/// After this many it creeps, if it gains less than the first share and promises more than the second.
const CREEPING: (usize, f64, f64) = (7, 0.03, 0.05);
/// Or after this many, if its merit is so many times its value, and it gains less than the share.
const DEGENERATING: (usize, f64, f64) = (3, 3.0, 0.05);
const MAX_STEPS: usize = 100;
/// It has found the best fit again if its squared distance from that is this share of the value.
const SAME_FIT: f64 = 0.02;
/// Dead shapes are revived in a fit that beats the best by this factor, and in this share of the
/// others, so many at a time.
const CLEARLY_BETTER: f64 = 0.999;
const REVIVING: f64 = 0.1;
const MAX_REVIVALS: usize = 3;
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
    Resume(Trial),
    Descend(Descent),
    /// With the shapes that wait, and whether any has moved.
    Escape(PlateauEscape, Vec<usize>, bool),
    /// The end point has only been predicted so far.
    Call(Vec<f64>),
}

/// Where a search takes its start from.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Source {
    Fresh,
    /// The run's first keeps what the user has guessed.
    Guess,
    /// It changes a part of the best fit.
    BestFit,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Projection {
    phase: Phase,
    separation: Separation,
    best_fit: Option<BestFit>,
    /// The lowest value of the run and of this search, by the differences.
    to_beat: f64,
    source: Source,
    is_patient: bool,
    has_revived: bool,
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
        let is_inexact = context.accuracy == Accuracy::Inexact;
        let known = separation.filter(|separation| {
            let doubt = if separation.is_incomplete {
                NEW_SURVEY.1
            } else {
                NEW_SURVEY.0
            };
            separation.is_inexact == is_inexact && !rng.chance(doubt)
        });
        let start = best_fit
            .as_ref()
            .map(|best_fit| context.space.encode(&best_fit.point));
        let value = |best_fit: &BestFit| loss(context).total(best_fit.residuals.differences());
        let mut search = Self {
            phase: Phase::Call(Vec::new()),
            separation: (separation.cloned())
                .unwrap_or_else(|| Separation::new(context, Vec::new(), 1.0)),
            to_beat: best_fit.as_ref().map_or(f64::INFINITY, value),
            source: match (&best_fit, separation, context.x0) {
                (Some(_), ..) if is_a_change => Source::BestFit,
                (_, None, Some(_)) => Source::Guess,
                _ => Source::Fresh,
            },
            best_fit,
            is_patient: false,
            has_revived: false,
            verdict: Verdict::Poor,
        };
        match known {
            Some(_) => search.begin(context, rng),
            None => {
                search.phase = Phase::Separate(LinearityTest::new(context, start.as_deref(), rng));
            }
        }
        search
    }

    fn begin(&mut self, context: Context, rng: &mut Rng) {
        let best_fit = self
            .best_fit
            .as_ref()
            .filter(|_| self.source == Source::BestFit);
        let start = best_fit.map(|best_fit| context.space.encode(&best_fit.point));
        self.is_patient =
            best_fit.is_some_and(|best_fit| !best_fit.is_listed) && rng.chance(RESUMING);
        self.phase = match start {
            Some(start) if self.is_patient => {
                Phase::Resume(Trial::new(context, &self.separation, &start, None))
            }
            None if self.source == Source::Guess => {
                Phase::Pursue(MatchingPursuit::from_guess(context, &self.separation))
            }
            _ => Phase::Pursue(MatchingPursuit::new(context, &self.separation, start, rng)),
        };
    }

    /// The verdict on a descent that should go no further after this step.
    fn review(
        &self,
        context: Context,
        descent: &Descent,
        step: (f64, f64, bool),
    ) -> Option<Verdict> {
        let ((gain, promise, degenerates), basis) = (step, &descent.basis);
        let (steps, lag) = (descent.iterations, basis.value - self.to_beat);
        // Without data, another point with the same residuals is another optimum.
        let is_same = |best_fit: &BestFit| {
            let apart = squared_distance(&basis.residuals, best_fit.residuals.differences());
            best_fit.is_listed && context.data.is_some() && apart.max(lag) < SAME_FIT * self.to_beat
        };
        if lag > 0.0 && self.best_fit.as_ref().is_some_and(is_same) {
            return Some(Verdict::Same);
        }
        let creeps = steps > CREEPING.0
            && gain < CREEPING.1 * basis.value
            && promise > CREEPING.2 * basis.value;
        let degenerates = steps > DEGENERATING.0
            && degenerates
            && basis.merit > DEGENERATING.1 * basis.value
            && gain < DEGENERATING.2 * basis.value;
        let is_hopeless = steps > HOPELESS.0 && gain < HOPELESS.1 * lag;
        if steps >= MAX_STEPS || (is_hopeless && promise < HOPELESS.1 * lag) {
            return Some(Verdict::Promising(None));
        }
        (is_hopeless || (!self.is_patient && (creeps || degenerates))).then_some(Verdict::Poor)
    }

    /// True if the search has ended with the descent.
    fn conclude(&mut self, descent: Descent, verdict: Verdict, rng: &mut Rng) -> bool {
        let Descent {
            basis,
            determined,
            mut dead,
            is_called,
            ..
        } = descent;
        let (value, to_beat) = (basis.value, self.to_beat);
        if value < to_beat {
            self.to_beat = value;
            self.separation.trusted.fill(0.0);
            self.separation.trusted_value = value;
            for axis in determined {
                self.separation.trusted[axis] = basis.point[axis];
            }
        }
        let is_promising = matches!(verdict, Verdict::Promising(_));
        if !is_promising || value <= WORTH_LISTING * to_beat {
            self.verdict = verdict;
        }
        rng.shuffle(&mut dead);
        dead.truncate(MAX_REVIVALS);
        if let Some(axis) = dead.pop()
            && !std::mem::replace(&mut self.has_revived, true)
            && (value < CLEARLY_BETTER * to_beat || rng.chance(REVIVING))
        {
            self.phase = Phase::Escape(PlateauEscape::new(basis, axis, rng), dead, false);
            return false;
        }
        self.phase = Phase::Call(basis.point);
        is_called || (value >= to_beat && !matches!(self.verdict, Verdict::Promising(_)))
    }

    /// True if the search has ended.
    fn advance(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> bool {
        let separation = &mut self.separation;
        let start = match &mut self.phase {
            Phase::Separate(survey) => {
                if let Some(found) = survey.tell(context, rng, feedback) {
                    *separation = found.merged(Some(separation.clone()));
                    self.begin(context, rng);
                }
                return false;
            }
            Phase::Pursue(pursuit) => match pursuit.tell(context, separation, rng, feedback) {
                Pursued::Working => return false,
                Pursued::Found(basis) => basis,
                Pursued::Nothing if separation.linear.is_empty() => return true,
                // A hard constraint or the model may not allow amplitudes of 0, or huge ones.
                Pursued::Nothing => {
                    *separation = Separation::new(context, Vec::new(), separation.reference);
                    separation.is_incomplete = true;
                    self.begin(context, rng);
                    return false;
                }
            },
            Phase::Resume(trial) => match trial.basis(context, separation, None, feedback) {
                Some(basis) => basis,
                None => return true,
            },
            Phase::Descend(descent) => {
                let progress = descent.tell(context, separation, feedback);
                return self.follow(context, &progress, rng);
            }
            Phase::Escape(escape, waiting, has_moved) => {
                let Some(moved) = escape.tell(context, separation, feedback) else {
                    return false;
                };
                *has_moved |= moved;
                let basis = escape.basis.clone();
                if let Some(axis) = waiting.pop() {
                    *escape = PlateauEscape::new(basis, axis, rng);
                    return false;
                } else if !*has_moved {
                    self.phase = Phase::Call(basis.point);
                    return false;
                }
                basis
            }
            Phase::Call(_) => return true,
        };
        self.phase = Phase::Descend(Descent::new(context, separation, start));
        false
    }

    fn follow(&mut self, context: Context, progress: &Descended, rng: &mut Rng) -> bool {
        let Phase::Descend(descent) = &self.phase else {
            return true;
        };
        let verdict = match *progress {
            Descended::Working => None,
            Descended::Stepped {
                gain,
                promise,
                degenerates,
            } => self.review(context, descent, (gain, promise, degenerates)),
            Descended::Ended => Some(Verdict::Promising(None)),
        };
        let Some(verdict) = verdict else {
            return false;
        };
        self.conclude(descent.clone(), verdict, rng)
    }
}

impl Search for Projection {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        let separation = &self.separation;
        match &mut self.phase {
            Phase::Separate(survey) => survey.ask(context, points),
            Phase::Pursue(pursuit) => pursuit.ask(context, separation, rng, points),
            Phase::Resume(trial) => trial.ask(separation, points),
            Phase::Descend(descent) => descent.ask(context, separation, points),
            Phase::Escape(escape, ..) => escape.trial(context, separation).ask(separation, points),
            Phase::Call(point) => _ = points.push(point),
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if !self.advance(context, rng, feedback) {
            return Progress::Working;
        }
        let mut verdict = std::mem::replace(&mut self.verdict, Verdict::Poor);
        if let Verdict::Promising(end) = &mut verdict {
            // The last request was the end point, or probes beside it.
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
