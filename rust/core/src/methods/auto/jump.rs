//! Where a hop lands. Good optima tend to lie near each other and to share coordinates.

use crate::methods::Problem;
use crate::rng::Rng;
use crate::vector::{add_scaled, clip};

/// `elite` holds the best point and then the next best optima, in order.
pub fn jump(elite: &[&[f64]], problem: &Problem, rng: &mut Rng) -> Vec<f64> {
    let pool = ((elite.len() as f64).powf(rng.uniform()).round() as usize)
        .max(3)
        .min(elite.len());
    let base = if rng.chance(0.3_f64) {
        rng.below(pool)
    } else {
        0
    };
    let mut point = elite[base].to_vec();
    let mut draw = rng.uniform();
    let mut pick = |p: f64| {
        draw -= p;
        draw < 0.0 && pool >= 3
    };
    if pick(0.15_f64) {
        point.fill(0.0);
        let count = 2 + rng.below(pool);
        for _ in 0..count {
            add_scaled(&mut point, 1.0 / count as f64, elite[rng.below(pool)]);
        }
    } else if pick(0.3_f64) {
        let (a, b) = rng.pair(pool);
        add_scaled(&mut point, 1.0, elite[a]);
        add_scaled(&mut point, -1.0, elite[b]);
    } else if pick(0.1_f64) {
        let other = elite[rng.below_except(pool, base)];
        for (x, &other) in point.iter_mut().zip(other) {
            if rng.chance(0.5) {
                *x = other;
            }
        }
    } else {
        scatter(&mut point, problem, rng);
    }
    point.into_iter().map(clip).collect()
}

/// Moves a random choice of coordinates by a random length.
fn scatter(point: &mut [f64], problem: &Problem, rng: &mut Rng) {
    let dim = problem.dim();
    let length = 0.3_f64 * 10.0_f64.powf(-rng.uniform());
    let (share, sure) = ((dim as f64).powf(-rng.uniform() * 1.0_f64), rng.below(dim));
    for (axis, x) in point.iter_mut().enumerate() {
        if axis == sure || rng.chance(share) {
            let step = length * rng.normal();
            *x += step.abs().max(problem.cell_widths[axis]).copysign(step);
        }
    }
}
