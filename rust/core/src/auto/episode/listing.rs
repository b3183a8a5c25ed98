//! How an episode's result gets into the list of optima.

use super::{Environment, Episode};
use crate::auto::phase::Phase;
use crate::auto::report::Outcome;
use crate::context::Accuracy;
use crate::eval::Member;
use crate::optima::Optima;
use crate::search::{HillValley, Stage, Valley};

/// A search falls short of an optimum if it ends above it by this share of how far it came down.
const SHORTFALL: f64 = 0.01;

impl Episode {
    /// The best point in the frame, and the known optimum most likely to share its basin.
    fn locate(&self, optima: &Optima) -> (Member, Option<usize>) {
        let end = optima.locate(&self.best);
        let neighbour = optima.neighbour(&end, self.precision());
        (end, neighbour)
    }

    fn precision(&self) -> f64 {
        self.refinement.precision.unwrap_or(0.0)
    }

    /// Lists a refined point, unless it needs another window or a hill-valley test first.
    pub(super) fn verify(&mut self, is_degenerate: bool, run: &mut Environment) -> Option<Outcome> {
        let (space, score) = (run.context.space, self.best.score);
        if self.refit_window(space) {
            return self.refine(Stage::Refined, run);
        }
        if let Some(known) = self.relabelled(run) {
            return Some(known);
        }
        let optima = &mut *run.optima;
        if self.refinement.precision.is_none()
            || !score.is_feasible()
            || !optima.has_room_for(score)
        {
            return Some(Outcome::Nothing);
        }
        match self.locate(optima) {
            // A valley of equal fits counts once, however it curves.
            (_, Some(known)) if is_degenerate && optima.equals(known, score) => {
                Some(self.list(false, optima))
            }
            // Among integers alone, a point that beats all its neighbours needs no further proof.
            (end, Some(known)) if !space.is_discrete() && optima.has_way_to(known, &end.point) => {
                let other = optima.member(known);
                self.move_to(
                    (self.window.as_ref()).and_then(|window| space.covering(window, &other.point)),
                );
                let window = self.window.as_deref().unwrap_or(space);
                let test = HillValley::new(
                    &self.best.encoded(window),
                    other.encoded(window),
                    self.precision(),
                );
                self.begin(Phase::TestHill, test)
            }
            _ => Some(self.list(true, optima)),
        }
    }

    /// A known optimum of the same value. A hill between the two may be the inside of a curved valley.
    pub(super) fn twin(&self, run: &Environment) -> Option<usize> {
        // A fit's Jacobian has told already.
        let may_curve = run.context.space.continuous_axes().len() > 1 && run.context.loss.is_none();
        let (end, neighbour) = self.locate(run.optima);
        neighbour.filter(|&known| {
            may_curve
                && run.optima.ties(known, end.score, self.precision())
                && run.optima.has_way_to(known, &end.point)
        })
    }

    pub(super) fn test_valley(&mut self, twin: usize, run: &Environment) -> Option<Outcome> {
        let window = self.window.as_deref().unwrap_or(run.context.space);
        let other = window.encode(&run.optima.member(twin).point);
        self.begin(
            Phase::TestValley,
            Valley::new(self.best.encoded(window), &other),
        )
    }

    /// No hill parts the best point from its neighbour.
    pub(super) fn join_basin(&self, run: &mut Environment) -> Outcome {
        let outcome = self.list(false, run.optima);
        let Outcome::Known { index, .. } = outcome else {
            return outcome;
        };
        let excess = self.best.score.gap_to(run.optima.member(index).score);
        let descent = self.refinement.start.score.gap_to(self.best.score);
        let fell_short = run.context.accuracy == Accuracy::Inexact && excess > SHORTFALL * descent;
        Outcome::Known { index, fell_short }
    }

    /// Polish improves an optimum that is listed, and adds none.
    pub(super) fn update_listed(&self, optima: &mut Optima) -> Outcome {
        match self.locate(optima) {
            (end, Some(known)) if optima.is_at(known, &end.point) => self.list(false, optima),
            _ => Outcome::Nothing,
        }
    }

    /// Lists the best point as a new optimum if it `is_distinct` from its neighbour, and no other
    /// episode has got there in the meantime.
    pub(super) fn list(&self, is_distinct: bool, optima: &mut Optima) -> Outcome {
        match self.locate(optima) {
            (end, Some(known)) if !is_distinct || optima.is_at(known, &end.point) => {
                optima.refine(known, self.best.clone(), self.refinement.precision);
                Outcome::known(known)
            }
            (end, _) if optima.has_room_for(self.best.score) => {
                let start = optima.frame.position(&self.refinement.start.point);
                let travelled = optima.frame.distance(&start, &end.point);
                optima.add(self.best.clone(), self.precision(), travelled);
                Outcome::New
            }
            _ => Outcome::Nothing,
        }
    }
}
