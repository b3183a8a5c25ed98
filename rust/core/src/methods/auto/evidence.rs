//! What the finished episodes say about the best value, and the rule for stopping.

use serde::{Deserialize, Serialize};

use super::episode::{Outcome, Report};
use super::schedule::Part;
use crate::score::Score;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// One that sets out from the best point and finds nothing new says little, and is left out.
    pub episodes: u64,
    /// Those that reached the best value, since it last improved.
    best_value_hits: u64,
    /// That value, and how far below it a value is still the same.
    best: Option<(Score, f64)>,
    /// Those among them that were populations from fresh points.
    confirmations: u64,
    /// Fresh starts that led to a known optimum, since an optimum was last added.
    repeats: u64,
    /// The run's age when the best value last improved, and when an episode last ended.
    improved_at: f64,
    age: f64,
}

impl Evidence {
    pub fn note(&mut self, report: &Report, age: f64) {
        self.age = age;
        let (afresh, new) = (report.part.starts_afresh(), report.outcome == Outcome::New);
        if report.breakthrough {
            (self.improved_at, self.best_value_hits, self.confirmations) = (age, 0, 0);
        }
        if report.at_best_value {
            self.best = Some((report.score, report.precision));
        }
        if afresh || new || report.breakthrough {
            self.episodes += 1;
            self.best_value_hits += u64::from(report.at_best_value);
        }
        self.confirmations += u64::from(report.at_best_value && report.part == Part::Cma);
        if new || report.breakthrough {
            self.repeats = 0;
        } else if afresh && report.outcome != Outcome::Nothing {
            self.repeats += 1;
        }
    }

    /// None have reached a `best` value that an episode still under way has found.
    pub fn hits_of(&self, best: Score) -> u64 {
        let reached = (self.best).filter(|(score, precision)| score.gap_to(best) <= *precision);
        reached.map_or(0, |_| self.best_value_hits)
    }

    /// Whether more calls are unlikely to pay, with this many optima known.
    pub fn suffices(&self, optima: usize) -> bool {
        let all_found = self.age >= 200.0 && self.repeats >= 15 + 5 * optima as u64;
        let best_stands =
            self.confirmations >= 3 && self.age >= (3.0 * self.improved_at).max(3000.0);
        all_found || best_stands
    }
}
