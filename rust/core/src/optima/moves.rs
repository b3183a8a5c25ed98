//! The moves of basin hopping, which lead from the best results to a new start.

use super::{Elite, Optima};
use crate::eval::Member;
use crate::numerics::Rng;
use crate::numerics::vector::{add_scaled, clip, lerp};
use crate::space::Space;

/// Hops draw on a pool of the best results, whose size is log-uniform up to the first number. The
/// moves that combine optima need the second.
const MAX_POOL: usize = 30;
const MIN_POOL: usize = 3;
/// The share of hops that set out from any of the pool, and not from the best.
const ANY_BASE: f64 = 0.15;
/// The cumulative shares of the moves. The rest are Gaussian mutations.
const AVERAGE: f64 = 0.15;
const DIFFERENCE: f64 = 0.45;
const CROSSOVER: f64 = 0.55;
/// Where there are choices, this share of the hops only changes options: one, and each further one
/// with the second chance. The best values of the other variables may depend on them.
const SWITCH: f64 = 0.7;
const FURTHER_SWITCH: f64 = 0.25;
/// The range of a mutation's standard deviation, from a neighbouring basin to a far one.
const SHORTEST_MUTATION: f64 = 0.03;
const LONGEST_MUTATION: f64 = 0.3;

impl Optima {
    pub fn perturb(
        &self,
        best: &Member,
        results: &Elite,
        space: &Space,
        rng: &mut Rng,
    ) -> Vec<f64> {
        // Optima of the best value are all equally good to start from, however many there are.
        let equals = self.count_equal_to(best.score).max(1);
        let others: Vec<Vec<f64>>;
        let elite = if equals >= MIN_POOL {
            self.elite(best, MAX_POOL.max(equals))
        } else {
            others = (results.results().skip(1))
                .map(|result| space.encode(&result.point))
                .collect();
            std::iter::once(&best.point)
                .chain(&others)
                .map(Vec::as_slice)
                .collect()
        };
        let pool = (elite.len() as f64).powf(rng.uniform()).round() as usize;
        let pool = pool.max(MIN_POOL).max(equals).min(elite.len());
        let starts = if rng.chance(ANY_BASE) {
            pool
        } else {
            equals.min(pool)
        };
        let base = rng.below(starts);
        let mut point = elite[base].to_vec();
        let choices = space.choice_axes();
        if !choices.is_empty() && (choices.start == 0 || rng.chance(SWITCH)) {
            loop {
                let axis = choices.start + rng.below(choices.len());
                point[axis] = space.other_option(axis, elite[base][axis], rng);
                if !rng.chance(FURTHER_SWITCH) {
                    return point;
                }
            }
        }
        match if pool >= MIN_POOL { rng.uniform() } else { 1.0 } {
            // The middle of several, where their separate errors cancel.
            ..AVERAGE => {
                let count = 2 + rng.below(pool);
                point.fill(0.0);
                for _ in 0..count {
                    add_scaled(&mut point, 1.0 / count as f64, elite[rng.below(pool)]);
                }
            }
            // The way from one optimum to another, which often leads to a third.
            ..DIFFERENCE => {
                let (a, b) = rng.pair(pool);
                add_scaled(&mut point, 1.0, elite[a]);
                add_scaled(&mut point, -1.0, elite[b]);
            }
            // Half of the coordinates from another.
            ..CROSSOVER => {
                for (x, &other) in point.iter_mut().zip(elite[rng.below_except(pool, base)]) {
                    *x = if rng.chance(0.5) { other } else { *x };
                }
            }
            _ => mutate(&mut point, space, rng),
        }
        // Options have no mean and no difference.
        point[choices.clone()].copy_from_slice(&elite[base][choices]);
        // At a bound many functions are flat or have no value, so a move beyond one stops short of it.
        let inside = |(x, &from): (f64, &f64)| {
            if x == clip(x) {
                x
            } else {
                lerp(from, clip(x), rng.uniform())
            }
        };
        point.into_iter().zip(elite[base]).map(inside).collect()
    }
}

/// Moves from one to all of the coordinates by a random length.
fn mutate(point: &mut [f64], space: &Space, rng: &mut Rng) {
    let dim = space.choice_axes().start;
    let length = rng.log_uniform(SHORTEST_MUTATION, LONGEST_MUTATION);
    let (share, sure) = (rng.log_uniform(1.0 / dim as f64, 1.0), rng.below(dim));
    for (axis, x) in point[..dim].iter_mut().enumerate() {
        if axis == sure || rng.chance(share) {
            let step = length * rng.normal();
            *x += step.abs().max(space.cell_width(axis)).copysign(step);
        }
    }
}
