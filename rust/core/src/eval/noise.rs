//! The run's one model of noise: how far two calls at the same point differ, in the value and in each
//! constraint.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::archive::Calls;
use super::evaluation::Table;
use super::score::Score;
use crate::numerics::vector::median;

/// The noise may change with the value, so it is judged from this many of the latest differences.
pub const DIFFERENCES: usize = 48;
/// The median size of the difference of two standard normal draws.
const MEDIAN_DIFFERENCE: f64 = 0.954;
/// Sums in another order differ by up to this share of their size, in double and in single precision.
const ROUNDING: f64 = 1000.0 * f64::EPSILON;
const SINGLE_ROUNDING: f64 = 16.0 * f32::EPSILON as f64;
/// A constraint is a difference of terms of unknown size, and only its sign counts.
const CONSTRAINT_ROUNDING: f64 = 1e-6;
/// The archive holds no repeats, so the latest call at this many points is kept here.
const REPEATED_POINTS: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Noise {
    is_present: bool,
    /// For the value, for each constraint, and for any other objectives.
    outputs: Vec<Scatter>,
    /// Each point with its value and constraints, latest first.
    repeated: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The pairs of calls that were compared since noise has been present.
    repeats: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Scatter {
    /// The size of the first output that was repeated. Later ones may be small sums of large terms.
    scale: Option<f64>,
    differences: VecDeque<f64>,
    deviation: f64,
    robust_deviation: f64,
}

impl Scatter {
    /// 0 if rounding explains it.
    fn difference(&mut self, first: f64, second: f64, rounding: f64) -> f64 {
        let mut least = rounding * self.scale.get_or_insert(first.abs()).max(first.abs());
        if [first, second].iter().all(|&y| f64::from(y as f32) == y) {
            least = least.max(SINGLE_ROUNDING * first.abs());
        }
        let difference = (second - first).abs();
        if difference > least { difference } else { 0.0 }
    }

    fn add(&mut self, difference: f64) {
        if self.differences.len() >= DIFFERENCES {
            self.differences.pop_front();
        }
        self.differences.push_back(difference);
        let sizes = self.differences.iter().copied();
        self.deviation = sizes.clone().fold(0.0, f64::hypot) / (2.0 * sizes.len() as f64).sqrt();
        let typical = median(sizes) / MEDIAN_DIFFERENCE;
        self.robust_deviation = if typical > 0.0 {
            typical
        } else {
            self.deviation
        };
    }
}

impl Noise {
    /// Noise `is_declared` if the user has said that there is some.
    pub fn new(is_declared: bool) -> Self {
        Self {
            is_present: is_declared,
            ..Self::default()
        }
    }

    /// For a stored run that tells only the standard deviation of its value.
    pub fn of_size(deviation: f64) -> Self {
        let mut scatter = Scatter::default();
        scatter.add(deviation * std::f64::consts::SQRT_2);
        Self {
            outputs: vec![scatter],
            repeats: 1,
            ..Self::new(true)
        }
    }

    /// Compares a call with the latest one at its point, if there is any. The call must not be among
    /// the archived `calls` yet.
    pub fn read(&mut self, table: &Table, row: usize, calls: &Calls) {
        let (x, outputs) = (&table.points[row], table.outputs_of(row));
        if !table.statuses[row].is_a_call() || !outputs[0].is_finite() {
            return;
        }
        let place = self.repeated.iter().position(|(point, _)| point == x);
        let kept = place.and_then(|place| self.repeated.remove(place));
        let earlier = (kept.map(|(_, outputs)| outputs))
            .or_else(|| calls.recall(x).map(|(table, row)| table.outputs_of(row)));
        if let Some(earlier) = earlier {
            self.compare(&earlier, &outputs, table.width);
        }
        self.repeated.push_front((x.to_vec(), outputs));
        self.repeated.truncate(REPEATED_POINTS);
    }

    fn compare(&mut self, first: &[f64], second: &[f64], constraints: usize) {
        let count = self.outputs.len().max(second.len());
        self.outputs.resize_with(count, Scatter::default);
        let mut differences = Vec::new();
        for (output, (&first, &second)) in first.iter().zip(second).enumerate() {
            if (first - second).is_finite() {
                let rounding = if output == 0 || output > constraints {
                    ROUNDING
                } else {
                    CONSTRAINT_ROUNDING
                };
                differences.push((
                    output,
                    self.outputs[output].difference(first, second, rounding),
                ));
            }
        }
        self.is_present |= differences.iter().any(|&(_, size)| size > 0.0);
        if self.is_present && !differences.is_empty() {
            self.repeats = self.repeats.saturating_add(1);
            for (output, size) in differences {
                self.outputs[output].add(size);
            }
        }
    }

    /// Whether the user has said so, or a point has given two results.
    #[inline]
    pub fn is_present(&self) -> bool {
        self.is_present
    }

    pub fn repeats(&self) -> u64 {
        self.repeats
    }

    /// The number of differences that the deviations rest on.
    pub fn freedom(&self) -> usize {
        self.repeats.min(DIFFERENCES as u64) as usize
    }

    /// Of one call. Output 0 is the value, and the constraints follow.
    pub fn deviation(&self, output: usize) -> f64 {
        self.outputs
            .get(output)
            .map_or(0.0, |scatter| scatter.deviation)
    }

    /// Whether an output is noisy. An objective is taken to be, unless the noise has shown elsewhere.
    pub fn may_be_in(&self, output: usize, constraints: usize) -> bool {
        let is_objective = output == 0 || output > constraints;
        self.deviation(output) > 0.0 || (is_objective && self.is_present && !self.is_beyond_first())
    }

    /// Whether it has shown in another output than the first.
    pub fn is_beyond_first(&self) -> bool {
        self.outputs
            .iter()
            .skip(1)
            .any(|scatter| scatter.deviation > 0.0)
    }

    /// Of the value. It ignores outliers, unless most values are equal.
    #[inline]
    pub fn robust_deviation(&self) -> f64 {
        self.outputs
            .first()
            .map_or(0.0, |scatter| scatter.robust_deviation)
    }

    /// The score of the means of `count` calls, with each constraint raised by so many of its standard
    /// `errors`.
    pub fn score(&self, value: f64, constraints: &[f64], count: usize, errors: f64) -> Score {
        let margin = |index: usize| errors * self.deviation(1 + index) / (count as f64).sqrt();
        let raised = constraints.iter().enumerate().map(|(i, g)| g + margin(i));
        Score::new(value, &raised.collect::<Vec<_>>())
    }
}
