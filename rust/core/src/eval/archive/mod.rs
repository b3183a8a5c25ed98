//! The run's memory of its calls.

mod calls;
mod known;

pub use calls::Calls;
pub use known::{Known, hash_of};

use crate::space::Space;

pub struct Archive {
    /// Empty for the methods that do not read it.
    pub calls: Calls,
    pub known: Known,
}

impl Archive {
    pub fn new(space: &Space, is_noisy: bool) -> Self {
        Self {
            calls: Calls::new(space.variable_count()),
            known: Known::new(space, is_noisy),
        }
    }

    /// Under noise, where the answer is chosen among the calls.
    pub fn may_be_answer(&self, space: &Space, x: &[f64]) -> bool {
        let shortlist = self.calls.shortlist.as_ref();
        shortlist.is_none_or(|points| points.iter().any(|point| point == x))
            || (self.known.recall(space, x)).is_some_and(|score| !score.value.is_nan())
    }
}
