//! Quadratic programmes, by Goldfarb and Idnani's dual method (1983) in its range-space form.
//!
//! That form needs only products with the inverse Hessian H, and sparse normals. So a bound costs
//! little, and nothing is cubic in the number of variables but the number of active constraints.

use super::vector::{add_scaled, dot, max_abs};

/// A constraint counts as violated beyond this distance, which is rounding in the unit cube.
const FEASIBILITY_TOLERANCE: f64 = 1e-14;
/// One that depends on the active ones is a contradiction only beyond this distance.
const DEGENERACY_TOLERANCE: f64 = 1e-10;
/// A normal depends on the active ones if less than this share of aᵀHa is outside their span.
const INDEPENDENCE_TOLERANCE: f64 = 1e-15;
/// The method ends in exact arithmetic. This many changes of the active set for each constraint
/// mean that rounding has made it cycle.
const MAX_CHANGES: usize = 10;

/// A vector, as the places and values of its nonzero entries.
pub type Sparse = Vec<(usize, f64)>;

pub fn sparse_dot(a: &[(usize, f64)], x: &[f64]) -> f64 {
    a.iter().map(|&(i, a)| a * x[i]).sum()
}

pub fn sparse_norm(a: &[(usize, f64)]) -> f64 {
    a.iter().map(|(_, a)| a * a).sum::<f64>().sqrt()
}

/// `y += factor * a`
pub fn add_sparse(y: &mut [f64], factor: f64, a: &[(usize, f64)]) {
    for &(i, a) in a {
        y[i] += factor * a;
    }
}

pub struct Solution {
    pub step: Vec<f64>,
    /// One for each constraint.
    pub multipliers: Vec<f64>,
}

/// Minimises `gᵀd + dᵀH⁻¹d / 2` where `aᵀd <= limit` for each `a` of `normals`. `apply_h` replaces
/// a vector with its product. `None` if the constraints contradict each other.
pub fn solve(
    apply_h: impl FnMut(&mut [f64]),
    g: &[f64],
    normals: &[Sparse],
    limits: &[f64],
) -> Option<Solution> {
    let lengths: Vec<f64> = normals.iter().map(|a| sparse_norm(a)).collect();
    let mut active = ActiveSet {
        apply_h,
        normals,
        members: Vec::new(),
        factor: Vec::new(),
    };
    let mut step: Vec<f64> = g.iter().map(|g| -g).collect();
    (active.apply_h)(&mut step);
    let (mut multipliers, mut held) = (vec![0.0; limits.len()], vec![false; limits.len()]);
    let (mut entering, mut refined) = (None, true);
    for _ in 0..MAX_CHANGES * (limits.len() + 1) {
        let excess = |i: usize| sparse_dot(&normals[i], &step) - limits[i];
        let most_violated = || {
            let depths = (0..limits.len())
                .filter(|&i| !held[i])
                .map(|i| (i, excess(i) / lengths[i]));
            let violated = depths.filter(|(_, depth)| *depth > FEASIBILITY_TOLERANCE);
            violated.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
        };
        let Some(new) = entering.or_else(most_violated) else {
            if refined {
                return max_abs(&step)
                    .is_finite()
                    .then_some(Solution { step, multipliers });
            }
            active.refine(&mut step, limits);
            refined = true;
            continue;
        };
        let split = active.split(new, g.len());
        let full = if split.is_independent {
            excess(new) / split.curvature
        } else {
            f64::INFINITY
        };
        let falling = active
            .members
            .iter()
            .zip(&split.shares)
            .filter(|(_, rate)| **rate > 0.0);
        let room = falling.map(|(&i, rate)| (i, multipliers[i] / rate));
        let leaving = room
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|(_, room)| *room < full);
        if !split.is_independent
            && entering.is_none()
            && excess(new) < DEGENERACY_TOLERANCE * lengths[new]
        {
            held[new] = true;
            continue;
        }
        let length = Some(leaving.map_or(full, |(_, room)| room)).filter(|t| t.is_finite())?;
        if split.is_independent {
            add_scaled(&mut step, -length, &split.direction);
        }
        multipliers[new] += length;
        for (&i, rate) in active.members.iter().zip(&split.shares) {
            multipliers[i] = (multipliers[i] - length * rate).max(0.0);
        }
        (entering, refined) = (leaving.map(|_| new), false);
        if let Some((old, _)) = leaving {
            held[old] = false;
            active.remove(old);
        } else {
            held[new] = true;
            active.add(new, split);
        }
    }
    None
}

/// The active constraints, whose normals are the columns of N.
struct ActiveSet<'a, H> {
    apply_h: H,
    normals: &'a [Sparse],
    members: Vec<usize>,
    /// The Cholesky factor L of `NᵀHN`, row by row, each up to the diagonal.
    factor: Vec<Vec<f64>>,
}

/// A normal a, as a sum Nr of the active ones and a rest.
struct Split {
    shares: Vec<f64>,
    /// H(a - Nr), along which the active constraints do not change, and its product with a.
    direction: Vec<f64>,
    curvature: f64,
    is_independent: bool,
    /// `L⁻¹NᵀHa`
    row: Vec<f64>,
}

