//! The paper's two baselines, the standard binary GA and the extended one.
//!
//! Section 2 only sketches them, so these are reconstructions. Parents are drawn by a roulette
//! over ranks, and the best of parents and children together survive.

use serde::{Deserialize, Serialize};

use super::selection::rank_roulette;
use super::settings::{Extension, SbgaSettings};
use super::{Generational, lead_with_guess};
use crate::context::Context;
use crate::eval::Feedback;
use crate::eval::Population;
use crate::eval::sort_indices;
use crate::numerics::Points;
use crate::numerics::Rng;
use crate::numerics::vector::{clip, lerp};
use crate::sizes::check_size;

/// A region this narrow has nothing left to give, so the search starts again on the whole box.
const MIN_WIDTH: f64 = 1e-9;

#[derive(Clone, Serialize, Deserialize)]
pub struct BinaryGa {
    settings: SbgaSettings,
    extension: Option<Extension>,
    size: usize,
    generation: u64,
    /// The interval of each axis that the bit strings divide.
    region: Vec<[f64; 2]>,
    /// Best first. Members are kept as points, and read as bit strings when they breed.
    population: Population,
}

impl BinaryGa {
    pub fn new(
        settings: SbgaSettings,
        extension: Option<Extension>,
        size: usize,
        dim: usize,
    ) -> Self {
        Self {
            settings,
            extension,
            size,
            generation: 0,
            region: vec![[0.0, 1.0]; dim],
            population: Population::new(dim),
        }
    }

    fn top_level(&self) -> f64 {
        ((1u64 << self.settings.bits) - 1) as f64
    }

    fn encode(&self, point: &[f64], genes: &mut [u64]) {
        for ((gene, x), [low, high]) in genes.iter_mut().zip(point).zip(&self.region) {
            let level = (clip((x - low) / (high - low)) * self.top_level()).round() as u64;
            *gene = if self.settings.gray {
                to_gray(level)
            } else {
                level
            };
        }
    }

    fn decode(&self, genes: &[u64], point: &mut [f64]) {
        for ((&gene, x), &[low, high]) in genes.iter().zip(point).zip(&self.region) {
            let level = if self.settings.gray {
                from_gray(gene)
            } else {
                gene
            };
            *x = lerp(low, high, level as f64 / self.top_level());
        }
    }

    /// The scale factor: at first the worse members breed more, in the end the better ones.
    fn selection_bias(&self) -> f64 {
        match self.extension {
            Some(extension) if self.generation < extension.scale_generations => {
                2.0 * self.generation as f64 / extension.scale_generations as f64 - 1.0
            }
            _ => 1.0,
        }
    }

    fn breed(&self, rng: &mut Rng, children: &mut Points) {
        let (dim, bits) = (self.region.len(), self.settings.bits as usize);
        let flip_rate = (self.settings.mutation_rate).unwrap_or(1.0 / (dim * bits) as f64);
        let mut twins = [vec![0; dim], vec![0; dim]];
        children.resize(self.size);
        for (index, child) in children.rows_mut().enumerate() {
            if index % 2 == 0 {
                for genes in &mut twins {
                    let parent = rank_roulette(self.size, self.selection_bias(), rng);
                    self.encode(&self.population.points[parent], genes);
                }
                if rng.chance(self.settings.crossover_rate) {
                    cross(&mut twins, bits, 1 + rng.below(dim * bits - 1));
                }
            }
            flip_bits(&mut twins[index % 2], bits, flip_rate, rng);
            self.decode(&twins[index % 2], child);
        }
    }

