//! The models of the objective and the constraints around the centre, and what they propose.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::region::Region;
use super::samples::{Call, Samples};
use super::step::Subproblem;
use crate::context::Context;
use crate::model::{Quadratic, Regression, Sizes, Spectrum, Surface};
use crate::numerics::product::{congruence, product};

/// A fit takes the points that fix a quadratic and this many more for each variable, or this many
/// times as many when it has to average. Its cost is cubic in their number, which stops at this.
const SPARE_POINTS: usize = 4;
const AVERAGING_FACTOR: usize = 3;
const MAX_POINTS: usize = 100;
/// The share of the last fit's curvature that the next one starts from, so that mistakes fade.
const CURVATURE_MEMORY: f64 = 0.8;
/// The error is at least this share of the run's estimate of the noise.
const SURE_NOISE: f64 = 0.8;
/// Steps aim inside each constraint by this many times its error.
const MARGIN_IN_ERRORS: f64 = 1.0;
/// The merit function is exact if each penalty exceeds its multiplier, here by this factor.
const PENALTY_EXCESS: f64 = 2.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    pub samples: Samples,
    /// For the objective, and for the constraints.
    sizes: [Sizes; 2],
    /// The objective's, in the unit cube. Each fit only corrects it, so it remembers old points.
    #[serde(with = "crate::numerics::matrix")]
    pub hessian: DMatrix<f64>,
    multipliers: Vec<f64>,
    penalties: Vec<f64>,
    margins: Vec<f64>,
    /// The last fit found differences between values to be mostly error.
    pub averages: bool,
}

/// Vectors are in the frame in which the region is the unit ball.
pub struct Proposal {
    pub step: DVector<f64>,
    /// The merit that the model gives the centre, and by how much the step should lower it.
    pub level: f64,
    pub gain: f64,
    /// The standard deviation of a value's error.
    pub error: f64,
    pub slope: f64,
    pub curvature: Spectrum,
    /// The direction in which the slope is least known, and its standard deviation there.
    pub least_known: (DVector<f64>, f64),
}

fn fit_size(dim: usize, averages: bool) -> usize {
    let quadratic = Quadratic::terms(dim) + SPARE_POINTS * dim;
    (if averages {
        AVERAGING_FACTOR * quadratic
    } else {
        quadratic
    })
    .min(MAX_POINTS)
}

impl Model {
    pub fn new(context: Context, center: &[f64]) -> Self {
        let (dim, zeros) = (
            context.space.continuous_axes().len(),
            vec![0.0; context.constraints],
        );
        Self {
            samples: Samples::from_archive(context, center, fit_size(dim, true)),
            sizes: Default::default(),
            hessian: DMatrix::zeros(dim, dim),
            multipliers: zeros.clone(),
            penalties: zeros.clone(),
            margins: zeros,
            averages: context.accuracy.noise().is_some(),
        }
    }

    /// The ℓ₁ merit function.
    pub fn merit(&self, value: f64, constraints: &[f64]) -> f64 {
        let terms = constraints.iter().zip(&self.margins).zip(&self.penalties);
        terms.fold(value, |sum, ((g, margin), penalty)| {
            sum + penalty * (g + margin).max(0.0)
        })
    }

    /// Fits the models around the `center`, whose whole `point` has the integers too.
    pub fn propose(
        &mut self,
        context: Context,
        (center, point): (&Call, &[f64]),
        region: &Region,
    ) -> Option<Proposal> {
        let (outward, inward, dim) = (region.outward(), region.inward(), center.point.len());
        let points = self
            .samples
            .nearest(&center.point, &inward, fit_size(dim, self.averages));
        let calls = &self.samples.calls[..points.ncols()];
        let known = CURVATURE_MEMORY * congruence(&outward.transpose(), &self.hessian);
        let bends = product(&known, &points).component_mul(&points).row_sum() / 2.0;
        let values = DVector::from_fn(calls.len(), |k, _| calls[k].value - center.value - bends[k]);
        let noise = SURE_NOISE * context.accuracy.noise().unwrap_or(0.0);
        let regression = Regression::new(&points, &values, noise, &mut self.sizes[0])?;
        let surface = regression.fit(&values);
        let hessian = known + regression.hessian(&surface);
        self.hessian = congruence(&inward.transpose(), &hessian);

        // The constraints share one kernel, which is fitted to the one that matters most.
        let rises = |i: usize| {
            DVector::from_fn(calls.len(), |k, _| {
                calls[k].constraints[i] - center.constraints[i]
            })
        };
        let weight = |i: usize| (self.multipliers[i] * rises(i).amax(), center.constraints[i]);
        let foremost =
            (0..center.constraints.len()).reduce(|a, b| if weight(b) > weight(a) { b } else { a });
        let shared =
            foremost.and_then(|i| Regression::new(&points, &rises(i), 0.0, &mut self.sizes[1]));
        let shared = shared.as_ref().unwrap_or(&regression);
        let surfaces: Vec<Surface> = (0..center.constraints.len())
            .map(|i| shared.fit(&rises(i)))
            .collect();
        let mut lagrangian = hessian.clone();
        for (surface, &multiplier) in surfaces
            .iter()
            .zip(&self.multipliers)
            .filter(|(_, m)| **m > 0.0)
        {
            lagrangian += multiplier * shared.hessian(surface);
        }
        let curvature = Spectrum::of(lagrangian)?;
        self.margins = surfaces
            .iter()
            .map(|surface| MARGIN_IN_ERRORS * surface.error)
            .collect();
        let levels: Vec<f64> = (center.constraints.iter().zip(&surfaces))
            .map(|(g, s)| g + s.level)
            .collect();
        let wanted: Vec<f64> = levels
            .iter()
            .zip(&self.margins)
            .map(|(g, margin)| g + margin)
            .collect();
        let subproblem = Subproblem {
            context,
            center: point,
            outward: &outward,
            inward: &inward,
            gradient: &surface.gradient,
            hessian: &curvature,
            constraints: &wanted,
            surfaces: &surfaces,
            regression: shared,
        };
        let (step, multipliers) = subproblem.solve()?;
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&multipliers) {
            *penalty = (PENALTY_EXCESS * multiplier).max(0.5 * *penalty + multiplier);
        }
        let errors = surfaces
            .iter()
            .zip(&multipliers)
            .map(|(surface, m)| m * surface.error);
        let error = errors.fold(surface.error.max(noise), f64::hypot);
        self.multipliers = multipliers;

        let value = center.value + surface.level;
        let change = surface.gradient.dot(&step) + 0.5 * step.dot(&(hessian * &step));
        let after = (levels.iter().zip(&surfaces))
            .map(|(g, s)| g + s.gradient.dot(&step) + shared.bend(s, &step));
        let gain = self.merit(0.0, &levels) - self.merit(change, &after.collect::<Vec<_>>());
        let doubts = Spectrum::of(regression.gradient_covariance())?;
        let (widest, variance) = doubts.values.argmax();
        let least_known = (
            doubts.vectors.column(widest).into(),
            surface.amplitude * variance.max(0.0).sqrt(),
        );
        let (level, slope) = (self.merit(value, &levels), surface.gradient.norm());
        gain.is_finite().then_some(Proposal {
            step,
            level,
            gain,
            error,
            slope,
            curvature,
            least_known,
        })
    }
}
