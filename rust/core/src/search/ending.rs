//! How a search has ended and what it has found, in terms that all searchers share.

use nalgebra::DMatrix;

use super::fit::{Curvature, Separation, Verdict};
use crate::context::Accuracy;
use crate::eval::{Member, Residuals};

pub struct Ending {
    /// Set if it converged to a local optimum: values closer than this to its best are the same.
    pub precision: Option<f64>,
    pub finding: Finding,
}

/// What a search has learnt beside its best point.
pub enum Finding {
    Nothing,
    /// The optimum lies in here, as far as a model can tell.
    Region(Box<Ellipsoid>),
    /// Slopes lead no further, as at a kink or a jump.
    Kink,
    /// Steps fail as they would if values were inexact, which has not been tested.
    SuspectValues,
    /// Some parameters can change together without any effect.
    Degenerate,
    /// As the context has them.
    Accuracy {
        accuracy: Accuracy,
        errors_are_fine: bool,
    },
    /// Of each variable, and whether any is far from what the window was made for.
    Sizes {
        sizes: Vec<f64>,
        have_changed: bool,
    },
    /// Whether an optimum is another than a known one.
    Distinct(bool),
    Curvature(Box<Curvature>),
    Projected(Box<(Separation, Verdict)>),
    /// Of all that give a fit's curve, in the user's units.
    Canonical(Member, Residuals),
}

pub struct Ellipsoid {
    pub center: Vec<f64>,
    /// Maps the unit ball onto it, over the continuous axes.
    pub shape: DMatrix<f64>,
}

impl Ending {
    pub const STALLED: Self = Self::found(Finding::Nothing);
    pub const KINK: Self = Self::found(Finding::Kink);

    pub const fn found(finding: Finding) -> Self {
        Self {
            precision: None,
            finding,
        }
    }

    pub fn converged(precision: f64) -> Self {
        Self::converged_if(true, precision)
    }

    pub fn converged_if(converged: bool, precision: f64) -> Self {
        Self {
            precision: converged.then_some(precision),
            finding: Finding::Nothing,
        }
    }

    /// The same for a search by slopes, which has met a kink unless it has converged.
    pub fn converged_or_kink(converged: bool, precision: f64) -> Self {
        if converged {
            Self::converged(precision)
        } else {
            Self::KINK
        }
    }

    pub fn has_converged(&self) -> bool {
        self.precision.is_some()
    }
}
