//! How the surrogate takes the place of the episodes, and hands over to them.

use super::Auto;
use super::episode::Episode;
use super::modelling::Modelling;
use super::parts::Part;
use super::phase::Phase;
use super::strategy::{Opening, Origin, Role};
use crate::context::Context;
use crate::noise::Answer;
use crate::numerics::{Points, Rng};
use crate::search::Trend;

impl Auto {
    pub(super) fn ask_surrogate(
        &mut self,
        context: Context,
        rng: &mut Rng,
        points: &mut Points,
    ) -> bool {
        // The user's guesses come first.
        if context.x0.is_some() && self.schedule.calls == 0.0 {
            return false;
        }
        let Some(stint) = self.modelling.serving(context, self.schedule.calls) else {
            return false;
        };
        points.clear();
        points.push(&stint.suggest(context, rng));
        self.schedule.calls += 1.0;
        true
    }

    /// Under noise it gives the call that the surrogate believes best.
    pub(super) fn review_surrogate(&mut self, mut context: Context) -> Option<Answer> {
        context.accuracy = self.monitor.accuracy;
        let stint = self.modelling.serving(context, self.schedule.calls)?;
        let race = self.monitor.race.as_mut();
        let answer = stint.review(context, race.as_ref().map(|race| &race.noise));
        if !stint.is_over(context, self.schedule.calls) {
            return answer;
        }
        let (has_trend, noise) = (stint.has_trend(context), stint.noise());
        self.modelling = race
            .as_ref()
            .map_or(Modelling::Served, |_| Modelling::Retired);
        let (Some(answer), Some(noise), Some(race)) = (answer, noise, race) else {
            // An episode is to refine its best point, and so to list it.
            self.incumbent.is_given = true;
            return None;
        };
        let heir = has_trend.then_some(self.episodes.begun);
        race.appoint(answer.best.point.clone(), heir, noise, self.schedule.calls);
        self.incumbent.best = Some(answer.best.clone());
        if has_trend {
            // The calls crowd around the answer, so a local model would set out too narrow.
            let trend = Trend::new(&context.space.encode(&answer.best.point), 1.0);
            let opening = Opening {
                phase: Phase::Average,
                ..Opening::explore(trend, None, Origin::At(answer.best.clone(), None))
            };
            let episode = Episode::new(Part::with_role(Role::Multistart), opening, context.space);
            self.episodes.replace_idle(episode);
        }
        Some(answer)
    }
}
