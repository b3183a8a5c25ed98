//! The machine code that reads checkpoints, and that writes the searchers into them.
//!
//! What serde derives is half of all the core's code, and runs seldom. It is
//! generated in the crate that calls them, so this one exists to be compiled without optimisation.

use ceraf_core::{Error, Run};

pub fn load(bytes: &[u8]) -> Result<Run, Error> {
    ceraf_core::load(bytes)
}

pub fn save(run: &Run) -> Vec<u8> {
    ceraf_core::save(run)
}
