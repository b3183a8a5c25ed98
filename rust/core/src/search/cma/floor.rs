//! CMA-ES under noise. Once its points differ by little more than the noise, ranking them says
//! little, and σ would drift to nothing. So σ is held where a signal shows, the population grows,
//! and the answer is the average of the means (Polyak and Juditsky, 1992).

use serde::{Deserialize, Serialize};

use crate::eval::Score;
use crate::numerics::vector::lerp;

/// The distance between the quartiles of a normal distribution.
const QUARTILES: f64 = 1.349;
/// The spread of the values is judged from about this many of the latest.
const MEMORY: f64 = 20.0;
/// It is held at 1 + `SIGNAL` / λ^`SIGNAL_FALL` times the noise: more points see a fainter signal,
/// and a narrower distribution is less misled by a lopsided basin.
const SIGNAL: f64 = 2.0;
const SIGNAL_FALL: f64 = 0.25;
const INFLATION: f64 = 1.15;
/// The floor is reached after this many generations below that spread, and the population grows by
/// this factor after each this many more.
const GENERATIONS_TO_SETTLE: u64 = 3;
const GENERATIONS_TO_GROW: u64 = 10;
const GROWTH: f64 = 1.5;
/// The latest mean has this many times an even weight, since the first were still on their way.
const RECENCY: f64 = 3.0;
/// A spread this many times above or below the noise says all that there is to say.
const EXTREME: f64 = 10.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Floor {
    /// The log of the spread over the noise, as a moving average.
    log_spread: Option<f64>,
    faint_generations: u64,
    /// Since the floor was reached.
    generations: u64,
    pub average: Option<Vec<f64>>,
    /// The lower quartile of the latest values, which is about the value at the mean.
    pub level: f64,
}

impl Floor {
    pub fn is_reached(&self) -> bool {
        self.faint_generations >= GENERATIONS_TO_SETTLE
    }

    /// Takes a generation, best first, and its new mean. Gives the factors on σ and on λ.
    pub fn note(&mut self, ranked: &[Score], mean: &[f64], noise: f64) -> (f64, f64) {
        let lambda = ranked.len();
        let (low, high) = (ranked[lambda / 4], ranked[lambda - 1 - lambda / 4]);
        let spread = (high.gap_to(low) / QUARTILES / noise).clamp(1.0 / EXTREME, EXTREME);
        let latest = if spread.is_nan() { 0.0 } else { spread.ln() };
        let weight = (lambda as f64 / MEMORY).min(1.0);
        let log_spread = lerp(self.log_spread.unwrap_or(latest), latest, weight);
        (self.log_spread, self.level) = (Some(log_spread), low.level());
        let is_faint = log_spread.exp() < 1.0 + SIGNAL / (lambda as f64).powf(SIGNAL_FALL);
        self.faint_generations += u64::from(is_faint);
        if self.is_reached() {
            self.generations += 1;
            let weight = (RECENCY / self.generations as f64).min(1.0);
            let average = self.average.get_or_insert_with(|| mean.to_vec());
            for (average, &mean) in average.iter_mut().zip(mean) {
                *average = lerp(*average, mean, weight);
            }
        }
        let grows = self.generations > 0 && self.generations.is_multiple_of(GENERATIONS_TO_GROW);
        (
            if is_faint { INFLATION } else { 1.0 },
            if grows { GROWTH } else { 1.0 },
        )
    }
}
