//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod blend;
mod elite;
mod episode;
mod episodes;
mod errors;
mod evolution;
mod noise;
mod optima;
mod part;
mod perturbation;
mod report;
mod schedule;
mod stopping;
mod turn;
mod under_noise;
mod windows;

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::{Member, Residuals, Score, Table, best_index};
use crate::numerics::{Points, Rng};
use crate::search::Curvature;
use crate::space::Space;
use elite::Elite;
use episode::Standing;
use episodes::Episodes;
use errors::Errors;
pub use noise::Answer;
use noise::Race;
use optima::Optima;
pub use optima::Optimum;
pub use part::Part;
use report::Outcome;
use schedule::Schedule;
pub use stopping::Hits;
use stopping::StoppingRule;

/// Raise it with any change to the fields of [`Working`], or to what they mean. That includes the
/// searchers.
pub const REVISION: u32 = 5;

/// The owner of the requests that repeat a point on purpose.
pub const REPEATS: usize = u32::MAX as usize;
/// A fit's uncertainties are measured again when a parameter has moved by this share.
const REMEASURED_MOVE: f64 = 1e-6;

pub struct Auto {
    pub optima: Optima,
    pub hits: Hits,
    /// In a fit: the linear model at the best point, when that was last measured.
    pub curvature: Option<Curvature>,
    pub working: Working,
}

/// What a checkpoint can do without.
#[derive(Clone, Serialize, Deserialize)]
pub struct Working {
    schedule: Schedule,
    stopping: StoppingRule,
    errors: Errors,
    episodes: Episodes,
    elite: Elite,
    /// The best point so far, in the user's units. Under noise, the one believed best.
    incumbent: Option<Member>,
    residuals: Option<Residuals>,
    /// The slot of the episode that found it, while that goes on.
    finder: Option<usize>,
    /// Set while it waits to be polished: whether it is a smooth optimum.
    unpolished: Option<bool>,
}

impl Working {
    fn awaits_polish(&self) -> bool {
        self.unpolished.is_some() || self.episodes.count(Part::Polish) > 0
    }
}

impl Auto {
    pub fn new(without: &[Part], space: &Space, noisy: Option<bool>, is_fit: bool) -> Self {
        Self {
            optima: Optima::new(space, !without.contains(&Part::Zones)),
            hits: Hits::default(),
            curvature: None,
            working: Working {
                schedule: Schedule::new(without, space, is_fit),
                stopping: StoppingRule::default(),
                // Among integers alone no point is tried twice, unless the user asks for it.
                errors: Errors::new(noisy.or(space.is_discrete().then_some(false))),
                episodes: Episodes::default(),
                elite: Elite::default(),
                incumbent: None,
                residuals: None,
                finder: None,
                unpolished: None,
            },
        }
    }

    /// Goes on with a run whose working state is lost. Its verdict holds until an episode ends.
    pub fn take_over(
        &mut self,
        calls: u64,
        (best, residuals): (Option<Member>, Option<Residuals>),
        converged: bool,
        is_noisy: bool,
    ) {
        self.working.schedule.calls = calls as f64;
        self.working.stopping.converged = converged;
        self.working.episodes.awaits_given_point = best.is_some();
        (self.working.incumbent, self.working.residuals) = (best, residuals);
        if is_noisy {
            self.working.errors = Errors::new(Some(true));
        }
    }

    pub fn has_converged(&self) -> bool {
        let Working {
            schedule,
            stopping,
            errors,
            episodes,
            finder,
            ..
        } = &self.working;
        if let Some(race) = &errors.race {
            return stopping::has_stood(
                schedule.per_variable(race.improved_at),
                schedule.calls_per_variable(),
            );
        }
        // However little it gains, an episode that moves a fit's answer leaves it to be measured.
        let is_at_work = |slot: usize| self.curvature.is_some() || episodes[slot].is_leading();
        stopping.converged && !self.working.awaits_polish() && !finder.is_some_and(is_at_work)
    }

    /// Whether a good value may yet prove to be luck.
    pub fn awaits_noise_check(&self) -> bool {
        self.working.errors.check.is_open() && self.working.errors.check.point.is_some()
    }

    /// The slot of the episode that is improving the incumbent, if it waits for a turn. With many
    /// workers it should not.
    pub fn idle_leader(&self) -> Option<usize> {
        let episodes = &self.working.episodes;
        (self.working.finder).filter(|&slot| episodes[slot].is_idle && episodes[slot].is_leading())
    }

    /// Whether a request can be answered before all its values are in.
    pub fn can_do_without_some(&self, owner: usize) -> bool {
        owner != REPEATS && self.working.episodes[owner].is_sampling()
    }

    pub fn reads_residuals(&self, owner: usize) -> bool {
        owner != REPEATS && self.working.episodes[owner].reads_residuals()
    }

    /// Under noise, the point believed best.
    #[inline]
    pub fn answer(&self) -> Option<Answer> {
        self.working.errors.race.as_ref().map(Race::answer)
    }

    /// Replaces `points` with the next request, and returns its owner: the slot of the episode whose
    /// turn it is, or [`REPEATS`]. A `leader` from [`Self::idle_leader`] goes out of turn.
    pub fn ask(
        &mut self,
        context: Context,
        rng: &mut Rng,
        leader: Option<usize>,
        points: &mut Points,
    ) -> usize {
        if leader.is_none() && self.ask_for_repeats(points) {
            return REPEATS;
        }
        let context =
            (self.working.errors).inform(context, self.working.schedule.calls_per_variable());
        let slot = match leader {
            Some(slot) => self.working.episodes.claim(slot),
            None => self.next_turn(context, rng),
        };
        let Working {
            schedule,
            errors,
            episodes,
            ..
        } = &mut self.working;
        let episode = &mut episodes[slot];
        let spare_workers = episode.spare_workers(context.batch_size);
        episode.ask(
            Context {
                spare_workers,
                ..context
            },
            rng,
            points,
        );
        schedule.charge(episode.part, points.len(), episode.is_leading());
        if episode.is_modelling() {
            errors.model_calls_per_variable += schedule.per_variable(points.len() as f64);
        }
        slot
    }

