//! What follows when one of an episode's searches ends.

use super::start::ZOOM;
use super::{Episode, choosing_within, within};
use crate::auto::optima::Optima;
use crate::auto::part::Part;
use crate::auto::report::Outcome;
use crate::context::{Accuracy, Context};
use crate::eval::Member;
use crate::numerics::Rng;
use crate::search::{
    AnySearch, Cma, Ending, HillValley, IntegerSearch, Mode, Sensitivity, Stage, Valley,
    local_search,
};
use crate::space::Space;

/// Enough windows to grow across the whole range of floats.
const MAX_WINDOWS: usize = 250;
/// Floats have no last digit at 0. Polish stops after this many zooms, at 1e-30 of the frame.
const MAX_ZOOMS: usize = 5;
/// Around a good point σ starts small, since it grows faster than it shrinks.
const POLISH_SIGMA: f64 = 1e-3;
/// Finer ripples may lie at the bottom of a trend, so CMA-ES has this many times its usual population.
const GROWTH_AFTER_TREND: f64 = 4.0;
/// A search falls short of an optimum if it ends above it by this share of how far it came down.
const SHORTFALL: f64 = 0.01;

impl Episode {
    /// Starts the next search, or else gives the episode's outcome.
    pub(super) fn follow(
        &mut self,
        ending: Ending,
        context: Context,
        rng: &mut Rng,
        optima: &mut Optima,
    ) -> Option<Outcome> {
        if !self.best.score.is_finite() {
            return Some(Outcome::Nothing);
        }
        if let AnySearch::HillValley(test) = &self.search {
            return self.follow_hill_valley(test.found_a_hill(), context, optima);
        }
        if self.follow_trend(context, rng) {
            return None;
        }
        if let AnySearch::Valley(test) = &self.search {
            return Some(self.enter(!test.is_level, optima));
        }
        if matches!(self.search, AnySearch::Sensitivity(_)) {
            return Some(Outcome::Nothing);
        }
        if let (AnySearch::Roughness(_), Some(residuals), Part::Polish) =
            (&self.search, &self.residuals, self.part)
        {
            let inner = within(self.window.as_deref(), context);
            self.search = AnySearch::Sensitivity(Box::new(Sensitivity::new(
                inner,
                &self.best_in_window,
                residuals,
            )));
            return None;
        }
        if self.part == Part::Polish {
            return self.follow_polish(context, rng, optima);
        }
        // A wide sample before CMA-ES may have a better point, which has converged to nothing.
        let is_elsewhere =
            matches!(&self.search, AnySearch::Cma(cma) if self.best.score.beats(cma.best_score()));
        if let (Ending::Converged { precision }, false) = (ending, is_elsewhere) {
            // Either of two values may be rounded.
            self.precision = Some(precision.max(2.0 * self.best.score.resolution()));
        }
        let has_integers = !context.space.integer_axes().is_empty();
        let is_exact = matches!(context.accuracy, Accuracy::Untested | Accuracy::Exact);
        let is_refined = match &self.search {
            AnySearch::Roughness(_) => return self.go_on(context, Stage::Refined, rng),
            AnySearch::TrustRegion(_) if is_exact && !self.changed_searcher => {
                // What the model took for error may have been ripples.
                self.precision = None;
                return self.go_on(context, Stage::Refined, rng);
            }
            AnySearch::LevenbergMarquardt(_)
                if context.accuracy == Accuracy::Untested
                    && matches!(ending, Ending::Stalled)
                    && !self.changed_searcher =>
            {
                self.changed_searcher = true;
                return self.go_on(context, Stage::Stalled, rng);
            }
            AnySearch::Descent(_) | AnySearch::Sqp(_) if self.wants_model(ending, context) => {
                (self.smooth, self.changed_searcher) = (Some(false), true);
                return self.go_on(context, Stage::Stalled, rng);
            }
            search if search.is_local() => {
                if !self.changed_searcher {
                    self.smooth = Some(matches!(ending, Ending::Converged { .. }));
                }
                if has_integers {
                    self.search = AnySearch::Integer(IntegerSearch::new(&self.start()));
                    return None;
                }
                true
            }
            AnySearch::Integer(search) => !search.has_moved() || context.space.is_discrete(),
            AnySearch::Scan(_) => self.best.point == self.origin.point,
            _ => false,
        };
        if !is_refined {
            self.origin.clone_from(&self.best);
        } else if !self.refit_window(context.space) {
            return self.check(context.space, optima);
        }
        self.go_on(context, self.first_stage(context), rng)
    }

