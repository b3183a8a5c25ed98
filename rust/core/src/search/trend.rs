//! Follows the trend under ripples or noise: the minimum of a quadratic that is fitted to samples so
//! wide that the trend shows. This is Box and Wilson's response surface method, with a normal design.
//!
//! A population forgets all but its last generation, and narrows until the ripples hold it. Here
//! every call counts, and the sample narrows only while the trend stands out.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{Ellipsoid, Ending, Estimate, Finding, Progress, Search, max_population};
use crate::context::Context;
use crate::eval::Feedback;
use crate::model::{Quadratic, Spectrum};
use crate::numerics::product::product;
use crate::numerics::vector::{clip, lerp, upper_median};
use crate::numerics::{Points, Rng};

/// Above this, a quadratic has too many terms to be fitted in time.
const MAX_AXES: usize = 40;
/// The first round has so many points for each term and for each variable.
const CALLS_A_TERM: f64 = 0.9;
const CALLS_AN_AXIS: f64 = 7.0;
const ROUND_GROWTH: f64 = 1.03;
/// The number of rounds among ripples and under noise, and of those that a fit draws on.
const MOST_ROUNDS: i32 = 12;
const MOST_NOISY_ROUNDS: i32 = 50;
const KEPT_ROUNDS: usize = 12;
/// A sample's standard deviation along an axis, at first and at most.
const FIRST_DEVIATION: f64 = 0.2;
const MAX_DEVIATION: f64 = 0.25;
/// A point's weight is halved at this many times a fresh one's squared distance, and then falls by
/// this power.
const WEIGHT_RADIUS: f64 = 1.4;
const WEIGHT_POWER: i32 = 4;
/// Values are cut off at this many times the median's height above the lowest.
const MAX_HEIGHT: f64 = 1000.0;
/// Under noise, a weight is also halved at this many times the median residual.
const OUTLIER: f64 = 6.0;
/// The variance that errors give the curvatures, for each variable, in units of that of a mean.
const CURVATURE_DOUBT: f64 = 1.5;
/// No curvature counts as less than this share of the mean.
const MIN_CURVATURE: f64 = 0.25;
/// The longest step, in deviations along a typical axis.
const MAX_STEP: f64 = 1.2;
/// The sample takes the shape of the curvature by this power a round.
const RESHAPING: f64 = 0.3;
/// *Clarity* is how much the curvature varies the values, over the residuals. The sample's width
/// heads for this much of it, by this power a round, within these factors.
const CLARITY: f64 = 0.8;
const RESIZING: f64 = 0.6;
const LEAST_RESIZE: f64 = 0.6;
const MOST_RESIZE: f64 = 1.15;
/// Under noise it widens, by this power, until the residuals are this many times the noise.
const WIDENING_POWER: f64 = 0.4;
const WIDE_ENOUGH: f64 = 1.35;
/// Below this clarity for so many rounds there is no trend. Above that one there are no ripples.
const UNCLEAR: f64 = 0.4;
const MOST_UNCLEAR_ROUNDS: usize = 2;
const SMOOTH_CLARITY: f64 = 100.0;
/// The centre has settled after this many rounds if it moves by less than this many deviations.
const SETTLING_ROUNDS: i32 = 3;
const SETTLED_MOVEMENT: f64 = 0.3;
/// The centre is never taken to be known better than to this many deviations.
const MIN_DOUBT: f64 = 0.03;

#[derive(Clone, Serialize, Deserialize)]
pub struct Trend {
    #[serde(with = "crate::numerics::matrix")]
    center: DVector<f64>,
    /// Maps standard normal draws to offsets from the centre. The model is a function of those draws.
    #[serde(with = "crate::numerics::matrix")]
    shape: DMatrix<f64>,
    model: Quadratic,
    /// The latest calls. Values are heights above the first number, in units of the second.
    points: Vec<f64>,
    heights: Vec<f64>,
    scale: (f64, f64),
    first_size: f64,
    round: i32,
    /// A moving mean of the centre's steps, in deviations.
    movement: f64,
    unclear_rounds: usize,
    is_settled: bool,
}

impl Trend {
    pub fn suits(context: Context) -> bool {
        let dim = context.space.dim();
        context.constraints == 0 && context.space.continuous_axes().len() == dim && dim <= MAX_AXES
    }