    #[inline]
    fn ask_for_repeats(&mut self, points: &mut Points) -> bool {
        let Working {
            schedule,
            errors: Errors { check, race, .. },
            ..
        } = &mut self.working;
        if let Some(race) = race {
            let asked = race.ask(schedule.calls, points);
            schedule.calls += if asked { points.len() as f64 } else { 0.0 };
            return asked;
        }
        // The schedule does not count these, so that they change nothing for an exact objective.
        let Some(first) = check.point.as_ref().filter(|_| !check.is_out) else {
            return false;
        };
        points.clear();
        points.push(&first.point);
        check.is_out = true;
        true
    }

    /// Takes note of calls that were made before the run.
    pub fn start_from(&mut self, space: &Space, known: &Table) {
        self.notice(space, known);
        self.working.episodes.awaits_given_point = true;
    }

    /// Takes note of the best of any points.
    pub fn notice(&mut self, space: &Space, table: &Table) {
        let row = best_index(&table.scores);
        let unknown = || Member::new(&table.points[row], Score::UNKNOWN);
        let incumbent = self.working.incumbent.get_or_insert_with(unknown);
        if !incumbent.improve(&table.points[row], table.scores[row]) {
            return;
        }
        self.working.residuals = table.residuals.get(&row).cloned();
        if space.may_be_loose() {
            self.optima.follow(space, &incumbent.point);
        }
    }

    fn best_score(&self) -> Score {
        (self.working.incumbent.as_ref()).map_or(Score::UNKNOWN, |best| best.score)
    }

    pub fn tell(&mut self, context: Context, rng: &mut Rng, owner: usize, table: &Table) {
        let Working {
            schedule, errors, ..
        } = &mut self.working;
        let context = errors.inform(context, schedule.calls_per_variable());
        if owner == REPEATS {
            self.tell_repeats(context.space, table);
        } else if errors.race.is_some() {
            self.tell_noisy(context, rng, owner, table);
        } else {
            errors.check.consider(
                table,
                schedule.calls_per_variable(),
                context.accuracy == Accuracy::Inexact,
            );
            self.tell_episode(context, rng, owner, table);
        }
    }

    /// Whether the incumbent has changed in earnest since it had the score `before`.
    fn needs_polish(&self, before: Score, context: Context) -> bool {
        let Some(best) = &self.working.incumbent else {
            return false;
        };
        let gain = before.gap_to(best.score);
        let Some(measured) = self.curvature.as_ref().filter(|_| context.loss.is_some()) else {
            return gain > best.score.resolution();
        };
        // Rounding may be all that parts two mirror images of a fit.
        let mut pairs = measured.x.iter().zip(&best.point);
        pairs.any(|(old, new)| (old - new).abs() > REMEASURED_MOVE * new.abs())
    }

    fn tell_episode(&mut self, mut context: Context, rng: &mut Rng, slot: usize, table: &Table) {
        let before = self.best_score();
        self.notice(context.space, table);
        let standing = Standing {
            before,
            best: self.best_score(),
            precision: self.optima.precision_at(before),
            calls_per_variable: self.working.schedule.calls_per_variable(),
        };
        let is_news = standing.best.beats(before) && self.needs_polish(before, context);
        let Working {
            schedule,
            stopping,
            errors,
            episodes,
            finder,
            unpolished,
            elite,
            ..
        } = &mut self.working;
        if is_news {
            (*finder, *unpolished) = (Some(slot), None);
        }
        let outcome = episodes[slot].tell(&mut context, rng, table, &mut self.optima, standing);
        errors.accuracy = context.accuracy;
        let Some(outcome) = outcome else {
            return episodes.set_idle(slot);
        };
        if let Some(curvature) = episodes[slot].curvature() {
            self.curvature = Some(curvature.clone());
        }
        let found_incumbent = finder.take_if(|finder| *finder == slot).is_some();
        let episode = episodes.remove(slot);
        let report = episode.report(outcome, standing);
        match outcome {
            Outcome::Known(index) if report.independent => {
                self.optima.count_hit(index, episode.source());
            }
            Outcome::Known(_) => {}
            _ => elite.offer(&episode.best, &self.optima.frame),
        }
        // In a loose box, values may have been inexact only in a window far from the answer.
        let has_digits = standing.best.is_feasible()
            && standing.best.is_finite()
            && !context.space.is_discrete()
            && (context.accuracy != Accuracy::Inexact
                || context.loss.is_some()
                || context.space.may_be_loose());
        if found_incumbent
            && has_digits
            && report.part != Part::Polish
            && schedule.has(Part::Polish)
        {
            *unpolished = Some(report.smooth == Some(true));
        }
        self.hits.note(&report);
        stopping.note(&report, standing.calls_per_variable, self.optima.len());
        // With a single optimum nothing speaks for the populations, whose arithmetic costs more. So
        // descents go on there, once they no longer delay the polish.
        let are_descents_done =
            stopping.converged && (self.optima.len() > 1 || self.working.awaits_polish());
        let verdicts = (self.hits.confirm_the_best(), are_descents_done);
        self.working.schedule.review(&report, verdicts, context);
    }
}
