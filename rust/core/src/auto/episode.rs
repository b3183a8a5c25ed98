//! One attempt at finding an optimum: a searcher, then a local search, then a check that the
//! result is new.

use serde::{Deserialize, Serialize};

use super::optima::Optima;
use super::part::Part;
use super::perturbation::perturb;
use super::report::{Outcome, Report};
use crate::context::Context;
use crate::eval::{Member, Score, Table, best_index};
use crate::numerics::vector::distance;
use crate::numerics::{Points, Rng};
use crate::search::{
    AnySearch, Cma, Ending, Forecast, HillValley, IntegerSearch, Mode, Progress, Sample, Scan,
    Shade, local_search,
};
use crate::space::Space;

/// After this many calls for each variable, a descent is finished if it may end among the best
/// few optima. Before, only if it may end as the best.
const PATIENT_AFTER: f64 = 200.0;
const BEST_FEW: usize = 10;
/// An episode leads for about this many generations or gradients after it improved the incumbent.
const LEADING_ITERATIONS: usize = 10;

/// What an episode needs to know of the run.
#[derive(Clone, Copy)]
pub struct Standing {
    /// The incumbent's score, before the episode's latest points and with them.
    pub before: Score,
    pub best: Score,
    pub calls_per_variable: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Episode {
    pub part: Part,
    /// It never saw the incumbent.
    independent: bool,
    search: AnySearch,
    /// The search's latest points.
    request: Points,
    best: Member,
    /// The best point as it was evaluated, in the user's units.
    x: Vec<f64>,
    /// Where the local search began.
    origin: Vec<f64>,
    /// Set once a search has converged: values closer than this are the same.
    precision: Option<f64>,
    smooth: Option<bool>,
    /// The incumbent's score when this episode overtook it, and the calls since it last did.
    overtaken: Option<Score>,
    calls_since_lead: usize,
}

impl Episode {
    /// The `incumbent`, in the user's units, is known for the parts that start from it.
    pub fn new(
        part: Part,
        round: u64,
        incumbent: Option<&Member>,
        optima: &Optima,
        context: Context,
        rng: &mut Rng,
    ) -> Self {
        let (space, dim) = (context.space, context.space.dim());
        // L-SHADE's first round goes without the incumbent, to give a second opinion.
        let incumbent =
            incumbent.filter(|_| !part.is_global() || (part == Part::Shade && round > 0));
        let encoded = incumbent.map(|best| best.encoded(space));
        let search = match (part, &encoded) {
            (Part::Scan, Some(best)) => AnySearch::Scan(Scan::new(best, round, rng)),
            (Part::Hop, Some(best)) => {
                AnySearch::Sample(Sample::single(&perturb(best, optima, space, rng)))
            }
            (Part::Cma, _) => AnySearch::Cma(Box::new(Cma::new(round, context, rng))),
            (Part::Shade, best) => {
                AnySearch::Shade(Box::new(Shade::new(round, best.as_ref(), dim)))
            }
            _ => AnySearch::Sample(Sample::uniform(round, dim, rng)),
        };
        let start = incumbent.filter(|_| part == Part::Scan);
        Self {
            independent: incumbent.is_none(),
            ..Self::with(part, search, start, space)
        }
    }

    pub fn from_guess(x0: &[f64], space: &Space) -> Self {
        let search = AnySearch::Sample(Sample::single(&space.encode(x0)));
        Self::with(Part::Descent, search, None, space)
    }

    /// A local search from a point, in the user's units, that has been evaluated.
    pub fn refining(start: &Member, context: Context) -> Self {
        let search = local_search(context, &start.encoded(context.space), Mode::Wide);
        Self::with(Part::Descent, search, Some(start), context.space)
    }

    fn with(part: Part, search: AnySearch, start: Option<&Member>, space: &Space) -> Self {
        let unknown = || Member::new(&vec![0.0; space.dim()], Score::UNKNOWN);
        let best = start.map_or_else(unknown, |start| start.encoded(space));
        Self {
            part,
            independent: start.is_none(),
            search,
            request: Points::new(space.dim()),
            origin: best.point.clone(),
            best,
            x: start.map(|start| start.point.clone()).unwrap_or_default(),
            precision: None,
            smooth: None,
            overtaken: None,
            calls_since_lead: 0,
        }
    }

    pub fn is_leading(&self) -> bool {
        let iteration = self.request.dim() + self.request.len();
        self.overtaken.is_some() && self.calls_since_lead < LEADING_ITERATIONS * iteration
    }

    /// Replaces `points` with its next ones, in the user's units.
    pub fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        self.request.clear();
        self.search.get().ask(context, rng, &mut self.request);
        self.calls_since_lead = self.calls_since_lead.saturating_add(self.request.len());
        context.space.decode_all(&self.request, points);
    }

