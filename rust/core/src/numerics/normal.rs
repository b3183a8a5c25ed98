//! Logarithms of the normal distribution's tails, which stay finite where the tails underflow.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Below this, the first terms of the asymptotic series are good to four digits.
const FAR_TAIL: f64 = -20.0;

fn ln_density(z: f64) -> f64 {
    -0.5 * (z * z + TAU.ln())
}

fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

pub fn ln_cdf(z: f64) -> f64 {
    if z > FAR_TAIL {
        cdf(z).ln()
    } else {
        ln_density(z) - (-z - z.recip()).ln()
    }
}

/// Of the chance that a standard normal lies between two limits.
pub fn ln_between(low: f64, high: f64) -> f64 {
    let (low, high) = if low + high > 0.0 {
        (-high, -low)
    } else {
        (low, high)
    };
    let all = ln_cdf(high);
    if low == f64::NEG_INFINITY {
        return all;
    }
    all + (-(ln_cdf(low) - all).exp_m1()).max(f64::MIN_POSITIVE).ln()
}

/// Of the expected improvement on `best`, as Ament and others (2023) advise.
pub fn ln_improvement(mean: f64, deviation: f64, best: f64) -> f64 {
    let z = (best - mean) / deviation;
    let standard = if z > FAR_TAIL {
        (ln_density(z).exp() + z * cdf(z)).ln()
    } else {
        ln_density(z) - (z * z + 3.0).ln()
    };
    deviation.ln() + standard
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_match_tables_and_join_their_tails() {
        assert!((ln_cdf(-1.96).exp() - 0.025).abs() < 1e-5);
        assert!((ln_between(1.0, 2.0).exp() - 0.135_905).abs() < 1e-6);
        assert!((ln_improvement(3.0, 2.0, 1.0).exp() - 2.0 * 0.083_315).abs() < 1e-5);
        let [inside, beyond] = [FAR_TAIL + 1e-9, FAR_TAIL];
        assert!((ln_cdf(inside) - ln_cdf(beyond)).abs() < 1e-4);
        assert!((ln_improvement(0.0, 1.0, inside) - ln_improvement(0.0, 1.0, beyond)).abs() < 1e-3);
        assert!(ln_between(1e6, 1e6 + 1.0).is_finite());
    }
}
