//! Several objectives, and a point's standing in them.

use serde::{Deserialize, Serialize};

use super::evaluation::Table;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Objective {
    pub maximize: bool,
    /// The part of the front that matters, in the user's sign. An open side is infinite.
    pub lower: f64,
    pub upper: f64,
}

impl Objective {
    /// Turns the user's value into one to minimise, and back.
    pub fn signed(&self, value: f64) -> f64 {
        if self.maximize { -value } else { value }
    }

    /// The limits as it is minimised: on the better side, and on the worse.
    pub fn range(&self) -> (f64, f64) {
        if self.maximize {
            (-self.upper, -self.lower)
        } else {
            (self.lower, self.upper)
        }
    }
}

/// A feasible point with all its objectives, as they are minimised.
#[derive(Clone, Serialize, Deserialize)]
pub struct Design {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    /// Their standard errors. Empty unless there is noise.
    pub errors: Vec<f64>,
    pub constraints: Vec<f64>,
}

impl Design {
    pub fn of(table: &Table, row: usize) -> Option<Self> {
        let score = table.scores[row];
        (score.is_feasible() && score.value.is_finite()).then(|| Self {
            x: table.points[row].to_vec(),
            values: table.objectives_of(row).collect(),
            errors: Vec::new(),
            constraints: table.constraints_of(row).to_vec(),
        })
    }
}