    /// Starts CMA-ES at the bottom of a trend, if the search has found one.
    pub(super) fn follow_trend(&mut self, context: Context, rng: &mut Rng) -> bool {
        let AnySearch::Trend(trend) = &self.search else {
            return false;
        };
        let Some((center, region)) = trend.bottom() else {
            return false;
        };
        let cma = Cma::new(
            center,
            GROWTH_AFTER_TREND,
            within(self.window.as_deref(), context),
            rng,
        );
        self.search = AnySearch::Cma(Box::new(cma.shaped(&region)));
        true
    }

    fn go_on(&mut self, context: Context, stage: Stage, rng: &mut Rng) -> Option<Outcome> {
        self.search_locally(context, stage, rng);
        None
    }

    /// The stage of a local search that follows the present search.
    pub(super) fn first_stage(&self, context: Context) -> Stage {
        match self.search {
            AnySearch::Sample(_)
                if self.independent && (self.number > 0 || context.x0.is_none()) =>
            {
                Stage::Unrefined
            }
            _ => Stage::Refined,
        }
    }

    /// Values that are smooth between small jumps pass for exact, and stop slopes at the first jump.
    fn wants_model(&self, ending: Ending, context: Context) -> bool {
        matches!(ending, Ending::Stalled)
            && self.holds_incumbent
            && context.may_model
            && !self.changed_searcher
    }

    fn start(&self) -> Member {
        Member::new(&self.best_in_window, self.best.score)
    }

    pub(super) fn search_locally(&mut self, context: Context, stage: Stage, rng: &mut Rng) {
        let mode = if self.part == Part::Hop {
            Mode::Narrow
        } else {
            Mode::Wide
        };
        self.search = local_search(
            choosing_within(self.window.as_deref(), self.part, context),
            (&self.start(), self.residuals.as_ref()),
            (mode, stage),
            rng,
        );
    }

    /// False if there is no `window`, or there have been too many.
    fn move_to(&mut self, window: Option<Space>) -> bool {
        let Some(window) = window.filter(|_| self.windows < MAX_WINDOWS) else {
            return false;
        };
        self.best_in_window = window.encode(&self.best.point);
        (self.window, self.windows) = (Some(Box::new(window)), self.windows + 1);
        true
    }

    /// Moves to another window if this one holds the best point back, or is loose at it, or was
    /// sized by a guess: values may not have changed at all at that size.
    pub(super) fn refit_window(&mut self, space: &Space) -> bool {
        let (window, x) = (self.window.as_deref().unwrap_or(space), &self.best.point);
        if self.window.is_none() && !space.may_be_loose() {
            return false;
        }
        let unfit = space
            .widened(window, x)
            .or_else(|| space.refocused(window, x));
        if unfit.is_some() {
            self.precision = None;
            return self.move_to(unfit);
        }
        let usual = || space.focus(x).unwrap_or_else(|| space.clone());
        self.move_to(space.is_finer_than_ordinary(window).then(usual))
    }

    /// In each window: a local search, then CMA-ES unless the optimum is smooth. While values still
    /// vary at the end, a smaller window follows.
    fn follow_polish(
        &mut self,
        context: Context,
        rng: &mut Rng,
        optima: &mut Optima,
    ) -> Option<Outcome> {
        let inner = within(self.window.as_deref(), context);
        let widened = context.space.widened(inner.space, &self.best.point);
        if widened.is_none() && self.search.is_local() && self.smooth == Some(false) {
            self.search = AnySearch::Cma(Box::new(Cma::local(
                &self.best_in_window,
                POLISH_SIGMA,
                inner,
                rng,
            )));
            return None;
        }
        let mut next = widened;
        if next.is_none() && self.values_vary && self.zooms < MAX_ZOOMS {
            next = context.space.zoomed(inner.space, &self.best.point, ZOOM);
            self.zooms += 1;
        }
        if self.move_to(next) {
            return self.go_on(
                Context {
                    may_model: false,
                    ..context
                },
                Stage::Refined,
                rng,
            );
        }
        let end = optima.locate(&self.best);
        let known = optima
            .neighbour(&end, self.precision.unwrap_or(0.0))
            .filter(|&known| optima.is_at(known, &end.point));
        Some(known.map_or(Outcome::Nothing, |_| self.enter(false, optima)))
    }

