//! One attempt at finding an optimum: a searcher, then a local search, then a check that the
//! result is new.

mod noisy;
mod sequel;
mod start;

use serde::{Deserialize, Serialize};

use super::optima::Optima;
use super::part::Part;
use super::report::{Outcome, Report};
use crate::context::{Accuracy, Context};
use crate::eval::{Member, Residuals, Score, Table, best_index};
use crate::numerics::{Points, Rng};
use crate::search::{AnySearch, Curvature, Ending, Forecast, Progress};
use crate::space::Space;
pub use start::Experience;

/// After this many calls for each variable, a local search is finished if it may end among the
/// best few optima. Before, and in a fit, only if it may end as the best.
const PATIENT_AFTER: f64 = 200.0;
const BEST_FEW: usize = 10;
/// An episode leads for about this many generations or gradients after it improved the incumbent.
const LEADING_ITERATIONS: usize = 10;
/// Polish leads only by gains of this share of the value, since it always gains something.
const LEADING_POLISH: f64 = 1e-3;
/// A scan leads only by moves of this share of the box. Shorter ones creep along a valley.
const LEADING_JUMP: f64 = 0.02;
/// The share of the workers that an episode may fill with extra points if it does not lead.
const FOLLOWER_SHARE: f64 = 0.25;
/// A value that many operations made may be off by this many times the rounding of a few.
const ROUNDINGS: f64 = 100.0;

/// What an episode needs to know of the run.
#[derive(Clone, Copy)]
pub struct Standing {
    /// The incumbent's score, before the episode's latest points and with them.
    pub before: Score,
    pub best: Score,
    /// How far below the former a value is still the same.
    pub precision: f64,
    pub calls_per_variable: f64,
}

#[derive(Clone, Serialize, Deserialize)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct Episode {
    pub part: Part,
    /// Its place in the order in which episodes began.
    pub number: u64,
    pub is_idle: bool,
    calls: usize,
    /// It never saw the incumbent.
    independent: bool,
    /// The part of the box that the search sees, unless that is all of it.
    window: Option<Box<Space>>,
    /// How many windows came before this one, and how many of those changes were zooms of polish.
    windows: usize,
    zooms: usize,
    /// The latest points had values that differ from the best by more than rounding.
    values_vary: bool,
    search: AnySearch,
    /// The search's latest points.
    request: Points,
    /// In the user's units, as it was evaluated, and in the window's.
    pub best: Member,
    best_in_window: Vec<f64>,
    residuals: Option<Residuals>,
    /// Where the local search began, and where a population did before it, in the user's units.
    origin: Member,
    first_mean: Option<Vec<f64>>,
    /// Set once a search has converged: values closer than this are the same.
    precision: Option<f64>,
    smooth: Option<bool>,
    /// The incumbent's score when this episode overtook it, and the calls since it last did.
    overtaken: Option<Score>,
    calls_since_lead: usize,
    /// A model has taken over from finite differences, or the other way round.
    changed_searcher: bool,
    holds_incumbent: bool,
    fell_short: bool,
    /// Under noise: its calls when it last entered the race, and whether that was at the noise floor.
    entered_at: usize,
    entered_at_floor: bool,
    leads_under_noise: bool,
}

/// The context of a search in a window.
fn within<'a>(window: Option<&'a Space>, context: Context<'a>) -> Context<'a> {
    Context {
        space: window.unwrap_or(context.space),
        ..context
    }
}

/// The same for the choice of a local search. Any values are flat or rough in a tiny window, so
/// they are not tested there.
fn choosing_within<'a>(window: Option<&'a Space>, part: Part, context: Context<'a>) -> Context<'a> {
    let is_tiny =
        part == Part::Polish || window.is_some_and(|w| context.space.is_finer_than_ordinary(w));
    let accuracy = if is_tiny && context.accuracy == Accuracy::Untested {
        Accuracy::Exact
    } else {
        context.accuracy
    };
    Context {
        accuracy,
        ..within(window, context)
    }
}

impl Episode {
    pub fn is_leading(&self) -> bool {
        let iteration = self.request.dim() + self.request.len();
        self.leads_under_noise
            || (self.overtaken.is_some() && self.calls_since_lead < LEADING_ITERATIONS * iteration)
    }

    /// The workers that its search may fill with extra points.
    pub fn spare_workers(&self, batch_size: usize) -> usize {
        if self.is_leading() {
            batch_size - 1
        } else {
            (FOLLOWER_SHARE * batch_size as f64) as usize
        }
    }

    /// Where it set out, in the user's units.
    pub fn source(&self) -> &[f64] {
        self.first_mean.as_ref().unwrap_or(&self.origin.point)
    }

