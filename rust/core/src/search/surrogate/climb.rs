//! Looks for the point of the highest worth: many draws, then a random local search from the best few.

use super::acquisition::{Acquisition, Candidate};
use crate::numerics::Rng;
use crate::numerics::order::ascending;
use crate::numerics::vector::{clip, distance, dot};
use crate::space::Space;

/// Draws over the whole box, and around the best call with this range of standard deviations.
const FAR_DRAWS: usize = 16;
const NEAR_DRAWS: usize = 24;
const NARROWEST_DRAW: f64 = 1e-3;
const WIDEST_DRAW: f64 = 0.25;
/// This many of the best candidates take a few steps, and then the best takes more.
const CLIMBS: usize = 5;
const FIRST_STEPS: usize = 6;
const LAST_STEPS: usize = 24;
/// Those numbers of draws and steps grow with the dimension, and have doubled at this one.
const AXES_TO_DOUBLE: f64 = 10.0;
/// With several objectives there are this many times as many.
const FRONT_EFFORT: f64 = 1.5;
/// This many of the first climbs start from draws over the whole box, which gain more by climbing.
const FAR_CLIMBS: usize = 2;
/// The shares of the steps that change an integer or an option, and that follow the mean downhill.
const DISCRETE_STEPS: f64 = 0.15;
const DOWNHILL_STEPS: f64 = 0.45;
/// A step's length is log-uniform in this range, times the candidate's distance from the best call.
const SHORTEST_STEP: f64 = 0.03;
const LONGEST_STEP: f64 = 1.5;
const LEAST_DISTANCE: f64 = 1e-4;
/// A step aims inside the limits by up to this many standard deviations of their models.
const MAX_MARGIN: f64 = 2.0;

/// `center` is the best call's point, and `seeds` are further points to start from. `lengths` are the value's.
pub fn climb(
    acquisition: &mut Acquisition,
    center: &[f64],
    mut seeds: Vec<Vec<f64>>,
    lengths: &[f64],
    rng: &mut Rng,
) -> Option<Candidate> {
    let space = acquisition.space;
    let effort = (1.0 + space.dim() as f64 / AXES_TO_DOUBLE)
        * if acquisition.objectives.len() > 1 {
            FRONT_EFFORT
        } else {
            1.0
        };
    let [far, near] = [FAR_DRAWS, NEAR_DRAWS].map(|count| (effort * count as f64) as usize);

    let far = seeds.len()
        + if acquisition.reach.is_finite() {
            0
        } else {
            far
        };
    let (mut far_best, mut near_best) = (Vec::new(), Vec::new());
    for draw in 0..far + near {
        let (mut point, best, room) = if draw < far {
            (
                seeds.pop().unwrap_or_else(|| space.draw(0.0, rng)),
                &mut far_best,
                FAR_CLIMBS,
            )
        } else {
            let mut point = center.to_vec();
            if !space.integer_axes().is_empty() && rng.chance(0.5) {
                change_level(space, &mut point, rng);
            }
            shake(
                space,
                &mut point,
                lengths,
                acquisition.reach.min(1.0) * rng.log_uniform(NARROWEST_DRAW, WIDEST_DRAW),
                rng,
            );
            (point, &mut near_best, CLIMBS - FAR_CLIMBS)
        };
        snap(space, &mut point);
        if draw % 2 == 0 {
            acquisition.project(&mut point, &[], 0.0);
        }
        let least = best
            .get(room - 1)
            .map_or(f64::NEG_INFINITY, |last: &Candidate| last.worth);
        if let Some(candidate) = acquisition.rate(point, least) {
            best.insert(
                best.partition_point(|other| other.worth >= candidate.worth),
                candidate,
            );
            best.truncate(room);
        }
    }
    let mut climbers = near_best;
    climbers.append(&mut far_best);
    for (count, steps) in [(CLIMBS, FIRST_STEPS), (1, LAST_STEPS)] {
        climbers.truncate(count);
        for climber in &mut climbers {
            for _ in 0..(effort * steps as f64) as usize {
                let point = step(acquisition, climber, center, lengths, rng);
                if let Some(better) = acquisition.rate(point, climber.worth) {
                    *climber = better;
                }
            }
        }
        let order = ascending(climbers.iter().map(|climber| -climber.worth));
        climbers = order.iter().map(|&place| climbers[place].clone()).collect();
    }
    climbers.into_iter().next()
}

fn step(
    acquisition: &mut Acquisition,
    from: &Candidate,
    center: &[f64],
    lengths: &[f64],
    rng: &mut Rng,
) -> Vec<f64> {
    let (space, mut point) = (acquisition.space, from.point.clone());
    let length = distance(&point, center).clamp(LEAST_DISTANCE, 1.0)
        * rng.log_uniform(SHORTEST_STEP, LONGEST_STEP);
    if !space.integer_axes().is_empty() && rng.chance(DISCRETE_STEPS) {
        change_level(space, &mut point, rng);
    } else if rng.chance(DOWNHILL_STEPS) {
        let mut slopes = acquisition.uphill(&point);
        for (slope, &x) in slopes.iter_mut().zip(&point) {
            *slope *= f64::from(x != clip(x - slope.signum()));
        }
        let factor = length / dot(&slopes, &slopes).sqrt().max(f64::MIN_POSITIVE);
        point
            .iter_mut()
            .zip(slopes)
            .for_each(|(x, slope)| *x -= factor * slope);
    } else {
        let width = 0.5 * length / (point.len() as f64).sqrt();
        shake(space, &mut point, lengths, width, rng);
    }
    for (x, center) in point[..space.choice_axes().start].iter_mut().zip(center) {
        *x = x
            .max(center - acquisition.reach)
            .min(center + acquisition.reach);
    }
    snap(space, &mut point);
    acquisition.project(&mut point, &from.deviations, MAX_MARGIN * rng.uniform());
    point
}

/// A normal step along some of the ordered axes, longer along those that matter less.
fn shake(space: &Space, point: &mut [f64], lengths: &[f64], width: f64, rng: &mut Rng) {
    let ordered = space.choice_axes().start;
    let (share, sure) = (rng.uniform().max(rng.uniform()), rng.below(ordered));
    for (axis, x) in point[..ordered].iter_mut().enumerate() {
        if axis == sure || rng.chance(share) {
            *x += width * lengths[axis] * rng.normal();
        }
    }
}

/// Takes a neighbour of one integer, or another option of one choice.
fn change_level(space: &Space, point: &mut [f64], rng: &mut Rng) {
    let axis = space.integer_axes()[rng.below(space.integer_axes().len())];
    point[axis] = if space.choice_axes().contains(&axis) {
        space.other_option(axis, point[axis], rng)
    } else {
        space
            .step(axis, point[axis], if rng.chance(0.5) { 1.0 } else { -1.0 })
            .unwrap_or(point[axis])
    };
}

/// To a point that the space holds.
pub fn snap(space: &Space, point: &mut [f64]) {
    for x in &mut *point {
        *x = clip(*x);
    }
    for &axis in space.integer_axes() {
        point[axis] = space.cell_center(axis, point[axis]);
    }
}
