//! One attempt at finding an optimum: a global search, a local one, and a test that the result is new.

mod fit;
mod listing;
mod noisy;
mod steps;
mod transitions;

use serde::{Deserialize, Serialize};

use super::parts::Part;
use super::phase::Phase;
use super::report::{Outcome, Report};
use super::rules::{Rule, Rules};
use super::strategy::{Opening, Origin, Role};
use crate::context::Context;
use crate::eval::{Answer, Member, Residuals, Score, Table, best_index};
use crate::numerics::{Points, Rng};
use crate::optima::Optima;
use crate::search::{AnySearch, Curvature, Forecast, Progress, Search, Separation};
use crate::space::Space;

/// After this many calls for each variable, a local search is finished if it may end among the
/// best few optima. Before, and in a fit, only if it may end as the best.
const PATIENT_AFTER: f64 = 200.0;
const BEST_FEW: usize = 10;
/// An episode leads for about this many generations or gradients after it improved the incumbent.
const LEADING_ITERATIONS: usize = 10;
/// The local search from the user's guess has every turn for about this many gradients.
const GUESS_ITERATIONS: usize = 30;
/// Polish leads only by gains of this share of the value, since it always gains something.
const LEADING_POLISH: f64 = 1e-3;
/// The share of the workers that an episode may fill with extra points if it does not lead.
const FOLLOWER_SHARE: f64 = 0.25;
/// A value that many operations made may be off by this many times the rounding of a few.
const ROUNDINGS: f64 = 100.0;

/// What an episode sees of the run, and may add to. That includes the accuracy in the context.
pub struct Environment<'a> {
    pub context: Context<'a>,
    pub rng: &'a mut Rng,
    pub rules: Rules,
    pub calls_per_variable: f64,
    pub best: Best,
    pub optima: &'a mut Optima,
    pub curvature: &'a mut Option<Curvature>,
    pub separation: &'a mut Option<Separation>,
    pub answer: Option<&'a Answer>,
    pub canonical: &'a mut Option<Answer>,
}

/// The incumbent's score, before an episode's latest points and with them.
#[derive(Clone, Copy)]
pub struct Best {
    pub before: Score,
    pub now: Score,
    /// How far below the former a value is still the same.
    pub precision: f64,
}

impl Best {
    /// Under noise, no single value beats the incumbent.
    pub const UNBEATABLE: Self = {
        let score = Score {
            value: f64::NEG_INFINITY,
            violation: 0.0,
        };
        Self {
            before: score,
            now: score,
            precision: 0.0,
        }
    };
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Episode {
    pub part: Part,
    /// Its place in the order in which episodes began.
    pub number: u64,
    phase: Phase,
    search: AnySearch,
    /// The search's latest points.
    request: Points,
    /// The part of the box that the search sees, unless that is all of it, and how many came before.
    window: Option<Box<Space>>,
    windows: usize,
    /// In the user's units, as it was evaluated, and in the window's.
    pub best: Member,
    best_in_window: Vec<f64>,
    residuals: Option<Residuals>,
    /// It never saw the incumbent.
    independent: bool,
    /// Where a population set out, in the user's units.
    first_mean: Option<Vec<f64>>,
    refinement: Refinement,
    /// The incumbent's score when this episode overtook it, and the calls since it last did.
    overtaken: Option<Score>,
    calls_since_lead: usize,
    entry: noisy::Entry,
}

/// What an episode's local searches have shown.
#[derive(Clone, Serialize, Deserialize)]
struct Refinement {
    /// In the user's units.
    start: Member,
    /// Set once a search has converged: values closer than this are the same.
    precision: Option<f64>,
    /// Whether the first kind of local search has converged.
    is_smooth: bool,
    /// A second kind has taken over, and there is no third.
    has_fallen_back: bool,
    /// The episode's calls at which it gives up, if its global search can go on more cheaply.
    deadline: Option<usize>,
}

impl Episode {
    pub fn new(part: Part, opening: Opening, space: &Space) -> Self {
        let independent = matches!(opening.origin, Origin::Fresh(_));
        let nowhere = || Member::new(&space.origin(), Score::UNKNOWN);
        let (best, residuals, first_mean) = match opening.origin {
            Origin::Fresh(mean) => (nowhere(), None, mean),
            Origin::Derived => (nowhere(), None, None),
            Origin::At(start, residuals) => (start, residuals, None),
        };
        Self {
            part,
            number: 0,
            phase: opening.phase,
            search: opening.search,
            request: Points::new(space.dim()),
            best_in_window: opening.window.as_ref().unwrap_or(space).encode(&best.point),
            window: opening.window.map(Box::new),
            windows: 0,
            refinement: Refinement {
                start: best.clone(),
                precision: None,
                is_smooth: false,
                has_fallen_back: false,
                deadline: None,
            },
            best,
            residuals,
            independent,
            first_mean,
            overtaken: None,
            calls_since_lead: usize::MAX,
            entry: noisy::Entry::default(),
        }
    }

