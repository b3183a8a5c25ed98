//! L-BFGS with projection onto the box, and gradients from finite differences.

mod fan;
mod turn;

use serde::{Deserialize, Serialize};

use super::differences::Differences;
use super::{COARSE_STEP, Ending, Forecast, Progress, Search, max_iterations};
use crate::context::Context;
use crate::eval::{Feedback, Member, Score};
use crate::numerics::lbfgs::{Lbfgs, Scaling};
use crate::numerics::line_search::LineSearch;
use crate::numerics::vector::{add_scaled, dot, max_abs};
use crate::numerics::{Points, Rng};

/// The length of a steepest-descent step after the first, while no curvature is known.
const STEEPEST_DESCENT_STEP: f64 = 0.01;
/// The quasi-Newton step predicts the optimum only after this many iterations.
const ITERATIONS_TO_FORECAST: usize = 1;
/// A failure within this many iterations is blamed on the probes, which are then widened.
const EARLY_ITERATIONS: usize = 3;
/// At a smooth optimum the projected gradient is below this share of its largest size. At a kink
/// or in noise it is not.
const GRADIENT_TOLERANCE: f64 = 1e-4;
/// The error of a converged value, as a share of what the last coarse step gained.
const PRECISION: f64 = 1e-6;
/// The line search's tolerance is `LINE_TOLERANCE` / n^`LINE_EXPONENT`: the dearer a gradient, the
/// more it pays to make the most of each.
const LINE_TOLERANCE: f64 = 0.5;
const LINE_EXPONENT: f64 = 1.2;

/// What kind of basin a local search expects.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Mode {
    /// Perhaps a long, narrow valley: it takes long steps and is slow to give up.
    Wide,
    /// One small basin among many: it takes short steps and gives up early.
    Narrow,
}

impl Mode {
    /// As a share of the box.
    pub fn initial_step(self) -> f64 {
        match self {
            Self::Wide => 0.1,
            Self::Narrow => 0.02,
        }
    }

    /// The factor by which the total gain may exceed that of the last step and the next.
    fn gain_factor(self) -> f64 {
        match self {
            Self::Wide => 100.0,
            Self::Narrow => 3.0,
        }
    }

