//! All that one call told us, and a table of many.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::loss::Residuals;
use super::score::{Score, best_index};
use crate::numerics::Points;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Pending,
    Done,
    /// The objective or a constraint raised an error.
    Failed,
    /// A hard constraint fails there, so the objective was not called.
    Inadmissible,
    /// Evaluated before, so it costs no call.
    Known,
    /// It came back while others of its request were out, and is in the record already.
    Counted,
}

impl Status {
    pub fn is_a_call(self) -> bool {
        matches!(self, Self::Done | Self::Failed)
    }
}

/// A missing value is NaN, and does not erase the rest.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    pub status: Status,
    pub value: f64,
    /// The objectives after the first, if there are several.
    pub others: &'a [f64],
    /// Each holds where it is at most 0. A call that was not done may give only the first ones.
    pub constraints: &'a [f64],
    /// In a least-squares run, these give the value.
    pub residuals: Option<&'a Residuals>,
}

impl<'a> Evaluation<'a> {
    pub fn done(value: f64, constraints: &'a [f64]) -> Self {
        Self {
            status: Status::Done,
            value,
            others: &[],
            constraints,
            residuals: None,
        }
    }
}

/// Points in the user's units with their evaluations, column by column.
#[derive(Clone)]
pub struct Table {
    pub points: Points,
    pub statuses: Vec<Status>,
    pub scores: Vec<Score>,
    /// `width` values for each point, row after row.
    pub constraints: Vec<f64>,
    pub width: usize,
    /// The objectives after the first, as many for each point, row after row.
    pub others: Vec<f64>,
    /// By row, for the few rows that keep theirs.
    pub residuals: BTreeMap<usize, Residuals>,
}

impl Table {
    pub fn new(variables: usize) -> Self {
        Self {
            points: Points::new(variables),
            statuses: Vec::new(),
            scores: Vec::new(),
            constraints: Vec::new(),
            width: 0,
            others: Vec::new(),
            residuals: BTreeMap::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.statuses.len()
    }

    /// Makes each of the points pending, with room for `width` constraints.
    #[inline]
    pub fn reset(&mut self, width: usize) {
        let len = self.points.len();
        self.statuses.clear();
        self.statuses.resize(len, Status::Pending);
        self.scores.clear();
        self.scores.resize(len, Score::UNKNOWN);
        self.constraints.clear();
        self.constraints.resize(len * width, f64::NAN);
        self.width = width;
    }

    pub fn set_width(&mut self, width: usize) {
        let (mut constraints, kept) = (vec![f64::NAN; self.len() * width], width.min(self.width));
        for row in 0..self.len() {
            constraints[row * width..][..kept].copy_from_slice(&self.constraints_of(row)[..kept]);
        }
        (self.constraints, self.width) = (constraints, width);
    }

    pub fn constraints_of(&self, row: usize) -> &[f64] {
        &self.constraints[row * self.width..][..self.width]
    }

    #[inline]
    fn others_at(&self, row: usize) -> Range<usize> {
        let count = self.others.len() / self.len();
        row * count..(row + 1) * count
    }

    pub fn objectives_of(&self, row: usize) -> impl Iterator<Item = f64> {
        std::iter::once(self.scores[row].value)
            .chain(self.others[self.others_at(row)].iter().copied())
    }

    /// All that a call gave: the first objective, the constraints, and the other objectives.
    pub fn outputs_of(&self, row: usize) -> Vec<f64> {
        [
            &[self.scores[row].value],
            self.constraints_of(row),
            &self.others[self.others_at(row)],
        ]
        .concat()
    }

    /// Makes room for the objectives after the first.
    #[inline]
    pub fn expect_others(&mut self, count: usize) {
        self.others.clear();
        self.others.resize(self.len() * count, f64::NAN);
    }

    /// Whether an evaluation lacks a value, and no broken constraint explains that.
    #[inline]
    pub fn has_failed(&self, row: usize) -> bool {
        let constraints = self.constraints_of(row);
        let is_missing = |y: &f64| y.is_nan() || *y == f64::INFINITY;
        !matches!(self.statuses[row], Status::Pending | Status::Known)
            && (is_missing(&self.scores[row].value) || constraints.iter().any(is_missing))
            && !constraints.iter().any(|&g| g > 0.0 && g.is_finite())
    }

    #[inline]
    pub fn set(&mut self, row: usize, evaluation: Evaluation) {
        let kept = evaluation.constraints.len().min(self.width);
        self.constraints[row * self.width..][..kept]
            .copy_from_slice(&evaluation.constraints[..kept]);
        if !evaluation.others.is_empty() {
            let place = self.others_at(row);
            self.others[place].copy_from_slice(evaluation.others);
        }
        self.statuses[row] = evaluation.status;
        self.scores[row] = if evaluation.status != Status::Done && self.width == 0 {
            Score::UNKNOWN
        } else {
            Score::new(evaluation.value, self.constraints_of(row))
        };
    }

    /// Keeps a row's residuals: beside all others, or else only while it is the first of the best.
    pub fn keep_residuals(&mut self, row: usize, residuals: &Residuals, keeps_all: bool) {
        self.residuals.insert(row, residuals.clone());
        if !keeps_all {
            let best = self
                .residuals
                .keys()
                .copied()
                .min_by(|&a, &b| self.scores[a].rank(self.scores[b]));
            self.residuals.retain(|&row, _| Some(row) == best);
        }
    }

    /// Copies a row of a table of the same width to `place`, which may be one past the end.
    #[inline]
    pub fn copy_row(&mut self, place: usize, other: &Self, row: usize) {
        if !other.others.is_empty() {
            let others = &other.others[other.others_at(row)];
            let start = place * others.len();
            self.others
                .resize(self.others.len().max(start + others.len()), f64::NAN);
            self.others[start..][..others.len()].copy_from_slice(others);
        }
        if place == self.len() {
            self.points.push(&other.points[row]);
            self.statuses.push(other.statuses[row]);
            self.scores.push(other.scores[row]);
            return (self.constraints).extend_from_slice(other.constraints_of(row));
        }
        self.points[place].copy_from_slice(&other.points[row]);
        (self.statuses[place], self.scores[place]) = (other.statuses[row], other.scores[row]);
        if self.width > 0 {
            self.constraints[place * self.width..][..self.width]
                .copy_from_slice(other.constraints_of(row));
        }
    }

    pub fn subset(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let mut subset = Self::new(self.points.dim());
        subset.width = self.width;
        for (place, row) in rows.into_iter().enumerate() {
            subset.copy_row(place, self, row);
        }
        subset
    }

    /// The evaluations beside the same points in a searcher's own coordinates.
    pub fn feedback<'a>(&'a self, points: &'a Points) -> Feedback<'a> {
        Feedback {
            points,
            scores: &self.scores,
            constraints: &self.constraints,
            residuals: &self.residuals,
        }
    }
}

/// The points that a searcher asked for, in the unit cube, with what became of them.
#[derive(Clone, Copy)]
pub struct Feedback<'a> {
    pub points: &'a Points,
    pub scores: &'a [Score],
    /// The same number of constraint values for each point, row after row.
    pub constraints: &'a [f64],
    pub residuals: &'a BTreeMap<usize, Residuals>,
}

impl<'a> Feedback<'a> {
    pub fn best(&self) -> (&'a [f64], Score) {
        let row = best_index(self.scores);
        (&self.points[row], self.scores[row])
    }

    pub fn constraints_of(&self, row: usize) -> &'a [f64] {
        let width = self.constraints.len() / self.scores.len();
        &self.constraints[row * width..][..width]
    }
}
