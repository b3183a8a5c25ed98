//! Differential evolution, as in section 3 of the paper.

use serde::{Deserialize, Serialize};

use super::settings::DeSettings;
use super::{Feedback, Method, Problem};
use crate::operators::{differential, keep_subset};
use crate::points::Points;
use crate::population::Population;
use crate::rng::Rng;

#[derive(Clone, Serialize, Deserialize)]
pub struct De {
    settings: DeSettings,
    size: usize,
    population: Population,
    #[serde(skip)]
    draws: Vec<f64>,
}

impl De {
    pub fn new(settings: DeSettings, size: usize, dim: usize) -> Self {
        Self {
            settings,
            size,
            population: Population::new(dim),
            draws: Vec::new(),
        }
    }
}

impl Method for De {
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, trials: &mut Points) {
        if self.population.is_empty() {
            return problem.first_generation(self.size, rng, trials);
        }
        let members = &self.population.points;
        let best = &members[self.population.best()];
        let subset_rate = self.settings.subset_rate;
        self.draws.resize(problem.dim(), 0.0);
        trials.resize(self.size);
        for (trial, current) in trials.rows_mut().zip(members.rows()) {
            let (p, q) = rng.pair(self.size);
            let f1 = self.settings.f1.unwrap_or_else(|| rng.uniform());
            let f2 = self.settings.f2.unwrap_or_else(|| rng.uniform());
            differential(trial, [current, &members[p], &members[q], best], f1, f2);
            if subset_rate < 1.0 {
                rng.fill(&mut self.draws);
                // One coordinate is always in the subset, or the trial could be its parent.
                self.draws[rng.below(trial.len())] = -1.0;
                keep_subset(trial, current, &self.draws, subset_rate);
            }
        }
    }

    fn tell(&mut self, _: &Problem, _: &mut Rng, trials: Feedback) {
        if self.population.is_empty() {
            return self.population.extend(trials.points, trials.scores);
        }
        for (index, &score) in trials.scores.iter().enumerate() {
            if score.beats(self.population.scores[index]) {
                self.population.replace(index, &trials.points[index], score);
            }
        }
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        // Each way ties the size to data in the file, so it cannot be huge.
        let started = self.population.len() == self.size;
        self.size >= 2
            && (started || self.population.is_empty())
            && (asked == self.size || (asked == 0 && started))
            && self.population.is_sound(problem.dim())
    }
}
