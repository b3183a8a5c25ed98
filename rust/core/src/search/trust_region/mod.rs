//! The local search for values that are inexact, or dear: a trust region on a regression model.
//!
//! It needs no slopes, and makes use of every call near it. Unlike BOBYQA's, its model need not
//! pass through the values, so it goes on where their errors are larger than their differences.

mod model;
mod region;
mod samples;
mod step;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::linearisation::advance;
use super::{Ellipsoid, Ending, Estimate, Finding, Forecast, Progress, Search};
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Member, Score};
use crate::numerics::{Points, Rng};
use model::{Model, Proposal};
use region::Region;
use samples::Call;

/// Gains are lost in the error if that is above these shares of the predicted gain and of the
/// largest curvature within the region.
const LOST_GAIN: f64 = 0.3;
const LOST_CURVATURE: f64 = 0.02;
/// Then the centre moves by this share of each step, untested. The radius changes by this factor
/// until the mean curvature is this many errors. After this many such rounds for each variable,
/// there is little more to learn.
const BLIND_STEP: f64 = 0.5;
const BLIND_RESIZE: f64 = 1.1;
const BLIND_CURVATURE: f64 = 8.0;
const INEXACT_BLIND_ROUNDS: usize = 1;
const NOISY_BLIND_ROUNDS: usize = 7;
/// A step shorter than this share of the radius shrinks the region by this factor.
const SHORT_STEP: f64 = 0.1;
const SHORT_SHRINK: f64 = 0.4;
/// A step that brings more than this share of its predicted gain sets the radius to `GROWTH`
/// times its length, and keeps at least a share of the old radius.
const GOOD_STEP: f64 = 0.6;
const GROWTH: f64 = 2.2;
const KEPT_RADIUS: f64 = 0.7;
/// One that brings less than this share shrinks the region by this factor.
const POOR_STEP: f64 = 0.1;
const POOR_SHRINK: f64 = 0.85;
/// It is followed by a point that improves the model, if the slope is in doubt by this share.
const DOUBT: f64 = 0.2;
/// The first radius is at most this many times the distance to the start's neighbours. Calls
/// nearer than this were only probes.
const RADIUS_IN_SPACINGS: f64 = 2.0;
const PROBE_DISTANCE: f64 = 1e-5;
/// A region this small has found a kink.
const MIN_RADIUS: f64 = 1e-8;
/// Calls for each variable after which it is creeping.
const MAX_CALLS: usize = 100;
/// The total gain may exceed that of the recent steps by this factor. Gains fade in n steps or so.
const GAIN_FACTOR: f64 = 100.0;
/// The error of a converged value, in errors of one call.
const PRECISION: f64 = 6.0;

/// What the points that are out are for.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Purpose {
    /// The first is the model's step, with its length in radii.
    Step {
        level: f64,
        gain: f64,
        length: f64,
        is_doubtful: bool,
    },
    Geometry,
    Averaging,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct TrustRegion {
    /// The centre, with its integers and without.
    point: Vec<f64>,
    center: Call,
    model: Model,
    region: Region,
    purpose: Purpose,
    /// From the centre, over the continuous axes, a column each.
    #[serde(with = "crate::numerics::matrix")]
    offsets: DMatrix<f64>,
    /// The standard deviation of a value's error.
    error: f64,
    recent_gain: f64,
    blind_rounds: usize,
    /// Calls whose value was exactly the centre's, as rounding makes it around an optimum.
    ties: usize,
    calls: usize,
    /// Finite differences take over below this radius, or after this many calls.
    limits: (f64, usize),
    #[serde(skip)]
    predicted_optimum: Vec<f64>,
}

impl TrustRegion {
    /// The arithmetic of one call is cubic in the number of continuous variables, and linear in
    /// the number of constraints.
    pub const MAX_AXES: usize = 40;
    pub const MAX_CONSTRAINTS: usize = 200;

    /// `step` is the first one's length along an axis.
    pub fn new(context: Context, start: &Member, step: f64, rng: &mut Rng) -> Self {
        let (model, dim) = (
            Model::new(context, &start.point),
            context.space.continuous_axes().len(),
        );
        let mut center = Call::new(
            context,
            &start.point,
            start.score.value,
            &vec![0.0; context.constraints],
        );
        // A start among close neighbours has been worked on at their scale.
        let distance = |call: &Call| call.point.metric_distance(&center.point);
        let mut distances = model
            .samples
            .calls
            .iter()
            .map(distance)
            .filter(|&d| d > PROBE_DISTANCE);
        let spacing = distances.nth(dim).unwrap_or(f64::INFINITY);
        let radius = (step * (dim as f64).sqrt()).min(RADIUS_IN_SPACINGS * spacing);
        if let Some(nearest) = model.samples.calls.first() {
            center.constraints.clone_from(&nearest.constraints);
        }
        let mut search = Self {
            point: start.point.clone(),
            center,
            model,
            region: Region::ball(dim, radius),
            purpose: Purpose::Geometry,
            offsets: DMatrix::zeros(dim, 0),
            error: 0.0,
            recent_gain: 0.0,
            blind_rounds: 0,
            ties: 0,
            calls: 0,
            limits: (MIN_RADIUS, MAX_CALLS * dim),
            predicted_optimum: Vec::new(),
        };
        if search.plan(context, rng).is_none() {
            search.plan_axes();
        }
        search
    }