    fn scaling(self) -> Scaling {
        match self {
            Self::Wide => Scaling::Long,
            Self::Narrow => Scaling::Geometric,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct QuasiNewton {
    current: Member,
    /// The best point of the line search under way.
    next: Member,
    /// The best score of any fan, whose step need not have been taken.
    lowest: Score,
    probing: bool,
    differences: Differences,
    line: LineSearch,
    /// How many step lengths are out, while there are several.
    fan: Option<usize>,
    lbfgs: Lbfgs,
    mode: Mode,
    /// The first slope seen. Values are divided by it, so that squares cannot overflow.
    scale: f64,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    /// Where the full step would land.
    #[serde(skip)]
    predicted_optimum: Vec<f64>,
    /// The last step, until the gradient after it is known.
    step: Vec<f64>,
    /// The ∞-norm of the projected gradient, now and at most.
    gradient_norm: f64,
    max_gradient_norm: f64,
    /// What the last step of some length gained.
    coarse_gain: f64,
    last_gain: f64,
    iterations: usize,
    /// Short probes have failed.
    widened: bool,
}

impl QuasiNewton {
    pub fn new(context: Context, start: &Member, mode: Mode) -> Self {
        let zeros = vec![0.0; start.point.len()];
        Self {
            current: start.clone(),
            next: start.clone(),
            lowest: start.score,
            probing: true,
            differences: Differences::new(context),
            line: LineSearch::default(),
            fan: None,
            lbfgs: Lbfgs::default(),
            scale: 0.0,
            gradient: zeros.clone(),
            direction: zeros.clone(),
            predicted_optimum: Vec::new(),
            step: zeros,
            gradient_norm: 0.0,
            max_gradient_norm: 0.0,
            coarse_gain: 0.0,
            last_gain: 0.0,
            iterations: 0,
            widened: Differences::new(context).is_widened(),
            mode,
        }
    }

    /// Whether a bound stops the point from moving the way of `sign` along the axis.
    fn is_blocked(&self, context: Context, axis: usize, sign: f64) -> bool {
        let (x, (least, largest)) = (self.current.point[axis], context.space.room(axis));
        (x <= least && sign < 0.0) || (x >= largest && sign > 0.0)
    }

    fn push_step(&self, context: Context, length: f64, points: &mut Points) {
        let point = points.push(&self.current.point);
        for (axis, (x, d)) in point.iter_mut().zip(&self.direction).enumerate() {
            *x = context.space.confine(axis, *x + length * d);
        }
    }

    fn take_probes(&mut self, context: Context, feedback: Feedback) -> Progress<'_> {
        let Member { point, score } = &self.current;
        let rise = |row: usize, rise: &mut [f64]| rise[0] = feedback.scores[row].gap_to(*score);
        if self
            .differences
            .tell((point, 1), context, feedback.points, rise)
        {
            self.take_gradient(context)
        } else {
            Progress::Working
        }
    }

    fn take_gradient(&mut self, context: Context) -> Progress<'_> {
        let steepest = max_abs(&self.differences.slopes);
        if steepest == 0.0 {
            return if self.widen() {
                Progress::Working
            } else {
                Progress::Ended(Ending::KINK)
            };
        }
        if self.scale == 0.0 {
            self.scale = steepest;
        }
        let change = &mut self.direction;
        change.fill(0.0);
        for (axis, slope) in context
            .space
            .continuous_axes()
            .iter()
            .copied()
            .zip(&self.differences.slopes)
        {
            let slope = slope / self.scale;
            // An axis held by a bound says nothing of the curvature among the free ones.
            let (x, (least, largest)) = (self.current.point[axis], context.space.room(axis));
            let held = self.step[axis] == 0.0 && (x == least || x == largest);
            change[axis] = if held {
                0.0
            } else {
                slope - self.gradient[axis]
            };
            self.gradient[axis] = slope;
        }
        self.lbfgs.update(&self.step, change, self.mode.scaling());
        if !self.lbfgs.is_empty() && !self.widened {
            let rounding =
                self.current.score.resolution() / self.scale / self.lbfgs.max_curvature();
            self.differences.fit(max_abs(&self.step), rounding.sqrt());
        }
        self.step.fill(0.0);
        self.start_line_search(context)
    }

    fn start_line_search(&mut self, context: Context) -> Progress<'_> {
        for axis in 0..context.space.dim() {
            let downhill = -self.gradient[axis];
            self.direction[axis] = if self.is_blocked(context, axis, downhill) {
                0.0
            } else {
                downhill
            };
        }
        self.gradient_norm = max_abs(&self.direction);
        self.max_gradient_norm = self.max_gradient_norm.max(self.gradient_norm);
        if self.gradient_norm == 0.0 {
            return self.finish();
        }
        if self.lbfgs.is_empty() {
            let length = if self.iterations == 0 {
                self.mode.initial_step()
            } else {
                STEEPEST_DESCENT_STEP
            };
            let factor = length / self.gradient_norm;
            self.direction.iter_mut().for_each(|d| *d *= factor);
        } else {
            self.lbfgs.apply(&mut self.direction);
        }
        let mut longest: f64 = 0.0;
        for axis in 0..context.space.dim() {
            let (x, d) = (self.current.point[axis], self.direction[axis]);
            if d == 0.0
                || self.is_blocked(context, axis, d)
                || self.is_blocked(context, axis, -self.gradient[axis])
            {
                self.direction[axis] = 0.0;
            } else {
                let (least, largest) = context.space.room(axis);
                longest = longest.max((if d > 0.0 { largest } else { least } - x) / d);
            }
        }
        let predicted_gain = -dot(&self.gradient, &self.direction) * self.scale;
        let is_long = max_abs(&self.direction) > self.differences.accuracy();
        if !(is_long && predicted_gain > self.current.score.resolution()) {
            return self.recover();
        }
        self.aim(longest);
        self.probing = false;
        if self.iterations < ITERATIONS_TO_FORECAST {
            return Progress::Working;
        }
        self.predicted_optimum.clone_from(&self.current.point);
        add_scaled(&mut self.predicted_optimum, 1.0, &self.direction);
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: Some((
                &self.predicted_optimum,
                dot(&self.direction, &self.direction).sqrt(),
            )),
            score: self.current.score,
            gain_bound: self.mode.gain_factor() * (predicted_gain + self.last_gain),
        })
    }

    /// Starts a line search along the direction, up to this multiple of it.
    fn aim(&mut self, longest: f64) {
        let (length, slope) = (
            max_abs(&self.direction),
            dot(&self.gradient, &self.direction),
        );
        // A step crosses the window at most, or doubles the way that it has gone beyond.
        let span = max_abs(&self.current.point).max(1.0);
        let shortest = self.differences.accuracy() / length;
        self.line.start(slope, shortest, longest.min(span / length));
    }

    fn take_step(&mut self, context: Context) -> Progress<'_> {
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
        if max_abs(&self.step) > COARSE_STEP || self.coarse_gain == 0.0 {
            self.coarse_gain = gain;
        }
        self.last_gain = gain;
        self.iterations += 1;
        self.probing = true;
        if !gain.is_finite() || self.iterations > max_iterations(context.space.dim()) {
            return Progress::Ended(Ending::KINK);
        }
        Progress::Working
    }

    /// No step helps. Either this is the optimum, or the slopes or the curvature are wrong.
    fn recover(&mut self) -> Progress<'_> {
        self.probing = true;
        if !self.differences.central {
            self.differences.central = true;
            return Progress::Working;
        }
        if self.is_stationary() {
            return self.finish();
        }
        if (self.iterations < EARLY_ITERATIONS || self.widened) && self.widen() {
            return Progress::Working;
        }
        self.finish()
    }

    /// Forgets what the shorter probes said, since that was rounding or noise.
    fn widen(&mut self) -> bool {
        let widened = self.differences.widen();
        if widened {
            self.lbfgs = Lbfgs::default();
            self.step.fill(0.0);
            (self.widened, self.scale, self.max_gradient_norm) = (true, 0.0, 0.0);
        }
        widened
    }

    fn is_stationary(&self) -> bool {
        self.gradient_norm <= GRADIENT_TOLERANCE * self.max_gradient_norm
    }

    fn finish(&self) -> Progress<'static> {
        let precision = PRECISION * self.coarse_gain;
        // A long step of a fan has found a deeper basin, so the best point is not this one.
        if self.current.score.gap_to(self.lowest) > precision {
            return Progress::Ended(Ending::STALLED);
        }
        Progress::Ended(Ending::converged_or_kink(self.is_stationary(), precision))
    }
}

