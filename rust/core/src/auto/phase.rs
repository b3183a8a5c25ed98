//! Where an episode stands. `episode/transitions.rs` leads from one phase to the next.

use serde::{Deserialize, Serialize};

use crate::eval::Score;
use crate::search::Stage;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Phase {
    /// A global search, which has `found` this so far, and leaves its best point at this `stage`.
    Explore { stage: Stage, found: Score },
    /// A local search over the continuous variables.
    Refine,
    /// A local search over the integers and choices, `from` this score.
    StepIntegers { from: Score },
    /// Whether the window had the variables' sizes, at a best point that was refined to this score.
    Rescale { from: Score, is_degenerate: bool },
    /// Whether a hill parts the result from the nearest known optimum.
    TestHill,
    /// Whether a curved valley joins it to one of the same value all the same.
    TestValley,
    /// A local search in a small window around the incumbent.
    Polish(Zoom),
    /// A population in that window, where slopes are of no use.
    PolishKink(Zoom),
    /// The plainest of the parameters that give the best fit's curve.
    Simplify,
    /// The Jacobian of a fit at the incumbent.
    Measure,
    /// Under noise: a search that averages more calls than a local model can.
    Average,
}

/// The state of polish.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Zoom {
    /// The windows so far that were smaller than the last.
    pub depth: usize,
    /// The latest values differ from the best by more than rounding.
    pub values_vary: bool,
    pub is_smooth: bool,
}

impl Phase {
    pub fn explore(stage: Stage) -> Self {
        Self::Explore {
            stage,
            found: Score::UNKNOWN,
        }
    }

    /// Whether its search follows one path downhill.
    pub fn is_local(self) -> bool {
        matches!(self, Self::Refine | Self::Polish(_))
    }

    /// The points of a test may be lower than the episode's best, but lie in other basins.
    pub fn is_a_test(self) -> bool {
        matches!(self, Self::TestHill | Self::TestValley | Self::Simplify)
    }
}