    /// Takes the evaluations of its request, and gives the outcome if they end the episode.
    pub fn tell(
        &mut self,
        context: Context,
        rng: &mut Rng,
        table: &Table,
        optima: &mut Optima,
        run: Standing,
    ) -> Option<Outcome> {
        let feedback = table.feedback(&self.request);
        // The hill-valley test's points may be lower, but they lie on the slopes of other basins.
        if !matches!(self.search, AnySearch::HillValley(_)) {
            let row = best_index(&table.scores);
            let score = table.scores[row];
            if self.best.improve(&self.request[row], score) {
                table.points[row].clone_into(&mut self.x);
            }
            if score.beats(run.before) {
                self.overtaken.get_or_insert(run.before);
                self.calls_since_lead = 0;
            }
        }
        let local = self.search.is_local();
        let to_beat = if local && run.calls_per_variable > PATIENT_AFTER {
            optima.score_at(BEST_FEW)
        } else {
            Some(run.best)
        };
        let outcome = match self.search.get().tell(context, rng, feedback) {
            Progress::Working => None,
            Progress::Forecast(forecast) => match judge(&forecast, optima, to_beat) {
                // A local search finishes a population's work for a fraction of the calls.
                Some(Outcome::Nothing) if !local => self.follow(Ending::Stalled, context, optima),
                verdict => verdict,
            },
            Progress::Ended(ending) => self.follow(ending, context, optima),
        };
        if let Some(Outcome::Known(known)) = outcome
            && optima.equals(known, run.best)
        {
            // It was stopped short of the best value only because that is known.
            (self.best.score, self.precision) = (run.best, Some(optima.precision(known)));
        }
        outcome
    }

    /// Starts what comes after the search that has ended, or ends the episode.
    fn follow(&mut self, ending: Ending, context: Context, optima: &mut Optima) -> Option<Outcome> {
        let space = context.space;
        if !self.best.score.is_finite() {
            return Some(Outcome::Nothing);
        }
        if let Ending::Converged { precision } = ending {
            // Either of two values may be rounded.
            self.precision = Some(precision.max(2.0 * self.best.score.resolution()));
        }
        let next = match &self.search {
            AnySearch::HillValley(test) => {
                return Some(self.enter(test.found_a_hill(), space, optima));
            }
            search if search.is_local() => {
                self.smooth = Some(matches!(ending, Ending::Converged { .. }));
                let mixed = !space.integer_axes().is_empty();
                mixed.then(|| AnySearch::Integer(IntegerSearch::new(&self.best)))
            }
            AnySearch::Integer(search) if !search.has_moved() || space.is_discrete() => None,
            AnySearch::Scan(_) if self.best.point == self.origin => None,
            _ => {
                self.origin.clone_from(&self.best.point);
                let mode = if self.part == Part::Hop {
                    Mode::Narrow
                } else {
                    Mode::Wide
                };
                Some(local_search(context, &self.best, mode))
            }
        };
        if let Some(search) = next {
            self.search = search;
            return None;
        }
        // Integers go to the middle of their cells, so that equal points look equal.
        self.best.point = space.encode(&self.x);
        let listable = self.best.score.is_feasible() && optima.has_room_for(self.best.score);
        let Some(precision) = self.precision.filter(|_| listable) else {
            return Some(Outcome::Nothing);
        };
        match optima.neighbour(&self.best) {
            // Among integers alone, a point that beats all its neighbours needs no further proof.
            Some(known) if !optima.is_at(known, &self.best.point) && !space.is_discrete() => {
                let test = HillValley::new(&self.best, optima.member(known), precision);
                self.search = AnySearch::HillValley(test);
                None
            }
            _ => Some(self.enter(true, space, optima)),
        }
    }

    /// Enters the best point in the list of optima; as a new one if a hill has `parted` it from
    /// its neighbour and no other episode has got there in the meantime.
    fn enter(&self, parted: bool, space: &Space, optima: &mut Optima) -> Outcome {
        let end = Member::new(&self.x, self.best.score);
        match optima.neighbour(&self.best) {
            Some(known) if !parted || optima.is_at(known, &self.best.point) => {
                optima.refine(space, known, end);
                Outcome::Known(known)
            }
            _ if optima.has_room_for(self.best.score) => {
                let travelled = distance(&self.origin, &self.best.point);
                optima.add(space, end, self.precision.unwrap_or(0.0), travelled);
                Outcome::New
            }
            _ => Outcome::Nothing,
        }
    }

    pub fn report(&self, outcome: Outcome, best: Score) -> Report {
        let score = self.best.score;
        let precision = if score.is_finite() {
            self.precision.unwrap_or(score.resolution())
        } else {
            0.0
        };
        let gained = (self.overtaken).is_some_and(|old| old.gap_to(score) > precision);
        Report {
            part: self.part,
            outcome,
            score,
            precision,
            independent: self.independent,
            improved: gained && !matches!(outcome, Outcome::Known(_)),
            at_best_value: score.gap_to(best) <= precision,
            smooth: self.smooth,
        }
    }
}

/// Ends a search that is falling into a known basin, or that cannot reach the score `to_beat`.
fn judge(forecast: &Forecast, optima: &mut Optima, to_beat: Option<Score>) -> Option<Outcome> {
    let caught = (forecast.predicted_optimum)
        .and_then(|(point, error)| optima.catch(point, error, forecast.score));
    let gap = to_beat.map_or(0.0, |score| forecast.score.gap_to(score));
    let hopeless = gap.is_finite() && gap > forecast.gain_bound;
    (caught.map(Outcome::Known)).or(hopeless.then_some(Outcome::Nothing))
}
