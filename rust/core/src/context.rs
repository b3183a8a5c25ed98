//! All that a method or a searcher may read of the run.

use serde::{Deserialize, Serialize};

use crate::eval::{Archive, Data, Loss, Objective};
use crate::numerics::qp::Sparse;
use crate::space::Space;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub space: &'a Space,
    pub archive: &'a Archive,
    /// The user's guesses, row after row in the user's units. Every method asks for them first.
    pub x0: Option<&'a [f64]>,
    pub batch_size: usize,
    /// Points are evaluated side by side.
    pub is_parallel: bool,
    /// How many more points than it needs a searcher may ask for, to save a round of waiting.
    pub spare_workers: usize,
    /// The number of constraint values at a point, as far as it has shown.
    pub constraints: usize,
    /// The gradients, in the user's units, of the first constraints if those are linear.
    pub linear: &'a [Sparse],
    /// Empty unless there are several.
    pub objectives: &'a [Objective],
    /// Set in a least-squares run.
    pub loss: Option<Loss>,
    /// Set if that fits a model to data.
    pub data: Option<&'a Data>,
    pub accuracy: Accuracy,
    /// Inexact values are good to about single precision, so slopes can still be taken.
    pub errors_are_fine: bool,
    /// Whether the run can afford the arithmetic of a model just now.
    pub may_model: bool,
}

impl<'a> Context<'a> {
    /// For a search in a window, unless that is the whole box.
    #[inline]
    pub fn within(self, window: Option<&'a Space>) -> Self {
        Self {
            space: window.unwrap_or(self.space),
            ..self
        }
    }

    /// Any values are flat or rough in a tiny window, so they are not tested there.
    pub fn in_tiny_window(mut self) -> Self {
        if self.accuracy == Accuracy::Untested {
            self.accuracy = Accuracy::Exact;
        }
        self
    }

    /// Whether there are several, and the searcher may fill them all.
    pub fn has_every_worker(&self) -> bool {
        self.batch_size > 1 && self.spare_workers + 1 >= self.batch_size
    }
}

/// What is known of the errors in the values.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum Accuracy {
    #[default]
    Untested,
    Exact,
    /// A point always gives the same value, but finite differences see only rounding or jitter.
    Inexact,
    /// Each call has a random error, of this standard deviation near the best point.
    Noisy(f64),
}

impl Accuracy {
    #[inline]
    pub fn noise(self) -> Option<f64> {
        match self {
            Self::Noisy(deviation) => Some(deviation),
            _ => None,
        }
    }
}
