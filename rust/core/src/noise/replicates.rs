//! Repeated calls at one point, and what their differences say of the noise.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::eval::Score;
use crate::numerics::order::ascending;

/// Comparisons use this many values at most. The mean and the variance use them all.
const MAX_KEPT: usize = 4096;
/// In comparisons, values are pulled in to this many deviations from their median.
const WINSORISING: f64 = 2.5;
/// The noise may change with the value, so it is judged from this many of the latest differences.
const DIFFERENCES: usize = 24;
/// The median size of the difference of two standard normal draws.
const MEDIAN_DIFFERENCE: f64 = 0.954;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    let order = ascending(values.iter().copied());
    f64::midpoint(
        values[order[(order.len() - 1) / 2]],
        values[order[order.len() / 2]],
    )
}

/// Differences between two calls at the same point. There is at least one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Noise(VecDeque<f64>);

impl Noise {
    pub fn new(difference: f64) -> Self {
        Self([difference.abs()].into())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn deviation(&self) -> f64 {
        self.0.iter().fold(0.0, |sum: f64, &d| sum.hypot(d)) / (2.0 * self.0.len() as f64).sqrt()
    }

    /// Ignores outliers, unless most values are equal.
    pub fn robust_deviation(&self) -> f64 {
        let typical = median(self.0.iter().copied()) / MEDIAN_DIFFERENCE;
        if typical > 0.0 {
            typical
        } else {
            self.deviation()
        }
    }

    pub fn add(&mut self, difference: f64) {
        if self.0.len() >= DIFFERENCES {
            self.0.pop_front();
        }
        self.0.push_back(difference.abs());
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Replicates {
    /// All calls, and those that gave a finite value.
    pub calls: usize,
    pub count: usize,
    pub mean: f64,
    /// Welford's sum of squared deviations.
    squares: f64,
    mean_constraints: Vec<f64>,
    kept: Vec<f64>,
}

impl Replicates {
    pub fn add(&mut self, value: f64, constraints: &[f64]) {
        self.calls += 1;
        if !value.is_finite() {
            return;
        }
        self.count += 1;
        let (count, deviation) = (self.count as f64, value - self.mean);
        self.mean += deviation / count;
        self.squares += deviation * (value - self.mean);
        self.mean_constraints.resize(constraints.len(), 0.0);
        for (mean, &g) in self
            .mean_constraints
            .iter_mut()
            .zip(constraints)
            .filter(|(mean, g)| **mean != **g)
        {
            *mean += (g - *mean) / count;
        }
        if self.kept.len() < MAX_KEPT {
            self.kept.push(value);
        }
    }

    pub fn score(&self) -> Score {
        if self.count == 0 {
            Score::UNKNOWN
        } else {
            Score::new(self.mean, &self.mean_constraints)
        }
    }

    /// The standard deviation of one call, and its degrees of freedom.
    pub fn deviation(&self, noise: &Noise) -> (f64, usize) {
        let own = (self.squares / (self.count.max(2) - 1) as f64).sqrt();
        if self.count > DIFFERENCES {
            (own, self.count - 1)
        } else {
            (noise.deviation(), noise.count())
        }
    }

    /// By how many standard errors this is worse than `other`, outliers aside.
    pub fn lag_behind(&self, other: &Self, deviation: f64) -> f64 {
        let (own, rival) = (self.score(), other.score());
        if self.count.min(other.count) == 0 || own.violation != rival.violation || deviation == 0.0
        {
            return if own.beats(rival) {
                f64::NEG_INFINITY
            } else {
                f64::INFINITY
            };
        }
        let location = |values: &[f64]| {
            let (middle, reach) = (median(values.iter().copied()), WINSORISING * deviation);
            middle
                + values
                    .iter()
                    .map(|x| (x - middle).max(-reach).min(reach))
                    .sum::<f64>()
                    / values.len() as f64
        };
        let error =
            deviation * (1.0 / self.kept.len() as f64 + 1.0 / other.kept.len() as f64).sqrt();
        (location(&self.kept) - location(&other.kept)) / error
    }
}
