//! What a run needs of a method, and all that it knows of one.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::{Answer, Design, Member, Noise, Table};
use crate::numerics::{Points, Rng};
use crate::search::Curvature;
use crate::space::Space;

/// A state machine that proposes points and never calls the objective. Points are in the user's
/// units, and values are minimised.
pub trait Method {
    /// Puts at least one point into `points`, which is empty.
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label;

    /// The same, but only for a request that should not wait behind the points in the queue.
    fn propose_urgent(&mut self, _: View, _: &mut Rng, _: &mut Points) -> Option<Label> {
        None
    }

    /// Sees each call as it is counted, whoever proposed it. Known and added calls have no label.
    fn observe(&mut self, _: View, _: Option<Label>, _: &Table, _rows: Range<usize>) {}

    /// Takes one of its own requests back, whole.
    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table);

    /// Follows the latest calls, and gives its answer if that is not simply the best of them.
    fn answer(&mut self, _: View) -> Option<Answer> {
        None
    }

    fn verdict(&self) -> Verdict {
        Verdict::Searching
    }

    /// What it has found beside the `best` point.
    fn report(&self, _: &Space, _best: Option<&Member>) -> Report {
        Report::default()
    }

    /// With several objectives: the designs that no other dominates, if some `unsettled` calls count too.
    fn front(&self, _: View, _unsettled: &[(&Table, usize)]) -> Vec<Design> {
        Vec::new()
    }

    /// Such a method has one request out at a time, and reads no calls but its own.
    fn moves_in_generations(&self) -> bool {
        false
    }
}

/// All that a method may read of the run.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub context: Context<'a>,
    /// It has taken in every call that is counted.
    pub answer: Option<&'a Answer>,
    pub noise: &'a Noise,
    pub nfev: u64,
}

/// What a method says of a request. It comes back with the evaluations.
#[derive(Clone, Copy)]
pub struct Label {
    pub purpose: Purpose,
    /// For a method to tell its requests apart.
    pub number: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    /// A step of a search, which needs the value at each point.
    #[default]
    Step,
    /// The same, with the residuals at each point.
    Residuals,
    /// Random draws. They seldom repeat a point, and the search can go on without a few.
    Sample,
    /// Points for a model, which learns from them as from any other call.
    Suggestion,
    /// A point again, to see whether it gives the same value.
    Check,
    /// Points again, to average their noise.
    Replicates,
}

impl Purpose {
    pub fn label(self, number: usize) -> Label {
        Label {
            purpose: self,
            number,
        }
    }

    #[inline]
    pub fn is_search(self) -> bool {
        matches!(self, Self::Step | Self::Residuals | Self::Sample)
    }

    #[inline]
    pub fn is_repeat(self) -> bool {
        matches!(self, Self::Check | Self::Replicates)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    /// It has not yet looked for noise, so a good value may be luck.
    Unchecked,
    Searching,
    /// More calls are unlikely to find a better point.
    Converged,
}

impl Verdict {
    pub fn converged_if(holds: bool) -> Self {
        if holds {
            Self::Converged
        } else {
            Self::Searching
        }
    }
}

#[derive(Default)]
pub struct Report {
    /// Best first, each with the number of searches that ended there. Empty if it lists none.
    pub optima: Vec<(Member, u64)>,
    /// The optimum at the centre of each, and its radius as a share of the bounds.
    pub zones: Vec<(Member, f64)>,
    pub episodes: u64,
    pub best_hits: u64,
    pub curvature: Option<Curvature>,
}