    /// Its samples are `growth` times the usual size.
    pub fn new(center: &[f64], growth: f64) -> Self {
        let dim = center.len();
        let usual = CALLS_A_TERM * Quadratic::terms(dim) as f64 + CALLS_AN_AXIS * dim as f64;
        Self {
            center: DVector::from_column_slice(center),
            shape: FIRST_DEVIATION * DMatrix::identity(dim, dim),
            model: Quadratic::zero(dim),
            points: Vec::new(),
            heights: Vec::new(),
            scale: (0.0, 1.0),
            first_size: growth * usual,
            round: 0,
            movement: MAX_STEP,
            unclear_rounds: 0,
            is_settled: false,
        }
    }

    /// Takes the shape of an ellipsoid, the image of the unit ball under `region`.
    pub fn shaped(mut self, region: &DMatrix<f64>) -> Self {
        self.shape = region / self.root_dim();
        self
    }

    /// Once it has followed a trend to the end, the optimum is known to lie near the centre.
    fn ending(&self) -> Ending {
        if self.round < MOST_ROUNDS {
            return Ending::STALLED;
        }
        Ending::found(Finding::Region(Box::new(Ellipsoid {
            center: self.center.as_slice().to_vec(),
            shape: (MIN_DOUBT + self.movement) * self.root_dim() * &self.shape,
        })))
    }

    fn root_dim(&self) -> f64 {
        (self.center.len() as f64).sqrt()
    }

    /// Keeps the points that have a value. `None` unless most have, and those differ.
    fn remember(&mut self, sample: Feedback) -> Option<()> {
        let values = sample.scores.iter().map(|score| score.value);
        let mut finite: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        (2 * finite.len() > sample.scores.len()).then_some(())?;
        let middle = upper_median(&mut finite);
        let height = middle - finite.into_iter().fold(middle, f64::min);
        height.is_normal().then_some(())?;
        if self.round == 0 {
            self.scale = (middle, height);
        }
        for (point, score) in sample.points.rows().zip(sample.scores) {
            if score.value.is_finite() {
                let value = score.value.min(middle + MAX_HEIGHT * height);
                self.points.extend(point);
                self.heights.push((value - self.scale.0) / self.scale.1);
            }
        }
        let stale = (self.heights.len()).saturating_sub(KEPT_ROUNDS * sample.scores.len());
        self.heights.drain(..stale);
        self.points.drain(..stale * self.center.len());
        Some(())
    }

    /// Gives the standard deviation of the residuals, and the weight of all the points.
    fn fit(&mut self, inward: &DMatrix<f64>, is_noisy: bool) -> Option<(f64, f64)> {
        let (dim, count) = (self.center.len(), self.heights.len());
        let offsets =
            DMatrix::from_fn(dim, count, |i, k| self.points[k * dim + i] - self.center[i]);
        let (draws, heights) = (
            product(inward, &offsets),
            DVector::from_column_slice(&self.heights),
        );
        let mut weights = DVector::from_fn(count, |k, _| {
            let distance = draws.column(k).norm_squared() / dim as f64;
            1.0 / (1.0 + (distance / WEIGHT_RADIUS).powi(WEIGHT_POWER))
        });
        if is_noisy {
            let misses = (&heights - self.model.values(&draws)).abs();
            let limit = OUTLIER * upper_median(misses.clone().as_mut_slice());
            weights.zip_apply(&misses, |w, miss| {
                *w /= 1.0 + (miss / limit).powi(WEIGHT_POWER);
            });
        }
        Some((self.model.fit(&draws, &heights, &weights)?, weights.sum()))
    }

    /// The model's, drawn towards their mean as far as errors explain their differences.
    fn curvatures(&self, residual: f64, weight: f64) -> Option<Spectrum> {
        let mut spectrum = Spectrum::of(self.model.hessian())?;
        let (mean, variance) = (spectrum.values.mean(), spectrum.values.variance());
        let doubt = CURVATURE_DOUBT * self.center.len() as f64 * residual.powi(2) / weight;
        let trust = (1.0 - doubt / variance).max(0.0);
        let size = mean.abs();
        (spectrum.values).apply(|c| *c = (size + trust * (*c - mean)).max(MIN_CURVATURE * size));
        Some(spectrum)
    }

