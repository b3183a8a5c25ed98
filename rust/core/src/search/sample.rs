//! Starting points for a local search, which goes on from the best of them.

use serde::{Deserialize, Serialize};

use super::{Ending, Progress, Search};
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::vector::lerp;
use crate::numerics::{Points, Rng};

/// A sample has this many points more than there are variables, so it costs a gradient or two.
const SPARE_POINTS: usize = 8;
const FIRST_SPARE_POINTS: usize = 2;
/// The first sample keeps this far from the bounds. Wherever in the box the optimum lies, such
/// points are nearer to it on average.
const FIRST_MARGIN: f64 = 0.2;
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
    pub fn of(rows: &[f64], dim: usize) -> Self {
        let mut points = Points::new(dim);
        points.push(rows);
        Self { points }
    }

    pub fn points_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.points.rows_mut()
    }

    pub fn uniform(round: u64, context: Context, rng: &mut Rng) -> Self {
        let dim = context.space.dim();
        let single = round >= FULL_ROUNDS && rng.chance(SINGLE_SHARE);
        let spare = if round == 0 {
            FIRST_SPARE_POINTS
        } else {
            SPARE_POINTS
        };
        let size = if single {
            1
        } else {
            (dim + spare).min(MAX_POINTS)
        };
        // The first takes all the workers, who have nothing else to do yet.
        let size = if round == 0 {
            size.max(context.batch_size).min(MAX_POINTS)
        } else {
            size
        };
        let mut points = Points::new(dim);
        points.randomize(size, rng);
        if round == 0 {
            for point in points.rows_mut() {
                for axis in linear_axes(context) {
                    point[axis] = lerp(FIRST_MARGIN, 1.0 - FIRST_MARGIN, point[axis]);
                }
            }
        }
        Self { points }
    }
}

/// On the others, each integer or decade keeps the same chance.
fn linear_axes(context: Context) -> impl Iterator<Item = usize> {
    let axes = context.space.continuous_axes().iter().copied();
    axes.filter(move |&axis| !context.space.is_logarithmic(axis))
}

impl Search for Sample {
    fn can_do_without_some(&self) -> bool {
        true
    }

    fn ask(&mut self, _: Context, _: &mut Rng, points: &mut Points) {
        points.push(self.points.as_slice());
    }

    fn tell(&mut self, _: Context, _: &mut Rng, _: Feedback) -> Progress<'_> {
        Progress::Ended(Ending::STALLED)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    #[test]
    fn only_the_first_sample_keeps_from_the_bounds() {
        let (harness, mut rng) = (Harness::new(20, |_| vec![0.0]), Rng::new(0));
        let [first, later] =
            [0, 1].map(|round| Sample::uniform(round, harness.context(), &mut rng).points);
        let is_inner = |points: &Points| points.as_slice().iter().all(|x| (0.2..=0.8).contains(x));
        assert_eq!(
            [
                (first.len(), is_inner(&first)),
                (later.len(), is_inner(&later))
            ],
            [(22, true), (28, false)]
        );
    }
}
