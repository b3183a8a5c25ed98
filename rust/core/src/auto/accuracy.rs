//! What the searches have shown of rounding and jitter, and how much modelling the run can afford.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};

/// Models may take this many calls, and for each variable some more: a fixed number, and a multiple of the
/// root of the run's. So their share of the time falls as a run grows, with no look at a clock.
const MODEL_CALLS: f64 = 300.0;
const MODEL_CALLS_A_VARIABLE: f64 = 25.0;
const MODEL_GROWTH: f64 = 0.5;
/// Rounding may show only near an optimum, and a plateau may pass for it. So the test of
/// roughness is made again after this many calls for each variable, and at each multiple by this.
const FIRST_RETEST: f64 = 60.0;
const RETEST_GROWTH: f64 = 8.0;

#[derive(Default, Serialize, Deserialize)]
pub struct AccuracyMonitor {
    pub accuracy: Accuracy,
    pub errors_are_fine: bool,
    /// In calls for each variable.
    reset_at: f64,
    pub model_calls: f64,
}

impl AccuracyMonitor {
    /// Completes a context with what is known of the values.
    #[inline]
    pub fn inform<'a>(&mut self, mut context: Context<'a>, calls_per_variable: f64) -> Context<'a> {
        context.may_model = self.model_calls - MODEL_CALLS
            < context.space.dim() as f64
                * (MODEL_CALLS_A_VARIABLE + MODEL_GROWTH * calls_per_variable.sqrt());
        if calls_per_variable >= FIRST_RETEST.max(RETEST_GROWTH * self.reset_at) {
            (self.accuracy, self.reset_at) = (Accuracy::Untested, calls_per_variable);
        }
        if context.accuracy.noise().is_none() {
            context.accuracy = self.accuracy;
        }
        context.errors_are_fine = self.errors_are_fine;
        context
    }
}
