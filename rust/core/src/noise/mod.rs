//! Calls that repeat a point: to notice noise, and under noise to choose and measure the answer.

mod check;
mod race;
mod replicates;

pub use check::NoiseCheck;
pub use race::{Answer, Race};
pub use replicates::Noise;
