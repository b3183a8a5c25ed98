//! A run's one source of randomness.

use multiversion::multiversion;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng as _, SeedableRng};
use serde::{Deserialize, Serialize};

const LANES: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Rng {
    single: Xoshiro256PlusPlus,
    /// Four xoshiro256+ generators, word by word, so that one vector instruction steps them all.
    lanes: [[u64; LANES]; 4],
}

impl Rng {
    pub fn new(seed: u64) -> Self {
        let mut single = Xoshiro256PlusPlus::seed_from_u64(seed);
        let lanes = [[(); LANES]; 4].map(|word| word.map(|()| single.next_u64()));
        Self { single, lanes }
    }

    /// False for a state of all zeros, which gives zeros for ever and which no seed leads to.
    pub(crate) fn is_sound(&self) -> bool {
        let mut single = self.single.clone();
        let lane_moves = |lane: usize| self.lanes.iter().any(|word| word[lane] != 0);
        (0..4).any(|_| single.next_u64() != 0) && (0..LANES).all(lane_moves)
    }

    /// Uniform on [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        to_unit(self.single.next_u64())
    }

    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    #[inline]
    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.single)
    }

    pub fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.uniform())
    }

    /// Uniform on `0..count`. The bias, `count` in 2^64, is not worth a rejection loop.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.single.next_u64()) * count as u128) >> 64) as usize
    }

    /// Uniform on `0..count` without `taken`.
    #[inline]
    pub fn below_except(&mut self, count: usize, taken: usize) -> usize {
        let drawn = self.below(count - 1);
        drawn + usize::from(drawn >= taken)
    }

    /// Two different indices.
    #[inline]
    pub fn pair(&mut self, count: usize) -> (usize, usize) {
        let first = self.below(count);
        (first, self.below_except(count, first))
    }

    /// An index, with these `odds`. It is 0 if they are all 0, or not numbers.
    pub fn weighted(&mut self, odds: &[f64]) -> usize {
        let mut left = self.uniform() * odds.iter().sum::<f64>();
        let is_drawn = |odds: &f64| {
            left -= odds;
            left < 0.0
        };
        odds.iter().position(is_drawn).unwrap_or(0)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// Fills `out` with draws uniform on [0, 1).
    pub fn fill(&mut self, out: &mut [f64]) {
        let (chunks, rest) = out.as_chunks_mut();
        if !chunks.is_empty() {
            fill_from_lanes(&mut self.lanes, chunks);
        }
        if !rest.is_empty() {
            let mut last = [[0.0; LANES]];
            fill_from_lanes(&mut self.lanes, &mut last);
            rest.copy_from_slice(&last[0][..rest.len()]);
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn fill_from_lanes([a, b, c, d]: &mut [[u64; LANES]; 4], out: &mut [[f64; LANES]]) {
    for draws in out {
        for lane in 0..LANES {
            draws[lane] = to_unit(a[lane].wrapping_add(d[lane]));
            let shifted = b[lane] << 17;
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= shifted;
            d[lane] = d[lane].rotate_left(45);
        }
    }
}

/// Uses the top 52 bits as the mantissa of a number in [1, 2): AVX2 cannot convert a `u64`.
#[inline]
fn to_unit(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | (bits >> 12)) - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_xoshiro::Xoshiro256Plus;

    #[test]
    fn each_lane_is_xoshiro256_plus() {
        let mut rng = Rng::new(7);
        let start = rng.lanes;
        let mut draws = [0.0; 10 * LANES];
        rng.fill(&mut draws);
        for lane in 0..LANES {
            let seed: Vec<u8> = start.iter().flat_map(|w| w[lane].to_le_bytes()).collect();
            let mut expected = Xoshiro256Plus::from_seed(seed.try_into().unwrap());
            for &draw in draws[lane..].iter().step_by(LANES) {
                assert_eq!(draw, to_unit(expected.next_u64()));
            }
        }
    }
}
