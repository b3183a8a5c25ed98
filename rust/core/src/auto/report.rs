//! What the schedule and the stopping rule learn from a finished episode.

use super::parts::Part;
use crate::eval::Score;

/// The optimum at which an episode ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    New,
    Known {
        index: usize,
        /// Coarse steps in the values stopped it well above that optimum.
        fell_short: bool,
    },
    Nothing,
}

impl Outcome {
    pub fn known(index: usize) -> Self {
        Self::Known {
            index,
            fell_short: false,
        }
    }

    pub fn is_known(self) -> bool {
        matches!(self, Self::Known { .. })
    }
}

pub struct Report {
    pub part: Part,
    pub outcome: Outcome,
    pub score: Score,
    pub precision: f64,
    /// It never saw the incumbent, so where it ended is evidence.
    pub independent: bool,
    /// It did more than polish the incumbent.
    pub improved: bool,
    /// How far it lowered the incumbent's value.
    pub gain: f64,
    pub at_best_value: bool,
}

impl Report {
    /// A better optimum, or another one of the best value.
    pub fn is_a_success(&self) -> bool {
        self.improved || (self.at_best_value && self.outcome == Outcome::New)
    }
}

#[cfg(test)]
impl Report {
    /// Of an independent episode that ended at the best value, and did not improve on it.
    pub fn of(role: super::strategy::Role, outcome: Outcome) -> Self {
        Self {
            part: Part::with_role(role),
            outcome,
            score: Score::new(0.0, &[]),
            precision: 0.0,
            independent: true,
            improved: false,
            gain: 0.0,
            at_best_value: true,
        }
    }
}
