//! The searchers that use residuals.

mod jacobian;
mod levenberg_marquardt;
mod linear;
mod projection;
mod sensitivity;

pub use levenberg_marquardt::LevenbergMarquardt;
pub use projection::{BestFit, CanonicalForm, Projection, Separation, Verdict};
pub use sensitivity::{Curvature, Sensitivity, measurement};
