//! The product of two matrices. nalgebra's own is a plain loop here, because the features that speed it
//! up take half a minute to compile.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;
use nalgebra::DMatrix;

/// The sums are taken in stretches of this many terms, whose factors stay in the processor's cache.
const STRETCH: usize = 128;

pub fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let mut c = DMatrix::zeros(a.nrows(), b.ncols());
    add_product(&mut c, a, b);
    c
}

/// `a b aᵀ`
pub fn congruence(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    product(&product(a, b), &a.transpose())
}

/// `c += a b`
pub fn add_product(c: &mut DMatrix<f64>, a: &DMatrix<f64>, b: &DMatrix<f64>) {
    assert!(a.ncols() == b.nrows() && c.shape() == (a.nrows(), b.ncols()));
    let (rows, depth) = a.shape();
    for (index, a) in a.as_slice().chunks(STRETCH * rows.max(1)).enumerate() {
        let b = b.as_slice().get(index * STRETCH..).unwrap_or_default();
        add_stretch(c.as_mut_slice(), a, b, rows, depth);
    }
}

/// All are stored column after column. Those of `b` are `stride` apart.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_stretch(c: &mut [f64], a: &[f64], b: &[f64], rows: usize, stride: usize) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let (depth, columns) = (a.len() / rows, c.len() / rows);
    let column = |j: usize| &b[j * stride..][..depth];
    let whole = columns - columns % 4;
    for j in (0..whole).step_by(4) {
        let four = [column(j), column(j + 1), column(j + 2), column(j + 3)];
        add_columns::<4, FUSED>(&mut c[j * rows..], a, four, rows);
    }
    for j in whole..columns {
        add_columns::<1, FUSED>(&mut c[j * rows..], a, [column(j)], rows);
    }
}

#[inline(always)]
#[expect(
    clippy::inline_always,
    reason = "it must take on its caller's vector instructions"
)]
fn add_columns<const COLUMNS: usize, const FUSED: bool>(
    c: &mut [f64],
    a: &[f64],
    b: [&[f64]; COLUMNS],
    rows: usize,
) {
    let mut row = 0;
    while row < rows {
        row += match rows - row {
            12.. => add_tile::<12, COLUMNS, FUSED>(c, a, b, rows, row),
            8.. => add_tile::<8, COLUMNS, FUSED>(c, a, b, rows, row),
            4.. => add_tile::<4, COLUMNS, FUSED>(c, a, b, rows, row),
            2.. => add_tile::<2, COLUMNS, FUSED>(c, a, b, rows, row),
            _ => add_tile::<1, COLUMNS, FUSED>(c, a, b, rows, row),
        };
    }
}

/// Sums a block of `c` that fits in the registers, from the `first` row on, and gives its height.
#[inline(always)]
#[expect(
    clippy::inline_always,
    reason = "it must take on its caller's vector instructions"
)]
fn add_tile<const ROWS: usize, const COLUMNS: usize, const FUSED: bool>(
    c: &mut [f64],
    a: &[f64],
    b: [&[f64]; COLUMNS],
    rows: usize,
    first: usize,
) -> usize {
    let mut sums = [[0.0; ROWS]; COLUMNS];
    for k in 0..b[0].len() {
        let a = &a[k * rows + first..][..ROWS];
        for j in 0..COLUMNS {
            for i in 0..ROWS {
                let (x, y, sum) = (a[i], b[j][k], sums[j][i]);
                sums[j][i] = if FUSED {
                    x.mul_add(y, sum)
                } else {
                    x * y + sum
                };
            }
        }
    }
    for (j, sums) in sums.iter().enumerate() {
        for (c, sum) in c[j * rows + first..][..ROWS].iter_mut().zip(sums) {
            *c += sum;
        }
    }
    ROWS
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Rng;

    #[test]
    fn it_agrees_with_nalgebra_for_every_shape_of_tile() {
        let mut rng = Rng::new(0);
        for rows in 0..28 {
            for (depth, columns) in [(0, 2), (3, 0), (1, 1), (5, 7), (2 * STRETCH + 1, 9)] {
                let mut draw = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.normal());
                let (a, b, mut c) = (draw(rows, depth), draw(depth, columns), draw(rows, columns));
                let expected = &c + &a * &b;
                add_product(&mut c, &a, &b);
                assert!((c - expected).norm() < 1e-11, "{rows} {depth} {columns}");
            }
        }
    }
}
