//! L-SHADE (Tanabe and Fukunaga, 2014): differential evolution that learns its rates while its
//! population shrinks over a budget of calls. Equation numbers are theirs.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::{Ending, Forecast, Progress, Search, gain_bound, max_population};
use crate::context::Context;
use crate::eval::{Feedback, Population, sort_indices};
use crate::numerics::vector::{clip, keep_subset};
use crate::numerics::{Points, Rng};
use crate::space::Space;

/// The authors' settings: the final size, the length H of the memory, the scale
/// of the draws around its entries, and the share p of the best members.
const MIN_SIZE: usize = 4;
const MEMORY: usize = 6;
const RATE_SCALE: f64 = 0.1;
const BEST_SHARE: f64 = 0.11;
/// Most real variables interact, so crossover starts high.
const INITIAL_RATES: Rates = Rates { f: 0.5, cr: 0.8 };
/// The size falls as this power of the budget left, and not in step with it: most of the gains come
/// late, from a small population.
const SHRINKING: i32 = 2;
/// This share of the trials stops at a bound that it would cross, where many optima lie.
const AT_BOUND: f64 = 0.3;
/// The chance that a trial has one option drawn afresh, since no difference brings back a lost one.
const FRESH_OPTION: f64 = 0.05;
/// The first size is `SIZE_FACTOR` n √(calls for each variable) + `SPARE_MEMBERS`. The authors
/// take 18 n for their 10,000 n calls, but theirs is the only run.
const SIZE_FACTOR: f64 = 0.15;
const SPARE_MEMBERS: f64 = 10.0;
/// A population this narrow can only repeat itself, and one that narrow has found one point.
const MIN_DIAMETER: f64 = 1e-12;
const CONVERGED_DIAMETER: f64 = 1e-6;
/// What is left to gain, as a multiple of the spread of the population's values.
const GAIN_FACTOR: f64 = 100.0;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Rates {
    f: f64,
    cr: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Shade {
    /// Best first.
    population: Population,
    /// Parents that were replaced. They widen the choice of differences.
    archive: Points,
    memory: [Rates; MEMORY],
    oldest: usize,
    /// The rates of each trial that is out.
    trials: Vec<Rates>,
    first_size: usize,
    budget: f64,
    calls: f64,
    /// The mean and the standard deviations of the first members. For a choice, the deviation is the
    /// chance of a fresh option.
    center: Vec<f64>,
    deviations: Vec<f64>,
    #[serde(skip)]
    order: Vec<usize>,
    #[serde(skip)]
    draws: Vec<f64>,
}

impl Shade {
    pub fn around(
        center: &[f64],
        deviations: &[f64],
        calls_per_axis: f64,
        context: Context,
    ) -> Self {
        let dim = context.space.dim();
        let size = SIZE_FACTOR * calls_per_axis.sqrt() * dim as f64 + SPARE_MEMBERS;
        Self {
            population: Population::new(dim),
            archive: Points::new(dim),
            memory: [INITIAL_RATES; MEMORY],
            oldest: 0,
            trials: Vec::new(),
            first_size: (size as usize).min(max_population(context)),
            budget: calls_per_axis * dim as f64,
            calls: 0.0,
            center: center.to_vec(),
            deviations: deviations.to_vec(),
            order: Vec::new(),
            draws: Vec::new(),
        }
    }

    fn draw_members(&self, space: &Space, rng: &mut Rng, points: &mut Points) {
        points.randomize(self.first_size, rng);
        for point in points.rows_mut() {
            for (axis, x) in point.iter_mut().enumerate() {
                let (center, deviation) = (self.center[axis], self.deviations[axis]);
                if !space.choice_axes().contains(&axis) {
                    *x = clip(center + deviation * rng.normal());
                } else if !rng.chance(deviation) {
                    *x = center;
                }
            }
        }
    }

    /// CR is normal (1) and F is Cauchy (2), around an entry of the memory.
    fn draw_rates(&self, rng: &mut Rng) -> Rates {
        let center = self.memory[rng.below(MEMORY)];
        let mut cauchy = || center.f.max(0.0) + RATE_SCALE * (PI * (rng.uniform() - 0.5)).tan();
        let f = std::iter::repeat_with(&mut cauchy).find(|&f| f > 0.0);
        Rates {
            f: f.unwrap_or(1.0).min(1.0),
            cr: (center.cr + RATE_SCALE * rng.normal()).clamp(0.0, 1.0),
        }
    }

    /// Lets each trial replace its parent (6), and remembers the rates that paid, by their Lehmer
    /// means weighted with the gains (7 to 9).
    fn select(&mut self, rng: &mut Rng, trials: Feedback) {
        let size = self.population.len();
        let mut sums = [0.0; 4];
        for (index, (&score, rates)) in trials.scores.iter().zip(&self.trials).enumerate() {
            let parent = self.population.scores[index];
            if score.beats(parent) {
                let gain = Some(parent.gap_to(score)).filter(|gain| gain.is_finite());
                let terms = [rates.f * rates.f, rates.f, rates.cr * rates.cr, rates.cr];
                for (sum, term) in sums.iter_mut().zip(terms) {
                    *sum += gain.unwrap_or(0.0) * term;
                }
                let parent = &self.population.points[index];
                match self.archive.len() {
                    full if full >= size => self.archive[rng.below(full)].copy_from_slice(parent),
                    _ => _ = self.archive.push(parent),
                }
            }
            if !parent.beats(score) {
                self.population.replace(index, &trials.points[index], score);
            }
        }
        if sums[1].is_normal() {
            let (f, cr) = (sums[0] / sums[1], sums[2] / sums[3].max(f64::MIN_POSITIVE));
            self.memory[self.oldest] = Rates { f, cr };
            self.oldest = (self.oldest + 1) % MEMORY;
        }
    }

    /// Sorts the population and drops its worst as the budget is spent (10).
    fn shrink(&mut self) {
        let left = (1.0 - self.calls / self.budget).max(0.0).powi(SHRINKING);
        let size = MIN_SIZE + (left * (self.first_size - MIN_SIZE) as f64).round() as usize;
        sort_indices(&self.population.scores, &mut self.order);
        self.order.truncate(size);
        self.population = self.population.subset(&self.order);
        self.archive.resize(self.archive.len().min(size));
    }
}

impl Search for Shade {
    fn can_do_without_some(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        if self.population.is_empty() {
            return self.draw_members(context.space, rng, points);
        }
        let (size, members) = (self.population.len(), &self.population.points);
        let (elite, donors) = (
            ((size as f64 * BEST_SHARE) as usize).max(2),
            size + self.archive.len(),
        );
        self.trials.clear();
        self.draws.resize(context.space.dim(), 0.0);
        points.resize(size);
        for (index, (trial, current)) in points.rows_mut().zip(members.rows()).enumerate() {
            let rates = self.draw_rates(rng);
            let best = &members[rng.below(elite)];
            let first = rng.below_except(size, index);
            let second = match rng.below_except(donors, first) {
                member if member < size => &members[member],
                archived => &self.archive[archived - size],
            };
            // Most go halfway to a bound instead, so that members do not pile up there (4).
            let kept = if rng.chance(AT_BOUND) { 0.0 } else { 0.5 };
            let parents = current.iter().zip(best).zip(&members[first]).zip(second);
            for (x, (((current, best), p), q)) in trial.iter_mut().zip(parents) {
                // current-to-pbest/1 (3)
                let moved = current + rates.f * (best - current + p - q);
                let moved = if moved < 0.0 { kept * current } else { moved };
                *x = if moved > 1.0 {
                    kept * current + (1.0 - kept)
                } else {
                    moved
                };
            }
            for axis in context.space.choice_axes() {
                // The same moves, as chances of taking an option.
                let donor = &members[first];
                trial[axis] = if rng.chance(FRESH_OPTION / context.space.choice_axes().len() as f64)
                {
                    rng.uniform()
                } else if donor[axis] != second[axis] && rng.chance(rates.f) {
                    donor[axis]
                } else if rng.chance(rates.f) {
                    best[axis]
                } else {
                    current[axis]
                };
            }
            // Binomial crossover (5)
            rng.fill(&mut self.draws);
            self.draws[rng.below(trial.len())] = -1.0;
            keep_subset(trial, current, &self.draws, rates.cr);
            self.trials.push(rates);
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_> {
        self.calls += feedback.scores.len() as f64;
        if self.population.is_empty() {
            self.population.extend(feedback.points, feedback.scores);
        } else {
            self.select(rng, feedback);
        }
        self.shrink();
        let Population { points, scores } = &self.population;
        let last = scores.len() - 1;
        let diameter = context
            .space
            .distance(&points[0], &points[last])
            .max(context.space.distance(&points[0], &points[last / 2]));
        let spread = scores[last].gap_to(scores[0]);
        if self.calls >= self.budget || diameter < MIN_DIAMETER || spread <= scores[0].resolution()
        {
            let converged = diameter < CONVERGED_DIAMETER
                && spread <= scores[0].resolution()
                && last > MIN_SIZE;
            return Progress::Ended(Ending::converged_if(converged, GAIN_FACTOR * spread));
        }
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: None,
            score: scores[0],
            gain_bound: gain_bound(diameter, GAIN_FACTOR * spread),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::{Harness, tilted_ellipsoid};
    use super::*;
    use crate::eval::Score;

    fn start(calls_per_axis: f64, dim: usize) -> Shade {
        Shade::around(
            &vec![0.5; dim],
            &vec![0.3; dim],
            calls_per_axis,
            Harness::new(dim, tilted_ellipsoid).context(),
        )
    }

    #[test]
    fn selection_keeps_the_better_and_remembers_the_weighted_lehmer_means() {
        let (mut shade, mut points) = (start(400.0, 1), Points::new(1));
        let scores = |values: [f64; 3]| values.map(|value| Score::new(value, &[]));
        points.push(&[0.1, 0.2, 0.3]);
        shade.population.extend(&points, &scores([5.0; 3]));
        shade.trials = [(0.2, 0.4), (0.8, 1.0), (0.9, 0.1)]
            .map(|(f, cr)| Rates { f, cr })
            .into();
        points.clear();
        points.push(&[0.6, 0.7, 0.8]);
        let trials = Feedback {
            points: &points,
            scores: &scores([2.0, 4.0, 6.0]),
            constraints: &[],
            residuals: &std::collections::BTreeMap::new(),
        };
        shade.select(&mut Rng::new(0), trials);
        assert_eq!(shade.population.points.as_slice(), [0.6, 0.7, 0.3]);
        assert_eq!(shade.archive.as_slice(), [0.1, 0.2]);
        let Rates { f, cr } = shade.memory[0];
        assert!((f - 0.76 / 1.4).abs() < 1e-15 && (cr - 1.48 / 2.2).abs() < 1e-15);
    }

    #[test]
    fn the_population_shrinks_with_the_square_of_the_budget_left() {
        let (mut harness, mut shade) = (Harness::new(10, tilted_ellipsoid), start(400.0, 10));
        while harness.calls < 2000 {
            harness.step(&mut shade);
        }
        assert_eq!((shade.first_size, shade.population.len()), (40, 13));
    }

    /// Rastrigin's function needs a low crossover rate and the ellipsoid a high one.
    #[test]
    fn it_adapts_to_a_separable_function_and_to_a_tilted_one() {
        let ripple = |x: &f64| {
            let z = 10.0 * (x - 0.3);
            z * z + 10.0 * (1.0 - (2.0 * PI * z).cos())
        };
        let mut rastrigin = Harness::new(10, move |x| vec![x.iter().map(ripple).sum()]);
        let calls = rastrigin.calls_to(&mut start(3200.0, 10), 1e-8);
        assert!(calls < 30_000, "{calls}");
        let calls = Harness::new(10, tilted_ellipsoid).calls_to(&mut start(3200.0, 10), 1e-8);
        assert!(calls < 25_000, "{calls}");
    }
}
