//! Under noise, the answer is a champion that episodes challenge with their estimates.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::replicates::{Replicates, Values};
use crate::eval::{Answer, LUCK, Noise, Score, Table};
use crate::method::View;
use crate::numerics::Points;

/// A lead or a lag of this many standard errors settles a race at once. At its end, this lead wins.
const DECISIVE: f64 = 3.0;
const WINNING: f64 = 0.7;
/// It takes more against a champion whose episode goes on, and would end with its title.
const USURPING: f64 = 2.0;
/// A later estimate of the champion's own episode is turned down at this lag.
const DOUBTFUL: f64 = 1.5;
/// The calls of a race, and of the measurement of a new champion.
const RACE: Share = Share {
    of_calls: 0.02,
    least: 4,
    most: 2000,
};
const MEASUREMENT: Share = Share {
    of_calls: 0.005,
    least: 2,
    most: 1000,
};
/// Early on that takes more, so that the error is soon well below that of one call.
const EARLY_MEASUREMENT: Share = Share {
    of_calls: 0.05,
    least: 2,
    most: 16,
};
/// A champion that stands gets this share of the calls since, which narrows its error. A favourite
/// gets more, since it may be mere luck.
const CHAMPION_UPKEEP: f64 = 0.03;
const FAVOURITE_UPKEEP: f64 = 0.2;
/// With this many measurements, a champion yields to no single call of a search.
const ESTABLISHED: usize = 8;

struct Share {
    of_calls: f64,
    least: usize,
    most: usize,
}

impl Share {
    fn of(&self, calls: f64) -> usize {
        ((self.of_calls * calls) as usize).clamp(self.least, self.most)
    }
}

#[derive(Serialize, Deserialize)]
struct Entrant {
    calls: Replicates,
    /// The number of the episode whose estimate it is.
    episode: Option<u64>,
    /// The run's calls when it took its place.
    since: f64,
}

impl Entrant {
    fn new(calls: Replicates, episode: Option<u64>, since: f64) -> Self {
        Self {
            calls,
            episode,
            since,
        }
    }

