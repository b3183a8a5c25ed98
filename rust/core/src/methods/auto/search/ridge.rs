//! The hill-valley test: two optima are distinct if a point between them is worse than both.

use serde::{Deserialize, Serialize};

use super::{Ending, Search, Status};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::vector::lerp;

/// Shares of the way from the worse optimum to the better. They are uneven, so that they miss
/// the valleys of a periodic function, and get short because a shallow basin is often small.
const STOPS: [f64; 5] = [0.382, 0.13, 0.71, 0.02, 0.002];

#[derive(Clone, Serialize, Deserialize)]
pub struct Ridge {
    worse: Member,
    better: Vec<f64>,
    precision: f64,
    passed: usize,
}

impl Ridge {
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

    /// The verdict, once the test is done.
    pub fn is_found(&self) -> bool {
        self.passed < STOPS.len()
    }
}

impl Search for Ridge {
    fn ask(&mut self, _: &Problem, _: &mut Rng, points: &mut Points) {
        for (x, &better) in points.push(&self.worse.point).iter_mut().zip(&self.better) {
            *x = lerp(*x, better, STOPS[self.passed]);
        }
    }

    fn tell(&mut self, _: &Problem, _: &mut Rng, feedback: Feedback) -> Status<'_> {
        if feedback.scores[0].gap_to(self.worse.score) <= self.precision {
            self.passed += 1;
            if self.passed < STOPS.len() {
                return Status::Working;
            }
        }
        Status::Done(Ending::Stalled)
    }

    fn is_sound(&self, problem: &Problem, _: usize) -> bool {
        self.passed < STOPS.len() && self.worse.point.len() == problem.dim()
    }
}
