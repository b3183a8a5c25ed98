//! What a least-squares run makes of residuals: the sum of their losses, as scipy defines those.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::numerics::vector::dot;

/// The residuals of one call. They may be many, so they are shared and never copied.
#[derive(Clone, Serialize, Deserialize)]
pub struct Residuals(Arc<Stored>);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    Plain(Floats),
    WithDifferences(Floats, Floats),
}

#[derive(Serialize, Deserialize)]
struct Floats(#[serde(with = "crate::numerics::floats")] Vec<f64>);

impl Residuals {
    pub fn new(values: Vec<f64>) -> Self {
        Self(Arc::new(Stored::Plain(Floats(values))))
    }

    /// For residuals that are not linear in a fit's curve, such as those of counts.
    pub fn with_differences(values: Vec<f64>, differences: Vec<f64>) -> Self {
        Self(Arc::new(Stored::WithDifferences(
            Floats(values),
            Floats(differences),
        )))
    }

    /// The weighted differences of a fit's curve and its data, if they are not the residuals.
    pub fn own_differences(&self) -> Option<&[f64]> {
        match &*self.0 {
            Stored::WithDifferences(values, other) if values.0.len() == other.0.len() => {
                Some(&other.0)
            }
            _ => None,
        }
    }

    pub fn differences(&self) -> &[f64] {
        self.own_differences().unwrap_or(self)
    }
}

impl std::ops::Deref for Residuals {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        let (Stored::Plain(values) | Stored::WithDifferences(values, _)) = &*self.0;
        &values.0
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LossKind {
    Linear,
    SoftL1,
    Huber,
    Cauchy,
    Arctan,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Loss {
    pub kind: LossKind,
    /// The size at which a residual begins to count as an outlier.
    pub scale: f64,
    /// The squares add up to a deviance, whose uncertainties need more than the slopes.
    #[serde(default)]
    pub is_deviance: bool,
}

impl Loss {
    pub const SQUARES: Self = Self {
        kind: LossKind::Linear,
        scale: 1.0,
        is_deviance: false,
    };

    /// ρ and its first two derivatives at z = (residual / scale)².
    fn rho(self, residual: f64) -> [f64; 3] {
        let z = (residual / self.scale).powi(2);
        match self.kind {
            LossKind::Huber if z > 1.0 => {
                [2.0 * z.sqrt() - 1.0, 1.0 / z.sqrt(), -0.5 / (z * z.sqrt())]
            }
            LossKind::Linear | LossKind::Huber => [z, 1.0, 0.0],
            LossKind::SoftL1 => {
                let root = (1.0 + z).sqrt();
                [2.0 * z / (root + 1.0), 1.0 / root, -0.5 / root.powi(3)]
            }
            LossKind::Cauchy => [z.ln_1p(), 1.0 / (1.0 + z), -1.0 / (1.0 + z).powi(2)],
            LossKind::Arctan => [
                z.atan(),
                1.0 / (1.0 + z * z),
                -2.0 * z / (1.0 + z * z).powi(2),
            ],
        }
    }

    pub fn is_linear(self) -> bool {
        self.kind == LossKind::Linear
    }

    pub fn total(self, residuals: &[f64]) -> f64 {
        if self.is_linear() {
            return dot(residuals, residuals);
        }
        // A bounded loss must not make an overflow look like an outlier.
        let each = |&r: &f64| if r.is_finite() { self.rho(r)[0] } else { r * r };
        self.scale * self.scale * residuals.iter().map(each).sum::<f64>()
    }

    /// The weight ρ' of a residual in the gradient.
    pub fn slope_weight(self, residual: f64) -> f64 {
        self.rho(residual)[1]
    }

    /// The roots of those weights, by which the rows of a linear model count. None if all are 1.
    pub fn row_weights(self, residuals: &[f64]) -> Option<Vec<f64>> {
        let weight = |&residual: &f64| self.slope_weight(residual).sqrt();
        (!self.is_linear()).then(|| residuals.iter().map(weight).collect())
    }

    /// A residual's weight ρ' + 2ρ''z in the curvature, where that is positive (Triggs et al., 2000).
    pub fn curvature_weight(self, residual: f64) -> f64 {
        let [_, first, second] = self.rho(residual);
        (first + 2.0 * second * (residual / self.scale).powi(2)).max(f64::EPSILON)
    }
}
