//! Finds the episode whose turn it is, or begins one.

use super::Auto;
use super::episode::Episode;
use super::parts::{Part, descent};
use super::rules::Rule;
use super::strategy::{Concurrency, Role, Start};
use crate::context::Context;
use crate::eval::Member;
use crate::numerics::Rng;
use crate::optima::State;

/// For each this many workers, one episode of each population method may be under way.
const WORKERS_A_POPULATION: usize = 16;

impl Auto {
    pub(super) fn next_turn(&mut self, context: Context, rng: &mut Rng) -> usize {
        let (episodes, incumbent) = (&self.episodes, &self.incumbent);
        let overlap = self.schedule.rules.has(Rule::Overlap);
        let populations = context.batch_size.div_ceil(WORKERS_A_POPULATION);
        // A few episodes that end are worth more than many that are under way.
        let others_wait = context.batch_size > 1 && episodes.has_any_idle();
        let has_room = |part: Part| match (part.strategy().concurrency, episodes.count(part)) {
            (_, 0) => true,
            (Concurrency::One, count) => count == 1 && overlap && episodes.is_refining(part),
            (Concurrency::Population, count) => !others_wait && count < populations,
            (Concurrency::Any, _) => !others_wait,
        };
        let has_start = |part: Part| match part.role() {
            Role::Multistart | Role::Restart => true,
            Role::Intensify => incumbent.best.is_some(),
            Role::Polish => incumbent.is_unpolished(),
        };
        let can_run = |part| episodes.has_idle(part) || (has_room(part) && has_start(part));
        let part = self.schedule.next(can_run);
        self.episodes.take_idle(part).unwrap_or_else(|| {
            let episode = self.begin(part, context, rng);
            self.episodes.insert(episode)
        })
    }

    /// An episode of this part, unless a point of the user's comes first.
    fn begin(&mut self, part: Part, context: Context, rng: &mut Rng) -> Episode {
        let (schedule, incumbent) = (&mut self.schedule, &mut self.incumbent);
        let (optima, space) = (&self.optima, context.space);
        let descend = |opening| Episode::new(Part::with_role(Role::Multistart), opening, space);
        if let Some(x0) = context.x0.filter(|_| schedule.calls == 0.0) {
            return descend(descent::from_guesses(x0, space));
        }
        let is_smooth = incumbent.state == State::Unpolished { is_smooth: true };
        let is_unrefined =
            |best: &&Member| best.score.is_finite() && !optima.lists(&optima.locate(best).point);
        if part.role() == Role::Polish {
            incumbent.state = State::Finished;
        } else if std::mem::take(&mut incumbent.is_given)
            && let Some(best) = incumbent.best.as_ref().filter(is_unrefined)
        {
            return descend(descent::from_known(best, context, rng));
        }
        let mut start = Start {
            context,
            rules: schedule.rules,
            round: schedule.begin(part),
            episodes_begun: self.episodes.begun,
            calls_per_variable: schedule.calls_per_variable(),
            incumbent: incumbent.best.as_ref(),
            residuals: incumbent.residuals.as_ref(),
            separation: self.separation.as_ref(),
            is_confirmed: self.hits.confirm_the_best(),
            is_smooth,
            optima,
            elite: &mut self.elite,
        };
        Episode::new(part, (part.strategy().start)(&mut start, rng), space)
    }
}
