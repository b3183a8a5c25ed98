//! The one place that ranks results.

use crate::numerics::order::by_key;
use std::cmp::Ordering;

use serde::{Deserialize, Deserializer, Serialize};

/// The relative error of a value that a few operations have rounded.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Where some constraints have no value, the violation of the others is multiplied by this. Such
/// points then rank behind the fully known ones, and still lead towards the feasible region.
const PARTLY_KNOWN: f64 = 1e180;
/// A larger violation is a multiplied one.
const MAX_VIOLATION: f64 = 1e120;

/// What is known of a point. Less violation wins, then a lower value. A point without a value
/// ranks by its violation like any other, and last if it has none.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Score {
    pub value: f64,
    #[serde(deserialize_with = "read_violation")]
    pub violation: f64,
}

/// No run stores a NaN here, and one from a forged file would break the order of scores.
fn read_violation<'de, D: Deserializer<'de>>(file: D) -> Result<f64, D::Error> {
    f64::deserialize(file).map(|violation| violation.min(f64::INFINITY))
}

impl Score {
    /// Not evaluated, or failed.
    pub const UNKNOWN: Self = Self {
        value: f64::NAN,
        violation: f64::INFINITY,
    };

    /// `constraints` hold where they are at most 0.
    #[inline]
    pub fn new(value: f64, constraints: &[f64]) -> Self {
        let mut violation = constraints.iter().fold(0.0, |sum, g| sum + g.max(0.0));
        if constraints.iter().any(|g| g.is_nan()) {
            violation = if violation > 0.0 {
                (PARTLY_KNOWN * violation).max(2.0 * MAX_VIOLATION)
            } else {
                f64::INFINITY
            };
        }
        Self { value, violation }
    }

    #[inline]
    #[expect(
        clippy::needless_bitwise_bool,
        reason = "the outcome is a coin toss, so branches would be mispredicted"
    )]
    pub fn beats(self, other: Self) -> bool {
        // The usual case, which is quick to tell and well predicted.
        if self.violation == other.violation && !(self.value - other.value).is_nan() {
            return self.value < other.value;
        }
        let (own, rival) = (self.ranked_violation(), other.ranked_violation());
        let lower = (self.value < other.value) | (other.value.is_nan() & !self.value.is_nan());
        (own < rival) | ((own == rival) & lower)
    }

    #[inline]
    fn ranked_violation(self) -> f64 {
        if self.value.is_nan() && self.violation == 0.0 {
            f64::INFINITY
        } else {
            self.violation
        }
    }

    /// A number that orders scores as [`Self::beats`] does.
    #[inline]
    fn key(self) -> u128 {
        let ordered = |x: f64| {
            // Adding 0 turns -0.0 into 0.0.
            let bits = (x + 0.0).to_bits();
            if x.is_nan() {
                u64::MAX
            } else if x < 0.0 {
                !bits
            } else {
                bits | 1 << 63
            }
        };
        u128::from(ordered(self.ranked_violation())) << 64 | u128::from(ordered(self.value))
    }

    /// Infinite where a constraint has no value.
    pub fn reported_violation(self) -> f64 {
        if self.violation > MAX_VIOLATION {
            f64::INFINITY
        } else {
            self.violation
        }
    }

    /// Best first.
    #[inline]
    pub fn rank(self, other: Self) -> Ordering {
        other.beats(self).cmp(&self.beats(other))
    }

    pub fn is_feasible(self) -> bool {
        self.violation == 0.0
    }

    /// Whether there is a level to lower.
    pub fn is_finite(self) -> bool {
        self.level().is_finite()
    }

    /// The number that a search lowers next: the violation until it is gone, then the value.
    pub fn level(self) -> f64 {
        if self.is_feasible() {
            self.value
        } else {
            self.violation
        }
    }

    /// The smallest difference from this level that is more than rounding.
    pub fn resolution(self) -> f64 {
        ROUNDING * self.level().abs()
    }

    /// How far this is behind `leader`; infinite where the two are not on one scale.
    pub fn gap_to(self, leader: Self) -> f64 {
        if self.is_finite() && leader.is_finite() && self.is_feasible() == leader.is_feasible() {
            self.level() - leader.level()
        } else if self.beats(leader) {
            f64::NEG_INFINITY
        } else {
            f64::INFINITY
        }
    }
}

/// The index of the first of the best.
pub fn best_index(scores: &[Score]) -> usize {
    let mut best = 0;
    for (index, score) in scores.iter().enumerate() {
        if score.beats(scores[best]) {
            best = index;
        }
    }
    best
}

/// Sets `order` to the indices of `scores`, best first.
pub fn sort_indices(scores: &[Score], order: &mut Vec<usize>) {
    *order = by_key(scores.iter().map(|score| score.key()).zip(0..).collect());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn feasible_beats_infeasible_and_nan_hides_no_violation() {
        let ranked = [
            Score::new(-2.0, &[]),
            Score::new(-1.0, &[]),
            Score::new(1.0, &[-1.0]),
            Score::new(f64::INFINITY, &[0.0]),
            Score::new(-5.0, &[0.1]),
            Score::new(f64::NAN, &[0.15]),
            Score::new(-9.0, &[0.2]),
            Score::new(f64::NAN, &[0.2]),
            Score::new(f64::NAN, &[1e-9, f64::NAN]),
            Score::new(-9.0, &[0.1, f64::NAN]),
            Score::new(-9.0, &[f64::NAN]),
            Score::new(f64::NAN, &[-1.0]),
        ];
        for (i, a) in ranked.iter().enumerate() {
            for (j, b) in ranked.iter().enumerate() {
                assert_eq!([a.rank(*b), a.key().cmp(&b.key())], [i.cmp(&j); 2]);
            }
        }
    }
}
