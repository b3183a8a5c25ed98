//! Under noise, the answer is a champion that episodes challenge with their estimates.
//!
//! The values that win a race are lucky ones. So the answer's value comes from other calls, on
//! which no decision rests, and it is unbiased wherever the budget cuts the run.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::replicates::{Noise, Replicates};
use crate::eval::{Member, Residuals, Score, Table};
use crate::numerics::Points;

/// A lead or a lag of this many standard errors settles a race at once. At its end, this lead wins.
const DECISIVE: f64 = 3.0;
const WINNING: f64 = 0.7;
/// A later estimate of the champion's own episode is turned down at this lag.
const DOUBTFUL: f64 = 1.5;
/// A race, and the measurement of a new champion, take this share of the calls so far, within these
/// limits.
const RACE: (f64, usize, usize) = (0.02, 4, 2000);
const MEASUREMENT: (f64, usize, usize) = (0.005, 2, 1000);
/// Early on it takes more, so that the error is soon well below that of one call.
const LEAST_MEASUREMENT: (f64, usize, usize) = (0.05, 2, 16);
/// A champion that stands gets this share of the calls since, which narrows its error.
const UPKEEP: f64 = 0.03;
/// With d degrees of freedom the standard error is widened by 1 + `FEW_VALUES` / d², so that three
/// of them cover about as much as they would if the noise were known.
const FEW_VALUES: f64 = 3.0;

#[derive(Clone, Serialize, Deserialize)]
struct Entrant {
    /// In the user's units.
    x: Vec<f64>,
    /// The number of the episode whose estimate it is.
    episode: Option<u64>,
    trials: Replicates,
    measurements: Replicates,
    latest: f64,
    residuals: Option<Residuals>,
}

impl Entrant {
    fn new(x: Vec<f64>, episode: Option<u64>) -> Self {
        let (trials, measurements) = Default::default();
        Self {
            x,
            episode,
            trials,
            measurements,
            latest: f64::NAN,
            residuals: None,
        }
    }

