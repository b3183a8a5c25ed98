//! How each phase of searching begins. A step gives an outcome only if it ends the episode.

use super::{Environment, Episode};
use crate::auto::phase::{Phase, Zoom};
use crate::auto::report::Outcome;
use crate::context::{Accuracy, Context};
use crate::eval::Member;
use crate::numerics::Rng;
use crate::search::{
    AnySearch, Cma, Ellipsoid, IntegerSearch, Mode, Stage, Trend, VariableScaling, local_search,
    measurement,
};
use crate::space::Space;

/// Enough windows to grow across the whole range of floats.
const MAX_WINDOWS: usize = 250;
/// Floats have no last digit at 0. Polish stops after this many zooms, at 1e-30 of the frame.
const MAX_ZOOMS: usize = 5;
/// The value at which a search has stalled may be off by this share.
const UNCONVERGED_ERROR: f64 = 1e-3;
/// Around a good point σ starts small, since it grows faster than it shrinks.
const POLISH_SIGMA: f64 = 1e-3;
/// Finer ripples may lie at the bottom of a trend, so CMA-ES has this many times its usual population.
const GROWTH_AFTER_TREND: f64 = 4.0;

impl Episode {
    pub(super) fn begin(&mut self, phase: Phase, search: impl Into<AnySearch>) -> Option<Outcome> {
        (self.phase, self.search) = (phase, search.into());
        None
    }

    fn inner<'a>(&'a self, run: &Environment<'a>) -> Context<'a> {
        run.context.within(self.window.as_deref())
    }

    /// CMA-ES at the bottom of a trend.
    pub(super) fn evolve(&mut self, region: &Ellipsoid, run: &mut Environment) -> Option<Outcome> {
        let cma = Cma::new(&region.center, GROWTH_AFTER_TREND, self.inner(run), run.rng);
        self.begin(Phase::explore(Stage::Refined), cma.shaped(&region.shape))
    }

    pub(super) fn average(&mut self, region: &Ellipsoid, run: &mut Environment) -> Option<Outcome> {
        let (inner, Ellipsoid { center, shape }) = (self.inner(run), region);
        let search: AnySearch = if Trend::suits(inner) {
            Trend::new(center, 1.0).shaped(shape).into()
        } else {
            Cma::local(center, Mode::Narrow.initial_step(), inner, run.rng)
                .shaped(shape)
                .into()
        };
        self.begin(Phase::Average, search)
    }

    pub(super) fn refine(&mut self, stage: Stage, run: &mut Environment) -> Option<Outcome> {
        let (space, mut inner) = (run.context.space, self.inner(run));
        if self.window.is_some() && space.is_too_fine(inner.space) {
            inner = inner.in_tiny_window();
        }
        let search = self.local_search(inner, stage, run.rng);
        if space.is_discrete() {
            return self.begin(
                Phase::StepIntegers {
                    from: self.best.score,
                },
                search,
            );
        }
        self.begin(Phase::Refine, search)
    }

    /// From a point that may lie in another basin than the last local search.
    pub(super) fn refine_anew(&mut self, stage: Stage, run: &mut Environment) -> Option<Outcome> {
        self.refinement.start.clone_from(&self.best);
        self.refine(stage, run)
    }

    pub(super) fn fall_back(&mut self, run: &mut Environment) -> Option<Outcome> {
        self.refinement.has_fallen_back = true;
        self.refine(Stage::Stalled, run)
    }

    fn local_search(&self, inner: Context, stage: Stage, rng: &mut Rng) -> AnySearch {
        let start = Member::new(&self.best_in_window, self.best.score);
        let mode = self.part.strategy().refinement;
        local_search(inner, (&start, self.residuals.as_ref()), (mode, stage), rng)
    }

    pub(super) fn step_integers(&mut self) -> Option<Outcome> {
        let start = Member::new(&self.best_in_window, self.best.score);
        self.begin(
            Phase::StepIntegers { from: start.score },
            IntegerSearch::new(&start),
        )
    }

    /// Refines again in a window that holds the best point.
    pub(super) fn follow(&mut self, run: &mut Environment) -> Option<Outcome> {
        if self.widen_or_refocus(run.context.space) {
            self.refine(Stage::Refined, run)
        } else {
            Some(Outcome::Nothing)
        }
    }