    /// The calls that it is due, to have this share of those since it took its place.
    fn upkeep(&self, share: f64, calls: f64) -> usize {
        let held = self.calls.measurements.calls;
        usize::from(share * (calls - self.since) > held as f64)
            * held.div_ceil(2).clamp(1, MEASUREMENT.most)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Contest {
    Racing,
    /// A later estimate of the champion's own episode, which wins unless it is clearly worse.
    Succeeding,
    Measuring,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Race {
    champion: Option<Entrant>,
    /// A call outside the race that is better than the champion by more than luck, or in want of one.
    favourite: Option<Entrant>,
    challenger: Option<(Entrant, Contest)>,
    waiting: VecDeque<Entrant>,
    is_out: bool,
    /// The run's calls when a champion last won by a decisive lead.
    pub improved_at: f64,
}

impl Race {
    pub fn new(calls: f64) -> Self {
        Self {
            improved_at: calls,
            ..Self::default()
        }
    }

    pub fn episode(&self) -> Option<u64> {
        self.champion.as_ref()?.episode
    }

    /// The champion as its trials show it, for decisions.
    pub fn score(&self, noise: &Noise) -> Score {
        (self.champion.as_ref()).map_or(Score::UNKNOWN, |Entrant { calls, .. }| {
            calls.score(&calls.trials, noise)
        })
    }

    pub fn answer(&mut self, view: View) -> Option<Answer> {
        let [champion, favourite] = [&self.champion, &self.favourite]
            .map(|entrant| Some(entrant.as_ref()?.calls.answer(view)));
        let bound = |answer: &Answer| Score {
            value: answer.best.score.value + answer.uncertainty.map_or(0.0, |u| LUCK * u.error),
            ..answer.best.score
        };
        let favourite =
            favourite.filter(|f| champion.as_ref().is_none_or(|c| bound(f).beats(bound(c))));
        if favourite.is_none() {
            self.favourite = None;
        }
        // Noise may have tails that no few repeats show, and a search that does far better enters the race.
        let is_established = (self.champion.as_ref())
            .is_some_and(|champion| champion.calls.measurements.count >= ESTABLISHED);
        favourite.or(champion.map(|mut answer| {
            if is_established {
                answer.bar.value = f64::NEG_INFINITY;
            }
            answer
        }))
    }

    pub fn favour(&mut self, point: Option<Replicates>, calls: f64) {
        self.favourite = point.map(|point| Entrant::new(point, None, calls));
    }

    /// Makes a point the champion without a race, as soon as it has been measured. A small gain cannot
    /// win a race, so the estimates of an `episode` that averages there succeed it.
    pub fn appoint(&mut self, point: Replicates, episode: Option<u64>) {
        self.challenger = Some((Entrant::new(point, episode, 0.0), Contest::Measuring));
    }

    pub fn is_entered(&self, episode: u64) -> bool {
        let challenger = self.challenger.iter().map(|(entrant, _)| entrant);
        challenger
            .chain(&self.waiting)
            .any(|entrant| entrant.episode == Some(episode))
    }

    pub fn enter(&mut self, x: &[f64], episode: u64) {
        self.waiting
            .retain(|entrant| entrant.episode != Some(episode));
        match &mut self.champion {
            Some(champion) if champion.calls.x == x => champion.episode = Some(episode),
            _ => self
                .waiting
                .push_back(Entrant::new(Replicates::at(x), Some(episode), 0.0)),
        }
    }

    /// Puts repeats into `points`, if any are due after this many `calls`.
    pub fn propose(&mut self, calls: f64, points: &mut Points) -> bool {
        if self.is_out {
            return false;
        }
        if self.challenger.is_none()
            && let Some(entrant) = self.waiting.pop_front()
        {
            let contest = match &self.champion {
                None => Contest::Measuring,
                Some(champion) if champion.episode == entrant.episode => Contest::Succeeding,
                Some(_) => Contest::Racing,
            };
            self.challenger = Some((entrant, contest));
        }
        let mut repeat = |entrant: &Entrant, count: usize| {
            for _ in 0..count {
                points.push(&entrant.calls.x);
            }
        };
        match (&self.challenger, &self.champion) {
            // Each round doubles the evidence, on both sides.
            (Some((entrant, Contest::Racing)), Some(champion)) => {
                let made = entrant.calls.trials.calls;
                repeat(entrant, made.max(1));
                repeat(
                    champion,
                    (2 * made).saturating_sub(champion.calls.trials.calls),
                );
            }
            (Some((entrant, _)), _) => repeat(
                entrant,
                MEASUREMENT.of(calls).max(EARLY_MEASUREMENT.of(calls)),
            ),
            (None, Some(champion)) => repeat(champion, champion.upkeep(CHAMPION_UPKEEP, calls)),
            (None, None) => {}
        }
        if let Some(favourite) = &self.favourite {
            repeat(favourite, favourite.upkeep(FAVOURITE_UPKEEP, calls));
        }
        self.is_out = !points.is_empty();
        self.is_out
    }

    /// Takes any call, whoever asked for it.
    pub fn observe(&mut self, view: View, is_users: bool, table: &Table, row: usize, calls: f64) {
        let x = &table.points[row];
        let is_racing = matches!(self.challenger, Some((_, Contest::Racing)));
        // A new champion needs both kinds of value.
        let challenger = self.challenger.as_mut().map(|(entrant, _)| {
            let Replicates {
                trials,
                measurements,
                ..
            } = &entrant.calls;
            (is_racing || trials.calls < measurements.calls, entrant)
        });
        let champion = self.champion.as_mut().map(|entrant| (is_racing, entrant));
        let favourite = self.favourite.as_mut().map(|entrant| (false, entrant));
        let mut is_entrant = false;
        for (is_trial, entrant) in [challenger, champion, favourite].into_iter().flatten() {
            if entrant.calls.x == x {
                entrant.calls.add(table, row, is_trial, view.noise);
                is_entrant = true;
            }
        }
        let is_answer = view.answer.is_some_and(|answer| answer.is_call(table, row));
        let leads = |Entrant { calls, .. }: &Entrant| {
            table.scores[row].beats(calls.score(&calls.measurements, view.noise))
        };
        let is_promising = is_answer || (is_users && self.favourite.as_ref().is_none_or(leads));
        if is_promising && !is_entrant && table.scores[row].value.is_finite() {
            let mut point = Replicates::at(x);
            point.add(table, row, false, view.noise);
            self.favour(Some(point), calls);
        }
    }

    /// By how many standard errors a point is worse than the champion, and whether it is fit to win.
    fn lag(&self, point: &Replicates, noise: &Noise) -> (f64, bool) {
        let (own, rival) = (point.score(&point.trials, noise), self.score(noise));
        let is_level = own.violation == rival.violation;
        match &self.champion {
            Some(champion)
                if own.value.is_finite()
                    && rival.value.is_finite()
                    && (is_level || (rival.is_feasible() && point.may_be_feasible(noise))) =>
            {
                let lag = point
                    .trials
                    .lag_behind(&champion.calls.trials, noise.robust_deviation());
                (lag, is_level)
            }
            _ if own.beats(rival) => (f64::NEG_INFINITY, true),
            _ => (f64::INFINITY, false),
        }
    }

    /// Ends a round, whose calls it has seen.
    pub fn judge(&mut self, noise: &Noise, calls: f64, is_worked_on: bool) {
        self.is_out = false;
        let Some((mut entrant, contest)) = self.challenger.take() else {
            return;
        };
        let (lag, may_win) = self.lag(&entrant.calls, noise);
        if may_win && lag < -DECISIVE {
            self.improved_at = calls;
        }
        let is_over = entrant.calls.trials.calls >= RACE.of(calls);
        let winning = if is_worked_on { USURPING } else { WINNING };
        let is_measured = entrant.calls.measurements.count > 0;
        match contest {
            Contest::Racing if may_win && (lag < -DECISIVE || (is_over && lag < -winning)) => {
                entrant.calls.trials = Values::default();
                self.challenger = Some((entrant, Contest::Measuring));
            }
            Contest::Racing if lag < DECISIVE && !is_over => {
                self.challenger = Some((entrant, contest));
            }
            Contest::Racing => {}
            _ if is_measured
                && may_win
                && lag
                    < if contest == Contest::Succeeding {
                        DOUBTFUL
                    } else {
                        f64::INFINITY
                    } =>
            {
                self.champion = Some(Entrant {
                    since: calls,
                    ..entrant
                });
            }
            _ => {}
        }
    }
}
