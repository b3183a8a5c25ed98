//! The limited-memory BFGS estimate H of the inverse Hessian.
//!
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::vector::{add_scaled, dot};

/// The memory is long, because calls are dear and arithmetic is not. In few variables the oldest
/// pairs only cost time, so it is also at most `PAIRS_PER_VARIABLE` n + `SPARE_PAIRS`.
const MAX_PAIRS: usize = 100;
const PAIRS_PER_VARIABLE: usize = 10;
const SPARE_PAIRS: usize = 6;
/// A pair with a smaller cosine between s and y fails the curvature condition (6.7) but for
/// rounding, and is skipped.
const MIN_COSINE: f64 = 1e-10;
/// A line search mends too long a step at once, while too short a one takes many updates. So
/// [`Scaling::Long`] overestimates γ by this factor, and lets it fall only by `GAMMA_DECAY` a step.
const GAMMA_EXCESS: f64 = 1.5;
const GAMMA_DECAY: f64 = 0.97;
/// The largest curvature is forgotten at this rate, since it falls on the way to an optimum.
const CURVATURE_DECAY: f64 = 0.7;

/// The choice of γ in the initial matrix H⁰ = γI. Both are longer than sᵀy / yᵀy (7.20).
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Scaling {
    /// From Barzilai and Borwein's long step, sᵀs / sᵀy.
    Long,
    /// The geometric mean of their two steps, ‖s‖ / ‖y‖.
    Geometric,
}

/// A step s, and the change y of the gradient along it.
#[derive(Clone, Serialize, Deserialize)]
struct Pair {
    s: Vec<f64>,
    y: Vec<f64>,
    sy: f64,
    #[serde(skip)]
    alpha: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Lbfgs {
    pairs: VecDeque<Pair>,
    gamma: f64,
    max_curvature: f64,
}

impl Lbfgs {
    pub fn with_gamma(gamma: f64) -> Self {
        Self {
            gamma,
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// The largest curvature seen lately.
    pub fn max_curvature(&self) -> f64 {
        self.max_curvature
    }

    pub fn update(&mut self, s: &[f64], y: &[f64], scaling: Scaling) {
        let (sy, ss, yy) = (dot(s, y), dot(s, s), dot(y, y));
        if sy <= MIN_COSINE * ss.sqrt() * yy.sqrt() || !(ss / sy).is_normal() {
            return;
        }
        self.gamma = match scaling {
            Scaling::Long => (GAMMA_EXCESS * ss / sy).max(GAMMA_DECAY * self.gamma),
            Scaling::Geometric => (ss / yy).sqrt(),
        };
        self.max_curvature = (yy / sy).max(CURVATURE_DECAY * self.max_curvature);
        if self.pairs.len() >= (PAIRS_PER_VARIABLE * s.len() + SPARE_PAIRS).min(MAX_PAIRS) {
            self.pairs.pop_front();
        }
        self.pairs.push_back(Pair {
            s: s.to_vec(),
            y: y.to_vec(),
            sy,
            alpha: 0.0,
        });
    }

    /// Replaces `v` with Hv, by the two-loop recursion (algorithm 7.4).
    pub fn apply(&mut self, v: &mut [f64]) {
        for pair in self.pairs.iter_mut().rev() {
            pair.alpha = dot(&pair.s, v) / pair.sy;
            add_scaled(v, -pair.alpha, &pair.y);
        }
        for v in &mut *v {
            *v *= self.gamma;
        }
        for pair in &self.pairs {
            add_scaled(v, pair.alpha - dot(&pair.y, v) / pair.sy, &pair.s);
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, Vector3};

    use super::*;

    #[test]
    fn the_recursion_equals_the_dense_update() {
        let a = Matrix3::new(4.0, 1.0, 0.0, 1.0, 3.0, -1.0, 0.0, -1.0, 9.0);
        let steps = [Vector3::new(1.0, 2.0, 0.5), Vector3::new(-1.0, 0.3, 2.0)];
        let mut lbfgs = Lbfgs::default();
        let mut h = Matrix3::identity() * steps[1].norm() / (a * steps[1]).norm();
        for s in steps {
            let y = a * s;
            lbfgs.update(s.as_slice(), y.as_slice(), Scaling::Geometric);
            // (6.17)
            let v = Matrix3::identity() - y * s.transpose() / s.dot(&y);
            h = v.transpose() * h * v + s * s.transpose() / s.dot(&y);
        }
        let mut v = Vector3::new(0.7, -2.0, 1.0);
        let expected = h * v;
        lbfgs.apply(v.as_mut_slice());
        assert!((v - expected).norm() < 1e-14);
    }

    #[test]
    fn conjugate_steps_give_the_exact_inverse_and_unseen_directions_get_gamma() {
        let mut lbfgs = Lbfgs::default();
        lbfgs.update(&[1.0, 0.0, 0.0], &[8.0, 0.0, 0.0], Scaling::Long);
        lbfgs.update(&[0.0, 1.0, 0.0], &[0.0, 2.0, 0.0], Scaling::Long);
        let mut v = [1.0; 3];
        lbfgs.apply(&mut v);
        assert_eq!(v, [0.125, 0.5, 0.75]);
    }

    #[test]
    fn negative_curvature_is_skipped() {
        let mut lbfgs = Lbfgs::default();
        lbfgs.update(&[1.0, 0.0], &[-1.0, 5.0], Scaling::Long);
        assert!(lbfgs.is_empty());
    }
}
