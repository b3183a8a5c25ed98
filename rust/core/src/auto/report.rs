//! What the schedule and the stopping rule learn from a finished episode.

use super::part::Part;
use crate::eval::Score;

/// The optimum at which an episode ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    New,
    Known(usize),
    Nothing,
}

#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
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
    /// Coarse steps in the values stopped it well above the known optimum of its basin.
    pub fell_short: bool,
    /// Whether its local search converged, if that ran to an end.
    pub smooth: Option<bool>,
}

impl Report {
    /// A better optimum, or another one of the best value.
    pub fn is_a_success(&self) -> bool {
        self.improved || (self.at_best_value && self.outcome == Outcome::New)
    }
}
