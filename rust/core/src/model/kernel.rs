//! The kernel of a Gaussian process: Matérn 5/2 with a length for each axis, plus a quadratic.

use multiversion::multiversion;

use crate::numerics::vector::sum_pairs;

/// Points of the unit cube, axis after axis, so that a kernel's row is computed in vector lanes.
pub struct Inputs {
    pub count: usize,
    pub dim: usize,
    /// The axes after these hold options, which are either equal or 1 apart.
    ordered_dim: usize,
    /// From the middle of the cube.
    offsets: Vec<f64>,
}

impl Inputs {
    pub fn new(points: &[&[f64]], ordered_dim: usize) -> Self {
        let dim = points[0].len();
        let offsets = (0..dim).flat_map(|axis| points.iter().map(move |point| point[axis] - 0.5));
        Self {
            count: points.len(),
            dim,
            ordered_dim,
            offsets: offsets.collect(),
        }
    }

    #[inline]
    fn along(&self, axis: usize) -> &[f64] {
        &self.offsets[axis * self.count..][..self.count]
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        (0..self.dim)
            .map(|axis| self.along(axis)[index] + 0.5)
            .collect()
    }
}

/// Variances are in units of the Matérn term's.
pub struct Kernel {
    /// 5 / length² for each axis.
    pub rates: Vec<f64>,
    /// The variances of the quadratic's curvatures, slopes and level.
    pub curvature: f64,
    pub slope: f64,
    pub level: f64,
}

/// The kernel between one point and many.
#[derive(Default)]
pub struct Row {
    pub values: Vec<f64>,
    /// -2 times the derivative of the Matérn term by the squared distance.
    falls: Vec<f64>,
    products: Vec<f64>,
}

impl Kernel {
    /// Against the inputs from the `first` on.
    pub fn fill(&self, inputs: &Inputs, first: usize, point: &[f64], row: &mut Row) {
        for column in [&mut row.values, &mut row.falls, &mut row.products] {
            column.clear();
            column.resize(inputs.count - first, 0.0);
        }
        fill(self, inputs, first, point, row);
    }

    pub fn variance_at(&self, inputs: &Inputs, point: &[f64]) -> f64 {
        let square: f64 = point[..inputs.ordered_dim]
            .iter()
            .map(|x| (x - 0.5).powi(2))
            .sum();
        1.0 + self.level + (self.slope + self.curvature * square) * square
    }

    /// The gradient of the sum of a whole row times `weights`. It is 0 across options.
    pub fn gradient(
        &self,
        inputs: &Inputs,
        point: &[f64],
        row: &mut Row,
        weights: &[f64],
        gradient: &mut [f64],
    ) {
        row.falls
            .iter_mut()
            .zip(weights)
            .for_each(|(fall, weight)| *fall *= weight);
        for (product, weight) in row.products.iter_mut().zip(weights) {
            *product = weight * (self.slope + 2.0 * self.curvature * *product);
        }
        gradient.fill(0.0);
        gradient_of(
            self,
            inputs,
            point,
            (&row.falls[..weights.len()], &row.products[..weights.len()]),
            gradient,
        );
    }

    /// Adds the derivatives of the sum of a row times `weights`, by the logarithm of each length and
    /// then by those of the variances of the slopes and the curvatures.
    pub fn add_derivatives(
        &self,
        inputs: &Inputs,
        first: usize,
        row: &mut Row,
        weights: &[f64],
        sums: &mut [f64],
    ) {
        row.falls
            .iter_mut()
            .zip(weights)
            .for_each(|(fall, weight)| *fall *= weight);
        add_length_derivatives(self, inputs, first, &row.falls, sums);
        sums[inputs.dim] += self.slope * sum_pairs(&row.products, weights, |a, b| a * b);
        sums[inputs.dim + 1] +=
            self.curvature * sum_pairs(&row.products, weights, |a, b| a * a * b);
    }
}

/// Options at the same place may differ by rounding.
const SAME_OPTION: f64 = 1e-12;

#[inline]
fn differs(a: f64, b: f64) -> f64 {
    f64::from((a - b).abs() > SAME_OPTION)
}

#[multiversion(targets("x86_64+avx2"))]
fn fill(kernel: &Kernel, inputs: &Inputs, first: usize, point: &[f64], row: &mut Row) {
    for (axis, (x, rate)) in point.iter().zip(&kernel.rates).enumerate() {
        let (x, others) = (x - 0.5, &inputs.along(axis)[first..]);
        if axis < inputs.ordered_dim {
            for ((square, product), other) in
                row.values.iter_mut().zip(&mut row.products).zip(others)
            {
                *square += rate * (x - other) * (x - other);
                *product += x * other;
            }
        } else {
            for (square, &other) in row.values.iter_mut().zip(others) {
                *square += rate * differs(x, other);
            }
        }
    }
    for ((value, fall), product) in row.values.iter_mut().zip(&mut row.falls).zip(&row.products) {
        let r = value.sqrt();
        let decay = decay(r);
        *fall = (1.0 + r) * decay * (1.0 / 3.0);
        *value = (1.0 + r + *value * (1.0 / 3.0)) * decay
            + kernel.level
            + (kernel.slope + kernel.curvature * product) * product;
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn gradient_of(
    kernel: &Kernel,
    inputs: &Inputs,
    point: &[f64],
    (falls, weights): (&[f64], &[f64]),
    gradient: &mut [f64],
) {
    for axis in 0..inputs.ordered_dim {
        let (x, others) = (point[axis] - 0.5, &inputs.along(axis)[..weights.len()]);
        gradient[axis] = kernel.rates[axis]
            * sum_pairs(falls, others, |fall, other| fall * (other - x))
            + sum_pairs(weights, others, |weight, other| weight * other);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_length_derivatives(
    kernel: &Kernel,
    inputs: &Inputs,
    first: usize,
    falls: &[f64],
    sums: &mut [f64],
) {
    for (axis, rate) in kernel.rates.iter().enumerate() {
        let others = &inputs.along(axis)[first..];
        let x = others[0];
        sums[axis] += rate
            * if axis < inputs.ordered_dim {
                sum_pairs(falls, others, |fall, other| {
                    fall * (x - other) * (x - other)
                })
            } else {
                sum_pairs(falls, others, |fall, other| fall * differs(x, other))
            };
    }
}

/// e⁻ʳ for r ≥ 0, to the last few bits. Unlike the library's, it runs in vector lanes.
#[inline]
fn decay(r: f64) -> f64 {
    /// Adding this rounds to a whole number, which then stands in the lowest bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    /// 1 / k!, from k = 12 down.
    const TAYLOR: [f64; 13] = {
        let (mut terms, mut k) = ([1.0; 13], 1);
        while k < 13 {
            terms[12 - k] = terms[13 - k] / k as f64;
            k += 1;
        }
        terms
    };
    /// Nothing beyond this counts beside 1, and products of smaller numbers would be subnormal and slow.
    const NEGLIGIBLE: f64 = 50.0;
    let r = if r < NEGLIGIBLE { r } else { NEGLIGIBLE };
    let rounded = r * std::f64::consts::LOG2_E + ROUNDER;
    let rest = (rounded - ROUNDER) * std::f64::consts::LN_2 - r;
    let power = f64::from_bits(1f64.to_bits().wrapping_sub(rounded.to_bits() << 52));
    power * TAYLOR.iter().fold(0.0, |sum, term| sum * rest + term)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decay_is_the_exponential() {
        for r in (0..4000).map(|k| 0.0123 * f64::from(k)) {
            assert!((decay(r) / (-r).exp() - 1.0).abs() < 1e-14, "{r}");
        }
    }
}
