//! The search itself: no Python, no I/O, no globals.
//!
//! A method proposes points in the unit cube, the space maps them to the user's units, the caller
//! scores them, and the [`Run`] counts and ranks them before it tells the method.

#![forbid(unsafe_code)]

mod checkpoint;
mod error;
mod functions;
mod methods;
pub mod operators;
mod points;
mod population;
mod rng;
mod run;
mod score;
mod selection;
mod setup;
mod space;
mod vector;
mod zones;

pub use error::Error;
pub use functions::Function;
pub use methods::Settings;
pub use rng::Rng;
pub use run::{Limits, Run, Stop};
pub use score::Score;
pub use selection::tournament;
pub use setup::{MAX_VARIABLES, Setup};
pub use zones::Zones;