    /// Enters a refined point in the list of optima, after a hill-valley test if that is needed.
    fn check(&mut self, space: &Space, optima: &mut Optima) -> Option<Outcome> {
        let listable = self.best.score.is_feasible() && optima.has_room_for(self.best.score);
        let Some(precision) = self.precision.filter(|_| listable) else {
            return Some(Outcome::Nothing);
        };
        let end = optima.locate(&self.best);
        let is_degenerate =
            matches!(&self.search, AnySearch::LevenbergMarquardt(fit) if fit.is_degenerate);
        match optima.neighbour(&end, self.precision.unwrap_or(0.0)) {
            // A valley of equal fits counts once, however it curves.
            Some(known) if is_degenerate && optima.equals(known, end.score) => {
                Some(self.enter(false, optima))
            }
            // Among integers alone, a point that beats all its neighbours needs no further proof,
            // and nothing lies between two options.
            Some(known)
                if !optima.is_at(known, &end.point)
                    && !space.is_discrete()
                    && optima.shares_options(known, &end.point) =>
            {
                let other = optima.member(known);
                self.move_to(
                    (self.window.as_ref()).and_then(|window| space.covering(window, &other.point)),
                );
                let window = self.window.as_deref().unwrap_or(space);
                let test =
                    HillValley::new(&self.best.encoded(window), other.encoded(window), precision);
                self.search = AnySearch::HillValley(test);
                None
            }
            _ => Some(self.enter(true, optima)),
        }
    }

    /// A hill between equal values may be the inside of a curved valley.
    fn follow_hill_valley(
        &mut self,
        parted: bool,
        context: Context,
        optima: &mut Optima,
    ) -> Option<Outcome> {
        let (end, window) = (
            optima.locate(&self.best),
            self.window.as_deref().unwrap_or(context.space),
        );
        // A fit's Jacobian has told already.
        let may_curve = parted && window.continuous_axes().len() > 1 && context.loss.is_none();
        let is_twin = |&known: &usize| {
            optima.ties(known, end.score, self.precision.unwrap_or(0.0))
                && optima.shares_options(known, &end.point)
                && !optima.is_at(known, &end.point)
        };
        let neighbour = optima.neighbour(&end, self.precision.unwrap_or(0.0));
        let excess = neighbour.map_or(0.0, |known| end.score.gap_to(optima.member(known).score));
        self.fell_short = !parted
            && context.accuracy == Accuracy::Inexact
            && excess > SHORTFALL * self.origin.score.gap_to(end.score);
        let Some(twin) = neighbour.filter(is_twin).filter(|_| may_curve) else {
            return Some(self.enter(parted, optima));
        };
        let test = Valley::new(
            self.best.encoded(window),
            &optima.member(twin).encoded(window).point,
        );
        self.search = AnySearch::Valley(Box::new(test));
        None
    }

    /// Enters the best point as a new optimum if a hill has `parted` it from its neighbour, and no
    /// other episode has got there in the meantime.
    fn enter(&self, parted: bool, optima: &mut Optima) -> Outcome {
        let end = optima.locate(&self.best);
        match optima.neighbour(&end, self.precision.unwrap_or(0.0)) {
            Some(known) if !parted || optima.is_at(known, &end.point) => {
                optima.refine(known, self.best.clone(), self.precision);
                Outcome::Known(known)
            }
            _ if optima.has_room_for(self.best.score) => {
                let travelled = optima
                    .frame
                    .distance(&optima.frame.position(&self.origin.point), &end.point);
                optima.add(self.best.clone(), self.precision.unwrap_or(0.0), travelled);
                Outcome::New
            }
            _ => Outcome::Nothing,
        }
    }
}
