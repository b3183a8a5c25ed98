//! Calls that repeat a point: to notice noise, and under noise to choose and measure the answer.

mod belief;
mod check;
mod monitor;
mod race;
mod replicates;

pub use belief::NoiseJudge;
pub use monitor::AccuracyMonitor;
pub use race::{Answer, Race};
pub use replicates::Noise;
