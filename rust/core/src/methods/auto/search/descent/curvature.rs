//! The limited-memory BFGS estimate of the inverse Hessian (Nocedal, 1980).

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Ground;
use crate::vector::{add_scaled, dot};

/// Long, because calls are dear and arithmetic is not.
const MAX_PAIRS: usize = 100;

#[derive(Clone, Serialize, Deserialize)]
struct Pair {
    /// A step, and the change of the gradient along it.
    s: Vec<f64>,
    y: Vec<f64>,
    sy: f64,
    #[serde(skip)]
    alpha: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Curvature {
    pairs: VecDeque<Pair>,
    /// The inverse curvature assumed in directions not yet seen.
    gamma: f64,
    sharpest: f64,
}

impl Curvature {
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// The largest curvature seen lately.
    pub fn sharpest(&self) -> f64 {
        self.sharpest
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
        (self.gamma, self.sharpest) = (0.0, 0.0);
    }

    pub fn learn(&mut self, s: &[f64], y: &[f64], ground: Ground) {
        let (sy, ss, yy) = (dot(s, y), dot(s, s), dot(y, y));
        if sy <= 1e-10 * ss.sqrt() * yy.sqrt() || !(ss / sy).is_normal() {
            return;
        }
        self.gamma = match ground {
            // Too long a step is mended at once; too short a one takes many updates.
            Ground::Open => (1.5 * ss / sy).max(0.97 * self.gamma),
            Ground::Rugged => (ss / yy).sqrt(),
        };
        self.sharpest = (yy / sy).max(0.7 * self.sharpest);
        if self.pairs.len() >= (10 * s.len() + 6).min(MAX_PAIRS) {
            self.pairs.pop_front();
        }
        self.pairs.push_back(Pair {
            s: s.to_vec(),
            y: y.to_vec(),
            sy,
            alpha: 0.0,
        });
    }

    /// Multiplies `v` by the inverse Hessian.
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
