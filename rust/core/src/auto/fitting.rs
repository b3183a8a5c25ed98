//! The search for a fit: episodes, and a rule for stopping that reads the residuals. These tell how much
//! is left to find, which the optima of a fit cannot: they are countless, or all on one plateau.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::episodes::Episodes;
use super::stopping::has_stood;
use crate::context::Context;
use crate::eval::{Answer, Data, Table, look_like_noise};
use crate::method::{Label, Method, Verdict, View};
use crate::numerics::vector::dot;
use crate::numerics::{Points, Rng};

/// When a fit stands whose residuals look like noise, and when another does, which also needs some hits.
const PLAUSIBLE: Patience = Patience {
    calls_per_variable: 200.0,
    times_as_long: 2.0,
};
const POOR: Patience = Patience {
    calls_per_variable: 600.0,
    times_as_long: 3.0,
};
const POOR_HITS: u64 = 3;
/// A poor fit that leaves this share of the data's variation has not found its scales, however often
/// it is hit.
const UNEXPLAINED: f64 = 0.5;
/// A fit is another one if its value is this share lower.
const BETTER_FIT: f64 = 1e-4;
/// Without data, residuals are taken for those of a fit if there are this many for each variable.
const RESIDUALS_A_VARIABLE: usize = 5;

/// The length of a run: at least, and against the time that it took to find the fit.
struct Patience {
    calls_per_variable: f64,
    times_as_long: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct BestFit {
    value: f64,
    /// In calls for each variable.
    found_at: f64,
    is_plausible: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Fitting {
    pub episodes: Episodes,
    best: Option<BestFit>,
}

impl Fitting {
    pub fn new(episodes: Episodes) -> Self {
        Self {
            episodes,
            best: None,
        }
    }

    /// After an episode has ended. `None` leaves the verdict to the episodes' own rule.
    fn has_converged(&mut self, context: Context, value: f64, residuals: &[f64]) -> Option<bool> {
        let data = context.data;
        if data.is_none() && residuals.len() < RESIDUALS_A_VARIABLE * context.space.dim() {
            return None;
        }
        let now = self.episodes.per_variable(self.episodes.calls());
        let margin = BETTER_FIT * value + data.map_or(0.0, Data::rounding);
        let best = match self.best {
            Some(best) if best.value - value <= margin => best,
            _ => *self.best.insert(BestFit {
                value,
                found_at: now,
                is_plausible: look_like_noise(residuals, data),
            }),
        };
        let stands = |after: Patience| {
            now >= after
                .calls_per_variable
                .max(after.times_as_long * best.found_at)
        };
        if best.is_plausible {
            return stands(PLAUSIBLE).then_some(true);
        }
        let is_lost =
            data.is_some_and(|data| dot(residuals, residuals) > UNEXPLAINED * data.variation);
        let hits = self.episodes.findings.hits.count;
        Some((stands(POOR) && hits >= POOR_HITS && !is_lost) || has_stood(best.found_at, now))
    }
}

impl Method for Fitting {
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        self.episodes.propose(view, rng, points)
    }

    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        self.episodes.observe(view, label, table, rows);
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        if label.purpose.is_search()
            && let Some(report) = self.episodes.tell_exact(view, rng, label.number, table)
        {
            let has_converged = view.answer.and_then(|answer| {
                self.has_converged(
                    view.context,
                    answer.best.score.value,
                    answer.residuals.as_ref()?,
                )
            });
            self.episodes.review(&report, has_converged);
        }
    }

    /// The canonical form of the best fit, when an episode has just found it.
    fn answer(&mut self, _: View) -> Option<Answer> {
        self.episodes.canonical.take()
    }

    fn verdict(&self) -> Verdict {
        self.episodes.verdict()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::strategy::Regime;
    use crate::search::harness::Harness;

    #[test]
    fn a_fit_stops_sooner_if_its_residuals_look_like_noise() {
        let harness = Harness::new(1, |_| vec![0.0]);
        let (noise, bump) = ([1.0, -1.0].repeat(20), [1.0; 40]);
        let stops = |residuals: &[f64], found_at: usize, now: usize, hits| {
            let context = harness.context();
            let mut fitting = Fitting::new(Episodes::new(&[], context.space, Regime::Fit));
            fitting.episodes.findings.hits.count = hits;
            let verdicts = [found_at, now - found_at].map(|calls| {
                fitting.episodes.count_calls(calls);
                fitting.has_converged(context, 40.0, residuals)
            });
            verdicts[1] == Some(true)
        };
        assert!(stops(&noise, 10, 200, 1) && !stops(&noise, 10, 199, 1));
        assert!(!stops(&noise, 150, 299, 9) && !stops(&bump, 10, 599, 9));
        assert!(stops(&bump, 10, 600, 3) && !stops(&bump, 10, 600, 2));
    }
}