    /// Makes it end early, at this radius or after this many calls for each variable.
    pub fn until(mut self, radius: f64, calls: usize) -> Self {
        self.limits = (radius, calls * self.center.point.len());
        self
    }

    fn end(&self, precision: Option<f64>) -> Ending {
        let region = Ellipsoid {
            center: self.point.clone(),
            shape: self.region.outward(),
        };
        Ending {
            precision,
            finding: Finding::Region(Box::new(region)),
        }
    }

    /// A point along each axis, towards the middle of the box.
    fn plan_axes(&mut self) {
        let dim = self.center.point.len();
        let length = self.region.radius / (dim as f64).sqrt();
        let lengths = self.center.point.map(|x| length.copysign(0.5 - x));
        (self.purpose, self.offsets) = (Purpose::Geometry, DMatrix::from_diagonal(&lengths));
    }

    /// Fits the model and chooses the next points. `None` if the arithmetic has given out.
    fn plan(&mut self, context: Context, rng: &mut Rng) -> Option<()> {
        let dim = self.center.point.len();
        if self.model.samples.calls.len() <= dim {
            self.plan_axes();
            return Some(());
        }
        let proposal = self
            .model
            .propose(context, (&self.center, &self.point), &self.region)?;
        let Proposal {
            step,
            level,
            gain,
            error,
            slope,
            curvature,
            least_known,
        } = proposal;
        let (outward, length) = (self.region.outward(), step.norm());
        let geometry = &outward * least_known.0 * if rng.chance(0.5) { 1.0 } else { -1.0 };
        self.error = error;
        let mut offsets;
        self.recent_gain = gain.max(self.recent_gain * (1.0 - 1.0 / (dim + 1) as f64));
        self.model.averages =
            error > LOST_GAIN * gain && error > LOST_CURVATURE * curvature.values.amax();
        if self.model.averages {
            advance(
                context,
                &mut self.point,
                (BLIND_STEP * &outward * step).as_slice(),
            );
            let value = self.center.value
                + (level
                    - self
                        .model
                        .merit(self.center.value, &self.center.constraints))
                - (1.0 - (1.0 - BLIND_STEP).powi(2)) * gain;
            self.center = Call::new(context, &self.point, value, &self.center.constraints);
            // A pair of opposite points shows the slope and the curvature apart.
            let offset = outward * DVector::from_fn(dim, |_, _| rng.normal()).normalize();
            (self.purpose, offsets) = (Purpose::Averaging, vec![-&offset, offset]);
            if context.accuracy.noise().is_none() && self.blind_rounds % 2 == 1 {
                offsets.push(DVector::zeros(dim));
            }
            let is_flat = curvature.values.mean() < BLIND_CURVATURE * error;
            self.region.resize(if is_flat {
                BLIND_RESIZE
            } else {
                1.0 / BLIND_RESIZE
            });
            self.blind_rounds += 1;
        } else if length < SHORT_STEP || gain <= 0.0 {
            (self.purpose, offsets) = (Purpose::Geometry, vec![SHORT_SHRINK * geometry]);
            if gain > 0.0 {
                offsets.insert(0, outward * step);
            }
            self.region.resize(SHORT_SHRINK);
        } else {
            let is_doubtful = least_known.1 > DOUBT * slope;
            self.purpose = Purpose::Step {
                level,
                gain,
                length,
                is_doubtful,
            };
            offsets = vec![outward * step, KEPT_RADIUS * geometry];
        }
        self.offsets = DMatrix::from_columns(&offsets);
        self.region.reshape(&curvature);
        Some(())
    }

    /// Moves the centre to a call whose merit is below `level`.
    fn accept(&mut self, point: &[f64], call: &Call, level: f64) {
        if call.has_values() && self.model.merit(call.value, &call.constraints) < level {
            self.point.copy_from_slice(point);
            self.ties *= usize::from(call.value == self.center.value);
            self.center = call.clone();
        }
    }

