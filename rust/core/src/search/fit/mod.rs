//! The searchers that use residuals.

mod least_squares;
mod levenberg_marquardt;
mod projection;
mod sensitivity;

use crate::context::Context;
use crate::eval::{Feedback, Loss, Residuals};
pub use least_squares::LeastSquares;
pub use projection::{BestFit, CanonicalForm, Projection, Separation, Verdict};
pub use sensitivity::{Curvature, Sensitivity, measurement};

/// Those of a row, if they are finite.
fn residuals_of(feedback: Feedback<'_>, row: usize) -> Option<&Residuals> {
    (feedback.residuals.get(&row)).filter(|_| feedback.scores[row].value.is_finite())
}

fn loss(context: Context) -> Loss {
    context.loss.unwrap_or(Loss::SQUARES)
}
