//! A quasi-Newton descent inside the box, with slopes from finite differences.

use serde::{Deserialize, Serialize};

use super::curvature::Curvature;
use super::line::Line;
use super::probe::Probe;
use super::{Ending, Outlook, Search, Status, resolution};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::vector::{clip, dot, max_abs};

#[derive(Clone, Serialize, Deserialize)]
pub struct Descent {
    current: Member,
    /// The best point of the line search under way.
    next: Member,
    probing: bool,
    probe: Probe,
    line: Line,
    curvature: Curvature,
    /// The first slope seen. Values are divided by it, so that squares cannot overflow.
    scale: f64,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    /// The last step, until the gradient after it is known.
    step: Vec<f64>,
    /// The steepest slope that the bounds leave open, now and at most.
    steepness: f64,
    max_steepness: f64,
    /// What the last step of some length gained.
    coarse_gain: f64,
    /// A fading sum of the latest gains.
    recent_gain: f64,
    iterations: usize,
    /// Short probes have failed.
    widened: bool,
}

impl Descent {
    pub fn new(start: &Member) -> Self {
        let zeros = vec![0.0; start.point.len()];
        Self {
            current: start.clone(),
            next: start.clone(),
            probing: true,
            probe: Probe::new(),
            line: Line::new(),
            curvature: Curvature::default(),
            scale: 0.0,
            gradient: zeros.clone(),
            direction: zeros.clone(),
            step: zeros,
            steepness: 0.0,
            max_steepness: 0.0,
            coarse_gain: 0.0,
            recent_gain: 0.0,
            iterations: 0,
            widened: false,
        }
    }

    /// Whether a bound stops the point from moving the way of `sign` along the axis.
    fn is_blocked(&self, axis: usize, sign: f64) -> bool {
        let x = self.current.point[axis];
        (x <= 0.0 && sign < 0.0) || (x >= 1.0 && sign > 0.0)
    }