impl<H: FnMut(&mut [f64])> ActiveSet<'_, H> {
    /// L⁻¹v, and (LLᵀ)⁻¹v.
    fn substitute(&self, mut v: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        for (k, row) in self.factor.iter().enumerate() {
            v[k] = (v[k] - dot(&row[..k], &v[..k])) / row[k];
        }
        let half = v.clone();
        for (k, row) in self.factor.iter().enumerate().rev() {
            v[k] /= row[k];
            let share = v[k];
            add_scaled(&mut v[..k], -share, &row[..k]);
        }
        (half, v)
    }

    fn subtract(&self, v: &mut [f64], shares: &[f64]) {
        for (&i, share) in self.members.iter().zip(shares) {
            add_sparse(v, -share, &self.normals[i]);
        }
    }

    fn split(&mut self, new: usize, dim: usize) -> Split {
        let mut rest = vec![0.0; dim];
        add_sparse(&mut rest, 1.0, &self.normals[new]);
        let mut direction = rest.clone();
        (self.apply_h)(&mut direction);
        let whole = dot(&rest, &direction);
        let products = self
            .members
            .iter()
            .map(|&i| sparse_dot(&self.normals[i], &direction));
        let (row, shares) = self.substitute(products.collect());
        self.subtract(&mut rest, &shares);
        direction.copy_from_slice(&rest);
        (self.apply_h)(&mut direction);
        let curvature = dot(&rest, &direction);
        let is_independent = curvature > INDEPENDENCE_TOLERANCE * whole && self.members.len() < dim;
        Split {
            shares,
            direction,
            curvature,
            is_independent,
            row,
        }
    }

    /// Removes what rounding has left of the active constraints' residuals.
    fn refine(&mut self, step: &mut [f64], limits: &[f64]) {
        let residuals = self
            .members
            .iter()
            .map(|&i| sparse_dot(&self.normals[i], step) - limits[i]);
        let (_, shares) = self.substitute(residuals.collect());
        let mut correction = vec![0.0; step.len()];
        self.subtract(&mut correction, &shares);
        (self.apply_h)(&mut correction);
        add_scaled(step, 1.0, &correction);
    }

    fn add(&mut self, member: usize, mut split: Split) {
        split.row.push(split.curvature.sqrt());
        self.members.push(member);
        self.factor.push(split.row);
    }

    /// Givens rotations make the factor triangular again.
    fn remove(&mut self, member: usize) {
        let place = self.members.iter().take_while(|&&m| m != member).count();
        self.members.remove(place);
        self.factor.remove(place);
        let mut rotations: Vec<(f64, f64)> = Vec::new();
        for row in &mut self.factor[place..] {
            for (k, (cos, sin)) in (place..).zip(&rotations) {
                (row[k], row[k + 1]) = (
                    cos * row[k] + sin * row[k + 1],
                    cos * row[k + 1] - sin * row[k],
                );
            }
            let (beyond, k) = (row.pop().unwrap_or(0.0), place + rotations.len());
            let length = row[k].hypot(beyond);
            rotations.push((row[k] / length, beyond / length));
            row[k] = length;
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::numerics::Rng;

    fn solve_dense(
        b: &DMatrix<f64>,
        g: &[f64],
        normals: &DMatrix<f64>,
        limits: &[f64],
    ) -> Option<Solution> {
        let h = b.clone().try_inverse().unwrap();
        let apply_h = |v: &mut [f64]| {
            let product = &h * DVector::from_column_slice(v);
            v.copy_from_slice(product.as_slice());
        };
        let columns = normals
            .column_iter()
            .map(|a| a.iter().copied().enumerate().collect());
        solve(apply_h, g, &columns.collect::<Vec<_>>(), limits)
    }

    #[test]
    fn solutions_meet_the_optimality_conditions() {
        let mut rng = Rng::new(3);
        for _ in 0..200 {
            let mut random = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.normal());
            let (root, normals, inside) = (random(6, 8), random(6, 15), random(6, 1));
            let (b, g) = (&root * root.transpose(), 25.0 * random(6, 1).column(0));
            let limits = normals.tr_mul(&inside) + random(15, 1).abs();
            let solution = solve_dense(&b, g.as_slice(), &normals, limits.as_slice()).unwrap();
            let [step, multipliers] = [solution.step, solution.multipliers].map(DVector::from_vec);
            let slack = limits.column(0) - normals.tr_mul(&step);
            assert!((g + b * step + normals * &multipliers).norm() < 1e-6);
            assert!(slack.min() > -1e-12 && multipliers.min() >= 0.0);
            assert!(slack.dot(&multipliers).abs() < 1e-9);
        }
    }

    /// Example 16.4 of Nocedal and Wright: the point of a pentagon nearest to (1, 2.5).
    #[test]
    fn a_textbook_programme() {
        let normals = [-1.0, 2.0, 1.0, 2.0, 1.0, -2.0, -1.0, 0.0, 0.0, -1.0];
        let (normals, b) = (
            DMatrix::from_column_slice(2, 5, &normals),
            2.0 * DMatrix::identity(2, 2),
        );
        let solution =
            solve_dense(&b, &[-2.0, -5.0], &normals, &[2.0, 6.0, 2.0, 0.0, 0.0]).unwrap();
        assert!((solution.step[0] - 1.4).hypot(solution.step[1] - 1.7) < 1e-14);
        assert!((solution.multipliers[0] - 0.8).abs() < 1e-14);
        assert_eq!(solution.multipliers[1..], [0.0; 4]);
    }

    #[test]
    fn contradictions_have_no_solution() {
        let normals = DMatrix::from_row_slice(1, 2, &[1.0, -1.0]);
        assert!(solve_dense(&DMatrix::identity(1, 1), &[0.0], &normals, &[-1.0, -1.0]).is_none());
    }
}
