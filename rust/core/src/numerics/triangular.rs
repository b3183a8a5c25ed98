//! The triangular factor of a tall matrix.

use std::ops::Deref;

use nalgebra::DMatrix;

use super::vector::{add_scaled, dot};

/// Rows are taken in blocks of about this many entries, which stay in the processor's cache.
const BLOCK_ENTRIES: usize = 1 << 14;
const MIN_BLOCK_ROWS: usize = 64;

/// R of a QR factorisation of the matrix with these `columns`, each row times its `weight`.
///
/// It is Householder's method on R stacked over each block in turn. Unlike a
/// library's QR it needs no copy of the matrix, and passes over it once.
pub fn triangular_factor(
    columns: &[impl Deref<Target = [f64]>],
    weight: impl Fn(usize) -> f64,
) -> DMatrix<f64> {
    let (n, rows) = (columns.len(), columns[0].len());
    let (mut r, step) = (
        DMatrix::<f64>::zeros(n, n),
        (BLOCK_ENTRIES / n).max(MIN_BLOCK_ROWS),
    );
    let (mut block, mut weights) = (Vec::new(), Vec::new());
    for start in (0..rows).step_by(step) {
        weights.clear();
        weights.extend((start..rows.min(start + step)).map(&weight));
        block.clear();
        for column in columns {
            block.extend(
                column[start..]
                    .iter()
                    .zip(&weights)
                    .map(|(x, weight)| x * weight),
            );
        }
        let height = weights.len();
        for k in 0..n {
            // A Householder reflection folds column k of the block into R's diagonal.
            let (below, later) = block[k * height..].split_at_mut(height);
            let (diagonal, squares) = (r[(k, k)], dot(below, below));
            if squares == 0.0 {
                continue;
            }
            r[(k, k)] = -(diagonal * diagonal + squares).sqrt().copysign(diagonal);
            let top = diagonal - r[(k, k)];
            for (j, column) in (k + 1..).zip(later.chunks_exact_mut(height)) {
                let along = 2.0 * (top * r[(k, j)] + dot(below, column)) / (top * top + squares);
                r[(k, j)] -= along * top;
                add_scaled(column, -along, below);
            }
        }
    }
    r
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Rng;

    #[test]
    fn it_has_the_products_of_the_weighted_columns() {
        let mut rng = Rng::new(0);
        let mut tall = DMatrix::from_fn(10_000, 4, |_, _| rng.normal());
        tall.column_mut(2).fill(0.0);
        let columns: Vec<Vec<f64>> = tall
            .column_iter()
            .map(|c| c.iter().copied().collect())
            .collect();
        let r = triangular_factor(&columns, |_| 3.0);
        assert!((r.tr_mul(&r) - 9.0 * tall.tr_mul(&tall)).amax() < 1e-8 && r == r.upper_triangle());
    }
}
