//! The searchers that use residuals.

mod jacobian;
mod levenberg_marquardt;
mod linear;
mod sensitivity;

pub use levenberg_marquardt::LevenbergMarquardt;
pub use sensitivity::{Curvature, Sensitivity};