    pub fn search(&self) -> &dyn Search {
        self.search.get()
    }

    /// Whether it has lately been improving the incumbent.
    pub fn is_leading(&self) -> bool {
        let iteration = || self.request.dim() + self.request.len();
        self.entry.leads
            || (self.overtaken.is_some()
                && self.calls_since_lead < LEADING_ITERATIONS * iteration())
    }

    /// Whether its local search converged.
    pub fn is_smooth(&self) -> bool {
        self.refinement.is_smooth
    }

    fn is_refining(&self) -> bool {
        matches!(self.phase, Phase::Refine)
    }

    /// A fit's uncertainties take several requests, and a budget should not end between them. The
    /// user's guess is the best lead that a run has, even while its search is infeasible.
    pub fn keeps_the_turn(&self, context: Context) -> bool {
        let follows_guess = self.number == 0 && context.x0.is_some() && self.is_refining();
        matches!(self.phase, Phase::Simplify | Phase::Measure)
            || (follows_guess && self.entry.calls < GUESS_ITERATIONS * (self.request.dim() + 1))
    }

    /// The workers that its search may fill with extra points.
    fn spare_workers(&self, batch_size: usize) -> usize {
        if self.is_leading() {
            batch_size - 1
        } else {
            (FOLLOWER_SHARE * batch_size as f64) as usize
        }
    }

    /// Where it set out, in the user's units.
    pub fn source(&self) -> &[f64] {
        self.first_mean
            .as_ref()
            .unwrap_or(&self.refinement.start.point)
    }

    /// Replaces `points` with its next ones, in the user's units.
    pub fn ask(&mut self, mut context: Context, rng: &mut Rng, points: &mut Points) {
        context.spare_workers = self.spare_workers(context.batch_size);
        let context = context.within(self.window.as_deref());
        self.request.clear();
        self.search.get_mut().ask(context, rng, &mut self.request);
        context.space.center_options(&mut self.request);
        self.calls_since_lead = self.calls_since_lead.saturating_add(self.request.len());
        self.entry.calls += self.request.len();
        context.space.decode_all(&self.request, points);
    }

