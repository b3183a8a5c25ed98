//! What an episode of a fit does with the findings of the searches that only fits have.

use super::{Environment, Episode};
use crate::auto::report::Outcome;
use crate::eval::{Answer, Data, Member, Residuals};
use crate::search::{Separation, Stage, Verdict};
use crate::space::frame_window;

/// A local search that needs more than this many gradients to finish a projection's work, and this
/// share of the run so far, is creeping along a valley with no end.
const FINISHING_GRADIENTS: f64 = 15.0;
const FINISHING_SHARE: f64 = 0.2;

impl Episode {
    pub(super) fn follow_projection(
        &mut self,
        (separation, verdict): (Separation, Verdict),
        run: &mut Environment,
    ) -> Option<Outcome> {
        *run.separation = Some(separation);
        match (verdict, run.optima.ranking.first()) {
            (Verdict::Same, Some(&best)) => return Some(Outcome::known(best)),
            // It knows nothing of constraints, and may have met them only at some poor probe.
            (Verdict::Promising(Some((end, residuals))), _)
                if end.score.value < self.best.score.value =>
            {
                (self.best, self.residuals) = (end, Some(residuals));
            }
            (Verdict::Promising(_), _) if self.best.score.is_finite() => {}
            _ => return Some(Outcome::Nothing),
        }
        let gradients = FINISHING_GRADIENTS.max(FINISHING_SHARE * run.calls_per_variable) as usize;
        self.refinement.deadline = (run.context.constraints == 0)
            .then_some(self.entry.calls + gradients * (self.request.dim() + 1));
        self.move_to(Some(run.context.space.at_own_size(&self.best.point)));
        self.refine_anew(Stage::Refined, run)
    }

    /// Makes the canonical form the answer, and measures it.
    pub(super) fn adopt(
        &mut self,
        (canonical, residuals): (Member, Residuals),
        run: &mut Environment,
    ) -> Option<Outcome> {
        let space = run.context.space;
        // Another episode may have found a better fit in the meantime.
        let best = run.answer.map_or(run.best.now, |answer| answer.best.score);
        let is_still_best = |data: &&Data| !best.beats(data.clearly_below(canonical.score));
        if let Some(data) = run.context.data.filter(is_still_best) {
            *run.canonical = Some(Answer {
                bar: data.clearly_below(canonical.score),
                ..Answer::exact(canonical.clone(), Some(residuals.clone()))
            });
            run.optima.follow(space, &canonical.point);
            if let Some(listed) = run.optima.tied_with(canonical.score, data) {
                run.optima.relocate(listed, canonical.clone());
            }
        }
        (self.best, self.residuals) = (canonical, Some(residuals));
        self.move_to(frame_window(space, &run.optima.frame).or_else(|| Some(space.clone())));
        self.measure(run)
    }

    /// The listed optimum that this one is, but for labels, signs or turns.
    pub(super) fn relabelled(&self, run: &mut Environment) -> Option<Outcome> {
        let (data, score) = (run.context.data?, self.best.score);
        let listed = run.optima.tied_with(score, data)?;
        let (best, of_best) = (&run.answer?.best, run.answer?.residuals.as_ref()?);
        if best.point == self.best.point {
            run.optima.relocate(listed, self.best.clone());
        }
        // Symmetric data give other curves of the best value.
        let is_same = best.score.beats(data.clearly_below(score))
            || data.is_same_fit(of_best, self.residuals.as_ref()?, Data::DESCENDED);
        is_same.then_some(Outcome::known(listed))
    }
}
