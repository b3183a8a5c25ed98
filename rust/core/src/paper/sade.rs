//! The SADE genetic algorithm, as in section 4 of the paper.

use serde::{Deserialize, Serialize};

use super::operators::{local_mutation, mutation, simplified_differential};
use super::selection::tournament;
use super::settings::SadeSettings;
use super::{Generational, first_generation};
use crate::context::Context;
use crate::eval::{Feedback, Population, Score};
use crate::numerics::{Points, Rng};
use crate::sizes::check_size;

#[derive(Clone, Serialize, Deserialize)]
pub struct Sade {
    settings: SadeSettings,
    pub(super) size: usize,
    pub(super) survivors: Population,
    #[serde(skip)]
    scratch: Scratch,
}

/// Kept between generations only to save allocations.
#[derive(Clone, Default)]
struct Scratch {
    pool: Vec<Score>,
    winners: Vec<usize>,
    spare: Option<Population>,
}

impl Sade {
    pub fn new(settings: SadeSettings, size: usize, dim: usize) -> Self {
        Self {
            settings,
            size,
            survivors: Population::new(dim),
            scratch: Scratch::default(),
        }
    }

    /// Makes the offspring, and returns how many of the first came from the mutation operator.
    pub(super) fn breed(&self, rng: &mut Rng, offspring: &mut Points) -> usize {
        let (size, parents, settings) = (self.size, &self.survivors.points, &self.settings);
        offspring.resize(size);
        let mut made = 0;
        let mut mutate = |operator: fn(&mut [f64], &[f64], f64), amount: f64| {
            for _ in 0..size {
                if made < size && rng.chance(settings.radioactivity) {
                    let parent = &parents[rng.below(size)];
                    rng.fill(&mut offspring[made]);
                    operator(&mut offspring[made], parent, amount);
                    made += 1;
                }
            }
            made
        };
        let mutants = mutate(mutation, settings.mutation_rate);
        mutate(local_mutation, settings.local_range);
        for child in offspring.rows_mut().skip(made) {
            let p = rng.below(size);
            let (q, r) = rng.pair(size);
            let chosen = [&parents[p], &parents[q], &parents[r]];
            simplified_differential(child, chosen, settings.cross_rate);
        }
        mutants
    }

    /// Cuts the survivors and the offspring together back to one population.
    pub(super) fn select(&mut self, rng: &mut Rng, offspring: &Points, scores: &[Score]) {
        let Scratch {
            pool,
            winners,
            spare,
        } = &mut self.scratch;
        pool.clone_from(&self.survivors.scores);
        pool.extend_from_slice(scores);
        tournament(pool, self.size, rng, winners);

        let next = spare.get_or_insert_with(|| Population::new(offspring.dim()));
        next.clear();
        let old = self.survivors.len();
        for &winner in &*winners {
            let (source, row) = std::hint::select_unpredictable(
                winner < old,
                (&self.survivors.points, winner),
                (offspring, winner.wrapping_sub(old)),
            );
            next.push(&source[row], pool[winner]);
        }
        std::mem::swap(&mut self.survivors, next);
    }
}

impl Generational for Sade {
    fn ask(&mut self, context: Context, rng: &mut Rng, offspring: &mut Points) {
        if self.survivors.is_empty() {
            first_generation(context, 2 * self.size, rng, offspring);
        } else {
            self.breed(rng, offspring);
        }
    }

    fn tell(&mut self, rng: &mut Rng, offspring: Feedback) {
        self.select(rng, offspring.points, offspring.scores);
    }

    fn is_sound(&self, dim: usize, asked: usize) -> bool {
        let started = self.survivors.len() == self.size;
        check_size("population", self.size, 2, dim).is_ok()
            && (started || (self.survivors.is_empty() && (asked == 0 || asked >= self.size)))
            && self.survivors.is_sound(dim)
    }
}