    /// Adaptive rescaling: narrows the region to the best members, and starts afresh inside it.
    fn rescale(&mut self, best_share: f64) {
        let points = &self.population.points;
        let leaders = (best_share * self.size as f64).ceil() as usize;
        for (axis, interval) in self.region.iter_mut().enumerate() {
            // At most halving keeps room around a population that has already collapsed.
            let (best, reach) = (points[0][axis], (interval[1] - interval[0]) / 4.0);
            let around_best = [clip(best - reach), clip(best + reach)];
            *interval = (points.rows().take(leaders)).fold(around_best, |[low, high], point| {
                [low.min(point[axis]), high.max(point[axis])]
            });
        }
        let (point, score) = (points[0].to_vec(), self.population.scores[0]);
        self.population.clear();
        if self.region.iter().all(|[low, high]| high - low < MIN_WIDTH) {
            self.region.fill([0.0, 1.0]);
        } else {
            self.population.push(&point, score);
        }
    }
}

impl Generational for BinaryGa {
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        if self.population.len() == self.size {
            return self.breed(rng, points);
        }
        let mut genes = vec![0; context.space.dim()];
        points.resize(self.size);
        for point in points.rows_mut() {
            genes.fill_with(|| (rng.uniform() * (self.top_level() + 1.0)) as u64);
            self.decode(&genes, point);
        }
        if self.generation == 0 {
            lead_with_guess(context, points);
        }
    }

    fn tell(&mut self, _: &mut Rng, children: Feedback) {
        self.population.extend(children.points, children.scores);
        let mut order = Vec::new();
        sort_indices(&self.population.scores, &mut order);
        self.population = self.population.subset(&order[..self.size]);
        self.generation = self.generation.saturating_add(1);
        if let Some(extension) = self.extension
            && self.generation.is_multiple_of(extension.rescale_every)
        {
            self.rescale(extension.rescale_best);
        }
    }

    fn is_sound(&self, dim: usize, asked: usize) -> bool {
        [0, self.size].contains(&asked)
            && check_size("population", self.size, 2, dim).is_ok()
            && self.settings.check().is_ok()
            && self.extension.is_none_or(|e| e.check().is_ok())
            && self.region.len() == dim
            && self.population.is_sound(dim)
    }
}

/// Exchanges the two strings from bit `cut` on, counted from the first gene's highest bit.
fn cross([a, b]: &mut [Vec<u64>; 2], bits: usize, cut: usize) {
    let gene = cut / bits;
    let differing = (a[gene] ^ b[gene]) & ((1 << (bits - cut % bits)) - 1);
    a[gene] ^= differing;
    b[gene] ^= differing;
    a[gene + 1..].swap_with_slice(&mut b[gene + 1..]);
}

/// Flips each bit with the chance `rate`, jumping from one flip to the next.
fn flip_bits(genes: &mut [u64], bits: usize, rate: f64, rng: &mut Rng) {
    let mut gap = || ((-rng.uniform()).ln_1p() / (-rate).ln_1p()).floor();
    let mut position = gap();
    while position < (genes.len() * bits) as f64 {
        genes[position as usize / bits] ^= 1 << (position as usize % bits);
        position += 1.0 + gap();
    }
}

fn to_gray(level: u64) -> u64 {
    level ^ (level >> 1)
}

fn from_gray(gene: u64) -> u64 {
    [32, 16, 8, 4, 2, 1].iter().fold(gene, |x, s| x ^ (x >> s))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gray_neighbours_differ_in_one_bit() {
        for level in (0..1000).chain([(1 << 52) - 2]) {
            assert_eq!(from_gray(to_gray(level)), level);
            assert_eq!((to_gray(level) ^ to_gray(level + 1)).count_ones(), 1);
        }
    }

    #[test]
    fn crossing_exchanges_the_tails() {
        let mut twins = [vec![0b1111; 3], vec![0; 3]];
        cross(&mut twins, 4, 5);
        assert_eq!(twins, [vec![0b1111, 0b1000, 0], vec![0, 0b0111, 0b1111]]);
    }

    #[test]
    fn bits_flip_at_the_given_rate() {
        for rate in [0.0, 0.1, 1.0] {
            let mut genes = vec![0; 1000];
            flip_bits(&mut genes, 10, rate, &mut Rng::new(1));
            let flipped: u32 = genes.iter().map(|gene| gene.count_ones()).sum();
            assert!((f64::from(flipped) / 1e4 - rate).abs() < 0.01);
        }
    }
}