    fn take_gradient(&mut self, problem: &Problem) -> Status<'_> {
        let steepest = max_abs(&self.probe.slopes);
        if steepest == 0.0 {
            self.widened = true;
            return if self.probe.widen() {
                Status::Working
            } else {
                Status::Done(Ending::Stalled)
            };
        }
        if self.scale == 0.0 {
            self.scale = steepest;
        }
        let change = &mut self.direction;
        change.fill(0.0);
        for (axis, slope) in problem.continuous_axes().zip(&self.probe.slopes) {
            let slope = slope / self.scale;
            let held = self.step[axis] == 0.0 && self.current.point[axis] % 1.0 == 0.0;
            change[axis] = if held {
                0.0
            } else {
                slope - self.gradient[axis]
            };
            self.gradient[axis] = slope;
        }
        self.curvature.learn(&self.step, change);
        if !self.curvature.is_empty() && !self.widened {
            // Short probes are more exact, down to where rounding of the values takes over.
            let wanted = (1e-6_f64 * max_abs(&self.step)).clamp(1e-10_f64, 1e-8);
            let rounding = resolution(self.current.score) / self.scale / self.curvature.sharpest();
            self.probe.step = wanted.max(1.0_f64 * rounding.sqrt()).min(1e-4);
        }
        self.step.fill(0.0);
        self.aim(problem)
    }

    /// Chooses a direction and starts a line search along it.
    fn aim(&mut self, problem: &Problem) -> Status<'_> {
        for axis in 0..problem.dim() {
            let downhill = -self.gradient[axis];
            self.direction[axis] = if self.is_blocked(axis, downhill) {
                0.0
            } else {
                downhill
            };
        }
        self.steepness = max_abs(&self.direction);
        self.max_steepness = self.max_steepness.max(self.steepness);
        if self.steepness == 0.0 {
            return self.finish();
        }
        if self.curvature.is_empty() {
            let length = if self.iterations == 0 {
                0.1_f64
            } else {
                0.01_f64
            };
            let factor = length / self.steepness;
            self.direction.iter_mut().for_each(|d| *d *= factor);
        } else {
            self.curvature.apply(&mut self.direction);
        }
        let mut longest: f64 = 0.0;
        for axis in 0..problem.dim() {
            let (x, d) = (self.current.point[axis], self.direction[axis]);
            if d == 0.0 || self.is_blocked(axis, d) || self.is_blocked(axis, -self.gradient[axis]) {
                self.direction[axis] = 0.0;
            } else {
                longest = longest.max((f64::from(d > 0.0) - x) / d);
            }
        }
        let (length, slope) = (
            max_abs(&self.direction),
            dot(&self.gradient, &self.direction),
        );
        let shortest = self.probe.step * if self.probe.central { 1e-3 } else { 0.3_f64 };
        let promise = -slope * self.scale;
        if !(length > shortest && promise > resolution(self.current.score)) {
            return self.recover();
        }
        self.line
            .start(slope, shortest / length, longest.min(1.0 / length));
        self.probing = false;
        if self.iterations < 2 {
            return Status::Working;
        }
        Status::Heading(Outlook {
            point: &self.current.point,
            score: self.current.score,
            reach: length * 0.5_f64,
            promise: 100.0_f64 * (promise + self.recent_gain),
        })
    }

    fn take_step(&mut self, problem: &Problem) -> Status<'_> {
        let gain = self.current.score.gap_to(self.next.score);
        if gain <= 0.0 {
            return self.recover();
        }
        for (step, (next, x)) in
            (self.step.iter_mut()).zip(self.next.point.iter().zip(&self.current.point))
        {
            *step = next - x;
        }
        self.current.improve(&self.next.point, self.next.score);
        if max_abs(&self.step) > 1e-4 || self.coarse_gain == 0.0 {
            self.coarse_gain = gain;
        }
        self.recent_gain = gain + 0.0_f64 * self.recent_gain;
        self.iterations += 1;
        self.probing = true;
        if !gain.is_finite() || self.iterations as f64 > 100.0_f64 + 10.0_f64 * problem.dim() as f64
        {
            return Status::Done(Ending::Stalled);
        }
        Status::Working
    }

    /// No step helps. Either this is the optimum, or the slopes or the curvature are wrong.
    fn recover(&mut self) -> Status<'_> {
        self.probing = true;
        if !self.probe.central {
            self.probe.central = true;
            return Status::Working;
        }
        if self.is_level() {
            return self.finish();
        }
        if self.iterations < 3 && self.probe.widen() {
            self.widened = true;
            self.curvature.clear();
            (self.scale, self.max_steepness) = (0.0, 0.0);
            return Status::Working;
        }
        self.finish()
    }

    /// At a smooth optimum the slope has all but gone. At a kink or in noise it has not.
    fn is_level(&self) -> bool {
        self.steepness <= 1e-4 * self.max_steepness
    }

    fn finish(&self) -> Status<'static> {
        Status::Done(Ending::settled_if(self.is_level(), 1e-6 * self.coarse_gain))
    }
}

impl Search for Descent {
    fn ask(&mut self, problem: &Problem, _: &mut Rng, points: &mut Points) {
        if self.probing {
            return self.probe.ask(&self.current.point, problem, points);
        }
        for (x, d) in points
            .push(&self.current.point)
            .iter_mut()
            .zip(&self.direction)
        {
            *x = clip(*x + self.line.step * d);
        }
    }

    fn tell(&mut self, problem: &Problem, _: &mut Rng, feedback: Feedback) -> Status<'_> {
        let Member { point, score } = &self.current;
        let rise = |row: usize, _| feedback.scores[row].gap_to(*score);
        if self.probing {
            if self.probe.tell(point, problem, feedback, 1, rise) {
                return self.take_gradient(problem);
            }
        } else {
            self.next.improve(&feedback.points[0], feedback.scores[0]);
            // The dearer a gradient, the more it pays to make the most of each.
            let worth = 0.5_f64 / (problem.dim() as f64).powf(1.2_f64);
            if !self.line.tell(rise(0, 0) / self.scale, worth) {
                return self.take_step(problem);
            }
        }
        Status::Working
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let vectors = [
            &self.current.point,
            &self.next.point,
            &self.gradient,
            &self.direction,
            &self.step,
        ];
        vectors.iter().all(|v| v.len() == problem.dim())
            && self
                .probe
                .is_sound(problem, if self.probing { asked } else { 0 })
            && self.line.is_sound()
    }
}
