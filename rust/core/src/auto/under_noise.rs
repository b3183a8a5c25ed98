//! How `auto` takes evaluations once they have proved noisy.

use super::noise::Race;
use super::optima::Optima;
use super::part::Part;
use super::stopping::Hits;
use super::{Auto, Working};
use crate::context::{Accuracy, Context};
use crate::eval::Table;
use crate::numerics::Rng;
use crate::space::Space;

impl Auto {
    pub(super) fn tell_repeats(&mut self, space: &Space, table: &Table) {
        let Working {
            schedule,
            errors,
            incumbent,
            finder,
            ..
        } = &mut self.working;
        if let Some(race) = &mut errors.race {
            race.tell(table, schedule.calls);
        } else if let Some(first) = errors.check.tell(table.scores[0].value) {
            let race = errors.race.insert(Race::new(first, table, schedule.calls));
            if let Some(luckiest) = incumbent.take() {
                race.enter(luckiest.point, None);
            }
            // What looked like optima may have been luck.
            (self.optima, self.hits) = (Optima::new(space, false), Hits::default());
            schedule.adapt_to_noise();
            *finder = None;
        }
        self.follow_race(space);
    }

    fn follow_race(&mut self, space: &Space) {
        let Working {
            schedule,
            errors,
            episodes,
            incumbent,
            unpolished,
            ..
        } = &mut self.working;
        let Some(race) = &errors.race else {
            return;
        };
        let best = incumbent.insert(race.incumbent());
        if space.may_be_loose() {
            self.optima.follow(space, &best.point);
        }
        let is_sponsored = race
            .sponsor()
            .is_some_and(|number| episodes.is_under_way(number));
        *unpolished = (!is_sponsored && schedule.has(Part::Polish)).then_some(false);
        errors.accuracy = Accuracy::Noisy(race.deviation());
    }

    pub(super) fn tell_noisy(
        &mut self,
        context: Context,
        rng: &mut Rng,
        slot: usize,
        table: &Table,
    ) {
        let Working {
            schedule,
            errors,
            episodes,
            ..
        } = &mut self.working;
        let Some(race) = &mut errors.race else {
            return;
        };
        if episodes[slot]
            .tell_noisy(context, rng, table, race)
            .is_some()
        {
            schedule.end(episodes.remove(slot).part);
            return self.follow_race(context.space);
        }
        if episodes[slot].should_polish(race) {
            episodes.reassign(slot, Part::Polish);
        }
        episodes.set_idle(slot);
    }
}
