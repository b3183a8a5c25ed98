//! Slopes by finite differences, along the continuous axes and inside the box.
//!
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::Feedback;
use crate::numerics::Points;

/// One request probes no more axes than this, which bounds its memory at any dimension.
const AXES_AT_ONCE: usize = 128;
/// Close to √ε, which balances truncation against rounding in a forward difference (8.6).
const USUAL_STEP: f64 = 1.0 / (1u64 << 27) as f64;
/// Truncation must stay small beside the moves of a search, so probes are at most this share of
/// the last move. They keep between these lengths, unless they are widened.
const SHARE_OF_MOVE: f64 = 1e-6;
const MIN_STEP: f64 = 1e-10;
const MAX_STEP: f64 = 1e-4;
/// Two widenings by this factor reach nearly the widest step, about 1% of the box.
const WIDENING: f64 = 1e3;
const WIDEST: f64 = 0.015;
/// On an axis that holds only a few floats, two steps of this length still fit in the box.
const WIDEST_IN_FLOATS: f64 = 0.3;
/// The shortest move, as a share of the step, that each kind of difference can guide.
const FORWARD_ACCURACY: f64 = 0.3;
const CENTRAL_ACCURACY: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Differences {
    pub step: f64,
    /// Central differences (8.7) in place of forward ones (8.1).
    pub central: bool,
    /// For each axis probed so far, the slope of each quantity.
    pub slopes: Vec<f64>,
    axes_done: usize,
}

impl Default for Differences {
    fn default() -> Self {
        Self {
            step: USUAL_STEP,
            central: false,
            slopes: Vec::new(),
            axes_done: 0,
        }
    }
}

impl Differences {
    /// Just wide enough for fine errors, and as wide as can be for coarser ones.
    pub fn new(context: Context) -> Self {
        let mut differences = Self::default();
        match context.accuracy {
            Accuracy::Inexact if context.errors_are_fine => differences.step *= WIDENING,
            Accuracy::Inexact => while differences.widen() {},
            _ => {}
        }
        differences
    }

    /// Short probes are more exact, so they shrink with the `last_step`, down to the length at
    /// which `rounding` of the values takes over.
    pub fn fit(&mut self, last_step: f64, rounding: f64) {
        self.step = (SHARE_OF_MOVE * last_step)
            .clamp(MIN_STEP, USUAL_STEP)
            .max(rounding)
            .min(MAX_STEP);
    }

    /// Steps shorter than this are lost in the error of the slopes.
    pub fn accuracy(&self) -> f64 {
        self.step
            * if self.central {
                CENTRAL_ACCURACY
            } else {
                FORWARD_ACCURACY
            }
    }

    pub fn is_widened(&self) -> bool {
        self.step > USUAL_STEP
    }

    /// Looks further, to see past rounding and small noise. False if it cannot.
    pub fn widen(&mut self) -> bool {
        let has_room = self.step * WIDENING <= WIDEST;
        if has_room {
            (self.step, self.central) = (self.step * WIDENING, true);
        }
        has_room
    }

    pub fn fits_one_request(&self, context: Context) -> bool {
        self.axes_done == 0 && context.space.continuous_axes().len() <= AXES_AT_ONCE
    }

    pub fn restart_on_both_sides(&mut self) {
        (self.central, self.axes_done) = (true, 0);
    }

    fn axes<'a>(&self, context: Context<'a>) -> impl Iterator<Item = usize> + use<'a> {
        (context
            .space
            .continuous_axes()
            .iter()
            .copied()
            .skip(self.axes_done))
        .take(AXES_AT_ONCE)
    }

    pub fn ask(&self, at: &[f64], context: Context, points: &mut Points) {
        for axis in self.axes(context) {
            let x = at[axis];
            let step = self
                .step
                .max(context.space.resolution(axis))
                .min(WIDEST_IN_FLOATS)
                // Beyond the window, floats are further apart.
                * x.abs().max(1.0);
            let (least, largest) = context.space.room(axis);
            let step = if x + step <= largest { step } else { -step };
            points.push(at)[axis] = x + step;
            if self.central {
                let fits = (least..=largest).contains(&(x - step));
                points.push(at)[axis] = if fits { x - step } else { x + 2.0 * step };
            }
        }
    }

    /// `rise(row, i)` is how much quantity `i` at that row exceeds its value `at` the centre.
    /// True once every axis has its slopes.
    pub fn tell(
        &mut self,
        at: &[f64],
        context: Context,
        feedback: Feedback,
        quantities: usize,
        rise: impl Fn(usize, usize) -> f64,
    ) -> bool {
        if self.axes_done == 0 {
            self.slopes.clear();
        }
        let last = usize::from(self.central);
        for (axis, row) in self.axes(context).zip((0..).step_by(1 + last)) {
            let taken = |row: usize| {
                context
                    .space
                    .step_taken(axis, at[axis], feedback.points[row][axis])
            };
            let a = taken(row);
            let b = if self.central { taken(row + 1) } else { a };
            for quantity in 0..quantities {
                let (slope_a, slope_b) = (rise(row, quantity) / a, rise(row + last, quantity) / b);
                // The slope of the parabola through both, which is (8.7) where b = -a.
                let parabola = (slope_a * b - slope_b * a) / (b - a);
                // Beside a region without values, one side has to do.
                let usable = [parabola, slope_a, slope_b]
                    .into_iter()
                    .find(|s| s.is_finite());
                self.slopes.push(usable.unwrap_or(0.0));
            }
            self.axes_done += 1;
        }
        let done = self.axes(context).next().is_none();
        if done {
            self.axes_done = 0;
        }
        done
    }
}
