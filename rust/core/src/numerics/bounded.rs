//! Linear least squares with a ridge and with limits on the unknowns.

use serde::{Deserialize, Serialize};

use super::triangular::triangular_factor;
use super::vector::{add_scaled, dot};

/// The least ridge, as a share of a column's length. Dependent columns then share their work.
const MIN_RIDGE: f64 = 1e-10;
/// It has no effect if each column has this share of its length to itself.
const INDEPENDENT: f64 = 1e-5;
/// The set of unknowns on their limits is revised this many times more than there are unknowns.
const SPARE_ROUNDS: usize = 12;

/// The sum of squares of `A x + b`, reduced to as many rows as it has columns.
#[derive(Clone, Serialize, Deserialize)]
pub struct BoundedSquares {
    /// Triangular, column after column. The last is b's.
    factor: Vec<f64>,
    rows: usize,
}

impl BoundedSquares {
    /// From the `columns` of A and then b, with each row times its `weight`. None if they overflow.
    pub fn new(columns: &[&[f64]], weight: Option<&[f64]>) -> Option<Self> {
        let factor = triangular_factor(columns, |row| weight.map_or(1.0, |weight| weight[row]));
        factor.norm_squared().is_finite().then(|| Self {
            factor: factor.data.into(),
            rows: columns.len(),
        })
    }

    fn unknowns(&self) -> usize {
        self.rows - 1
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.factor[index * self.rows..][..self.rows]
    }

    fn residuals(&self, x: &[f64]) -> Vec<f64> {
        let mut residuals = self.column(self.unknowns()).to_vec();
        for (column, &x) in self.factor.chunks(self.rows).zip(x) {
            add_scaled(&mut residuals, x, column);
        }
        residuals
    }

    /// How much lower the sum is at `x` than at 0.
    pub fn gain(&self, x: &[f64]) -> f64 {
        let (before, after) = (self.residuals(&[]), self.residuals(x));
        dot(&before, &before) - dot(&after, &after)
    }

    /// The length of the part of a column that the first `others` cannot make.
    pub fn length_beside(&self, column: usize, others: usize) -> f64 {
        let rest = &self.column(column)[others..];
        dot(rest, rest).sqrt()
    }

    /// The minimum of the sum plus that of the squares of `ridge * x`, by an active set.
    pub fn solve(&self, ridge: &[f64], limits: &[(f64, f64)]) -> Vec<f64> {
        let mut x = vec![0.0; self.unknowns()];
        let mut is_held: Vec<bool> = limits.iter().map(|(low, high)| low >= high).collect();
        for _ in 0..SPARE_ROUNDS + x.len() {
            self.solve_free(ridge, &is_held, &mut x);
            let mut has_hit = false;
            for ((x, is_held), &(low, high)) in x.iter_mut().zip(&mut is_held).zip(limits) {
                if !(low..=high).contains(x) {
                    (*x, *is_held, has_hit) = (x.max(low).min(high), true, true);
                }
            }
            if has_hit {
                continue;
            }
            if !is_held.contains(&true) {
                break;
            }
            let residuals = self.residuals(&x);
            let pulls_inwards = |&j: &usize| {
                let slope = dot(self.column(j), &residuals) + ridge[j] * ridge[j] * x[j];
                is_held[j]
                    && ((slope < 0.0 && x[j] < limits[j].1) || (slope > 0.0 && x[j] > limits[j].0))
            };
            match (0..x.len()).find(pulls_inwards) {
                Some(j) => is_held[j] = false,
                None => break,
            }
        }
        x
    }

    fn solve_free(&self, ridge: &[f64], is_held: &[bool], x: &mut [f64]) {
        let is_plain = |j: usize| {
            let is_independent = self.column(j)[j].abs() > INDEPENDENT * self.length_beside(j, 0);
            is_independent && ridge[j] == 0.0 && !is_held[j]
        };
        if (0..x.len()).all(is_plain) {
            return substitute(&self.factor, x);
        }
        let free: Vec<usize> = (0..x.len()).filter(|&j| !is_held[j]).collect();
        for &j in &free {
            x[j] = 0.0;
        }
        let (rows, count) = (self.rows, free.len());
        let mut stacked = vec![0.0; (rows + count) * (count + 1)];
        let mut columns = stacked.chunks_mut(rows + count);
        for ((place, &j), column) in free.iter().enumerate().zip(&mut columns) {
            column[..rows].copy_from_slice(self.column(j));
            column[rows + place] = ridge[j].max(MIN_RIDGE * self.length_beside(j, 0));
        }
        if let Some(last) = columns.next() {
            last[..rows].copy_from_slice(&self.residuals(x));
        }
        let columns: Vec<&[f64]> = stacked.chunks(rows + count).collect();
        let factor = triangular_factor(&columns, |_| 1.0);
        let mut found = vec![0.0; count];
        substitute(factor.as_slice(), &mut found);
        for (&j, value) in free.iter().zip(found) {
            x[j] = value;
        }
    }

    /// The standard error of an unknown, for residuals of variance 1.
    pub fn error(&self, unknown: usize) -> f64 {
        // Its row of the inverse factor, by forward substitution.
        let mut row = vec![0.0; self.unknowns()];
        for k in unknown..row.len() {
            let column = self.column(k);
            let rest = f64::from(k == unknown) - dot(&row[..k], &column[..k]);
            row[k] = if rest == 0.0 { 0.0 } else { rest / column[k] };
        }
        dot(&row, &row).sqrt()
    }
}

/// Solves by a triangular `factor`, whose last column is b's. An unknown without effect is 0.
fn substitute(factor: &[f64], x: &mut [f64]) {
    let count = x.len();
    let at = |row: usize, column: usize| factor[column * (count + 1) + row];
    for row in (0..count).rev() {
        let known: f64 = (row + 1..count).map(|k| at(row, k) * x[k]).sum();
        x[row] = match at(row, row) {
            0.0 => 0.0,
            diagonal => -(at(row, count) + known) / diagonal,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

    fn line() -> BoundedSquares {
        let columns: [&[f64]; 3] = [&[1.0; 3], &[-1.0, 0.0, 1.0], &[1.0, -1.0, -3.0]];
        BoundedSquares::new(&columns, None).unwrap()
    }

    #[test]
    fn it_fits_a_line_freely_within_limits_and_with_a_ridge() {
        let is_near = |x: Vec<f64>, [a, b]: [f64; 2]| (x[0] - a).abs() + (x[1] - b).abs() < 1e-12;
        assert!(is_near(line().solve(&[0.0; 2], &[FREE; 2]), [1.0, 2.0]));
        assert!(is_near(
            line().solve(&[0.0; 2], &[FREE, (0.0, 1.5)]),
            [1.0, 1.5]
        ));
        assert!(is_near(
            line().solve(&[3f64.sqrt(), 0.0], &[FREE; 2]),
            [0.5, 2.0]
        ));
        assert!((line().gain(&[1.0, 2.0]) - 11.0).abs() < 1e-12);
        assert!((line().error(1) - 0.5f64.sqrt()).abs() < 1e-12);
    }

    #[test]
    fn an_unknown_leaves_its_limit_once_another_is_held() {
        // The free solution is (-1, 3). With the second held at 1, the first wants to be 1.
        let columns: [&[f64]; 3] = [&[1.0, 0.0], &[1.0, 0.1], &[-2.0, -0.3]];
        let squares = BoundedSquares::new(&columns, None).unwrap();
        let x = squares.solve(&[0.0; 2], &[(0.0, 5.0), (0.0, 1.0)]);
        assert!((x[0] - 1.0).abs() < 1e-12 && x[1] == 1.0);
    }
}
