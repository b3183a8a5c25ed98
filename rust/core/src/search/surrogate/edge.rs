//! The edge of a region where calls fail: a plane or a sphere that parts the calls nearest to the best point as
//! they turned out, by logistic regression with Laplace's approximation of its posterior.

use super::observations::Observation;
use crate::numerics::cholesky::Cholesky;
use crate::numerics::order::ascending;
use crate::numerics::vector::{add_scaled, distance, dot, upper_median};

/// It is fitted to this many calls for each variable.
const NEAREST: usize = 10;
/// It may curve in other ways. So a call's side is in doubt within this many radii, plus this many
/// times the square of its distance in radii.
const BLUR: f64 = 0.003;
const BLUR_GROWTH: f64 = 0.03;
/// The usual size of its curvature beside its slope.
const CURVATURE: f64 = 0.3;
const NEWTON_STEPS: usize = 30;
const CONVERGED_STEP: f64 = 1e-4;

pub struct Edge {
    center: Vec<f64>,
    radius: f64,
    /// Positive on the side where calls succeed. The last is the constant term.
    weights: Vec<f64>,
    precision: Cholesky,
}

/// The offset in radii, a share of its square for the edge's curvature, and 1.
fn features(point: &[f64], center: &[f64], radius: f64) -> Vec<f64> {
    let mut features: Vec<f64> = point
        .iter()
        .zip(center)
        .map(|(x, c)| (x - c) / radius)
        .collect();
    features.extend([CURVATURE * dot(&features, &features), 1.0]);
    features
}

impl Edge {
    /// `None` unless a call near the `center` has failed.
    pub fn new(rows: &[Observation], center: &[f64]) -> Option<Self> {
        let telling = rows
            .iter()
            .filter(|row| row.has_failed || row.output(0).is_some());
        let all: Vec<_> = telling
            .map(|row| (distance(&row.point, center), row))
            .collect();
        let order = ascending(all.iter().map(|&(far, _)| far));
        let near: Vec<_> = (order.iter().take(NEAREST * center.len()))
            .map(|&place| all[place])
            .collect();
        near.iter().any(|(_, row)| row.has_failed).then_some(())?;
        let radius = upper_median(&mut near.iter().map(|(far, _)| *far).collect::<Vec<_>>());
        let signed = |&(far, row): &(f64, &Observation)| {
            let factor = if row.has_failed { -1.0 } else { 1.0 }
                / (BLUR + BLUR_GROWTH * (far / radius).powi(2));
            features(&row.point, center, radius)
                .iter()
                .map(|x| factor * x)
                .collect()
        };
        let (calls, size): (Vec<Vec<f64>>, _) =
            (near.iter().map(signed).collect(), center.len() + 2);
        let (mut weights, mut precision) = (vec![0.0; size], None);
        for _ in 0..NEWTON_STEPS {
            let mut step: Vec<f64> = weights.iter().map(|w| -w).collect();
            let mut hessian = vec![0.0; size * size];
            hessian.iter_mut().step_by(size + 1).for_each(|x| *x = 1.0);
            for call in &calls {
                let wrong = 1.0 / (1.0 + dot(call, &weights).exp());
                add_scaled(&mut step, wrong, call);
                for (column, x) in hessian.chunks_exact_mut(size).zip(call) {
                    add_scaled(column, wrong * (1.0 - wrong) * x, call);
                }
            }
            precision
                .insert(Cholesky::new(hessian, size)?)
                .solve(&mut step);
            let length = dot(&step, &step).sqrt();
            add_scaled(&mut weights, 1.0 / length.max(1.0), &step);
            if length < CONVERGED_STEP {
                break;
            }
        }
        Some(Self {
            center: center.to_vec(),
            radius,
            weights,
            precision: precision?,
        })
    }

    /// As for a constraint, which holds where it is at most 0: the mean and the standard deviation.
    pub fn predict(&self, point: &[f64]) -> (f64, f64) {
        let mut features = features(point, &self.center, self.radius);
        let mean = -dot(&features, &self.weights);
        self.precision.whiten(&mut features);
        (mean, dot(&features, &features).sqrt())
    }

    /// Gives the mean, and writes its gradient.
    pub fn linearise(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let features = features(point, &self.center, self.radius);
        let bend = 2.0 * CURVATURE * self.weights[point.len()];
        for (slope, (weight, offset)) in gradient.iter_mut().zip(self.weights.iter().zip(&features))
        {
            *slope = -(weight + bend * offset) / self.radius;
        }
        -dot(&features, &self.weights)
    }
}
