//! Quadratic models of the objective, fitted to scattered points whose values may be inexact.

mod ball;
mod regression;

pub use ball::Spectrum;
pub use regression::{Regression, Sizes, Surface};
