//! Finds the episode whose turn it is, or begins one.

use super::episode::{Episode, Experience};
use super::part::Part;
use super::{Auto, Working};
use crate::context::Context;
use crate::eval::Member;
use crate::numerics::Rng;
use crate::search::Sensitivity;

/// For each this many workers, one episode of each population method may be under way.
const WORKERS_A_POPULATION: usize = 16;

impl Auto {
    pub(super) fn next_turn(&mut self, context: Context, rng: &mut Rng) -> usize {
        let Working {
            schedule,
            episodes,
            incumbent,
            unpolished,
            ..
        } = &mut self.working;
        let populations = context.batch_size.div_ceil(WORKERS_A_POPULATION);
        let has_waiting = context.batch_size > 1 && episodes.has_any_idle();
        let part = schedule.next(|part| match part {
            _ if episodes.has_idle(part) => true,
            // The next scan need not wait for the last one's local search, which fills few workers.
            Part::Scan if episodes.count(part) == 1 && !episodes.is_scanning() => true,
            // A few episodes that end are worth more than many that are under way.
            _ if has_waiting && episodes.count(part) > 0 => false,
            _ if part.is_population() && episodes.count(part) >= populations => false,
            // Two of a kind side by side would try the same points.
            Part::Scan | Part::Polish if episodes.has_points_out(part) => false,
            Part::Polish => unpolished.is_some(),
            _ => part.is_global() || incumbent.is_some(),
        });
        episodes
            .take_idle(part)
            .unwrap_or_else(|| self.begin(part, context, rng))
    }

    fn begin(&mut self, part: Part, context: Context, rng: &mut Rng) -> usize {
        let Working {
            schedule,
            episodes,
            incumbent,
            residuals,
            unpolished,
            elite,
            ..
        } = &mut self.working;
        let optima = &self.optima;
        let measurable = residuals.as_ref().filter(|_| {
            context.space.continuous_axes().len() <= Sensitivity::MAX_AXES
                && context.accuracy.noise().is_none()
        });
        let unrefined =
            |best: &Member| best.score.is_finite() && !optima.lists(&optima.locate(best).point);
        let episode = match (&*incumbent, context.x0) {
            (_, Some(x0)) if schedule.calls == 0.0 => Episode::from_guesses(x0, context.space),
            (Some(best), _)
                if let Some(residuals) = measurable.filter(|_| part == Part::Polish) =>
            {
                *unpolished = None;
                Episode::measuring(best, residuals, &optima.frame, context)
            }
            (Some(best), _) if part == Part::Polish => Episode::polishing(
                best,
                unpolished.take() == Some(true),
                &optima.frame,
                context,
                rng,
            ),
            // The run was given this point, or took it over.
            (Some(best), _)
                if std::mem::take(&mut episodes.awaits_given_point) && unrefined(best) =>
            {
                Episode::refining(best, context, rng)
            }
            _ => {
                let run = Experience {
                    incumbent: incumbent.as_ref(),
                    is_confirmed: self.hits.confirm_the_best(),
                    optima,
                    elite,
                    episodes_begun: episodes.begun,
                    calls_per_variable: schedule.calls_per_variable(),
                };
                Episode::new(part, schedule.begin(part), run, context, rng)
            }
        };
        episodes.insert(episode)
    }
}
