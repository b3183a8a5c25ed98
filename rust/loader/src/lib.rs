//! The machine code that reads checkpoints.
//!
//! The readers that serde derives are two fifths of all the core's code, and run once. They are
//! generated in the crate that calls them, so this one exists to be compiled without optimisation.

use ceraf_core::{Error, Run};

pub fn load(bytes: &[u8]) -> Result<Run, Error> {
    ceraf_core::load(bytes)
}
