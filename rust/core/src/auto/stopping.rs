//! What the finished episodes say about the best value, and the rule for stopping.

use serde::{Deserialize, Serialize};

use super::report::{Outcome, Report};
use super::strategy::Role;
use crate::eval::Score;

/// All optima count as found after this many independent episodes in a row, and more
/// for each optimum, led to known ones. Not before the other searchers have had a turn.
const REPEATS: u64 = 10;
const REPEATS_AN_OPTIMUM: u64 = 4;
const MIN_CALLS_PER_VARIABLE: f64 = 100.0;
/// Among more optima than can be counted, the best value stands once this many runs of CMA-ES have
/// reached it, in a run this long, and this many times as long as it took to find the value.
const CONFIRMATIONS: u64 = 3;
const CONFIRMATION_CALLS_PER_VARIABLE: f64 = 3000.0;
const STAGNATION_FACTOR: f64 = 3.0;

/// The best value counts as confirmed after this many hits.
const CONFIRMING_HITS: u64 = 2;

/// The user's evidence that the best value is the global one.
#[derive(Default, Serialize, Deserialize)]
pub struct Hits {
    /// One that sets out from the incumbent and finds nothing new says little, and is left out.
    pub episodes: u64,
    /// Those that reached the best value, since it last improved.
    pub count: u64,
    /// That value, and how far below it a value is still the same.
    pub value: Option<(Score, f64)>,
}

impl Hits {
    pub fn note(&mut self, report: &Report) {
        if report.improved {
            self.count = 0;
        }
        if report.at_best_value {
            self.value = Some((report.score, report.precision));
        }
        if report.independent || report.improved || report.outcome == Outcome::New {
            self.episodes += 1;
            self.count += u64::from(report.at_best_value);
        }
    }

    pub fn confirm_the_best(&self) -> bool {
        self.count >= CONFIRMING_HITS
    }

    /// None have reached a `best` value that an episode still under way has found.
    pub fn of(&self, best: Score) -> u64 {
        let reached = (self.value).filter(|(score, precision)| score.gap_to(best) <= *precision);
        reached.map_or(0, |_| self.count)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct StoppingRule {
    /// The verdict when an episode last ended.
    pub converged: bool,
    /// Runs of CMA-ES that reached the best value, since it last improved.
    confirmations: u64,
    /// Independent episodes that led to a known optimum, since an optimum was last added.
    repeats: u64,
    /// The calls for each variable when the best value last improved.
    improved_at: f64,
}

impl StoppingRule {
    pub fn note(&mut self, report: &Report, calls_per_variable: f64, optima: usize) {
        if report.improved {
            (self.improved_at, self.confirmations) = (calls_per_variable, 0);
        }
        self.confirmations +=
            u64::from(report.at_best_value && report.part.role() == Role::Restart);
        // Where descents end on different steps, the best of them need not be on the lowest.
        let is_scattered = report.part.role() == Role::Multistart
            && matches!(
                report.outcome,
                Outcome::Known {
                    fell_short: true,
                    ..
                }
            );
        if report.improved || report.outcome == Outcome::New || is_scattered {
            self.repeats = 0;
        } else if report.independent && report.outcome != Outcome::Nothing {
            self.repeats += 1;
        }
        let all_found = calls_per_variable >= MIN_CALLS_PER_VARIABLE
            && self.repeats >= REPEATS + REPEATS_AN_OPTIMUM * optima as u64;
        let best_stands =
            self.confirmations >= CONFIRMATIONS && has_stood(self.improved_at, calls_per_variable);
        self.converged = all_found || best_stands;
    }
}

/// Both times are in calls for each variable.
pub fn has_stood(improved_at: f64, now: f64) -> bool {
    now >= (STAGNATION_FACTOR * improved_at).max(CONFIRMATION_CALLS_PER_VARIABLE)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stops(reports: &[(&Report, usize)], calls_per_variable: f64) -> bool {
        let mut rule = StoppingRule::default();
        for &(report, times) in reports {
            (0..times).for_each(|_| rule.note(report, calls_per_variable, 2));
        }
        rule.converged
    }

    #[test]
    fn all_optima_count_as_found_after_enough_returns_in_a_row() {
        let descent = |outcome| Report::of(Role::Multistart, outcome);
        let known = descent(Outcome::known(0));
        assert!(stops(&[(&known, 18)], 100.0));
        assert!(!stops(&[(&known, 17)], 100.0) && !stops(&[(&known, 18)], 99.0));
        for news in [
            Outcome::New,
            Outcome::Known {
                index: 0,
                fell_short: true,
            },
        ] {
            assert!(!stops(
                &[(&known, 17), (&descent(news), 1), (&known, 17)],
                100.0
            ));
        }
    }

    #[test]
    fn or_the_best_value_stands_once_populations_have_confirmed_it() {
        let again = Report::of(Role::Restart, Outcome::New);
        assert!(stops(&[(&again, 3)], 3000.0));
        assert!(!stops(&[(&again, 2)], 3000.0) && !stops(&[(&again, 3)], 2999.0));
        assert!(!has_stood(2000.0, 5999.0) && has_stood(2000.0, 6000.0));
    }
}
