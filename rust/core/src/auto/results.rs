//! How `auto` takes the evaluations of an episode, and learns from one that has ended.

use super::Auto;
use super::episode::{Best, Environment};
use super::parts::Part;
use super::report::Outcome;
use super::strategy::Role;
use crate::context::{Accuracy, Context};
use crate::eval::{Score, Table};
use crate::method::Method;
use crate::numerics::Rng;
use crate::optima::State;

/// A fit's uncertainties are measured again when a parameter has moved by this share.
const REMEASURED_MOVE: f64 = 1e-6;

impl Auto {
    /// Whether the incumbent has changed in earnest since it had the score `before`.
    fn has_moved(&self, before: Score, context: Context) -> bool {
        let Some(best) = &self.incumbent.best else {
            return false;
        };
        let gain = before.gap_to(best.score);
        let Some(measured) = self.curvature.as_ref().filter(|_| context.loss.is_some()) else {
            return gain > best.score.resolution();
        };
        // Rounding may be all that parts two mirror images of a fit.
        let mut pairs = measured.x.iter().zip(&best.point);
        pairs.any(|(old, new)| (old - new).abs() > REMEASURED_MOVE * new.abs())
    }

    pub(super) fn tell_episode(
        &mut self,
        mut context: Context,
        rng: &mut Rng,
        slot: usize,
        table: &Table,
    ) {
        let before = self.incumbent.score();
        self.notice(context.space, table);
        let best = Best {
            before,
            now: self.incumbent.score(),
            precision: self.optima.precision_at(before),
        };
        if best.now.beats(before) && self.has_moved(before, context) {
            self.incumbent.state = State::Improving(slot);
        }
        let mut run = Environment {
            context,
            rng,
            rules: self.schedule.rules,
            calls_per_variable: self.schedule.calls_per_variable(),
            best,
            optima: &mut self.optima,
            curvature: &mut self.curvature,
            separation: &mut self.separation,
            incumbent: &mut self.incumbent,
        };
        let outcome = self.episodes[slot].tell(table, &mut run);
        context.accuracy = run.context.accuracy;
        let monitor = &mut self.monitor;
        (monitor.accuracy, monitor.errors_are_fine) =
            (context.accuracy, run.context.errors_are_fine);
        match outcome {
            Some(outcome) => self.conclude(slot, outcome, best, context),
            None => self.episodes.set_idle(slot),
        }
    }

    /// Learns from an episode that has ended.
    fn conclude(&mut self, slot: usize, outcome: Outcome, best: Best, context: Context) {
        let episode = self.episodes.remove(slot);
        let report = episode.report(outcome, best);
        match outcome {
            Outcome::Known { index, .. } if report.independent => {
                self.optima.count_hit(index, episode.source());
            }
            Outcome::Known { .. } => {}
            Outcome::New | Outcome::Nothing => self.elite.offer(&episode.best, &self.optima.frame),
        }
        if self.incumbent.finder() == Some(slot) {
            let polish = Part::with_role(Role::Polish);
            self.incumbent.state = if report.part != polish
                && self.schedule.has(polish)
                && can_polish(best.now, context)
            {
                State::Unpolished {
                    is_smooth: episode.is_smooth(),
                }
            } else {
                State::Finished
            };
        }
        self.hits.note(&report);
        let (time, optima) = (self.schedule.calls_per_variable(), self.optima.len());
        self.stopping.note(&report, time, optima);
        if let Some(residuals) = &self.incumbent.residuals {
            let best = (self.incumbent.score().value, &residuals[..]);
            self.stopping.note_fit(context, best, time, &self.hits);
        }
        let descents_delay_stop = self.stopping.converged && self.awaits_polish();
        self.schedule
            .review(&report, self.hits.confirm_the_best(), descents_delay_stop);
    }
}

/// Whether there are more digits to find, or a Jacobian to measure.
fn can_polish(best: Score, context: Context) -> bool {
    // In a loose box, values may have been inexact only in a window far from the answer.
    let has_digits = context.accuracy != Accuracy::Inexact || context.space.may_be_loose();
    best.is_feasible()
        && best.is_finite()
        && !context.space.is_discrete()
        && (has_digits || context.loss.is_some())
}
