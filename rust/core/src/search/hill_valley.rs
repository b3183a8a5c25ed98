//! Ursem's hill-valley test: two optima are distinct if a point between them is worse than both.

use serde::{Deserialize, Serialize};

use super::{Ending, Finding, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::vector::lerp;
use crate::numerics::{Points, Rng};

/// Shares of the way from the worse optimum to the better. They are uneven, so that they miss
/// the valleys of a periodic function, and get short because a shallow basin is often small.
const STOPS: [f64; 5] = [0.382, 0.13, 0.71, 0.02, 0.002];

#[derive(Clone, Serialize, Deserialize)]
pub struct HillValley {
    worse: Member,
    better: Vec<f64>,
    precision: f64,
    passed: usize,
}

impl HillValley {
    pub fn new(end: &Member, other: Member, precision: f64) -> Self {
        let (worse, better) = if end.score.beats(other.score) {
            (other, end.point.clone())
        } else {
            (end.clone(), other.point)
        };
        Self {
            worse,
            better,
            precision,
            passed: 0,
        }
    }
}

impl Search for HillValley {
    fn ask(&mut self, _: Context, _: &mut Rng, points: &mut Points) {
        for (x, &better) in points.push(&self.worse.point).iter_mut().zip(&self.better) {
            *x = lerp(*x, better, STOPS[self.passed]);
        }
    }

    fn tell(&mut self, _: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if feedback.scores[0].gap_to(self.worse.score) <= self.precision {
            self.passed += 1;
            if self.passed < STOPS.len() {
                return Progress::Working;
            }
        }
        Progress::Ended(Ending::found(Finding::Distinct(self.passed < STOPS.len())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    fn are_distinct(function: fn(f64) -> f64, precision: f64) -> (bool, usize) {
        let mut harness = Harness::new(1, move |x| vec![function(x[0])]);
        let [a, b] = [0.1, 0.9].map(|x| harness.start(&[x]));
        let ending = harness.finish(&mut HillValley::new(&a, b, precision));
        (
            matches!(ending.finding, Finding::Distinct(true)),
            harness.calls - 2,
        )
    }

    #[test]
    fn a_hill_parts_two_optima_however_near_the_worse_it_stands() {
        assert_eq!(are_distinct(|x| -(x - 0.5).abs(), 0.0), (true, 1));
        assert_eq!(
            are_distinct(|x| f64::from((0.101..0.102).contains(&x)) - x, 0.0),
            (true, 5)
        );
    }

    #[test]
    fn a_slope_or_a_hill_within_the_precision_does_not() {
        assert_eq!(are_distinct(|x| -x, 0.0), (false, 5));
        assert_eq!(are_distinct(|x| -(x - 0.5).abs(), 0.5), (false, 5));
    }
}
