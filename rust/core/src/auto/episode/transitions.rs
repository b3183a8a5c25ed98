//! What follows when one of an episode's searches ends. `docs/methods.md` draws this table.

use super::{Environment, Episode};
use crate::auto::phase::Phase::{
    self, Average, Explore, Measure, Polish, PolishKink, Refine, StepIntegers, TestHill, TestValley,
};
use crate::auto::report::Outcome;
use crate::context::Accuracy;
use crate::search::{Ending, Finding, Stage};

impl Episode {
    /// Starts the next phase, or else gives the episode's outcome. The first row that fits counts.
    pub(super) fn advance(&mut self, ending: Ending, run: &mut Environment) -> Option<Outcome> {
        self.note_ending(&ending, run);
        let (space, accuracy) = (run.context.space, run.context.accuracy);
        let (is_noisy, is_inexact) = (accuracy.noise().is_some(), accuracy == Accuracy::Inexact);
        let may_fall_back = !self.refinement.has_fallen_back;
        let converged = ending.has_converged();
        match (self.phase, ending.finding) {
            _ if !self.best.score.is_finite() => Some(Outcome::Nothing),

            (Explore { .. } | Average, Finding::Region(region)) => self.evolve(&region, run),
            (Refine, Finding::Region(region)) if is_noisy => self.average(&region, run),
            _ if is_noisy => self.refine(Stage::Refined, run),

            (Explore { .. }, _) if self.is_at_its_start() => self.verify(false, run),
            (Explore { stage, .. }, _) => self.refine_anew(stage, run),

            (Refine, Finding::Accuracy { .. }) => self.refine(Stage::Refined, run),
            // What a model took for the error of exact values may have been ripples.
            (Refine, Finding::Region(_)) if !is_inexact && may_fall_back => {
                self.refinement.precision = None;
                self.refine(Stage::Refined, run)
            }
            (Refine, Finding::SuspectValues) if may_fall_back => self.fall_back(run),
            // Values that are smooth between small jumps pass for exact, and stop slopes at the first.
            (Refine, Finding::Kink) if may_fall_back && self.deserves_a_model(run) => {
                self.refinement.smooth = Some(false);
                self.fall_back(run)
            }
            (Refine, finding) => {
                if may_fall_back {
                    self.refinement.smooth = Some(converged);
                }
                match space.integer_axes() {
                    [] => self.verify(matches!(finding, Finding::Degenerate), run),
                    _ => self.step_integers(),
                }
            }

            (StepIntegers { from }, _) if self.best.score.beats(from) && !space.is_discrete() => {
                self.refine_anew(Stage::Refined, run)
            }
            (StepIntegers { .. }, _) => self.verify(false, run),

            (TestHill, Finding::Distinct(true)) if let Some(twin) = self.twin(run) => {
                self.test_valley(twin, run)
            }
            (TestHill | TestValley, Finding::Distinct(true)) => Some(self.list(true, run.optima)),
            (TestHill, _) => Some(self.join_basin(run)),
            (TestValley, _) => Some(self.list(false, run.optima)),

            (Polish(zoom), _) if !zoom.is_smooth && !self.is_held(space) => {
                self.polish_kink(zoom, run)
            }
            (Polish(zoom) | PolishKink(zoom), _) => self.zoom(zoom, run),

            (Measure, Finding::Accuracy { .. }) => self.measure(run),
            (Measure | Average, _) => Some(Outcome::Nothing),
        }
    }

    /// Keeps what a search has found out.
    fn note_ending(&mut self, ending: &Ending, run: &mut Environment) {
        match &ending.finding {
            _ if run.context.accuracy.noise().is_some() => {}
            &Finding::Accuracy {
                accuracy,
                errors_are_fine,
            } => (run.context.accuracy, run.context.errors_are_fine) = (accuracy, errors_are_fine),
            Finding::Curvature(curvature) => *run.curvature = Some((**curvature).clone()),
            _ => {}
        }
        let is_at_best = match self.phase {
            // A wide sample before a population may have a better point, which has converged to nothing.
            Phase::Explore { found, .. } => !self.best.score.beats(found),
            phase => matches!(phase, Refine | StepIntegers { .. }),
        };
        if let Some(precision) = ending.precision.filter(|_| is_at_best) {
            // Either of two values may be rounded.
            self.refinement.precision = Some(precision.max(2.0 * self.best.score.resolution()));
        }
    }

    /// Whether it set out from an evaluated point, and found none better.
    fn is_at_its_start(&self) -> bool {
        self.refinement.start.score.is_finite() && self.best.point == self.refinement.start.point
    }

    /// Only the episode that holds the incumbent does.
    fn deserves_a_model(&self, run: &Environment) -> bool {
        run.context.may_model
            && self.gain() > self.best.score.resolution()
            && !run.best.now.beats(self.best.score)
    }
}