    fn add(&mut self, table: &Table, row: usize, is_trial: bool, noise: &mut Noise) {
        let value = table.scores[row].value;
        if (value - self.latest).is_finite() {
            noise.add(value - self.latest);
        }
        self.latest = value;
        if let Some(residuals) = table.residuals.get(&row) {
            self.residuals = Some(residuals.clone());
        }
        let replicates = if is_trial {
            &mut self.trials
        } else {
            &mut self.measurements
        };
        replicates.add(value, table.constraints_of(row));
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Contest {
    Racing,
    /// A later estimate of the champion's own episode, which wins unless it is clearly worse.
    Succeeding,
    Measuring,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Race {
    champion: Entrant,
    /// The run's calls when it won.
    crowned_at: f64,
    challenger: Option<(Entrant, Contest)>,
    waiting: VecDeque<Entrant>,
    pub noise: Noise,
    /// Its champion is only a stand-in, until a better point has been measured.
    is_provisional: bool,
    /// How many of the points that are out are the challenger's; the rest are the champion's.
    out: Option<usize>,
    /// The run's calls when a champion last won by a decisive lead.
    pub improved_at: f64,
}

#[derive(Clone)]
pub struct Answer {
    pub best: Member,
    /// Of one of the calls there.
    pub residuals: Option<Residuals>,
    /// The standard deviation of one call, and the standard error of the best value.
    pub noise: f64,
    pub error: f64,
}

fn share((share, least, most): (f64, usize, usize), calls: f64) -> usize {
    ((share * calls) as usize).clamp(least, most)
}

impl Race {
    /// The first row of `again` repeats the `first` call, which was chosen for its value.
    pub fn new(first: Member, again: &Table, calls: f64) -> Self {
        let mut champion = Entrant::new(first.point, None);
        champion.residuals = again.residuals.get(&0).cloned();
        champion.latest = again.scores[0].value;
        champion
            .trials
            .add(first.score.value, again.constraints_of(0));
        champion
            .measurements
            .add(champion.latest, again.constraints_of(0));
        let noise = Noise::new(champion.latest - first.score.value);
        Self {
            champion,
            crowned_at: calls,
            challenger: None,
            waiting: VecDeque::new(),
            noise,
            is_provisional: false,
            out: None,
            improved_at: calls,
        }
    }

    pub fn episode(&self) -> Option<u64> {
        self.champion.episode
    }

    pub fn deviation(&self) -> f64 {
        self.noise.robust_deviation()
    }

    /// The champion as its trials show it, for decisions.
    pub fn incumbent(&self) -> Member {
        Member::new(&self.champion.x, self.score())
    }

    pub fn score(&self) -> Score {
        self.champion.trials.score()
    }

    pub fn answer(&self) -> Option<Answer> {
        let replicates = &self.champion.measurements;
        let (noise, freedom) = replicates.deviation(&self.noise);
        let widening = 1.0 + FEW_VALUES / (freedom as f64).powi(2);
        (!self.is_provisional).then(|| Answer {
            residuals: self.champion.residuals.clone(),
            best: Member::new(&self.champion.x, replicates.score()),
            noise,
            error: widening * noise / (replicates.count as f64).sqrt(),
        })
    }

    /// Makes `x` the champion without a race, as soon as it has been measured. A small gain cannot win
    /// a race, so the estimates of an `episode` that averages there succeed it.
    pub fn appoint(&mut self, x: Vec<f64>, episode: Option<u64>, noise: Noise, calls: f64) {
        self.waiting.clear();
        self.challenger = Some((Entrant::new(x, episode), Contest::Measuring));
        (self.noise, self.is_provisional, self.improved_at) = (noise, true, calls);
    }

    pub fn is_entered(&self, episode: u64) -> bool {
        let challenger = self.challenger.iter().map(|(entrant, _)| entrant);
        challenger
            .chain(&self.waiting)
            .any(|entrant| entrant.episode == Some(episode))
    }

    pub fn enter(&mut self, x: Vec<f64>, episode: Option<u64>) {
        self.waiting.retain(|entrant| entrant.episode != episode);
        if x == self.champion.x {
            self.champion.episode = episode;
        } else {
            self.waiting.push_back(Entrant::new(x, episode));
        }
    }

    /// Replaces `points` with repeats, if any are due after this many `calls`.
    pub fn ask(&mut self, calls: f64, points: &mut Points) -> bool {
        if self.out.is_some() {
            return false;
        }
        if self.challenger.is_none()
            && let Some(entrant) = self.waiting.pop_front()
        {
            let succeeds = entrant.episode == self.champion.episode;
            self.challenger = Some((
                entrant,
                if succeeds {
                    Contest::Succeeding
                } else {
                    Contest::Racing
                },
            ));
        }
        let held = self.champion.measurements.calls;
        let (fresh, upkeep) = match &self.challenger {
            // Each round doubles the evidence, on both sides.
            Some((entrant, Contest::Racing)) => {
                let made = entrant.trials.calls;
                (
                    made.max(1),
                    (2 * made).saturating_sub(self.champion.trials.calls),
                )
            }
            Some(_) => (
                share(MEASUREMENT, calls).max(share(LEAST_MEASUREMENT, calls)),
                0,
            ),
            None if UPKEEP * (calls - self.crowned_at) > held as f64 => {
                (0, held.div_ceil(2).min(MEASUREMENT.2))
            }
            None => return false,
        };
        points.clear();
        let challenger = self
            .challenger
            .iter()
            .flat_map(|(entrant, _)| std::iter::repeat_n(&entrant.x, fresh));
        for x in challenger.chain(std::iter::repeat_n(&self.champion.x, upkeep)) {
            points.push(x);
        }
        self.out = Some(fresh);
        true
    }

    pub fn tell(&mut self, table: &Table, calls: f64) {
        let fresh = self.out.take().unwrap_or(0);
        self.is_provisional = false;
        let is_racing = matches!(self.challenger, Some((_, Contest::Racing)));
        for row in 0..table.len() {
            match &mut self.challenger {
                Some((entrant, _)) if row < fresh => {
                    entrant.add(table, row, is_racing || row % 2 == 1, &mut self.noise);
                }
                _ => self.champion.add(table, row, is_racing, &mut self.noise),
            }
        }
        let Some((mut entrant, contest)) = self.challenger.take() else {
            return;
        };
        let lag = entrant
            .trials
            .lag_behind(&self.champion.trials, self.deviation());
        if lag < -DECISIVE {
            self.improved_at = calls;
        }
        let is_over = entrant.trials.calls >= share(RACE, calls);
        match contest {
            Contest::Succeeding | Contest::Measuring if entrant.measurements.count == 0 => {}
            Contest::Racing if lag < -DECISIVE || (is_over && lag < -WINNING) => {
                entrant.trials = Replicates::default();
                self.challenger = Some((entrant, Contest::Measuring));
            }
            Contest::Racing if lag < DECISIVE && !is_over => {
                self.challenger = Some((entrant, contest));
            }
            Contest::Succeeding if lag < DOUBTFUL => {
                (self.champion, self.crowned_at) = (entrant, calls);
            }
            Contest::Measuring if lag < f64::INFINITY => {
                (self.champion, self.crowned_at) = (entrant, calls);
            }
            _ => {}
        }
    }
}
