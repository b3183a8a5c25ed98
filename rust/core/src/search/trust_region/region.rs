//! The ellipsoid within which the model is trusted.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::model::Spectrum;
use crate::numerics::product::product;

/// A wider region would mostly lie outside the box.
const MAX_RADIUS: f64 = 0.5;
/// The region takes the shape of the curvature at this rate, divided by the dimension. Curvatures
/// below this share of the largest are not trusted to differ.
const SHAPE_RATE: f64 = 0.4;
const MIN_CURVATURE: f64 = 1e-5;
/// The ratio of the longest axis to the shortest at which the arithmetic gives out.
const MAX_ELONGATION: f64 = 1e6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Region {
    pub radius: f64,
    /// Has the determinant 1.
    #[serde(with = "crate::numerics::matrix")]
    shape: DMatrix<f64>,
    #[serde(with = "crate::numerics::matrix")]
    inverse: DMatrix<f64>,
}

impl Region {
    pub fn ball(dim: usize, radius: f64) -> Self {
        let shape = DMatrix::identity(dim, dim);
        Self {
            radius,
            inverse: shape.clone(),
            shape,
        }
    }

    /// Maps the unit ball onto the region.
    pub fn outward(&self) -> DMatrix<f64> {
        self.radius * &self.shape
    }

    pub fn inward(&self) -> DMatrix<f64> {
        &self.inverse / self.radius
    }

    pub fn resize(&mut self, factor: f64) {
        self.radius = (factor * self.radius).min(MAX_RADIUS.max(self.radius));
    }

    /// Shortens the axes along which the model, in the frame of the unit ball, curves most.
    pub fn reshape(&mut self, hessian: &Spectrum) {
        let (largest, dim) = (hessian.values.amax(), hessian.values.len() as f64);
        if !largest.is_normal() || self.shape.amax() * self.inverse.amax() > MAX_ELONGATION {
            return;
        }
        let log = |value: f64| (value.abs() / largest + MIN_CURVATURE).ln();
        let mean = hessian.values.map(log).mean();
        let stretch = |value| (-SHAPE_RATE / dim * (log(value) - mean)).exp();
        self.shape = product(&self.shape, &hessian.map(stretch));
        self.inverse = product(&hessian.map(|value| 1.0 / stretch(value)), &self.inverse);
    }
}
