//! How `auto` takes evaluations once they have proved noisy.

use super::episode::{Best, Environment};
use super::incumbent::State;
use super::parts::Part;
use super::stopping::Hits;
use super::strategy::{Regime, Role};
use super::{Auto, Working};
use crate::context::{Accuracy, Context};
use crate::eval::Table;
use crate::noise::Race;
use crate::numerics::Rng;
use crate::optima::Optima;
use crate::space::Space;

impl Auto {
    pub(super) fn tell_repeats(&mut self, space: &Space, table: &Table) {
        let Working {
            schedule,
            monitor,
            incumbent,
            ..
        } = &mut self.working;
        if let Some(race) = &mut monitor.race {
            race.tell(table, schedule.calls);
        } else if let Some(first) = monitor.check.tell(table.scores[0].value) {
            let race = monitor.race.insert(Race::new(first, table, schedule.calls));
            if let Some(luckiest) = incumbent.best.take() {
                race.enter(luckiest.point, None);
            }
            // What looked like optima may have been luck.
            (self.optima, self.hits) = (Optima::new(space, false), Hits::default());
            schedule.adopt(Regime::Noisy);
        }
        self.follow_race(space);
    }

    fn follow_race(&mut self, space: &Space) {
        let Working {
            schedule,
            monitor,
            episodes,
            incumbent,
            ..
        } = &mut self.working;
        let Some(race) = &monitor.race else {
            return;
        };
        let best = incumbent.best.insert(race.incumbent());
        if space.may_be_loose() {
            self.optima.follow(space, &best.point);
        }
        let is_worked_on = race
            .episode()
            .is_some_and(|number| episodes.is_under_way(number));
        incumbent.state = if !is_worked_on && schedule.has(Part::with_role(Role::Polish)) {
            State::Unpolished { is_smooth: false }
        } else {
            State::Finished
        };
        monitor.accuracy = Accuracy::Noisy(race.deviation());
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
            monitor,
            episodes,
            ..
        } = &mut self.working;
        let Some(race) = &mut monitor.race else {
            return;
        };
        let mut run = Environment {
            context,
            rng,
            rules: schedule.rules,
            calls_per_variable: schedule.calls_per_variable(),
            best: Best::UNBEATABLE,
            optima: &mut self.optima,
            curvature: &mut self.curvature,
        };
        if episodes[slot].tell_noisy(table, &mut run, race).is_some() {
            schedule.end(episodes.remove(slot).part, false);
            return self.follow_race(context.space);
        }
        if episodes[slot].should_polish(race) {
            episodes.reassign(slot, Part::with_role(Role::Polish));
        }
        episodes.set_idle(slot);
    }
}
