//! One attempt at finding an optimum: a searcher, then a local refinement, then a check that the
//! result is new.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::basins::Basins;
use super::jump::jump;
use super::schedule::Part;
use super::search::{
    AnySearch, Cma, Descent, Ending, Ground, Outlook, Ridge, Sample, Scan, Shade, Sqp, Status, Walk,
};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::score::Score;
use crate::vector::distance;

/// From this age on, a descent is finished if it may end among the best few optima. Before it,
/// only if it may end as the best.
const PATIENT_AGE: f64 = 200.0;
const BEST_FEW: usize = 10;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    New,
    Known(usize),
    Nothing,
}

/// What an episode needs to know of the run.
#[derive(Clone, Copy)]
pub struct Standing {
    pub leader: Score,
    pub age: f64,
}

/// What the run needs to know of a finished episode.
pub struct Report {
    pub part: Part,
    pub outcome: Outcome,
    pub score: Score,
    pub precision: f64,
    /// It did more than polish the run's best.
    pub breakthrough: bool,
    pub at_best_value: bool,
    /// Whether its descent ended at a smooth optimum, if it ran to an end.
    pub smooth: Option<bool>,
}

impl Report {
    /// A better optimum, or another one of the best value.
    pub fn is_a_find(&self) -> bool {
        self.breakthrough || (self.at_best_value && self.outcome == Outcome::New)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Episode {
    pub part: Part,
    search: AnySearch,
    /// The search's points. A batch may take only some, so their results gather here.
    request: Points,
    handed_out: usize,
    scores: Vec<Score>,
    constraints: Vec<f64>,
    best: Member,
    /// Where the refinement began.
    origin: Vec<f64>,
    /// Set once a search has settled: values closer than this are the same.
    precision: Option<f64>,
    smooth: Option<bool>,
    /// The run's best when this episode overtook it, and the calls since it last improved on it.
    overtaken: Option<Score>,
    calls_since_lead: usize,
    #[serde(skip)]
    outcome: Option<Outcome>,
}

impl Episode {
    /// `best` is known for the parts that start from it.
    pub fn new(
        part: Part,
        round: u64,
        best: Option<&Member>,
        basins: &Basins,
        problem: &Problem,
        rng: &mut Rng,
    ) -> Self {
        let search = match (part, best) {
            (Part::Scan, Some(best)) => {
                return Self::with(
                    part,
                    AnySearch::Scan(Scan::new(best, round, rng)),
                    best.clone(),
                );
            }
            (Part::Hop, Some(best)) => {
                AnySearch::Sample(Sample::single(&jump(best, basins, problem, rng)))
            }
            (Part::Cma, _) => AnySearch::Cma(Box::new(Cma::new(round, problem, rng))),
            (Part::Shade, _) => AnySearch::Shade(Box::new(Shade::new(round, best, problem))),
            _ => AnySearch::Sample(Sample::fresh(round, problem, rng)),
        };
        Self::with(
            part,
            search,
            Member::new(&vec![0.0; problem.dim()], Score::UNKNOWN),
        )
    }

    pub fn from_guess(guess: &[f64]) -> Self {
        let search = AnySearch::Sample(Sample::single(guess));
        Self::with(Part::Descent, search, Member::new(guess, Score::UNKNOWN))
    }

    fn with(part: Part, search: AnySearch, best: Member) -> Self {
        Self {
            part,
            search,
            request: Points::new(best.point.len()),
            handed_out: 0,
            scores: Vec::new(),
            constraints: Vec::new(),
            origin: best.point.clone(),
            best,
            precision: None,
            smooth: None,
            overtaken: None,
            calls_since_lead: 0,
            outcome: None,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.request.is_empty()
    }

    pub fn is_over(&self) -> bool {
        self.outcome.is_some()
    }

    pub fn points_left(&self) -> usize {
        self.request.len() - self.handed_out
    }

    pub fn has_points_left(&self) -> bool {
        !self.is_idle() && self.points_left() > 0
    }

    /// Whether it has improved on the run's best within some ten generations or gradients.
    pub fn is_leading(&self, problem: &Problem) -> bool {
        self.overtaken.is_some()
            && self.calls_since_lead < 10 * (problem.dim() + self.request.len())
    }

    /// Asks the search for points, and returns how many.
    pub fn request(&mut self, problem: &Problem, rng: &mut Rng) -> usize {
        self.search.get_mut().ask(problem, rng, &mut self.request);
        self.calls_since_lead = self.calls_since_lead.saturating_add(self.request.len());
        self.request.len()
    }

    pub fn hand_out(&mut self, count: usize) -> &[f64] {
        self.handed_out += count;
        self.request.span(self.handed_out - count..self.handed_out)
    }

    /// Takes the best of its points in a batch. `leader` is the run's best before it.
    pub fn note_best(&mut self, point: &[f64], score: Score, leader: Score) {
        if matches!(self.search, AnySearch::Ridge(_)) {
            // Its probes may be lower, but they lie on the slopes of other basins.
            return;
        }
        self.best.improve(point, score);
        if score.beats(leader) {
            self.overtaken.get_or_insert(leader);
            self.calls_since_lead = 0;
        }
    }

    /// Takes the results of its `rows` of a batch.
    pub fn receive(&mut self, batch: Feedback, rows: Range<usize>) {
        let width = batch.constraint_count();
        // Failures before the run's first value came without constraints.
        self.constraints.resize(self.scores.len() * width, f64::NAN);
        (self.constraints)
            .extend_from_slice(&batch.constraints[rows.start * width..rows.end * width]);
        self.scores.extend_from_slice(&batch.scores[rows]);
    }

    /// Moves on if the whole request is in.
    pub fn advance(
        &mut self,
        problem: &Problem,
        rng: &mut Rng,
        basins: &mut Basins,
        run: Standing,
    ) {
        if self.scores.len() < self.request.len() {
            return;
        }
        let feedback = Feedback {
            points: &self.request,
            scores: &self.scores,
            constraints: &self.constraints,
        };
        let descending = matches!(self.search, AnySearch::Descent(_));
        let bar = if descending && run.age > PATIENT_AGE {
            basins.score_at(BEST_FEW)
        } else {
            Some(run.leader)
        };
        self.outcome = match self.search.get_mut().tell(problem, rng, feedback) {
            Status::Working => None,
            Status::Heading(outlook) => match judge(&outlook, basins, bar) {
                // A descent finishes a population's work for a fraction of the calls.
                Some(Outcome::Nothing) if !descending => {
                    self.follow(Ending::Stalled, problem, basins)
                }
                verdict => verdict,
            },
            Status::Done(ending) => self.follow(ending, problem, basins),
        };
        if let Some(Outcome::Known(known)) = self.outcome
            && basins.equals(known, run.leader)
        {
            // It was stopped short of the best value only because that is known.
            (self.best.score, self.precision) = (run.leader, Some(basins.precision(known)));
        }
        self.request.clear();
        self.scores.clear();
        self.constraints.clear();
        self.handed_out = 0;
    }

    /// Starts what comes after the search that has ended, or ends the episode.
    fn follow(
        &mut self,
        ending: Ending,
        problem: &Problem,
        basins: &mut Basins,
    ) -> Option<Outcome> {
        if !self.best.score.is_finite() {
            return Some(Outcome::Nothing);
        }
        if let Ending::Settled { precision } = ending {
            self.precision = Some(precision.max(2.0 * self.best.score.resolution()));
        }
        let next = match &self.search {
            AnySearch::Ridge(ridge) => return Some(self.file(ridge.is_found(), basins)),
            AnySearch::Descent(_) | AnySearch::Sqp(_) => {
                self.smooth = Some(matches!(ending, Ending::Settled { .. }));
                (problem.has_integers()).then(|| AnySearch::Walk(Walk::new(&self.best)))
            }
            AnySearch::Walk(walk) if !walk.has_moved() || problem.is_discrete() => None,
            AnySearch::Scan(_) if self.best.point == self.origin => None,
            _ => {
                self.origin.clone_from(&self.best.point);
                Some(self.local_search(problem))
            }
        };
        if let Some(search) = next {
            self.search = search;
            return None;
        }
        problem.space.snap(&mut self.best.point);
        let listable = self.best.score.is_feasible() && basins.has_room_for(self.best.score);
        let Some(precision) = self.precision.filter(|_| listable) else {
            return Some(Outcome::Nothing);
        };
        match basins.neighbour(&self.best) {
            // Among integers alone, a point that beats all its neighbours needs no further proof.
            Some(known) if !basins.is_at(known, &self.best.point) && !problem.is_discrete() => {
                self.search =
                    AnySearch::Ridge(Ridge::new(&self.best, basins.optimum(known), precision));
                None
            }
            _ => Some(self.file(true, basins)),
        }
    }

    fn local_search(&self, problem: &Problem) -> AnySearch {
        let constrained = !self.constraints.is_empty();
        if problem.is_discrete() {
            AnySearch::Walk(Walk::new(&self.best))
        } else if constrained && problem.continuous_axes().count() <= Sqp::MAX_AXES {
            AnySearch::Sqp(Box::new(Sqp::new(&self.best)))
        } else {
            let ground = if self.part == Part::Hop {
                Ground::Rugged
            } else {
                Ground::Open
            };
            AnySearch::Descent(Box::new(Descent::new(&self.best, ground)))
        }
    }

    /// Enters the best point in the list of optima; as a new one if a ridge has `parted` it from
    /// its neighbour and no other episode has got there in the meantime.
    fn file(&self, parted: bool, basins: &mut Basins) -> Outcome {
        match basins.neighbour(&self.best) {
            Some(known) if !parted || basins.is_at(known, &self.best.point) => {
                basins.refine(known, &self.best);
                Outcome::Known(known)
            }
            _ if basins.has_room_for(self.best.score) => {
                let travelled = distance(&self.origin, &self.best.point);
                basins.add(&self.best, self.precision.unwrap_or(0.0), travelled);
                Outcome::New
            }
            _ => Outcome::Nothing,
        }
    }

    pub fn report(&self, leader: Score) -> Report {
        let (outcome, score) = (self.outcome.unwrap_or(Outcome::Nothing), self.best.score);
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
            breakthrough: gained && !matches!(outcome, Outcome::Known(_)),
            at_best_value: score.gap_to(leader) <= precision,
            smooth: self.smooth,
        }
    }

    /// `out` of its points are in the batch that is being evaluated.
    pub fn is_sound(&self, problem: &Problem, out: usize) -> bool {
        let dim = problem.dim();
        self.request.has_dim(dim)
            && self.handed_out == self.scores.len() + out
            && self.handed_out <= self.request.len()
            && [self.best.point.len(), self.origin.len()] == [dim; 2]
            && self.search.get().is_sound(problem, self.request.len())
    }
}

/// Ends a search that is falling into a known basin, or that cannot hope to reach the `bar`.
fn judge(outlook: &Outlook, basins: &mut Basins, bar: Option<Score>) -> Option<Outcome> {
    let caught = (outlook.aim).and_then(|(aim, error)| basins.catch(aim, error, outlook.score));
    let gap = bar.map_or(0.0, |bar| outlook.score.gap_to(bar));
    let hopeless = gap.is_finite() && gap > outlook.promise;
    (caught.map(Outcome::Known)).or(hopeless.then_some(Outcome::Nothing))
}
