//! Slopes by finite differences, of a value, of constraints or of residuals. Every local search and
//! the error analysis of a fit take theirs from here.
//!
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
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
/// Residuals are probed at these shares of a variable's size: about √ε, and for inexact values the
/// root of an error in the sixth digit.
const RESIDUAL_STEP: f64 = 1e-7;
const INEXACT_RESIDUAL_STEP: f64 = 2e-3;
/// The shortest move, as a share of the step, that each kind of difference can guide.
const FORWARD_ACCURACY: f64 = 0.3;
const CENTRAL_ACCURACY: f64 = 1e-3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Differences {
    /// The axes to probe, each with its scale: the length that counts as 1 in the step and the slopes.
    pub axes: Vec<(usize, f64)>,
    pub step: f64,
    /// Central differences (8.7) in place of forward ones (8.1).
    pub central: bool,
    /// For each axis probed so far, the slope of each quantity. It is 0 if no probe had a value.
    #[serde(with = "crate::numerics::floats")]
    pub slopes: Vec<f64>,
    /// For each, how far the slopes to its two central probes differ, as a share of them.
    pub bends: Vec<f64>,
    axes_at_once: usize,
    axes_done: usize,
}

impl Differences {
    /// Along all continuous axes. Probes are just wide enough for fine errors, and as wide as can be
    /// for coarser ones.
    pub fn new(context: Context) -> Self {
        let axes = context.space.continuous_axes().iter();
        let mut differences = Self {
            axes: axes.map(|&axis| (axis, 1.0)).collect(),
            step: USUAL_STEP,
            axes_at_once: AXES_AT_ONCE,
            ..Self::default()
        };
        match context.accuracy {
            Accuracy::Inexact if context.errors_are_fine => differences.step *= WIDENING,
            Accuracy::Inexact => while differences.widen() {},
            _ => {}
        }
        differences
    }

    /// For a fit, whose parameters are often far smaller than their ranges. It makes one request.
    pub fn of_residuals(context: Context, axes: &[usize], at: &[f64]) -> Self {
        // The rounding of a large offset counts against what varies in the data.
        let rounding = (context.data).map_or(0.0, |data| {
            f64::EPSILON * data.length / data.variation.sqrt()
        });
        let with_size = |&axis: &usize| (axis, context.space.size_at(axis, at[axis]));
        Self {
            axes: axes.iter().map(with_size).collect(),
            step: match context.accuracy {
                Accuracy::Inexact => INEXACT_RESIDUAL_STEP,
                _ => RESIDUAL_STEP
                    .max(rounding.sqrt())
                    .min(INEXACT_RESIDUAL_STEP),
            },
            axes_at_once: usize::MAX,
            ..Self::default()
        }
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

    pub fn fits_one_request(&self) -> bool {
        self.axes_done == 0 && self.axes.len() <= self.axes_at_once
    }

    pub fn restart_on_both_sides(&mut self) {
        (self.central, self.axes_done) = (true, 0);
    }

    pub fn ask(&self, at: &[f64], context: Context, points: &mut Points) {
        for &(axis, scale) in self.axes[self.axes_done..].iter().take(self.axes_at_once) {
            let (x, (least, largest)) = (at[axis], context.space.limits(axis));
            let step = context.space.probe_length(axis, x, self.step * scale);
            let step = if x + step <= largest { step } else { -step };
            points.push(at)[axis] = x + step;
            if self.central {
                let fits = (least..=largest).contains(&(x - step));
                points.push(at)[axis] = if fits { x - step } else { x + 2.0 * step };
            }
        }
    }

    /// `rises(row, rises)` writes how much each of the `quantities` at that row of the `points`
    /// exceeds its value `at` the centre. True once every axis has its slopes.
    pub fn tell(
        &mut self,
        (at, quantities): (&[f64], usize),
        context: Context,
        points: &Points,
        rises: impl Fn(usize, &mut [f64]),
    ) -> bool {
        self.slopes.resize(self.axes.len() * quantities, 0.0);
        self.bends.resize(self.axes.len(), 0.0);
        let mut others = vec![0.0; if self.central { quantities } else { 0 }];
        let places = (self.axes_done..self.axes.len()).take(self.axes_at_once);
        for (place, row) in places.zip((0..).step_by(1 + usize::from(self.central))) {
            let (axis, scale) = self.axes[place];
            let taken =
                |row: usize| context.space.probe_taken(axis, at[axis], points[row][axis]) / scale;
            let (a, slopes) = (
                taken(row),
                &mut self.slopes[place * quantities..][..quantities],
            );
            rises(row, slopes);
            for rise in &mut *slopes {
                *rise /= a;
            }
            if self.central {
                rises(row + 1, &mut others);
                let (b, mut squares, mut misses) = (taken(row + 1), 0.0, 0.0);
                for (slope, rise) in slopes.iter_mut().zip(&others) {
                    let other = rise / b;
                    (squares, misses) =
                        (squares + slope.powi(2), misses + (*slope - other).powi(2));
                    // The slope of the parabola through both, which is (8.7) where b = -a. Beside a
                    // region without values, one side has to do.
                    let usable = [(*slope * b - other * a) / (b - a), *slope];
                    *slope = usable.into_iter().find(|s| s.is_finite()).unwrap_or(other);
                }
                self.bends[place] = if squares == 0.0 {
                    1.0
                } else {
                    (misses / squares).sqrt()
                };
            }
            for slope in slopes {
                *slope = if slope.is_finite() { *slope } else { 0.0 };
            }
            self.axes_done = (place + 1) % self.axes.len();
        }
        self.axes_done == 0
    }

    /// The same for a vector, such as residuals or constraints, which a row may lack.
    pub fn tell_vector<'a>(
        &mut self,
        (at, center): (&[f64], &[f64]),
        context: Context,
        points: &Points,
        vector: impl Fn(usize) -> Option<&'a [f64]>,
    ) {
        self.tell((at, center.len()), context, points, |row, rises| {
            rises.fill(f64::NAN);
            for ((rise, probed), center) in rises
                .iter_mut()
                .zip(vector(row).unwrap_or_default())
                .zip(center)
            {
                *rise = probed - center;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    /// Central differences of x² and 3x, which have values up to an `edge`, in steps of 0.1.
    fn slopes(at: f64, edge: f64) -> Vec<f64> {
        let (harness, mut points) = (Harness::new(1, |_| vec![0.0]), Points::new(1));
        let mut differences = Differences {
            step: 0.1,
            central: true,
            ..Differences::new(harness.context())
        };
        differences.ask(&[at], harness.context(), &mut points);
        let of = |x: f64| [x * x, 3.0 * x];
        let rows: Vec<_> = points
            .rows()
            .map(|x| (x[0] <= edge).then(|| of(x[0])))
            .collect();
        differences.tell_vector((&[at], &of(at)), harness.context(), &points, |row| {
            rows[row].as_ref().map(|r| &r[..])
        });
        differences
            .slopes
            .iter()
            .map(|slope| (slope * 1e9).round() / 1e9)
            .collect()
    }

    #[test]
    fn a_parabola_has_its_slope_on_a_bound_too_and_one_side_serves_beside_an_edge() {
        assert_eq!(slopes(0.5, 1.0), [1.0, 3.0]);
        assert_eq!(slopes(1.0, 1.0), [2.0, 3.0]);
        assert_eq!(slopes(0.5, 0.55), [0.9, 3.0]);
        assert_eq!(slopes(0.5, 0.0), [0.0, 0.0]);
    }
}
