//! Steps from members of the front that cost next to no arithmetic. Points are in the unit cube.

use crate::numerics::Rng;
use crate::numerics::vector::{clip, distance, lerp};
use crate::space::Space;

/// A step towards a neighbour goes from this share of the way back to all of it.
const BACKWARDS: f64 = -0.5;
/// The weight of a step towards a second one, which spans a front of more than two objectives.
const SECOND_NEIGHBOUR: f64 = 0.5;
/// This share of those steps strays from the line, by a log-uniform share of their length.
const STRAYING: f64 = 0.3;
const LEAST_STRAY: f64 = 0.01;
/// The weight of a difference of two members, and the share of steps that copy from one instead.
const DIFFERENCE: f64 = 0.5;
const COPYING: f64 = 0.3;
/// A mutation draws one coordinate afresh, or in this share of cases moves it by a log-uniform length.
const NEARBY: f64 = 0.6;
const SHORTEST: f64 = 1e-3;
const LONGEST: f64 = 0.3;

/// Along the front, between `neighbours` and a little beyond. Those near it are mostly on it too.
pub fn interpolate(space: &Space, point: &mut [f64], neighbours: [&[f64]; 2], rng: &mut Rng) {
    let ordered = space.choice_axes().start;
    let start = point.to_vec();
    for (neighbour, weight) in neighbours.into_iter().zip([1.0, SECOND_NEIGHBOUR]) {
        let share = weight * lerp(BACKWARDS, 1.0, rng.uniform());
        for axis in 0..ordered {
            point[axis] += share * (neighbour[axis] - start[axis]);
        }
    }
    if rng.chance(STRAYING) {
        let length = distance(&start[..ordered], &neighbours[0][..ordered])
            * rng.log_uniform(LEAST_STRAY, 1.0);
        for x in &mut point[..ordered] {
            *x += length * rng.normal() / (ordered as f64).sqrt();
        }
    }
    for x in point {
        *x = clip(*x);
    }
}

/// Differential evolution: some axes move by the difference of two members, or take the first one's place.
pub fn recombine(space: &Space, point: &mut [f64], [a, b]: [&[f64]; 2], rng: &mut Rng) {
    let (rate, sure, copies) = (
        rng.uniform().powi(2),
        rng.below(point.len()),
        rng.chance(COPYING),
    );
    for (axis, x) in point.iter_mut().enumerate() {
        if axis == sure || rng.chance(rate) {
            *x = if copies || space.choice_axes().contains(&axis) {
                a[axis]
            } else {
                clip(*x + DIFFERENCE * (a[axis] - b[axis]))
            };
        }
    }
}

/// A step of any size along one axis.
pub fn mutate(space: &Space, point: &mut [f64], rng: &mut Rng) {
    let axis = rng.below(point.len());
    let (x, step) = (
        point[axis],
        rng.normal() * rng.log_uniform(SHORTEST, LONGEST),
    );
    point[axis] = if space.choice_axes().contains(&axis) {
        space.other_option(axis, x, rng)
    } else if rng.chance(NEARBY) {
        clip(x + step.abs().max(space.cell_width(axis)).copysign(step))
    } else {
        rng.uniform()
    };
}
