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
/// In a fit, this share of the points is drawn log-uniformly, down to this share of the way from 0.
const SHRUNK_SHARE: f64 = 0.7;
const MAX_SHRINKAGE: f64 = 0.02;
/// Many points of a fit's box are plateaus or overflows, so a sample has this many.
const FIT_POINTS: usize = 6;
/// A crossed point keeps this share of the other's coordinates.
const KEPT_SHARE: f64 = 0.7;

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

    /// For a fit, whose parameters are often decades smaller than their bounds.
    pub fn towards_zero(context: Context, rng: &mut Rng) -> Self {
        let (mut points, zero) = (
            Points::new(context.space.dim()),
            context.space.encode(&context.space.origin()),
        );
        points.randomize(FIT_POINTS, rng);
        for point in points.rows_mut() {
            if rng.chance(SHRUNK_SHARE) {
                for axis in linear_axes(context) {
                    point[axis] =
                        lerp(zero[axis], point[axis], rng.log_uniform(MAX_SHRINKAGE, 1.0));
                }
            }
        }
        Self { points }
    }

    pub fn points_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.points.rows_mut()
    }

    /// Takes most of the coordinates from another point.
    pub fn crossed_with(mut self, other: &[f64], rng: &mut Rng) -> Self {
        for point in self.points.rows_mut() {
            let fresh = rng.below(other.len());
            for (axis, (x, &other)) in point.iter_mut().zip(other).enumerate() {
                *x = if axis != fresh && rng.chance(KEPT_SHARE) {
                    other
                } else {
                    *x
                };
            }
        }
        self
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

    #[test]
    fn a_fit_draws_towards_zero_and_a_crossing_keeps_most_coordinates() {
        let (harness, mut rng) = (Harness::fit(200, |_| vec![0.0]), Rng::new(0));
        let mut draw = || Sample::towards_zero(harness.context(), &mut rng);
        let all: Vec<f64> = (0..20)
            .flat_map(|_| draw().points.as_slice().to_vec())
            .collect();
        // Uniform draws would give a tenth.
        assert!(3 * all.iter().filter(|&&x| x < 0.1).count() > all.len());
        let crossed = draw().crossed_with(&[2.0; 200], &mut Rng::new(1)).points;
        assert!(
            crossed
                .rows()
                .all(|row| (120..160).contains(&row.iter().filter(|&&x| x == 2.0).count()))
        );
    }
}