    /// Moves and reshapes the sample, and gives the clarity. `None` if the arithmetic gives out.
    fn advance(&mut self, noise: Option<f64>) -> Option<f64> {
        let inward = self.shape.clone().lu().try_inverse()?;
        let (residual, weight) = self.fit(&inward, noise.is_some())?;
        let curvatures = self.curvatures(residual, weight)?;
        let bend = self.model.hessian().trace().abs() / self.root_dim();
        let clarity = bend * std::f64::consts::FRAC_1_SQRT_2 / residual;

        let newton = -curvatures.map(f64::recip) * self.model.gradient();
        let step = newton.cap_magnitude(MAX_STEP * self.root_dim());
        let center = (&self.center + &self.shape * step).map(clip);

        let excess = |noise| WIDE_ENOUGH * noise / (self.scale.1 * residual);
        let widening = noise.map_or(0.0, |noise| excess(noise).powf(WIDENING_POWER));
        let resize = (CLARITY / clarity).powf(RESIZING).max(widening);
        let typical = curvatures.values.map(f64::ln).mean().exp();
        let stretch = curvatures.map(|curvature| (typical / curvature).powf(RESHAPING));
        let mut shape = &self.shape * stretch * resize.clamp(LEAST_RESIZE, MOST_RESIZE);
        for mut axis in shape.row_iter_mut() {
            axis *= (MAX_DEVIATION / axis.norm()).min(1.0);
        }
        (shape.sum() + center.sum()).is_finite().then_some(())?;

        let step = &inward * (&center - &self.center);
        self.movement = lerp(self.movement, step.norm() / self.root_dim(), 0.5);
        self.model.change_frame(&step, &(inward * &shape));
        (self.center, self.shape) = (center, shape);
        Some(clarity)
    }
}

impl Search for Trend {
    fn can_do_without_some(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        let size = (self.first_size * ROUND_GROWTH.powi(self.round)) as usize;
        let pairs = size.min(max_population(context)) / 2;
        let draws = DMatrix::from_fn(self.center.len(), pairs, |_, _| rng.normal());
        let offsets = product(&self.shape, &draws);
        // Opposite points show the slope and the curvature apart.
        for offset in offsets.column_iter() {
            for sign in [1.0, -1.0] {
                for (x, offset) in points.push(self.center.as_slice()).iter_mut().zip(&offset) {
                    // Reflected at both bounds.
                    *x = clip(1.0 - (1.0 - (*x + sign * offset).abs()).abs());
                }
            }
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let noise = context.accuracy.noise();
        let Some(clarity) = self.remember(feedback).and_then(|()| self.advance(noise)) else {
            return Progress::Ended(self.ending());
        };
        self.round += 1;
        self.is_settled |= self.round >= SETTLING_ROUNDS && self.movement < SETTLED_MOVEMENT;
        self.unclear_rounds = (self.unclear_rounds + 1) * usize::from(clarity < UNCLEAR);
        let is_over = match noise {
            Some(_) => self.round >= MOST_NOISY_ROUNDS,
            None => {
                self.round >= MOST_ROUNDS
                    || self.unclear_rounds >= MOST_UNCLEAR_ROUNDS
                    || clarity > SMOOTH_CLARITY
            }
        };
        if is_over {
            Progress::Ended(self.ending())
        } else {
            Progress::Working
        }
    }

    fn estimate(&self) -> Option<Estimate> {
        (self.round > 0).then(|| Estimate {
            point: self.center.as_slice().to_vec(),
            value: self.scale.0 + self.scale.1 * self.model.level(),
            is_at_noise_floor: self.is_settled,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::super::harness::Harness;
    use super::*;

    /// How far from 0.37 the centre ends along any axis, if it found a trend, and the calls.
    fn follow(term: impl Fn(f64) -> f64 + 'static) -> (Option<f64>, usize) {
        let sum = move |x: &[f64]| vec![x.iter().map(|x| term(10.0 * (x - 0.37))).sum()];
        let (mut harness, mut trend) = (Harness::new(5, sum), Trend::new(&[0.6; 5], 2.0));
        let Finding::Region(bottom) = harness.finish(&mut trend).finding else {
            return (None, harness.calls);
        };
        let miss = |center: &[f64]| center.iter().map(|x| (x - 0.37).abs()).fold(0.0, f64::max);
        (Some(miss(&bottom.center)), harness.calls)
    }

    #[test]
    fn it_ends_in_the_lowest_of_rastrigins_basins_at_any_scale() {
        for scale in [1e-200, 1.0, 1e200] {
            let (miss, _) = follow(move |z| scale * (z * z - 10.0 * (TAU * z).cos()));
            assert!(miss.unwrap() < 0.03, "{miss:?}");
        }
    }

    #[test]
    fn it_soon_gives_up_without_a_trend_or_ripples_or_values() {
        let terms: [fn(f64) -> f64; 4] = [|z| (50.0 * z).sin(), |z| z * z, |_| 1.0, |_| f64::NAN];
        for term in terms {
            let (miss, calls) = follow(term);
            assert!(miss.is_none() && calls < 500, "{miss:?} {calls}");
        }
    }
}
