//! What the run knows of the errors in its values, and how much modelling it can afford.

use serde::{Deserialize, Serialize};

use super::check::NoiseCheck;
use super::race::Race;
use crate::context::{Accuracy, Context};

/// Models may take the first number of calls, plus for each variable the second and the third times
/// the root of the run's. So their share of the time falls as a run grows, with no look at a clock.
const MODEL_CALLS: (f64, f64, f64) = (300.0, 25.0, 0.5);
/// Rounding may show only near an optimum, and a plateau may pass for it. So the test of
/// roughness is made again after this many calls for each variable, and at each multiple by this.
const FIRST_RETEST: f64 = 60.0;
const RETEST_GROWTH: f64 = 8.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct AccuracyMonitor {
    pub check: NoiseCheck,
    /// Once values have proved noisy.
    pub race: Option<Race>,
    pub accuracy: Accuracy,
    pub errors_are_fine: bool,
    retest_at: f64,
    pub model_calls: f64,
}

impl AccuracyMonitor {
    pub fn new(noisy: Option<bool>) -> Self {
        Self {
            check: NoiseCheck::new(noisy),
            race: None,
            accuracy: Accuracy::Untested,
            errors_are_fine: false,
            retest_at: FIRST_RETEST,
            model_calls: 0.0,
        }
    }

    /// Completes a context with what is known of the values.
    #[inline]
    pub fn inform<'a>(&mut self, context: Context<'a>, calls_per_variable: f64) -> Context<'a> {
        let may_model = self.model_calls - MODEL_CALLS.0
            < context.space.dim() as f64
                * (MODEL_CALLS.1 + MODEL_CALLS.2 * calls_per_variable.sqrt());
        if calls_per_variable >= self.retest_at && self.race.is_none() {
            (self.accuracy, self.retest_at) =
                (Accuracy::Untested, RETEST_GROWTH * calls_per_variable);
        }
        Context {
            accuracy: self.accuracy,
            errors_are_fine: self.errors_are_fine,
            may_model,
            ..context
        }
    }
}
