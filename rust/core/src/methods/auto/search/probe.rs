//! Slopes by finite differences, along the continuous axes and inside the box.

use serde::{Deserialize, Serialize};

use crate::methods::{Feedback, Problem};
use crate::points::Points;

/// One request probes no more axes than this, which bounds its memory at any dimension.
const AXES_AT_ONCE: usize = 128;
const WIDEST: f64 = 1e-2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Probe {
    pub step: f64,
    /// Two points an axis, for a more exact slope.
    pub central: bool,
    /// For each axis probed so far, the slope of each quantity.
    pub slopes: Vec<f64>,
    axes_done: usize,
}

impl Probe {
    pub fn new() -> Self {
        Self {
            step: 1e-8,
            central: false,
            slopes: Vec::new(),
            axes_done: 0,
        }
    }

    /// Short probes are more exact, so they shrink with the `last_step`, down to the length at
    /// which `rounding` of the values takes over.
    pub fn fit(&mut self, last_step: f64, rounding: f64) {
        self.step = (1e-6 * last_step)
            .clamp(1e-10, 1e-8)
            .max(rounding)
            .min(1e-4);
    }

    /// Steps shorter than this are lost in the error of the slopes.
    pub fn accuracy(&self) -> f64 {
        self.step * if self.central { 1e-3 } else { 0.3 }
    }

    /// Looks further, to see past rounding and small noise. False if it cannot.
    pub fn widen(&mut self) -> bool {
        self.step *= 1e3;
        self.central = true;
        self.step <= 1.5 * WIDEST
    }

    fn axes<'a>(&self, problem: &'a Problem) -> impl Iterator<Item = usize> + use<'a> {
        (problem.continuous_axes().skip(self.axes_done)).take(AXES_AT_ONCE)
    }

    pub fn ask(&self, at: &[f64], problem: &Problem, points: &mut Points) {
        for axis in self.axes(problem) {
            let x = at[axis];
            let step = if x + self.step <= 1.0 {
                self.step
            } else {
                -self.step
            };
            points.push(at)[axis] = x + step;
            if self.central {
                let fits = (0.0..=1.0).contains(&(x - step));
                points.push(at)[axis] = if fits { x - step } else { x + 2.0 * step };
            }
        }
    }

    /// `rise(row, i)` is how much quantity `i` at that row exceeds its value `at` the centre.
    /// True once every axis has its slopes.
    pub fn tell(
        &mut self,
        at: &[f64],
        problem: &Problem,
        feedback: Feedback,
        quantities: usize,
        rise: impl Fn(usize, usize) -> f64,
    ) -> bool {
        if self.axes_done == 0 {
            self.slopes.clear();
        }
        let last = usize::from(self.central);
        for (axis, row) in self.axes(problem).zip((0..).step_by(1 + last)) {
            let [a, b] = [row, row + last].map(|row| feedback.points[row][axis] - at[axis]);
            for quantity in 0..quantities {
                let (slope_a, slope_b) = (rise(row, quantity) / a, rise(row + last, quantity) / b);
                let parabola = (slope_a * b - slope_b * a) / (b - a);
                // Beside a region without values, one side has to do.
                let usable = [parabola, slope_a, slope_b]
                    .into_iter()
                    .find(|s| s.is_finite());
                self.slopes.push(usable.unwrap_or(0.0));
            }
            self.axes_done += 1;
        }
        let done = self.axes(problem).next().is_none();
        if done {
            self.axes_done = 0;
        }
        done
    }

    pub fn is_sound(&self, problem: &Problem, asked: usize, quantities: usize) -> bool {
        let wanted = self.axes(problem).count() * (1 + usize::from(self.central));
        wanted > 0
            && [0, wanted].contains(&asked)
            && (self.axes_done == 0 || self.slopes.len() == self.axes_done * quantities)
    }
}
