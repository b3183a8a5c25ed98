//! How `auto` takes evaluations once they have proved noisy.

use super::Auto;
use super::episode::{Best, Environment};
use super::parts::Part;
use super::stopping::Hits;
use super::strategy::{Regime, Role};
use crate::context::{Accuracy, Context};
use crate::eval::Table;
use crate::noise::Race;
use crate::numerics::Rng;
use crate::optima::Optima;
use crate::optima::State;
use crate::space::Space;

impl Auto {
    pub(super) fn tell_repeats(&mut self, space: &Space, table: &Table) {
        if let Some(race) = &mut self.monitor.race {
            race.tell(table, self.schedule.calls);
        } else if let Some(first) = self.monitor.check.tell(table.scores[0].value) {
            let race = self
                .monitor
                .race
                .insert(Race::new(first, table, self.schedule.calls));
            if let Some(luckiest) = self.incumbent.best.take() {
                race.enter(luckiest.point, None);
            }
            // What looked like optima may have been luck.
            (self.optima, self.hits) = (Optima::new(space, false), Hits::default());
            self.schedule.adopt(Regime::Noisy);
        }
        self.follow_race(space);
    }

    fn follow_race(&mut self, space: &Space) {
        let Some(race) = &self.monitor.race else {
            return;
        };
        let best = self.incumbent.best.insert(race.incumbent());
        if space.may_be_loose() {
            self.optima.follow(space, &best.point);
        }
        let is_worked_on = race
            .episode()
            .is_some_and(|number| self.episodes.is_under_way(number));
        self.incumbent.state = if !is_worked_on && self.schedule.has(Part::with_role(Role::Polish))
        {
            State::Unpolished { is_smooth: false }
        } else {
            State::Finished
        };
        self.monitor.accuracy = Accuracy::Noisy(race.deviation());
    }

    pub(super) fn tell_noisy(
        &mut self,
        context: Context,
        rng: &mut Rng,
        slot: usize,
        table: &Table,
    ) {
        let Some(race) = &mut self.monitor.race else {
            return;
        };
        let mut run = Environment {
            context,
            rng,
            rules: self.schedule.rules,
            calls_per_variable: self.schedule.calls_per_variable(),
            best: Best::UNBEATABLE,
            optima: &mut self.optima,
            curvature: &mut self.curvature,
            separation: &mut self.separation,
            incumbent: &mut self.incumbent,
        };
        if self.episodes[slot]
            .tell_noisy(table, &mut run, race)
            .is_some()
        {
            self.schedule.end(self.episodes.remove(slot).part, false);
            return self.follow_race(context.space);
        }
        if self.episodes[slot].should_polish(race) {
            self.episodes.reassign(slot, Part::with_role(Role::Polish));
        }
        self.episodes.set_idle(slot);
    }
}
