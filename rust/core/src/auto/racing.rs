//! The search under noise: episodes estimate where optima lie, and a race of repeated calls chooses the
//! answer among their estimates.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::episodes::Episodes;
use super::race::Race;
use super::replicates::Replicates;
use super::stopping::has_stood;
use crate::eval::{Answer, Status, Table};
use crate::method::{Label, Method, Purpose, Verdict, View};
use crate::numerics::{Points, Rng};

/// Without bounds, the search may have set out at a size at which the objective changes by less than its noise.
/// So while the values lie within this many deviations, the frame grows by this factor, up to this many times.
const FLAT: f64 = 8.0;
const WIDENING: f64 = 30.0;
const MOST_WIDENINGS: usize = 12;
/// It looks each time after this many calls for each variable.
const LOOK_AFTER: f64 = 15.0;

#[derive(Serialize, Deserialize)]
pub struct Racing {
    pub episodes: Episodes,
    race: Race,
    /// The noise model's count when the last call was seen.
    repeats: u64,
    /// The times that it has looked whether the values are flat.
    looks: usize,
}

impl Racing {
    pub fn new(episodes: Episodes, view: View) -> Self {
        let mut race = Race::new(episodes.calls());
        race.favour(Replicates::most_promising(view), episodes.calls());
        let repeats = view.noise.repeats();
        Self {
            episodes,
            race,
            repeats,
            looks: 0,
        }
    }

    /// Goes on from the answer of a model. Its calls crowd around that point, so a local search would set
    /// out too narrow, and the trend does better if it `suits`.
    pub fn after_model(
        mut episodes: Episodes,
        answer: &Answer,
        trend_suits: bool,
        view: View,
    ) -> Self {
        let heir = trend_suits.then(|| episodes.follow_trend(view.context.space, &answer.best));
        let (mut race, mut point) = (
            Race::new(episodes.calls()),
            Replicates::at(&answer.best.point),
        );
        point.is_proven = answer.best.score.is_feasible();
        race.appoint(point, heir);
        let repeats = view.noise.repeats();
        Self {
            episodes,
            race,
            repeats,
            looks: 0,
        }
    }

    fn widen_if_flat(&mut self, view: View) {
        let is_due = self.episodes.per_variable(self.episodes.calls())
            >= LOOK_AFTER * (self.looks + 1) as f64;
        if self.looks >= MOST_WIDENINGS || !is_due {
            return;
        }
        self.looks += 1;
        let values = view
            .context
            .archive
            .calls
            .iter()
            .map(|(table, row)| table.scores[row].value);
        let range = values.clone().fold(f64::NAN, f64::max) - values.fold(f64::NAN, f64::min);
        if view.context.space.is_boundless() && range < FLAT * view.noise.deviation(0) {
            self.episodes.widen(view.context.space, WIDENING);
        }
    }

    /// Whether the episode that found the champion goes on.
    fn is_worked_on(&self) -> bool {
        (self.race.episode()).is_some_and(|number| self.episodes.is_under_way(number))
    }
}

impl Method for Racing {
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        if !self.race.propose(self.episodes.calls(), points) {
            return self.episodes.propose(view, rng, points);
        }
        self.episodes.count_calls(points.len());
        Purpose::Replicates.label(0)
    }

    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        let calls = self.episodes.calls();
        for row in
            rows.filter(|&row| !matches!(table.statuses[row], Status::Pending | Status::Counted))
        {
            self.race.observe(view, label.is_none(), table, row, calls);
        }
        // The user's own replicates change the standing of points that are in no race.
        let has_repeated =
            std::mem::replace(&mut self.repeats, view.noise.repeats()) != self.repeats;
        if has_repeated && label.is_none() {
            self.race.favour(Replicates::most_promising(view), calls);
        }
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        if label.purpose == Purpose::Replicates {
            self.race
                .judge(view.noise, self.episodes.calls(), self.is_worked_on());
        } else if label.purpose.is_search() {
            (self.episodes).tell_noisy(view, rng, label.number, table, &mut self.race);
        }
    }

    fn answer(&mut self, view: View) -> Option<Answer> {
        self.widen_if_flat(view);
        let answer = self.race.answer(view)?;
        let is_worked_on = self.is_worked_on();
        (self.episodes).follow_race(view.context.space, &answer.best.point, is_worked_on);
        Some(answer)
    }

    fn verdict(&self) -> Verdict {
        let [improved_at, now] = [self.race.improved_at, self.episodes.calls()]
            .map(|calls| self.episodes.per_variable(calls));
        Verdict::converged_if(has_stood(improved_at, now))
    }
}
