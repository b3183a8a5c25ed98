//! L-SHADE (Tanabe and Fukunaga, 2014): differential evolution that learns its rates while its
//! population shrinks over an allowance of calls.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::{Ending, Outlook, Search, Status, max_population};
use crate::methods::{Feedback, Problem};
use crate::operators::keep_subset;
use crate::points::Points;
use crate::population::{Member, Population};
use crate::rng::Rng;
use crate::score::sort_indices;
use crate::vector::distance;

const MIN_SIZE: usize = 4;
const MEMORY: usize = 6;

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
    allowance: f64,
    calls: f64,
    /// The run's best. It joins later rounds part-way, once they have found a course of their own.
    guest: Option<Member>,
    #[serde(skip)]
    order: Vec<usize>,
    #[serde(skip)]
    draws: Vec<f64>,
}

impl Shade {
    pub fn new(round: u64, best: Option<&Member>, problem: &Problem) -> Self {
        let dim = problem.dim();
        let calls_per_axis = f64::from(400 << (round % 8));
        // Close to the authors' 18 n for their 10,000 n calls.
        let size = 0.15 * calls_per_axis.sqrt() * dim as f64 + 10.0;
        Self {
            population: Population::new(dim),
            archive: Points::new(dim),
            memory: [Rates { f: 0.5, cr: 0.5 }; MEMORY],
            oldest: 0,
            trials: Vec::new(),
            first_size: (size as usize).min(max_population(problem)),
            allowance: calls_per_axis * dim as f64,
            calls: 0.0,
            guest: best.filter(|_| round > 0).cloned(),
            order: Vec::new(),
            draws: Vec::new(),
        }
    }

    fn draw_rates(&self, rng: &mut Rng) -> Rates {
        let center = self.memory[rng.below(MEMORY)];
        let mut cauchy = || center.f.max(0.0) + 0.1 * (PI * (rng.uniform() - 0.5)).tan();
        let f = std::iter::repeat_with(&mut cauchy).find(|&f| f > 0.0);
        Rates {
            f: f.unwrap_or(1.0).min(1.0),
            cr: (center.cr + 0.1 * rng.normal()).clamp(0.0, 1.0),
        }
    }

    /// Lets each trial replace its parent, and remembers the rates that paid.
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

    /// Sorts the population and drops its worst, in step with the allowance spent.
    fn shrink(&mut self) {
        let left = (1.0 - self.calls / self.allowance).max(0.0);
        let size = MIN_SIZE + (left * (self.first_size - MIN_SIZE) as f64).round() as usize;
        sort_indices(&self.population.scores, &mut self.order);
        self.order.truncate(size);
        self.population = self.population.subset(&self.order);
        self.archive.resize(self.archive.len().min(size));
    }
}

impl Search for Shade {
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, points: &mut Points) {
        if self.population.is_empty() {
            return points.randomize(self.first_size, rng);
        }
        let (size, members) = (self.population.len(), &self.population.points);
        let (elite, donors) = (
            ((size as f64 * 0.11) as usize).max(2),
            size + self.archive.len(),
        );
        self.trials.clear();
        self.draws.resize(problem.dim(), 0.0);
        points.resize(size);
        for (index, (trial, current)) in points.rows_mut().zip(members.rows()).enumerate() {
            let rates = self.draw_rates(rng);
            let best = &members[rng.below(elite)];
            let first = rng.below_except(size, index);
            let second = match rng.below_except(donors, first) {
                member if member < size => &members[member],
                archived => &self.archive[archived - size],
            };
            let parents = current.iter().zip(best).zip(&members[first]).zip(second);
            for (x, (((current, best), p), q)) in trial.iter_mut().zip(parents) {
                let moved = current + rates.f * (best - current + p - q);
                // Halfway to a bound that it would cross, so that members do not pile up there.
                let moved = if moved < 0.0 { 0.5 * current } else { moved };
                *x = if moved > 1.0 {
                    0.5 * current + 0.5
                } else {
                    moved
                };
            }
            rng.fill(&mut self.draws);
            self.draws[rng.below(trial.len())] = -1.0;
            keep_subset(trial, current, &self.draws, rates.cr);
            self.trials.push(rates);
        }
    }

    fn tell(&mut self, _: &Problem, rng: &mut Rng, feedback: Feedback) -> Status<'_> {
        self.calls += feedback.scores.len() as f64;
        if self.population.is_empty() {
            self.population.extend(feedback.points, feedback.scores);
        } else {
            self.select(rng, feedback);
        }
        if let Some(guest) = self.guest.take_if(|_| self.calls > 0.3 * self.allowance) {
            self.population.push(&guest.point, guest.score);
        }
        self.shrink();
        let Population { points, scores } = &self.population;
        let last = scores.len() - 1;
        let reach =
            distance(&points[0], &points[last]).max(distance(&points[0], &points[last / 2]));
        let spread = scores[last].gap_to(scores[0]);
        if self.calls >= self.allowance || reach < 1e-12 || spread <= scores[0].resolution() {
            let settled = reach < 1e-6 && spread <= scores[0].resolution() && last > MIN_SIZE;
            return Status::Done(Ending::settled_if(settled, 100.0 * spread));
        }
        Status::Heading(Outlook {
            aim: None,
            score: scores[0],
            promise: 100.0 * spread,
        })
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let size = self.population.len();
        (MIN_SIZE..=max_population(problem)).contains(&self.first_size)
            && self.population.is_sound(problem.dim())
            && self.archive.has_dim(problem.dim())
            && self.oldest < MEMORY
            && match size {
                0 => [0, self.first_size].contains(&asked),
                _ => size >= MIN_SIZE && [0, size].contains(&asked),
            }
    }
}
