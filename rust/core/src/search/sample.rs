//! Starting points for a local search, which goes on from the best of them.

use serde::{Deserialize, Serialize};

use super::{Ending, Progress, Search};
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::{Points, Rng};

/// A sample has this many points more than there are variables, so it costs about one gradient.
const SPARE_POINTS: usize = 4;
const MAX_POINTS: usize = 100;
/// The best of many is seldom in a small or shallow basin. So after this many rounds, this share
/// of the samples is a single point.
const FULL_ROUNDS: u64 = 10;
const SINGLE_SHARE: f64 = 0.5;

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

    pub fn uniform(round: u64, dim: usize, rng: &mut Rng) -> Self {
        let single = round >= FULL_ROUNDS && rng.chance(SINGLE_SHARE);
        let size = if single {
            1
        } else {
            (dim + SPARE_POINTS).min(MAX_POINTS)
        };
        let mut points = Points::new(dim);
        points.randomize(size, rng);
        Self { points }
    }
}

impl Search for Sample {
    fn ask(&mut self, _: Context, _: &mut Rng, points: &mut Points) {
        points.push(self.points.as_slice());
    }

    fn tell(&mut self, _: Context, _: &mut Rng, _: Feedback) -> Progress<'_> {
        Progress::Ended(Ending::Stalled)
    }
}
