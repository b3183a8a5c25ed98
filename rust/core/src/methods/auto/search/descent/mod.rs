//! A quasi-Newton descent inside the box, with slopes from finite differences.

mod curvature;

use serde::{Deserialize, Serialize};

use super::line::Line;
use super::probe::Probe;
use super::{Ending, Outlook, Search, Status};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::vector::{add_scaled, clip, dot, max_abs};
use curvature::Curvature;

/// What a descent expects.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ground {
    /// Perhaps a long, narrow valley: it takes bold steps and is slow to give up.
    Open,
    /// One small basin among many: it takes short steps and gives up early.
    Rugged,
}

impl Ground {
    /// The length of the first step, and by what factor it hopes to outdo its forecast.
    fn temper(self) -> (f64, f64) {
        match self {
            Self::Open => (0.1, 100.0),
            Self::Rugged => (0.02, 3.0),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Descent {
    current: Member,
    /// The best point of the line search under way.
    next: Member,
    probing: bool,
    probe: Probe,
    line: Line,
    curvature: Curvature,
    ground: Ground,
    /// The first slope seen. Values are divided by it, so that squares cannot overflow.
    scale: f64,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    /// Where the full step would land.
    #[serde(skip)]
    aim: Vec<f64>,
    /// The last step, until the gradient after it is known.
    step: Vec<f64>,
    /// The steepest slope that the bounds leave open, now and at most.
    steepness: f64,
    max_steepness: f64,
    /// What the last step of some length gained.
    coarse_gain: f64,
    last_gain: f64,
    iterations: usize,
    /// Short probes have failed.
    widened: bool,
}

impl Descent {
    pub fn new(start: &Member, ground: Ground) -> Self {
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
            aim: Vec::new(),
            step: zeros,
            steepness: 0.0,
            max_steepness: 0.0,
            coarse_gain: 0.0,
            last_gain: 0.0,
            iterations: 0,
            widened: false,
            ground,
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
            // An axis held by a bound says nothing of the curvature among the free ones.
            let held = self.step[axis] == 0.0 && self.current.point[axis] % 1.0 == 0.0;
            change[axis] = if held {
                0.0
            } else {
                slope - self.gradient[axis]
            };
            self.gradient[axis] = slope;
        }
        self.curvature.learn(&self.step, change, self.ground);
        if !self.curvature.is_empty() && !self.widened {
            let rounding = self.current.score.resolution() / self.scale / self.curvature.sharpest();
            self.probe.fit(max_abs(&self.step), rounding.sqrt());
        }
        self.step.fill(0.0);
        self.set_out(problem)
    }

    /// Chooses a direction and starts a line search along it.
    fn set_out(&mut self, problem: &Problem) -> Status<'_> {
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
        let (first_step, hope) = self.ground.temper();
        if self.curvature.is_empty() {
            let length = if self.iterations == 0 {
                first_step
            } else {
                0.01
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
        let length = max_abs(&self.direction);
        let slope = dot(&self.gradient, &self.direction);
        let (shortest, forecast) = (self.probe.accuracy(), -slope * self.scale);
        if !(length > shortest && forecast > self.current.score.resolution()) {
            return self.recover();
        }
        (self.line).start(slope, shortest / length, longest.min(1.0 / length));
        self.probing = false;
        if self.iterations < 2 {
            return Status::Working;
        }
        self.aim.clone_from(&self.current.point);
        add_scaled(&mut self.aim, 1.0, &self.direction);
        Status::Heading(Outlook {
            aim: Some((&self.aim, dot(&self.direction, &self.direction).sqrt())),
            score: self.current.score,
            promise: hope * (forecast + self.last_gain),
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
        self.last_gain = gain;
        self.iterations += 1;
        self.probing = true;
        if !gain.is_finite() || self.iterations > 100 + 10 * problem.dim() {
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
            let worth = 0.5 / (problem.dim() as f64).powf(1.2);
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
                .is_sound(problem, if self.probing { asked } else { 0 }, 1)
            && self.line.is_sound()
    }
}
