//! CMA-ES's weights and learning rates: table 1 of the tutorial.

use serde::{Deserialize, Serialize};

use crate::numerics::vector::dot;

#[derive(Clone, Serialize, Deserialize)]
pub struct Parameters {
    /// By rank. The positive ones add up to 1.
    pub weights: Vec<f64>,
    pub mu_eff: f64,
    pub c_sigma: f64,
    pub d_sigma: f64,
    pub c_c: f64,
    pub c_1: f64,
    pub c_mu: f64,
}

impl Parameters {
    /// `speed` multiplies the rates at which the covariance is learnt.
    pub fn new(n: f64, lambda: usize, speed: f64) -> Self {
        // (49)
        let top = f64::midpoint(lambda as f64, 1.0).ln();
        let mut weights: Vec<f64> = (1..=lambda).map(|i| top - (i as f64).ln()).collect();
        let (good, bad) = weights.split_at(lambda / 2);
        let sum = |w: &[f64]| w.iter().sum::<f64>();
        let mass = |w: &[f64]| sum(w).powi(2) / dot(w, w);
        let mu_eff = mass(good);
        // (57) and (58)
        let c_1 = speed * 2.0 / ((n + 1.3).powi(2) + mu_eff);
        let c_mu = speed * 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0).powi(2) + mu_eff);
        let c_mu = c_mu.min(1.0 - c_1);
        // (50) to (53)
        let negative = (1.0 + c_1 / c_mu)
            .min(1.0 + 2.0 * mass(bad) / (mu_eff + 2.0))
            .min(speed * (1.0 - c_1 - c_mu) / (n * c_mu));
        let (to_good, to_bad) = (1.0 / sum(good), -negative / sum(bad));
        for (rank, weight) in weights.iter_mut().enumerate() {
            *weight *= if rank < lambda / 2 { to_good } else { to_bad };
        }
        // (55), with 3 in place of 5, which lets σ adapt a little faster.
        let c_sigma = (mu_eff + 2.0) / (n + mu_eff + 3.0);
        Self {
            weights,
            mu_eff,
            c_sigma,
            d_sigma: 1.0 + 2.0 * (((mu_eff - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + c_sigma,
            // (56)
            c_c: (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n),
            c_1,
            c_mu,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_values_for_ten_variables() {
        let p = Parameters::new(10.0, 10, 1.0);
        let found = [
            p.weights[0],
            p.weights[4],
            p.mu_eff,
            p.c_1,
            p.c_mu,
            p.c_c,
            p.c_sigma,
        ];
        let known = [
            0.45627, 0.02551, 3.16730, 0.01528, 0.02355, 0.29499, 0.31961,
        ];
        assert!(
            found.iter().zip(known).all(|(a, b)| (a - b).abs() < 1e-5),
            "{found:?}"
        );
        // The negative weights cancel the decay of C.
        assert!((p.c_1 + p.c_mu * p.weights.iter().sum::<f64>()).abs() < 1e-15);
    }
}
