//! Where a hop lands. Good optima tend to lie near each other and to share coordinates.

use super::basins::Basins;
use crate::methods::Problem;
use crate::population::Member;
use crate::rng::Rng;
use crate::vector::{add_scaled, clip};

const ELITE: usize = 30;

pub fn jump(best: &Member, basins: &Basins, problem: &Problem, rng: &mut Rng) -> Vec<f64> {
    // Optima of the best value are all equally good to start from, however many there are.
    let equals = basins.count_equal_to(best.score).max(1);
    let elite = basins.elite(best, ELITE.max(equals));
    let pool = (elite.len() as f64).powf(rng.uniform()).round() as usize;
    let pool = pool.max(3).max(equals).min(elite.len());
    let starts = if rng.chance(0.15) {
        pool
    } else {
        equals.min(pool)
    };
    let base = rng.below(starts);
    let mut point = elite[base].to_vec();
    match if pool >= 3 { rng.uniform() } else { 1.0 } {
        // The middle of several, where their separate errors cancel.
        ..0.15 => {
            let count = 2 + rng.below(pool);
            point.fill(0.0);
            for _ in 0..count {
                add_scaled(&mut point, 1.0 / count as f64, elite[rng.below(pool)]);
            }
        }
        // The way from one optimum to another, which often leads to a third.
        ..0.45 => {
            let (a, b) = rng.pair(pool);
            add_scaled(&mut point, 1.0, elite[a]);
            add_scaled(&mut point, -1.0, elite[b]);
        }
        // Half of the coordinates from another.
        ..0.55 => {
            for (x, &other) in point.iter_mut().zip(elite[rng.below_except(pool, base)]) {
                *x = if rng.chance(0.5) { other } else { *x };
            }
        }
        _ => scatter(&mut point, problem, rng),
    }
    point.into_iter().map(clip).collect()
}

/// Moves from one to all of the coordinates by a random length.
fn scatter(point: &mut [f64], problem: &Problem, rng: &mut Rng) {
    let dim = problem.dim();
    let length = rng.log_uniform(0.03, 0.3);
    let (share, sure) = (rng.log_uniform(1.0 / dim as f64, 1.0), rng.below(dim));
    for (axis, x) in point.iter_mut().enumerate() {
        if axis == sure || rng.chance(share) {
            let step = length * rng.normal();
            *x += step.abs().max(problem.cell_widths[axis]).copysign(step);
        }
    }
}
