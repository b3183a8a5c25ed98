//! Quadratic models of the objective, fitted to scattered points whose values may be inexact.

mod ball;
mod least_squares;
mod regression;

pub use ball::Spectrum;
pub use least_squares::Quadratic;
pub use regression::{KnownError, Regression, Sizes, Surface};