    /// A refined point is verified once its window fits it. A new best one is rescaled first, and so
    /// is one in a far finer window than the frame, where a slope may have passed for flat.
    pub(super) fn settle(&mut self, is_degenerate: bool, run: &mut Environment) -> Option<Outcome> {
        let (space, from) = (run.context.space, self.best.score);
        if !space.may_be_loose() {
            return self.verify(is_degenerate, run);
        }
        if self.widen_or_refocus(space) {
            return self.refine(Stage::Refined, run);
        }
        let is_best = !run.best.now.beats(from);
        if !is_best && space.is_boundless() && run.optima.is_remote(&self.best.point) {
            return Some(Outcome::Nothing);
        }
        let window = self.inner(run).space;
        let may_mislead = if is_best {
            self.gain() > run.best.precision
        } else {
            self.refinement.precision.is_some() && window.is_far_finer_than(&run.optima.frame)
        };
        if may_mislead
            && let Some(scaling) = VariableScaling::new(space, window, &self.best)
            && self.move_to(Some(space.unscaled()))
        {
            return self.begin(
                Phase::Rescale {
                    from,
                    is_degenerate,
                },
                scaling,
            );
        }
        self.verify(is_degenerate, run)
    }

    /// Brings the window to the sizes that have been found, and the frame too.
    pub(super) fn resize(&mut self, sizes: &[f64], run: &mut Environment) {
        let space = run.context.space;
        self.enter(space.focus(&self.best.point, sizes));
        if !run.best.now.beats(self.best.score) {
            run.optima.resize(space, &self.best.point, sizes);
        }
    }

    /// What searches have shown at the wrong sizes no longer counts.
    pub(super) fn refine_resized(&mut self, run: &mut Environment) -> Option<Outcome> {
        (self.refinement.precision, self.refinement.has_fallen_back) = (None, false);
        if run.context.accuracy == Accuracy::Inexact {
            run.context.accuracy = Accuracy::Untested;
        }
        self.refine_anew(Stage::Refined, run)
    }

    /// A gain up to this leaves the best value the same.
    pub(super) fn same_value(&self) -> f64 {
        (self.refinement.precision).unwrap_or(UNCONVERGED_ERROR * self.best.score.level().abs())
    }

    pub(super) fn polish_kink(&mut self, zoom: Zoom, run: &mut Environment) -> Option<Outcome> {
        let cma = Cma::local(&self.best_in_window, POLISH_SIGMA, self.inner(run), run.rng);
        self.begin(Phase::PolishKink(zoom), cma)
    }

    /// Polish goes on in a wider window if this one holds it back, and in a smaller one while values
    /// still vary.
    pub(super) fn zoom(&mut self, mut zoom: Zoom, run: &mut Environment) -> Option<Outcome> {
        let (space, window) = (run.context.space, self.inner(run).space);
        let mut next = space.widened(window, &self.best.point);
        if next.is_none() && zoom.values_vary && zoom.depth < MAX_ZOOMS {
            next = space.zoomed(window, &self.best.point);
            zoom.depth += 1;
        }
        if !self.move_to(next) {
            return Some(self.update_listed(run.optima));
        }
        let inner = Context {
            may_model: false,
            ..self.inner(run).in_tiny_window()
        };
        self.begin(
            Phase::Polish(zoom),
            self.local_search(inner, Stage::Refined, run.rng),
        )
    }

    pub(super) fn measure(&mut self, run: &Environment) -> Option<Outcome> {
        let Some(residuals) = &self.residuals else {
            return Some(Outcome::Nothing);
        };
        self.begin(
            Phase::Measure,
            measurement(self.inner(run), &self.best_in_window, residuals),
        )
    }

    /// False if there is no `window`, or there have been too many.
    pub(super) fn move_to(&mut self, window: Option<Space>) -> bool {
        let Some(window) = window.filter(|_| self.windows < MAX_WINDOWS) else {
            return false;
        };
        self.enter(window);
        true
    }

    fn enter(&mut self, window: Space) {
        self.best_in_window = window.encode(&self.best.point);
        (self.window, self.windows) = (Some(Box::new(window)), self.windows + 1);
    }

    /// Moves to another window if this one holds the best point back, or is loose at it.
    fn widen_or_refocus(&mut self, space: &Space) -> bool {
        let (window, x) = (self.window.as_deref().unwrap_or(space), &self.best.point);
        let next = space
            .widened(window, x)
            .or_else(|| space.refocused(window, x));
        if next.is_some() {
            self.refinement.precision = None;
        }
        self.move_to(next)
    }

    /// Also if it was sized by a guess within tight bounds: values may not have changed at all at
    /// that size.
    pub(super) fn refit_window(&mut self, space: &Space) -> bool {
        if self.window.is_none() && !space.may_be_loose() {
            return false;
        }
        self.widen_or_refocus(space) || {
            let window = self.window.as_deref().unwrap_or(space);
            let usual = || space.focus(&self.best.point, window.sizes());
            self.move_to(space.is_too_fine(window).then(usual))
        }
    }
}
