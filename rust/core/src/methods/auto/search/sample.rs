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
        let mut count = (1.0_f64 * problem.dim() as f64 + 4.0_f64).min(100.0) as usize;
        if round >= 10.0_f64 as u64 && rng.chance(0.5) {
            // The best of many is seldom in a shallow basin, and users want those listed too.
            count = 1;
        }
        points.randomize(count, rng);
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