    /// Replaces `points` with its next ones, in the user's units.
    pub fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        let context = within(self.window.as_deref(), context);
        self.request.clear();
        self.search.get().ask(context, rng, &mut self.request);
        context.space.center_options(&mut self.request);
        self.calls_since_lead = self.calls_since_lead.saturating_add(self.request.len());
        self.calls += self.request.len();
        context.space.decode_all(&self.request, points);
    }

    fn note_best(&mut self, table: &Table, incumbent: Score, precision: f64) {
        let row = best_index(&table.scores);
        let score = table.scores[row];
        let creeps = self.is_scanning()
            && (self.best_in_window.iter().zip(&self.request[row]))
                .all(|(old, new)| (old - new).abs() < LEADING_JUMP);
        if self.best.improve(&table.points[row], score) {
            self.best_in_window.copy_from_slice(&self.request[row]);
            self.residuals = table.residuals.get(&row).cloned();
        }
        if self.part == Part::Polish {
            let rounding = ROUNDINGS * self.best.score.resolution();
            self.values_vary = (table.scores.iter()).any(|s| s.gap_to(self.best.score) > rounding);
        }
        if score.beats(incumbent) {
            let overtaken = *self.overtaken.get_or_insert(incumbent);
            let leads = match self.part {
                Part::Polish => incumbent.gap_to(score) > LEADING_POLISH * score.level().abs(),
                _ => overtaken.gap_to(score) > precision && !creeps,
            };
            if leads {
                self.calls_since_lead = 0;
            }
        }
    }

    /// Whether its points are random draws, of which none is needed.
    pub fn is_sampling(&self) -> bool {
        matches!(
            self.search,
            AnySearch::Sample(_) | AnySearch::Cma(_) | AnySearch::Shade(_) | AnySearch::Trend(_)
        )
    }

    pub fn is_scanning(&self) -> bool {
        matches!(self.search, AnySearch::Scan(_))
    }

    pub fn reads_residuals(&self) -> bool {
        self.search.reads_residuals()
    }

    /// What it has measured, if that was its job.
    pub fn curvature(&self) -> Option<&Curvature> {
        match &self.search {
            AnySearch::Sensitivity(search) => search.curvature.as_ref(),
            _ => None,
        }
    }

    /// Whether a model is at work, whose calls cost more arithmetic.
    pub fn is_modelling(&self) -> bool {
        matches!(self.search, AnySearch::TrustRegion(_))
    }

    /// Takes the evaluations of its request, and gives the outcome if they end the episode. It
    /// writes what it finds out about the accuracy of values to the `context`.
    pub fn tell(
        &mut self,
        context: &mut Context,
        rng: &mut Rng,
        table: &Table,
        optima: &mut Optima,
        run: Standing,
    ) -> Option<Outcome> {
        // The points of these tests may be lower, but they may lie in other basins.
        if !matches!(self.search, AnySearch::HillValley(_) | AnySearch::Valley(_)) {
            self.note_best(table, run.before, run.precision);
        }
        context.spare_workers = self.spare_workers(context.batch_size);
        let local = self.search.is_local();
        let to_beat = if local && run.calls_per_variable > PATIENT_AFTER && context.loss.is_none() {
            optima.score_at(BEST_FEW)
        } else {
            Some(run.best)
        };
        let inner = within(self.window.as_deref(), *context);
        let is_among_ripples =
            matches!(&self.search, AnySearch::Cma(cma) if cma.is_among_ripples());
        let outcome = match self
            .search
            .get()
            .tell(inner, rng, table.feedback(&self.request))
        {
            Progress::Working => None,
            Progress::Forecast(mut forecast) => {
                // Zones are balls in the frame alone.
                if (self.window.is_some() || context.space.may_be_loose())
                    && *inner.space != optima.frame
                {
                    forecast.predicted_optimum = None;
                }
                // A blend is there to find what lies between the ripples around a known result.
                if is_among_ripples && !self.independent {
                    forecast.predicted_optimum = None;
                }
                match judge(&forecast, is_among_ripples, optima, to_beat) {
                    // A local search finishes a population's work for a fraction of the calls.
                    Some(Outcome::Nothing) if !local || self.is_held(context.space) => {
                        let ending = match &mut self.search {
                            AnySearch::Cma(cma) => cma.ending(),
                            _ => Ending::Stalled,
                        };
                        self.follow(ending, *context, rng, optima)
                    }
                    verdict => verdict,
                }
            }
            Progress::Ended(ending) => {
                if let AnySearch::Roughness(test) = &self.search {
                    context.accuracy = if test.is_rough {
                        Accuracy::Inexact
                    } else {
                        Accuracy::Exact
                    };
                }
                let gain = self
                    .overtaken
                    .map_or(0.0, |old| old.gap_to(self.best.score));
                self.holds_incumbent =
                    gain > self.best.score.resolution() && !run.best.beats(self.best.score);
                self.follow(ending, *context, rng, optima)
            }
        };
        if let Some(Outcome::Known(known)) = outcome
            && optima.equals(known, run.best)
        {
            // It was stopped short of the best value only because that is known.
            (self.best.score, self.precision) = (run.best, Some(optima.precision(known)));
        }
        outcome
    }

    /// Whether an edge of the window that is no bound holds the best point back.
    fn is_held(&self, space: &Space) -> bool {
        (self.window.as_ref())
            .is_some_and(|window| space.widened(window, &self.best.point).is_some())
    }

    pub fn report(&self, outcome: Outcome, run: Standing) -> Report {
        let score = self.best.score;
        let precision = if score.is_finite() {
            self.precision.unwrap_or(score.resolution())
        } else {
            0.0
        };
        let gain = self.overtaken.map_or(0.0, |old| old.gap_to(score));
        let improved = gain > precision.max(run.precision) && !matches!(outcome, Outcome::Known(_));
        Report {
            part: self.part,
            outcome,
            score,
            precision,
            independent: self.independent,
            improved,
            gain,
            at_best_value: score.gap_to(run.best) <= precision,
            fell_short: self.fell_short,
            smooth: self.smooth.filter(|_| self.part != Part::Polish),
        }
    }
}

/// Ends a search that is falling into a known basin, or that cannot reach the score `to_beat`.
fn judge(
    forecast: &Forecast,
    is_among_ripples: bool,
    optima: &mut Optima,
    to_beat: Option<Score>,
) -> Option<Outcome> {
    let caught = (forecast.predicted_optimum).and_then(|(point, error)| {
        if is_among_ripples {
            optima.attractor(point, error, forecast.score)
        } else {
            optima.catch(point, error, forecast.score)
        }
    });
    let gap = to_beat.map_or(0.0, |score| forecast.score.gap_to(score));
    let hopeless = gap.is_finite() && gap > forecast.gain_bound;
    (caught.map(Outcome::Known)).or(hopeless.then_some(Outcome::Nothing))
}
