//! What the finished episodes say about the best value, and the rule for stopping.

use serde::{Deserialize, Serialize};

use super::report::{Outcome, Report};
use super::strategy::Role;
use crate::context::Context;
use crate::eval::{Data, Score, look_like_noise};
use crate::numerics::vector::dot;

/// All optima count as found after the first number of independent episodes in a row, plus the
/// second for each optimum, led to known ones. Not before the other searchers have had a turn.
const REPEATS: (u64, u64) = (10, 4);
const MIN_CALLS_PER_VARIABLE: f64 = 100.0;
/// Among more optima than can be counted, the best value stands once this many runs of CMA-ES have
/// reached it, in a run this long, and this many times as long as it took to find the value.
const CONFIRMATIONS: u64 = 3;
const CONFIRMATION_CALLS_PER_VARIABLE: f64 = 3000.0;
const STAGNATION_FACTOR: f64 = 3.0;

/// A fit stands after the first number of calls for each variable, in a run the second times as long
/// as it took to find. That is for residuals that look like noise, and for others, which also need
/// so many hits.
const PLAUSIBLE_FIT: (f64, f64) = (200.0, 2.0);
const POOR_FIT: (f64, f64) = (600.0, 3.0);
const POOR_FIT_HITS: u64 = 3;
/// A poor fit that leaves this share of the data's variation has not found its scales, however often
/// it is hit.
const UNEXPLAINED: f64 = 0.5;
/// A fit is another one if its value is this share lower.
const BETTER_FIT: f64 = 1e-4;
/// Without data, residuals are taken for those of a fit if there are this many for each variable.
const RESIDUALS_A_VARIABLE: usize = 5;

/// The best value counts as confirmed after this many hits.
const CONFIRMING_HITS: u64 = 2;

/// The user's evidence that the best value is the global one.
#[derive(Default)]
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
    /// The best fit's value, when it was found, and whether its residuals look like noise.
    fit: Option<(f64, f64, bool)>,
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
            && self.repeats >= REPEATS.0 + REPEATS.1 * optima as u64;
        let best_stands =
            self.confirmations >= CONFIRMATIONS && has_stood(self.improved_at, calls_per_variable);
        self.converged = all_found || best_stands;
    }

    /// Follows [`Self::note`]. Residuals tell how much is left to find, which the optima of a fit
    /// cannot: they are countless, or all on one plateau.
    pub fn note_fit(&mut self, context: Context, best: (f64, &[f64]), now: f64, hits: &Hits) {
        let ((value, residuals), data) = (best, context.data);
        if data.is_none() && residuals.len() < RESIDUALS_A_VARIABLE * context.space.dim() {
            return;
        }
        let margin = BETTER_FIT * value + data.map_or(0.0, Data::rounding);
        let (_, found_at, is_plausible) = match self.fit {
            Some(fit) if fit.0 - value <= margin => fit,
            _ => *self
                .fit
                .insert((value, now, look_like_noise(residuals, data))),
        };
        let stands = |(least, factor): (f64, f64)| now >= least.max(factor * found_at);
        self.converged = if is_plausible {
            self.converged || stands(PLAUSIBLE_FIT)
        } else {
            let is_lost =
                data.is_some_and(|data| dot(residuals, residuals) > UNEXPLAINED * data.variation);
            (stands(POOR_FIT) && hits.count >= POOR_FIT_HITS && !is_lost)
                || has_stood(found_at, now)
        };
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
    fn a_fit_stands_sooner_if_its_residuals_look_like_noise() {
        let harness = crate::search::harness::Harness::fit(2, |_| vec![0.0]);
        let (noise, bump) = ([1.0, -1.0].repeat(20), [1.0; 40]);
        let stops = |residuals: &[f64], found_at, now, count| {
            let (mut rule, hits) = (
                StoppingRule::default(),
                Hits {
                    count,
                    ..Hits::default()
                },
            );
            for time in [found_at, now] {
                rule.note_fit(harness.context(), (40.0, residuals), time, &hits);
            }
            rule.converged
        };
        assert!(stops(&noise, 10.0, 200.0, 1) && !stops(&noise, 10.0, 199.0, 1));
        assert!(!stops(&noise, 150.0, 299.0, 9) && !stops(&bump, 10.0, 599.0, 9));
        assert!(stops(&bump, 10.0, 600.0, 3) && !stops(&bump, 10.0, 600.0, 2));
    }

    #[test]
    fn or_the_best_value_stands_once_populations_have_confirmed_it() {
        let again = Report::of(Role::Restart, Outcome::New);
        assert!(stops(&[(&again, 3)], 3000.0));
        assert!(!stops(&[(&again, 2)], 3000.0) && !stops(&[(&again, 3)], 2999.0));
        assert!(!has_stood(2000.0, 5999.0) && has_stood(2000.0, 6000.0));
    }
}