impl Search for QuasiNewton {
    fn cut_short(&mut self, _: Context) -> Ending {
        Ending::KINK
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        if self.probing {
            self.differences.ask(&self.current.point, context, points);
        } else if context.spare_workers > 0 {
            self.ask_fan(context, points);
        } else {
            self.push_step(context, self.line.step, points);
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if self.probing {
            return self.take_probes(context, feedback);
        }
        if let Some(fan) = self.fan.take() {
            return self.tell_fan(context, feedback, fan);
        }
        self.next.improve(&feedback.points[0], feedback.scores[0]);
        let change = feedback.scores[0].gap_to(self.current.score) / self.scale;
        if change > 0.0 && self.line.is_at_first_trial() && self.turn_from_bounds(context) {
            return Progress::Working;
        }
        let tolerance = LINE_TOLERANCE / (context.space.dim() as f64).powf(LINE_EXPONENT);
        if self.line.tell(change, tolerance) {
            Progress::Working
        } else {
            self.take_step(context)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::{Harness, tilted_ellipsoid};
    use super::*;
    use crate::numerics::vector::distance;

    fn descend(harness: &mut Harness, from: &[f64]) -> Ending {
        let start = harness.start(from);
        let mut search = QuasiNewton::new(harness.context(), &start, Mode::Wide);
        harness.finish(&mut search)
    }

    #[test]
    fn an_ill_conditioned_quadratic_takes_a_few_gradients_for_each_variable() {
        let mut harness = Harness::new(10, tilted_ellipsoid);
        let start = harness.start(&[0.8; 10]);
        let mut search = QuasiNewton::new(harness.context(), &start, Mode::Wide);
        let calls = harness.calls_to(&mut search, 1e-9);
        assert!(calls < 400, "{calls}");
    }

    #[test]
    fn it_follows_rosenbrocks_valley() {
        let mut harness = Harness::new(2, |x| {
            let [a, b] = [4.0 * x[0] - 2.0, 4.0 * x[1] - 2.0];
            vec![100.0 * (b - a * a).powi(2) + (1.0 - a).powi(2)]
        });
        assert!(descend(&mut harness, &[0.2, 0.75]).has_converged());
        assert!(distance(&harness.best.point, &[0.75, 0.75]) < 1e-7 && harness.calls < 250);
    }

    #[test]
    fn spare_workers_save_most_rounds() {
        let rounds = [0, 31].map(|spare_workers| {
            let mut harness = Harness::new(4, tilted_ellipsoid);
            harness.spare_workers = spare_workers;
            let start = harness.start(&[0.8; 4]);
            let mut search = QuasiNewton::new(harness.context(), &start, Mode::Wide);
            let is_solved =
                |_: &usize| harness.step(&mut search).is_some() || harness.best.score.value < 1e-6;
            (1..1000).find(is_solved).unwrap()
        });
        assert!(3 * rounds[1] < 2 * rounds[0], "{rounds:?}");
    }

    #[test]
    fn it_converges_on_a_bound_and_stalls_on_a_kink() {
        let mut bounded = Harness::new(2, |x| {
            vec![(x[0] - 2.0).powi(2) + (x[1] - x[0] / 3.0).powi(2)]
        });
        assert!(descend(&mut bounded, &[0.2, 0.9]).has_converged());
        assert!(distance(&bounded.best.point, &[1.0, 1.0 / 3.0]) < 1e-7);

        let mut kinked = Harness::new(2, |x| {
            vec![x.iter().map(|x| (x - 0.3).max(1.5 - 5.0 * x)).sum()]
        });
        assert!(matches!(
            descend(&mut kinked, &[0.8, 0.1]).finding,
            crate::search::Finding::Kink
        ));
    }
}
