//! Differential evolution, as in section 3 of the paper.

use serde::{Deserialize, Serialize};

use super::operators::{differential, keep_subset};
use super::settings::DeSettings;
use super::{Generational, first_generation};
use crate::context::Context;
use crate::eval::{Feedback, Population};
use crate::numerics::{Points, Rng};
use crate::sizes::check_size;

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

impl Generational for De {
    fn ask(&mut self, context: Context, rng: &mut Rng, trials: &mut Points) {
        if self.population.is_empty() {
            return first_generation(context, self.size, rng, trials);
        }
        let members = &self.population.points;
        let best = &members[self.population.best()];
        let subset_rate = self.settings.subset_rate;
        self.draws.resize(context.space.dim(), 0.0);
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

    fn tell(&mut self, _: &mut Rng, trials: Feedback) {
        if self.population.is_empty() {
            return self.population.extend(trials.points, trials.scores);
        }
        for (index, &score) in trials.scores.iter().enumerate() {
            if score.beats(self.population.scores[index]) {
                self.population.replace(index, &trials.points[index], score);
            }
        }
    }

    fn is_sound(&self, dim: usize, asked: usize) -> bool {
        let started = self.population.len() == self.size;
        check_size("population", self.size, 2, dim).is_ok()
            && (started || self.population.is_empty())
            && [0, self.size].contains(&asked)
            && self.population.is_sound(dim)
    }
}