    /// Takes the evaluations of its request, and gives the outcome if they end the episode.
    pub fn tell(&mut self, table: &Table, run: &mut Environment) -> Option<Outcome> {
        if !self.phase.is_a_test() {
            self.note_best(table, run);
        }
        if self.is_refining()
            && self
                .refinement
                .deadline
                .is_some_and(|calls| self.entry.calls > calls)
        {
            return Some(Outcome::Nothing);
        }
        run.context.spare_workers = self.spare_workers(run.context.batch_size);
        let (is_local, inner) = (
            self.phase.is_local(),
            run.context.within(self.window.as_deref()),
        );
        let outcome =
            match self
                .search
                .get_mut()
                .tell(inner, run.rng, table.feedback(&self.request))
            {
                Progress::Working => return None,
                Progress::Ended(ending) => self.advance(ending, run)?,
                Progress::Forecast(forecast) => {
                    // Zones are balls in the frame alone.
                    let sees_zones = (self.window.is_none() && !run.context.space.may_be_loose())
                        || *inner.space == run.optima.frame;
                    // A blend is there to find what lies between the ripples around a known result.
                    let heeds_zones =
                        sees_zones && (self.independent || !forecast.is_among_ripples);
                    if heeds_zones && let Some(known) = known_basin(&forecast, run.optima) {
                        Outcome::known(known)
                    } else if !is_hopeless(&forecast, is_local, run) {
                        return None;
                    } else if is_local && !self.is_held(run.context.space) {
                        Outcome::Nothing
                    } else {
                        // A local search finishes a population's work for a fraction of the calls.
                        let ending = self.search.get_mut().cut_short(inner);
                        self.advance(ending, run)?
                    }
                }
            };
        if let Outcome::Known { index, .. } = outcome
            && run.optima.equals(index, run.best.now)
        {
            // It was stopped short of the best value only because that is known.
            self.best.score = run.best.now;
            self.refinement.precision = Some(run.optima.precision(index));
        }
        Some(outcome)
    }

    fn note_best(&mut self, table: &Table, run: &Environment) {
        let row = best_index(&table.scores);
        let (score, incumbent) = (table.scores[row], run.best.before);
        if self.best.improve(&table.points[row], score) {
            self.best_in_window.copy_from_slice(&self.request[row]);
            self.residuals = table.residuals.get(&row).cloned();
        }
        match &mut self.phase {
            Phase::Explore { found, .. } if score.beats(*found) => *found = score,
            Phase::Polish(zoom) | Phase::PolishKink(zoom) => {
                let rounding = ROUNDINGS * self.best.score.resolution();
                zoom.values_vary = table
                    .scores
                    .iter()
                    .any(|s| s.gap_to(self.best.score) > rounding);
            }
            _ => {}
        }
        if score.beats(incumbent) {
            let overtaken = *self.overtaken.get_or_insert(incumbent);
            let leads = match self.part.role() {
                Role::Polish => incumbent.gap_to(score) > LEADING_POLISH * score.level().abs(),
                _ => overtaken.gap_to(score) > run.best.precision,
            };
            if leads {
                self.calls_since_lead = 0;
            }
        }
    }

    /// Whether an edge of the window that is no bound holds the best point back.
    fn is_held(&self, space: &Space) -> bool {
        (self.window.as_ref())
            .is_some_and(|window| space.widened(window, &self.best.point).is_some())
    }

    /// How far it has lowered the incumbent's value.
    fn gain(&self) -> f64 {
        self.overtaken
            .map_or(0.0, |old| old.gap_to(self.best.score))
    }

    pub fn report(&self, outcome: Outcome, best: Best) -> Report {
        let (score, gain) = (self.best.score, self.gain());
        let precision = if score.is_finite() {
            self.refinement.precision.unwrap_or(score.resolution())
        } else {
            0.0
        };
        Report {
            part: self.part,
            outcome,
            score,
            precision,
            independent: self.independent,
            improved: gain > precision.max(best.precision) && !outcome.is_known(),
            gain,
            at_best_value: score.gap_to(best.now) <= precision,
        }
    }
}

/// The optimum whose basin a search is falling into.
fn known_basin(forecast: &Forecast, optima: &mut Optima) -> Option<usize> {
    let (point, error) = forecast.predicted_optimum?;
    if forecast.is_among_ripples {
        optima.attractor(point, error, forecast.score)
    } else {
        optima.catch(point, error, forecast.score)
    }
}

/// Whether even a generous gain leaves a search behind.
fn is_hopeless(forecast: &Forecast, is_local: bool, run: &Environment) -> bool {
    let is_patient = is_local
        && run.calls_per_variable > PATIENT_AFTER
        && run.context.loss.is_none()
        && run.rules.has(Rule::Patience);
    let to_beat = if is_patient {
        run.optima.score_at(BEST_FEW)
    } else {
        Some(run.best.now)
    };
    let gap = to_beat.map_or(0.0, |score| forecast.score.gap_to(score));
    gap.is_finite() && gap > forecast.gain_bound
}
