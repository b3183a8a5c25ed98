//! What a part of `auto` is: how it starts an episode, when it joins, and its share of the calls.

use super::phase::Phase;
use super::rules::Rules;
use crate::context::Context;
use crate::eval::{Member, Residuals};
use crate::numerics::Rng;
use crate::optima::{Elite, Optima};
use crate::search::{AnySearch, BestFit, Mode, Projection, Separation, Stage};
use crate::space::{Space, frame_window, global_window};

pub struct Strategy {
    /// Stored in checkpoints.
    pub name: &'static str,
    pub role: Role,
    pub concurrency: Concurrency,
    /// Of the local search that refines its result.
    pub refinement: Mode,
    pub terms: fn(Regime) -> Terms,
    /// What follows a round, given whether that found the best value again.
    pub next_round: fn(u64, bool) -> u64,
    pub start: fn(&mut Start, &mut Rng) -> Opening,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Single local searches from fresh points. Where they end shows how many optima there are.
    Multistart,
    /// Populations from fresh points. Where they end confirms the best value.
    Restart,
    /// It builds on the best results.
    Intensify,
    /// It finishes the incumbent, and waits until there is a new one.
    Polish,
}

/// How many of a part's episodes may be under way at once.
#[derive(Clone, Copy, PartialEq)]
pub enum Concurrency {
    /// Two would try the same points.
    One,
    /// Each fills many workers.
    Population,
    Any,
}

/// The kinds of problem that call for other shares.
#[derive(Clone, Copy, PartialEq)]
pub enum Regime {
    Plain,
    /// Local searches are cheap and strong.
    Fit,
    /// An option shows its worth only after a local search.
    Choices,
    /// Models average best at first, and large populations later.
    Noisy,
}

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Terms {
    /// In calls for each variable.
    pub joins_at: f64,
    /// Its share of the calls, early and late in a run.
    pub early: f64,
    pub late: f64,
}

impl Terms {
    pub const fn new(joins_at: f64, early: f64, late: f64) -> Self {
        Self {
            joins_at,
            early,
            late,
        }
    }
}

/// What a new episode may build on.
pub struct Start<'a> {
    pub context: Context<'a>,
    pub rules: Rules,
    /// The part's episodes before this one.
    pub round: u64,
    pub episodes_begun: u64,
    pub calls_per_variable: f64,
    /// In the user's units. It is known unless the role starts from fresh points.
    pub incumbent: Option<&'a Member>,
    pub residuals: Option<&'a Residuals>,
    pub separation: Option<&'a Separation>,
    /// Several episodes have reached its value.
    pub is_confirmed: bool,
    /// A local search has converged to it.
    pub is_smooth: bool,
    pub optima: &'a Optima,
    pub elite: &'a mut Elite,
}

/// How an episode begins.
pub struct Opening {
    pub phase: Phase,
    pub search: AnySearch,
    /// The part of the box that the search sees, unless that is all of it.
    pub window: Option<Space>,
    pub origin: Origin,
}

/// Points are in the user's units.
pub enum Origin {
    /// It knows nothing of the incumbent, so where it ends is evidence. A population has a centre.
    Fresh(Option<Vec<f64>>),
    /// It draws on the best results.
    Derived,
    /// It goes on from a point that has been evaluated.
    At(Member, Option<Residuals>),
}

impl Opening {
    /// A global search whose result may be near an optimum already.
    pub fn explore(search: impl Into<AnySearch>, window: Option<Space>, origin: Origin) -> Self {
        Self {
            phase: Phase::explore(Stage::Refined),
            search: search.into(),
            window,
            origin,
        }
    }
}

impl<'a> Start<'a> {
    /// The incumbent, for the roles that wait for one.
    pub fn best(&self) -> &'a Member {
        self.incumbent.expect("the schedule has waited for it")
    }

    /// For a fit: variable projection, from fresh points or with a part of the best fit changed.
    pub fn project(&self, is_a_change: bool, rng: &mut Rng) -> Option<Opening> {
        // It pays no heed to constraints, so other searches share its turns where there are any.
        if !Projection::suits(self.context) || (self.context.constraints > 0 && rng.chance(0.5)) {
            return None;
        }
        let best_fit = self.incumbent.zip(self.residuals);
        let best_fit =
            best_fit.filter(|(best, _)| best.score.is_feasible() && best.score.is_finite());
        let best_fit = best_fit.map(|(best, residuals)| BestFit {
            point: best.point.clone(),
            residuals: residuals.clone(),
            is_listed: self.optima.count_equal_to(best.score) > 0,
        });
        let window = self.context.space.unscaled();
        let search = Projection::new(
            self.context.within(Some(&window)),
            (self.separation, best_fit),
            is_a_change,
            rng,
        );
        let origin = if is_a_change {
            Origin::Derived
        } else {
            Origin::Fresh(None)
        };
        Some(Opening::explore(search, Some(window), origin))
    }

    /// The window for a search from fresh points.
    pub fn fresh_window(&self, rng: &mut Rng) -> Option<Space> {
        global_window(
            self.context.space,
            &self.optima.frame,
            self.episodes_begun,
            rng,
        )
    }

    /// The window for a search near the best results.
    pub fn frame_window(&self) -> Option<Space> {
        frame_window(self.context.space, &self.optima.frame)
    }
}
