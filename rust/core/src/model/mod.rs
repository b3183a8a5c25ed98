//! Models of the objective, fitted to scattered points whose values may be inexact.

mod ball;
mod kernel;
mod least_squares;
mod process;
mod regression;

pub use ball::Spectrum;
pub use kernel::{Inputs, Row};
pub use least_squares::Quadratic;
pub use process::{Anchor, Data, Hyperparameters, Process};
pub use regression::{Regression, Sizes, Surface};
