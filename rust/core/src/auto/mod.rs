//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod episode;
mod episodes;
mod optima;
mod part;
mod perturbation;
mod report;
mod schedule;
mod stopping;
mod windows;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::{Member, Score, Table, best_index};
use crate::numerics::{Points, Rng};
use crate::space::Space;
use episode::{Episode, Standing};
use episodes::Episodes;
use optima::Optima;
pub use optima::Optimum;
pub use part::Part;
use report::Outcome;
use schedule::Schedule;
pub use stopping::Hits;
use stopping::StoppingRule;

/// Raise it with any change to the fields of [`Working`], or to what they mean. That includes the
/// searchers.
pub const REVISION: u32 = 1;

pub struct Auto {
    pub optima: Optima,
    pub hits: Hits,
    pub working: Working,
}

/// What a checkpoint can do without.
#[derive(Clone, Serialize, Deserialize)]
pub struct Working {
    schedule: Schedule,
    stopping: StoppingRule,
    episodes: Episodes,
    /// The best point so far, in the user's units.
    incumbent: Option<Member>,
    /// The slot of the episode that found it, while that goes on.
    finder: Option<usize>,
    /// Set while it waits to be polished: whether it is a smooth optimum.
    unpolished: Option<bool>,
}

impl Auto {
    pub fn new(without: &[Part], space: &Space) -> Self {
        Self {
            optima: Optima::new(space, !without.contains(&Part::Zones)),
            hits: Hits::default(),
            working: Working {
                schedule: Schedule::new(without, space.dim()),
                stopping: StoppingRule::default(),
                episodes: Episodes::default(),
                incumbent: None,
                finder: None,
                unpolished: None,
            },
        }
    }

    /// Goes on with a run whose working state is lost. Its verdict holds until an episode ends.
    pub fn take_over(&mut self, calls: u64, best: Option<Member>, converged: bool) {
        self.working.schedule.calls = calls as f64;
        self.working.stopping.converged = converged;
        self.working.incumbent = best;
    }

    pub fn has_converged(&self) -> bool {
        let Working {
            stopping,
            episodes,
            finder,
            unpolished,
            ..
        } = &self.working;
        stopping.converged
            && unpolished.is_none()
            && episodes.count(Part::Polish) == 0
            && !finder.is_some_and(|slot| episodes[slot].is_leading())
    }

    /// Replaces `points` with the request of the episode whose turn it is, and returns its slot.
    pub fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) -> usize {
        let Working {
            schedule,
            episodes,
            incumbent,
            unpolished,
            ..
        } = &mut self.working;
        let part = schedule.next(|part| match part {
            // Two of a kind side by side would try the same points.
            Part::Scan | Part::Polish if episodes.has_points_out(part) => false,
            Part::Polish => unpolished.is_some() || episodes.count(part) > 0,
            _ => part.is_global() || incumbent.is_some(),
        });
        let slot = episodes
            .take_idle(part)
            .unwrap_or_else(|| self.begin(part, context, rng));
        let episode = &mut self.working.episodes[slot];
        episode.ask(context, rng, points);
        self.working
            .schedule
            .charge(part, points.len(), episode.is_leading());
        slot
    }

    fn begin(&mut self, part: Part, context: Context, rng: &mut Rng) -> usize {
        let Working {
            schedule,
            episodes,
            incumbent,
            unpolished,
            ..
        } = &mut self.working;
        let optima = &self.optima;
        let unrefined =
            |best: &Member| best.score.is_finite() && !optima.lists(&optima.locate(best).point);
        let episode = match (&*incumbent, context.x0) {
            (Some(best), _) if part == Part::Polish => Episode::polishing(
                best,
                unpolished.take() == Some(true),
                &optima.frame,
                context,
            ),
            (Some(best), _) if episodes.begun == 0 && unrefined(best) => {
                Episode::refining(best, context)
            }
            (None, Some(x0)) if schedule.calls == 0.0 => Episode::from_guess(x0, context.space),
            _ => Episode::new(
                part,
                (schedule.begin(part), episodes.begun),
                incumbent.as_ref(),
                optima,
                context,
                rng,
            ),
        };
        episodes.insert(episode)
    }

    /// Takes note of the best of any points.
    pub fn notice(&mut self, space: &Space, table: &Table) {
        let row = best_index(&table.scores);
        let unknown = || Member::new(&table.points[row], Score::UNKNOWN);
        let incumbent = self.working.incumbent.get_or_insert_with(unknown);
        if incumbent.improve(&table.points[row], table.scores[row]) && space.may_be_loose() {
            self.optima.follow(space, &incumbent.point);
        }
    }

    fn best_score(&self) -> Score {
        (self.working.incumbent.as_ref()).map_or(Score::UNKNOWN, |best| best.score)
    }

    pub fn tell(&mut self, context: Context, rng: &mut Rng, slot: usize, table: &Table) {
        let before = self.best_score();
        self.notice(context.space, table);
        let standing = Standing {
            before,
            best: self.best_score(),
            calls_per_variable: self.working.schedule.calls_per_variable(),
        };
        let Working {
            schedule,
            stopping,
            episodes,
            finder,
            unpolished,
            ..
        } = &mut self.working;
        if before.gap_to(standing.best) > standing.best.resolution() {
            (*finder, *unpolished) = (Some(slot), None);
        }
        let Some(outcome) = episodes[slot].tell(context, rng, table, &mut self.optima, standing)
        else {
            return episodes.set_idle(slot);
        };
        let found_incumbent = finder.take_if(|finder| *finder == slot).is_some();
        let report = episodes.remove(slot).report(outcome, standing.best);
        if let (Outcome::Known(index), true) = (outcome, report.independent) {
            self.optima.count_hit(index);
        }
        let has_digits = standing.best.is_feasible() && standing.best.is_finite();
        if found_incumbent
            && has_digits
            && report.part != Part::Polish
            && schedule.has(Part::Polish)
            && !context.space.is_discrete()
        {
            *unpolished = Some(report.smooth == Some(true));
        }
        self.hits.note(&report);
        stopping.note(&report, standing.calls_per_variable, self.optima.len());
        schedule.review(&report);
    }
}