    fn forecast(&mut self, context: Context) -> Progress<'_> {
        let Purpose::Step { length, .. } = self.purpose else {
            return Progress::Working;
        };
        if self.calls <= 2 * self.center.point.len() {
            return Progress::Working;
        }
        self.predicted_optimum.clone_from(&self.point);
        advance(
            context,
            &mut self.predicted_optimum,
            self.offsets.column(0).as_slice(),
        );
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: (length < KEPT_RADIUS)
                .then_some((&self.predicted_optimum, self.offsets.column(0).norm())),
            score: Score::new(self.center.value, &self.center.constraints),
            gain_bound: GAIN_FACTOR * self.recent_gain,
        })
    }
}

impl Search for TrustRegion {
    fn cut_short(&mut self, _: Context) -> Ending {
        self.end(None)
    }

    fn is_costly(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        // The point after a step waits to see whether the step fails, unless a worker is spare.
        let count = if matches!(self.purpose, Purpose::Step { .. }) && context.spare_workers == 0 {
            1
        } else {
            self.offsets.ncols()
        };
        for offset in self.offsets.column_iter().take(count) {
            advance(context, points.push(&self.point), offset.as_slice());
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let dim = self.center.point.len();
        if feedback.constraints_of(0).len() != self.center.constraints.len() {
            return Progress::Ended(self.end(None));
        }
        self.calls += feedback.scores.len();
        let mut mends_geometry = false;
        for (row, point) in feedback.points.rows().enumerate() {
            let call = Call::new(
                context,
                point,
                feedback.scores[row].value,
                feedback.constraints_of(row),
            );
            self.ties +=
                usize::from(call.value == self.center.value && call.constraints.is_empty());
            match self.purpose {
                Purpose::Step {
                    level,
                    gain,
                    length,
                    is_doubtful,
                } if row == 0 => {
                    let ratio = if call.has_values() {
                        (level - self.model.merit(call.value, &call.constraints)) / gain
                    } else {
                        -1.0
                    };
                    self.accept(point, &call, level);
                    if ratio > GOOD_STEP {
                        self.region.resize((GROWTH * length).max(KEPT_RADIUS));
                    } else if ratio < POOR_STEP {
                        self.region.resize(if call.has_values() {
                            POOR_SHRINK
                        } else {
                            SHORT_SHRINK * length
                        });
                        mends_geometry = is_doubtful && feedback.scores.len() == 1;
                    }
                }
                Purpose::Step { .. } | Purpose::Geometry => {
                    let level = self
                        .model
                        .merit(self.center.value, &self.center.constraints);
                    self.accept(point, &call, level - self.error);
                    if !call.has_values() && self.model.samples.calls.len() <= dim {
                        self.region.resize(POOR_SHRINK);
                    }
                }
                Purpose::Averaging => {}
            }
            if call.has_values() {
                self.model.samples.calls.push(call);
            }
        }
        let rounds = if context.accuracy.noise().is_some() {
            NOISY_BLIND_ROUNDS
        } else {
            INEXACT_BLIND_ROUNDS
        };
        if self.blind_rounds > rounds * dim {
            return Progress::Ended(self.end(Some(PRECISION * self.error)));
        }
        if self.ties > dim && context.accuracy == Accuracy::Inexact {
            let rises = self
                .model
                .samples
                .calls
                .iter()
                .map(|call| call.value - self.center.value);
            let rounding = rises
                .filter(|&rise| rise > 0.0)
                .fold(f64::INFINITY, f64::min);
            return Progress::Ended(self.end(rounding.is_finite().then_some(rounding)));
        }
        if self.region.radius < self.limits.0 || self.calls >= self.limits.1 {
            return Progress::Ended(self.end(None));
        }
        if mends_geometry {
            self.offsets = self.offsets.clone().remove_column(0);
            self.purpose = Purpose::Geometry;
        } else if self.plan(context, rng).is_none() {
            return Progress::Ended(self.end(None));
        }
        self.forecast(context)
    }

    fn estimate(&self) -> Option<Estimate> {
        Some(Estimate {
            point: self.point.clone(),
            value: self.center.value,
            is_at_noise_floor: false,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::Harness;
    use super::*;

    #[test]
    fn it_solves_a_quadratic_whose_minimum_is_on_a_bound() {
        // Its path hangs on the last bits, so one run says little.
        let mut calls = [0, 1, 2, 3, 4].map(|seed| {
            let valley = |x: &[f64]| {
                (1..4)
                    .map(|i| 10.0 * (x[i] - 0.8 * x[i - 1]).powi(2))
                    .sum::<f64>()
            };
            let mut harness = Harness::new(4, move |x| vec![(x[0] - 2.0).powi(2) + valley(x)]);
            harness.rng = Rng::new(seed);
            let start = harness.start(&[0.5; 4]);
            let mut search = TrustRegion::new(harness.context(), &start, 0.15, &mut Rng::new(0));
            harness.calls_to(&mut search, 1.0 + 1e-8)
        });
        calls.sort_unstable();
        assert!(calls[2] < 70, "{calls:?}");
    }
}
