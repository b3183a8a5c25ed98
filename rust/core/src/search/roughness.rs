//! Tests whether values are smooth at the scale of finite differences, from divided differences
//! along a line, as Moré and Wild (2011) do.

use serde::{Deserialize, Serialize};

use super::{Ending, Finding, Progress, Search};
use crate::context::{Accuracy, Context};
use crate::eval::Feedback;
use crate::numerics::vector::{lerp, max_abs};
use crate::numerics::{Points, Rng};

/// The spacing of the points: some ten probes for a slope, or this many of the shortest steps that
/// floats take, so that their rounding does not show.
const SPACING: f64 = 1e-7;
const SPACING_IN_FLOATS: f64 = 1e3;
/// A start that may be an optimum or a kink is left by this much, since any function is flat or
/// rough there.
const DETOUR: f64 = 0.01;
/// In smooth values, a higher difference is below this share of the lower ones.
const SMOOTH: f64 = 2e-4;
/// Errors up to this share of a value are those of single precision.
const FINE: f64 = 1e-6;
/// The places on the line, in spacings. Their gaps are incommensurate, or the differences of rounded
/// values would often be equal.
const PLACES: [f64; POINTS] = [0.0, 0.618, 1.492, 2.563];
const POINTS: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Roughness {
    first: Vec<f64>,
    stride: Vec<f64>,
    /// For each point so far: the value, then the constraints.
    rows: Vec<Vec<f64>>,
}

impl Roughness {
    pub fn new(context: Context, start: &[f64], is_refined: bool) -> Self {
        let (mut first, mut stride) = (start.to_vec(), vec![0.0; start.len()]);
        for (place, &axis) in context.space.continuous_axes().iter().enumerate() {
            // Uneven, so that the line follows no valley.
            let inwards = (1.0 - 0.5 * (place as f64).sin().abs()).copysign(0.5 - start[axis]);
            stride[axis] = inwards
                * SPACING
                    .max(SPACING_IN_FLOATS * context.space.resolution(axis))
                    .min(DETOUR);
            first[axis] += if is_refined { inwards * DETOUR } else { 0.0 };
        }
        let known = context.archive.calls.find(&context.space.decode(&first));
        let row = known
            .map(|(table, row)| [&[table.scores[row].value], table.constraints_of(row)].concat());
        Self {
            first,
            stride,
            rows: row.into_iter().collect(),
        }
    }

    /// Whether the value and each constraint stray little from a straight line, for their size.
    fn errors_are_fine(&self) -> bool {
        let [first, between @ .., last] = &self.rows[..] else {
            return false;
        };
        let is_fine = |(row, place): (&Vec<f64>, &f64)| {
            let share = place / PLACES[self.rows.len() - 1];
            let mut each = row.iter().zip(first.iter().zip(last));
            each.all(|(y, (&a, &b))| (y - lerp(a, b, share)).abs() <= FINE * y.abs())
        };
        first[0] != last[0] && !between.is_empty() && between.iter().zip(&PLACES[1..]).all(is_fine)
    }

    fn is_rough_in(&self, context: Context, column: usize) -> bool {
        let mut table: Vec<f64> = self
            .rows
            .iter()
            .filter_map(|row| row.get(column).copied())
            .collect();
        let (value, mut lower) = (table[0], 0.0f64);
        if table.len() < self.rows.len() || table.iter().any(|x| !x.is_finite()) {
            return false;
        }
        if table.iter().all(|&x| x == value) {
            // Rounded, unless it is constant everywhere or cut off at 0.
            let mut elsewhere =
                context
                    .archive
                    .calls
                    .iter()
                    .filter_map(|(table, row)| match column {
                        0 => Some(table.scores[row].value),
                        _ => table.constraints_of(row).get(column - 1).copied(),
                    });
            return value != 0.0 && elsewhere.any(|other| other.is_finite() && other != value);
        }
        for order in 1..self.rows.len() {
            let divided =
                |(i, pair): (usize, &[f64])| (pair[1] - pair[0]) / (PLACES[i + order] - PLACES[i]);
            table = table.windows(2).enumerate().map(divided).collect();
            if max_abs(&table) <= SMOOTH * lower {
                return false;
            }
            lower = lower.max(max_abs(&table));
        }
        true
    }
}

impl Search for Roughness {
    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        // One at a time, since most verdicts need only some, unless workers would idle.
        let end = if context.batch_size > 1 {
            POINTS
        } else {
            self.rows.len() + 1
        };
        for place in &PLACES[self.rows.len()..end] {
            for (x, stride) in points.push(&self.first).iter_mut().zip(&self.stride) {
                *x += place * stride;
            }
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        for (row, score) in feedback.scores.iter().enumerate() {
            self.rows
                .push([&[score.value], feedback.constraints_of(row)].concat());
        }
        let is_rough = (0..self.rows[0].len()).any(|column| self.is_rough_in(context, column));
        let is_rounded = self.rows.len() == 2
            && self.rows[0][0] == self.rows[1][0]
            && self.is_rough_in(context, 0);
        if self.rows.len() < 2 || (is_rough && !is_rounded && self.rows.len() < POINTS) {
            return Progress::Working;
        }
        let accuracy = if is_rough {
            Accuracy::Inexact
        } else {
            Accuracy::Exact
        };
        Progress::Ended(Ending::found(Finding::Accuracy {
            accuracy,
            errors_are_fine: self.errors_are_fine(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::{Harness, tilted_ellipsoid};
    use super::*;

    fn is_rough(spoil: fn(f64) -> f64, at: f64) -> bool {
        let mut harness = Harness::new(3, move |x| vec![spoil(tilted_ellipsoid(x)[0])]);
        let start = [0.9, at].map(|x| harness.start(&[x; 3]));
        let mut test = Roughness::new(harness.context(), &start[1].point, false);
        matches!(
            harness.finish(&mut test).finding,
            Finding::Accuracy {
                accuracy: Accuracy::Inexact,
                ..
            }
        )
    }

    #[test]
    fn it_tells_rounding_and_jitter_from_curvature() {
        assert!(!is_rough(|f| f, 0.6) && !is_rough(|f| f, 0.3 + 1e-6) && !is_rough(|_| 1.0, 0.6));
        let noticed = (1..=20)
            .filter(|&k| is_rough(|f| f64::from(f as f32), 0.31 + 0.01 * f64::from(k)))
            .count();
        assert!(noticed >= 18 && is_rough(f64::round, 0.6));
        assert!(is_rough(
            |f| f * (1.0 + 1e-8 * (f.to_bits() % 97) as f64),
            0.6
        ));
    }
}
