//! The search itself: no Python, no I/O, no globals.
//!
//! A method proposes points, the [`Run`] hands them out as numbered tickets, and it counts, ranks
//! and archives their evaluations before it tells the method.

#![forbid(unsafe_code)]

// Each module may use only those in the groups above its own. `tests/layers.rs` checks that.
mod error;
mod numerics;

mod model;
mod sizes;
mod space;

mod eval;
mod functions;

mod context;
mod zones;

mod optima;
mod search;

mod method;

mod auto;
mod paper;

mod front;

mod methods;

mod run;

mod store;

pub use auto::switches;
pub use error::Error;
pub use eval::{Data, Evaluation, Residuals, Score, Status};
pub use functions::Function;
pub use methods::Settings;
pub use numerics::Rng;
pub use paper::{operators, tournament};
pub use run::{Limits, Run, Setup, Stop, TARGET_ERRORS};
pub use sizes::MAX_VARIABLES;
pub use space::Grid;
pub use store::{load, save};
pub use zones::Zones;
