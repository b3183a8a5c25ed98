//! The calls that the surrogate is fitted to. Their number is bounded, and so is its cost.

use serde::{Deserialize, Serialize};

use crate::eval::{Design, Score, Status, Table};
use crate::space::Space;

#[derive(Clone, Serialize, Deserialize)]
pub struct Observation {
    /// In the user's units, and in the unit cube.
    pub x: Vec<f64>,
    pub point: Vec<f64>,
    /// The value, each constraint, and any other objectives. What is missing is not finite.
    pub outputs: Vec<f64>,
    pub violation: f64,
    /// The number of calls that the outputs are the means of.
    pub count: f64,
    /// The outputs as the processes have them.
    pub fitted: Vec<f64>,
    /// It had no value, and no broken constraint explains that.
    pub has_failed: bool,
}

impl Observation {
    /// `None` for a row that holds nothing new.
    pub fn new(space: &Space, table: &Table, row: usize) -> Option<Self> {
        if table.statuses[row] == Status::Known {
            return None;
        }
        let (violation, outputs) = (table.scores[row].violation, table.outputs_of(row));
        Some(Self {
            x: table.points[row].to_vec(),
            point: space.encode(&table.points[row]),
            has_failed: table.has_failed(row),
            fitted: outputs.clone(),
            outputs,
            violation,
            count: 1.0,
        })
    }

    pub fn of(space: &Space, design: &Design) -> Self {
        let outputs = [
            &design.values[..1],
            &design.constraints,
            &design.values[1..],
        ]
        .concat();
        Self {
            x: design.x.clone(),
            point: space.encode(&design.x),
            has_failed: false,
            fitted: outputs.clone(),
            outputs,
            violation: 0.0,
            count: 1.0,
        }
    }

    /// Whether it is the one to keep of two: the better, or where objectives disagree the better known.
    fn outranks(&self, other: &Self, constraints: usize) -> bool {
        let is_first = self.score().beats(other.score());
        let mut others = self.fitted.iter().zip(&other.fitted).skip(1 + constraints);
        if self.violation != other.violation || others.all(|(a, b)| (a < b) == is_first) {
            is_first
        } else {
            self.count > other.count
        }
    }

    /// Takes in another's calls, by how far they lie from its fitted outputs.
    pub fn absorb(&mut self, other: &Self) {
        self.count += other.count;
        let own = self.outputs.iter_mut().zip(&self.fitted);
        for ((mean, fitted), (y, theirs)) in own.zip(other.outputs.iter().zip(&other.fitted)) {
            let change = other.count / self.count * ((fitted - *mean) + (y - theirs));
            if change.is_finite() {
                *mean += change;
            }
        }
    }

    pub fn output(&self, column: usize) -> Option<f64> {
        self.outputs.get(column).copied().filter(|y| y.is_finite())
    }

    pub fn score(&self) -> Score {
        match self.output(0) {
            Some(_) => Score {
                value: self.fitted[0],
                violation: self.violation,
            },
            None => Score::UNKNOWN,
        }
    }
}

/// Under noise, the two calls that are nearest for their counts become one, so that what they say
/// of the level is kept. It stays at the better point, which was called.
pub fn merge_nearest(
    rows: &mut Vec<Observation>,
    constraints: usize,
    distance: impl Fn(&[f64], &[f64]) -> f64,
) -> Option<()> {
    let mut nearest = (f64::INFINITY, None);
    for (i, a) in rows
        .iter()
        .enumerate()
        .filter(|(_, a)| a.output(0).is_some())
    {
        for (j, b) in rows[..i]
            .iter()
            .enumerate()
            .filter(|(_, b)| b.output(0).is_some())
        {
            let cost = a.count.min(b.count) * distance(&a.point, &b.point);
            if cost < nearest.0 {
                nearest = (
                    cost,
                    Some(if a.outranks(b, constraints) {
                        (i, j)
                    } else {
                        (j, i)
                    }),
                );
            }
        }
    }
    let (kept, gone) = nearest.1?;
    let other = rows[gone].clone();
    rows[kept].absorb(&other);
    rows.remove(gone);
    Some(())
}
