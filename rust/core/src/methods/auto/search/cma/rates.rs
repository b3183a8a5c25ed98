//! CMA-ES's weights and learning rates.

use serde::{Deserialize, Serialize};

use crate::vector::dot;

#[derive(Clone, Serialize, Deserialize)]
pub struct Rates {
    /// By rank. The positive ones add up to 1.
    pub weights: Vec<f64>,
    pub mu_eff: f64,
    pub c_sigma: f64,
    pub d_sigma: f64,
    pub c_c: f64,
    pub c_1: f64,
    pub c_mu: f64,
}

impl Rates {
    /// `speed` multiplies the rates at which the covariance is learnt.
    pub fn new(n: f64, lambda: usize, speed: f64) -> Self {
        let top = f64::midpoint(lambda as f64, 1.0).ln();
        let mut weights: Vec<f64> = (1..=lambda).map(|i| top - (i as f64).ln()).collect();
        let (good, bad) = weights.split_at(lambda / 2);
        let sum = |w: &[f64]| w.iter().sum::<f64>();
        let mass = |w: &[f64]| sum(w).powi(2) / dot(w, w);
        let mu_eff = mass(good);
        let c_1 = speed * 2.0 / ((n + 1.3).powi(2) + mu_eff);
        let c_mu = speed * 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0).powi(2) + mu_eff);
        let c_mu = c_mu.min(1.0 - c_1);
        let negative = (1.0 + c_1 / c_mu)
            .min(1.0 + 2.0 * mass(bad) / (mu_eff + 2.0))
            .min(speed * (1.0 - c_1 - c_mu) / (n * c_mu));
        let (to_good, to_bad) = (1.0 / sum(good), -negative / sum(bad));
        for (rank, weight) in weights.iter_mut().enumerate() {
            *weight *= if rank < lambda / 2 { to_good } else { to_bad };
        }
        let c_sigma = (mu_eff + 2.0) / (n + mu_eff + 3.0);
        Self {
            weights,
            mu_eff,
            c_sigma,
            d_sigma: 1.0 + 2.0 * (((mu_eff - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + c_sigma,
            c_c: (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n),
            c_1,
            c_mu,
        }
    }
}
