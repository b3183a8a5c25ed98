//! The surrogate's answer under noise, and the repeats that tell noise from roughness.

use serde::{Deserialize, Serialize};

use super::race::Answer;
use super::replicates::Noise;
use crate::context::Context;
use crate::search::Surrogate;

/// A rough function looks noisy to a process. So the noise is at most the size of d differences
/// between repeated calls, times the first number to the power 1 / d. While the process sees more than
/// the second number times that size, the best point is repeated, until d reaches the third.
const NOISE_DOUBT: (f64, f64, usize) = (100.0, 4.0, 5);
/// The process's own error bar leaves out its doubt about the hyperparameters and the kernel.
const ERROR_WIDENING: f64 = 1.3;
/// The mean at the point chosen for its mean is too low, by about this many of those errors.
const OPTIMISM: f64 = 0.35;

#[derive(Serialize, Deserialize)]
pub struct NoiseJudge {
    /// Differences between repeated calls, and whether they explain the process's errors.
    pub noise: Noise,
    pub is_noise_limited: bool,
    /// The point to repeat, the earlier value there, and whether it is out.
    repeat: Option<(Vec<f64>, f64, bool)>,
}

impl NoiseJudge {
    pub fn new(noise: Noise) -> Self {
        Self {
            noise,
            is_noise_limited: false,
            repeat: None,
        }
    }

    pub fn take_repeat(&mut self) -> Option<Vec<f64>> {
        let (x, _, is_out) = self.repeat.as_mut()?;
        (!std::mem::replace(is_out, true)).then(|| x.clone())
    }

    pub fn observe(&mut self, point: &[f64], value: f64) {
        let repeat = self.repeat.take_if(|(x, _, is_out)| *is_out && x == point);
        if let Some((_, earlier, _)) = repeat.filter(|_| value.is_finite()) {
            self.noise.add(value - earlier);
        }
    }

    /// The call that the surrogate believes best.
    pub fn answer(&mut self, context: Context, surrogate: &mut Surrogate) -> Option<Answer> {
        let noise = &self.noise;
        let most = noise.deviation() * NOISE_DOUBT.0.powf(1.0 / noise.count() as f64);
        // Noise that takes few values, or that the user has declared, may not have shown yet.
        let belief = surrogate.belief(context, if most > 0.0 { most } else { f64::INFINITY });
        self.is_noise_limited = false;
        let mut belief = belief?;
        let is_rough = belief.scatter > NOISE_DOUBT.1 * noise.deviation();
        self.is_noise_limited = !is_rough || noise.count() < NOISE_DOUBT.2;
        if is_rough && self.is_noise_limited && self.repeat.is_none() {
            self.repeat = Some((belief.best.point.clone(), belief.observed, false));
        }
        let has_shown = f64::from(most > 0.0);
        belief.best.score.value += has_shown * OPTIMISM * belief.error;
        Some(Answer {
            best: belief.best,
            residuals: None,
            noise: has_shown * belief.noise,
            error: has_shown * ERROR_WIDENING * belief.error,
        })
    }
}
