//! The Cholesky factor of a kernel matrix. At these sizes it is several times as quick as nalgebra's,
//! which does not choose wide registers at run time.

use multiversion::multiversion;

use super::vector::sum_pairs;

pub struct Cholesky {
    size: usize,
    /// L, column after column, with reciprocals on the diagonal. What lies above the diagonal means nothing.
    columns: Vec<f64>,
}

impl Cholesky {
    /// Reads the lower triangle, column after column. `None` unless it is positive definite.
    pub fn new(mut columns: Vec<f64>, size: usize) -> Option<Self> {
        factor(&mut columns, size).then_some(Self { size, columns })
    }

    /// Replaces v with L⁻¹v. A shorter vector takes the leading block, here and below.
    pub fn whiten(&self, v: &mut [f64]) {
        forward(&self.columns, self.size, 0, v);
    }

    /// Replaces v with K⁻¹v.
    pub fn solve(&self, v: &mut [f64]) {
        self.whiten(v);
        for j in (0..v.len()).rev() {
            let column = &self.columns[j * self.size..][j..v.len()];
            v[j] = (v[j] - sum_pairs(&column[1..], &v[j + 1..], |a, b| a * b)) * column[0];
        }
    }

    pub fn ln_determinant(&self) -> f64 {
        -2.0 * self
            .columns
            .iter()
            .step_by(self.size + 1)
            .map(|d| d.ln())
            .sum::<f64>()
    }

    /// The lower triangle of K⁻¹, column after column.
    pub fn inverse(&self) -> Vec<f64> {
        let mut inverse = vec![0.0; self.columns.len()];
        for (j, column) in inverse.chunks_exact_mut(self.size).enumerate() {
            column[j] = 1.0;
            forward(&self.columns, self.size, j, column);
        }
        gram(&mut inverse, self.size);
        inverse
    }
}

/// Takes `factors` times four columns off `v`. Four at once save most of the stores.
#[inline]
fn subtract_four(v: &mut [f64], factors: [f64; 4], [a, b, c, d]: [&[f64]; 4]) {
    for ((((v, a), b), c), d) in v.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *v -= (factors[0] * a + factors[1] * b) + (factors[2] * c + factors[3] * d);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn factor(matrix: &mut [f64], size: usize) -> bool {
    for j in 0..size {
        let (done, rest) = matrix.split_at_mut(j * size);
        let (column, below) = (&mut rest[j..size], |k: usize| &done[k * size..][j..size]);
        for k in (0..j - j % 4).step_by(4) {
            let four = [below(k), below(k + 1), below(k + 2), below(k + 3)];
            subtract_four(
                column,
                [four[0][0], four[1][0], four[2][0], four[3][0]],
                four,
            );
        }
        for other in (j - j % 4..j).map(below) {
            column
                .iter_mut()
                .zip(other)
                .for_each(|(x, o)| *x -= other[0] * o);
        }
        if !(column[0] > 0.0 && column[0].is_finite()) {
            return false;
        }
        let scale = column[0].sqrt().recip();
        for x in &mut *column {
            *x *= scale;
        }
        column[0] = scale;
    }
    true
}

/// The entries of `v` before the `first` are 0.
#[multiversion(targets("x86_64+avx2"))]
fn forward(columns: &[f64], size: usize, first: usize, v: &mut [f64]) {
    for start in (first..v.len()).step_by(4) {
        let end = (start + 4).min(v.len());
        for j in start..end {
            v[j] *= columns[j * size + j];
            for i in j + 1..end {
                v[i] -= v[j] * columns[j * size + i];
            }
        }
        if let (&mut [.., a, b, c, d], rest @ [_, ..]) = v.split_at_mut(end) {
            let below = |k: usize| &columns[(start + k) * size + end..];
            subtract_four(rest, [a, b, c, d], [below(0), below(1), below(2), below(3)]);
        }
    }
}

/// Replaces a lower triangle X with that of `XᵀX`.
#[multiversion(targets("x86_64+avx2"))]
fn gram(matrix: &mut [f64], size: usize) {
    for j in 0..size {
        for i in j..size {
            let (own, other) = (&matrix[j * size..][i..size], &matrix[i * size..][i..size]);
            matrix[j * size + i] = sum_pairs(own, other, |a, b| a * b);
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::numerics::Rng;

    #[test]
    fn it_agrees_with_nalgebra_at_every_remainder_of_four() {
        let mut rng = Rng::new(0);
        for size in 1..14 {
            let root = DMatrix::from_fn(size, size + 3, |_, _| rng.normal());
            let (matrix, v) = (
                &root * root.transpose(),
                DVector::from_fn(size, |_, _| rng.normal()),
            );
            let (ours, mut solved) = (
                Cholesky::new(matrix.as_slice().to_vec(), size).unwrap(),
                v.clone(),
            );
            ours.solve(solved.as_mut_slice());
            let theirs = matrix.cholesky().unwrap();
            assert!((solved - theirs.solve(&v)).amax() < 1e-10);
            assert!((ours.ln_determinant() - theirs.ln_determinant()).abs() < 1e-10);
            let inverse = DMatrix::from_vec(size, size, ours.inverse());
            assert!((inverse - theirs.inverse().lower_triangle()).amax() < 1e-10);
        }
        assert!(Cholesky::new(vec![1.0, 2.0, 2.0, 1.0], 2).is_none());
    }
}
