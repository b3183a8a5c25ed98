//! One attempt at finding an optimum: a searcher, then a local refinement, then a check that the
//! result is new.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::basins::Basins;
use super::jump::jump;
use super::schedule::Part;
use super::search::{
    AnySearch, Cma, Descent, Ending, Outlook, Ridge, Sample, Scan, Shade, Sqp, Status, Walk,
};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::score::{Score, best_index};
use crate::vector::distance;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Outcome {
    New,
    Known(usize),
    Nothing,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Episode {
    pub part: Part,
    pub outcome: Option<Outcome>,
    search: AnySearch,
    /// The search's points. A batch may take only some, so their results gather here.
    request: Points,
    handed_out: usize,
    scores: Vec<Score>,
    constraints: Vec<f64>,
    pub best: Member,
    /// Where the refinement began.
    origin: Vec<f64>,
    /// Set once a search has settled: values closer than this are the same.
    precision: Option<f64>,
    /// The run's best when this episode overtook it, and the calls since it last improved on it.
    overtaken: Option<Score>,
    calls_since_lead: usize,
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
        let mut start = Member::new(&vec![0.0; problem.dim()], Score::UNKNOWN);
        let search = match (part, best) {
            (Part::Scan, Some(best)) => {
                start.clone_from(best);
                AnySearch::Scan(Scan::new(best, round, rng))
            }
            (Part::Hop, Some(best)) => {
                let elite = basins.elite(best, 30.0_f64 as usize);
                AnySearch::Sample(Sample::single(&jump(&elite, problem, rng)))
            }
            (Part::Near, Some(best)) => AnySearch::Cma(Box::new(Cma::near(
                &if rng.chance(0.3_f64) {
                    jump(&basins.elite(best, 30), problem, rng)
                } else {
                    best.point.clone()
                },
                round,
                problem,
                rng,
            ))),
            (Part::Cma, _) => AnySearch::Cma(Box::new(Cma::wide(round, problem, rng))),
            (Part::Shade, _) => AnySearch::Shade(Box::new(Shade::new(round, problem))),
            _ => AnySearch::Sample(Sample::fresh(round, problem, rng)),
        };
        Self::with(part, search, start)
    }

    pub fn from_guess(guess: &[f64]) -> Self {
        let search = AnySearch::Sample(Sample::single(guess));
        Self::with(Part::Descent, search, Member::new(guess, Score::UNKNOWN))
    }

    fn with(part: Part, search: AnySearch, best: Member) -> Self {
        Self {
            part,
            outcome: None,
            search,
            request: Points::new(best.point.len()),
            handed_out: 0,
            scores: Vec::new(),
            constraints: Vec::new(),
            origin: best.point.clone(),
            best,
            precision: None,
            overtaken: None,
            calls_since_lead: 0,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.request.is_empty()
    }

    pub fn points_left(&self) -> usize {
        self.request.len() - self.handed_out
    }

    pub fn has_points_left(&self) -> bool {
        !self.is_idle() && self.points_left() > 0
    }

    /// Whether it has lately improved on the run's best.
    pub fn is_leading(&self, problem: &Problem) -> bool {
        let memory = 10.0_f64 as usize * problem.dim() + 10.0_f64 as usize * self.request.len();
        self.overtaken.is_some() && self.calls_since_lead < memory
    }

    /// Whether it did more than polish the run's best.
    pub fn is_breakthrough(&self) -> bool {
        let gain = |old: Score| old.gap_to(self.best.score);
        (self.overtaken).is_some_and(|old| gain(old) > 1e3_f64 * self.precision.unwrap_or(0.0))
            && !matches!(self.outcome, Some(Outcome::Known(_)))
    }

    /// Asks the search for points, and returns how many.
    pub fn request(&mut self, problem: &Problem, rng: &mut Rng) -> usize {
        self.search.get_mut().ask(problem, rng, &mut self.request);
        self.request.len()
    }

    pub fn hand_out(&mut self, count: usize) -> &[f64] {
        self.handed_out += count;
        self.request.span(self.handed_out - count..self.handed_out)
    }

    /// Takes the results of its `rows` of a batch. `leader` is the run's best before them.
    pub fn receive(&mut self, batch: Feedback, rows: Range<usize>, leader: Score) {
        let row = rows.start + best_index(&batch.scores[rows.clone()]);
        self.best.improve(&batch.points[row], batch.scores[row]);
        self.calls_since_lead = self.calls_since_lead.saturating_add(rows.len());
        if batch.scores[row].beats(leader) {
            self.overtaken.get_or_insert(leader);
            self.calls_since_lead = 0;
        }
        // Failures before the run's first value came without constraints.
        let width = batch.constraint_count();
        self.constraints.resize(self.scores.len() * width, f64::NAN);
        self.constraints
            .extend_from_slice(&batch.constraints[rows.start * width..rows.end * width]);
        self.scores.extend_from_slice(&batch.scores[rows]);
    }

    /// Moves on if the whole request is in.
    pub fn advance(
        &mut self,
        problem: &Problem,
        rng: &mut Rng,
        basins: &mut Basins,
        leader: Score,
        age: f64,
    ) {
        if self.scores.len() < self.request.len() {
            return;
        }
        let feedback = Feedback {
            points: &self.request,
            scores: &self.scores,
            constraints: &self.constraints,
        };
        let constrained = feedback.constraint_count() > 0;
        let refining = self.search.is_local();
        self.outcome = match self.search.get_mut().tell(problem, rng, feedback) {
            Status::Working => None,
            Status::Heading(outlook) => {
                let listing = refining && age > 200.0_f64;
                match judge(&outlook, basins, leader, listing) {
                    // A descent finishes a population's work for a fraction of the calls.
                    Some(Outcome::Nothing) if !refining => {
                        self.follow(Ending::Stalled, problem, basins, constrained)
                    }
                    outcome => outcome,
                }
            }
            Status::Done(ending) => self.follow(ending, problem, basins, constrained),
        };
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
        constrained: bool,
    ) -> Option<Outcome> {
        if !self.best.score.is_finite() {
            return Some(Outcome::Nothing);
        }
        if let Ending::Settled { precision } = ending {
            let rounding = 8.0 * f64::EPSILON * self.best.score.value.abs();
            self.precision = Some(precision.max(rounding));
        }
        let refine = match &self.search {
            AnySearch::Sample(_) => true,
            AnySearch::Scan(_) => self.best.point != self.origin,
            AnySearch::Cma(_) | AnySearch::Shade(_) => true,
            AnySearch::Descent(_) | AnySearch::Sqp(_) if problem.has_integers() => {
                self.search = AnySearch::Walk(Walk::new(&self.best));
                return None;
            }
            AnySearch::Walk(walk) => walk.has_moved() && problem.continuous_axes().next().is_some(),
            AnySearch::Descent(_) | AnySearch::Sqp(_) => false,
            AnySearch::Ridge(ridge) => return Some(self.file(ridge.is_found(), basins)),
        };
        if refine {
            self.origin.clone_from(&self.best.point);
            self.search = local_search(&self.best, problem, constrained);
            return None;
        }
        let worth_listing = self.best.score.is_feasible()
            && basins.would_rank_within(super::basins::KEPT, self.best.score);
        let (true, Some(precision)) = (worth_listing, self.precision) else {
            return Some(Outcome::Nothing);
        };
        match basins.neighbour(&self.best) {
            Some(known) if !basins.is_at(known, &self.best.point) => {
                let zone = &basins.zones()[known];
                let other = Member::new(&zone.center, zone.score);
                self.search = AnySearch::Ridge(Ridge::new(&self.best, other, precision));
                None
            }
            _ => Some(self.file(true, basins)),
        }
    }

    /// Enters the best point in the list of optima; as a new one if a ridge parts it from its
    /// neighbour and no other episode has got there in the meantime.
    fn file(&self, parted: bool, basins: &mut Basins) -> Outcome {
        match basins.neighbour(&self.best) {
            Some(known) if !parted || basins.is_at(known, &self.best.point) => {
                basins.revisit(known, &self.best);
                Outcome::Known(known)
            }
            _ => {
                let travelled = distance(&self.origin, &self.best.point).max(0.02_f64);
                basins.add(&self.best, self.precision.unwrap_or(0.0), travelled);
                Outcome::New
            }
        }
    }

    /// `out` of its points are in the batch that is being evaluated.
    pub fn is_sound(&self, problem: &Problem, out: usize) -> bool {
        let dim = problem.dim();
        self.request.has_dim(dim)
            && self.outcome.is_none()
            && self.handed_out == self.scores.len() + out
            && self.handed_out <= self.request.len()
            && self.best.point.len() == dim
            && self.origin.len() == dim
            && self.search.get().is_sound(problem, self.request.len())
    }
}

fn local_search(start: &Member, problem: &Problem, constrained: bool) -> AnySearch {
    match problem.continuous_axes().count() {
        0 => AnySearch::Walk(Walk::new(start)),
        count if constrained && count <= Sqp::MAX_AXES => AnySearch::Sqp(Box::new(Sqp::new(start))),
        _ => AnySearch::Descent(Box::new(Descent::new(start))),
    }
}

/// Ends a search that is heading into a known basin, or that cannot catch up with the leader.
///
/// A `listing` search goes on regardless, so that users get the next best optima refined too.
fn judge(outlook: &Outlook, basins: &mut Basins, leader: Score, listing: bool) -> Option<Outcome> {
    if let Some(known) = basins.catch(outlook.point, outlook.score, outlook.reach) {
        return Some(Outcome::Known(known));
    }
    let gap = outlook.score.gap_to(leader);
    let hopeless = gap.is_finite() && gap > outlook.promise;
    (hopeless && !(listing && basins.would_rank_within(10.0_f64 as usize, outlook.score)))
        .then_some(Outcome::Nothing)
}
