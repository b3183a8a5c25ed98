//! Starting points for a descent, which goes on from the best of them.

use serde::{Deserialize, Serialize};

use super::{Ending, Search, Status};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::rng::Rng;

#[derive(Clone, Serialize, Deserialize)]
pub struct Sample {
    points: Points,
}

impl Sample {
    pub fn single(point: &[f64]) -> Self {
        let mut points = Points::new(point.len());
        points.push(point);
        Self { points }
    }

    pub fn fresh(round: u64, problem: &Problem, rng: &mut Rng) -> Self {
        let mut points = Points::new(problem.dim());
        // The best of many is seldom in a small or shallow basin, so later rounds often take one.
        let single = round >= 10 && rng.chance(0.5);
        points.randomize(
            if single {
                1
            } else {
                (problem.dim() + 4).min(100)
            },
            rng,
        );
        Self { points }
    }
}

impl Search for Sample {
    fn ask(&mut self, _: &Problem, _: &mut Rng, points: &mut Points) {
        points.push(self.points.span(0..self.points.len()));
    }

    fn tell(&mut self, _: &Problem, _: &mut Rng, _: Feedback) -> Status<'_> {
        Status::Done(Ending::Stalled)
    }

    fn is_sound(&self, problem: &Problem, _: usize) -> bool {
        self.points.has_dim(problem.dim()) && !self.points.is_empty()
    }
}
