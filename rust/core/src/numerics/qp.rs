//! The quadratic programme of an SQP step, by Goldfarb and Idnani's dual method (1983).

use nalgebra::{DMatrix, DVector};

/// A constraint counts as violated beyond this share of the unconstrained step, which is rounding.
const FEASIBILITY_TOLERANCE: f64 = 1e-13;
/// A normal with a smaller share outside the span of the active ones depends on them.
const INDEPENDENCE_TOLERANCE: f64 = 1e-9;
/// The method ends in exact arithmetic. This many changes of the active set for each constraint
/// mean that rounding has made it cycle.
const MAX_CHANGES: usize = 10;

pub struct Solution {
    pub step: DVector<f64>,
    /// One for each constraint.
    pub multipliers: Vec<f64>,
}

/// Minimises `gᵀd + dᵀBd / 2` where `aᵀd <= limit` for each column `a` of `normals`.
///
/// `None` if the constraints contradict each other or B is not positive definite.
pub fn solve(
    b: &DMatrix<f64>,
    g: &DVector<f64>,
    normals: &DMatrix<f64>,
    limits: &[f64],
) -> Option<Solution> {
    // With B = L Lᵀ and z = Lᵀd, the answer is the allowed z nearest to -L⁻¹g.
    let l = b.clone().cholesky()?.unpack();
    let normals = l.solve_lower_triangular(normals)?;
    let lengths: Vec<f64> = normals.column_iter().map(|a| a.norm()).collect();
    let mut z = -l.solve_lower_triangular(g)?;
    let tolerance = FEASIBILITY_TOLERANCE * z.norm();
    let mut multipliers = vec![0.0; limits.len()];
    let mut active = ActiveSet::default();
    let mut entering = None;
    for _ in 0..MAX_CHANGES * (limits.len() + 1) {
        let excess = |i: usize| normals.column(i).dot(&z) - limits[i];
        let most_violated = || {
            let idle = (0..limits.len()).filter(|i| !active.members.contains(i));
            let depths = idle.map(|i| (i, excess(i) / lengths[i]));
            let violated = depths.filter(|(_, depth)| *depth > tolerance);
            violated.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
        };
        let Some(new) = entering.or_else(most_violated) else {
            let step = l.tr_solve_lower_triangular(&z)?;
            return Some(Solution { step, multipliers });
        };
        let (free, trade) = active.split(normals.column(new).into());
        let independent = free.norm() > INDEPENDENCE_TOLERANCE * lengths[new];
        let full = if independent {
            excess(new) / free.norm_squared()
        } else {
            f64::INFINITY
        };
        let falling = active
            .members
            .iter()
            .zip(&trade)
            .filter(|(_, rate)| **rate > 0.0);
        let room = falling.map(|(&i, rate)| (i, multipliers[i] / rate));
        let leaving = room
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|(_, room)| *room < full);
        let length = Some(leaving.map_or(full, |(_, room)| room)).filter(|t| t.is_finite())?;
        z.axpy(-length, &free, 1.0);
        multipliers[new] += length;
        for (&i, rate) in active.members.iter().zip(&trade) {
            multipliers[i] = (multipliers[i] - length * rate).max(0.0);
        }
        entering = leaving.map(|_| new);
        match leaving {
            Some((old, _)) => active.remove(old, &normals),
            None => active.add(new, &normals),
        }
    }
    None
}

/// The active constraints, with a QR factorisation of their normals.
#[derive(Default)]
struct ActiveSet {
    members: Vec<usize>,
    q: Vec<DVector<f64>>,
    /// Column by column, each down to the diagonal.
    r: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// The part of `v` at right angles to the active normals, and its coordinates in Q.
    fn project(&self, mut v: DVector<f64>) -> (DVector<f64>, Vec<f64>) {
        let mut coordinates = vec![0.0; self.q.len()];
        // A second pass removes what rounding left of the first.
        for _ in 0..2 {
            for (q, coordinate) in self.q.iter().zip(&mut coordinates) {
                let along = q.dot(&v);
                v.axpy(-along, q, 1.0);
                *coordinate += along;
            }
        }
        (v, coordinates)
    }

    /// The part of `v` at right angles to the active normals, and the rest as a sum of them.
    fn split(&self, v: DVector<f64>) -> (DVector<f64>, Vec<f64>) {
        let (free, mut shares) = self.project(v);
        for (k, column) in self.r.iter().enumerate().rev() {
            shares[k] /= column[k];
            for i in 0..k {
                shares[i] -= column[i] * shares[k];
            }
        }
        (free, shares)
    }

    fn add(&mut self, member: usize, normals: &DMatrix<f64>) {
        let (free, mut column) = self.project(normals.column(member).into());
        column.push(free.norm());
        self.members.push(member);
        self.q.push(free.normalize());
        self.r.push(column);
    }

    fn remove(&mut self, member: usize, normals: &DMatrix<f64>) {
        let place = self.members.iter().take_while(|&&m| m != member).count();
        let later = self.members.split_off(place);
        self.q.truncate(place);
        self.r.truncate(place);
        later[1..]
            .iter()
            .for_each(|&member| self.add(member, normals));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Rng;

    #[test]
    fn solutions_meet_the_optimality_conditions() {
        let mut rng = Rng::new(3);
        for _ in 0..200 {
            let mut random = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.normal());
            let (root, normals, inside) = (random(4, 4), random(4, 9), random(4, 1));
            let (b, g) = (&root * root.transpose(), 5.0 * random(4, 1).column(0));
            let limits = normals.tr_mul(&inside) + random(9, 1).abs();
            let Solution { step, multipliers } =
                solve(&b, &g, &normals, limits.as_slice()).unwrap();
            let multipliers = DVector::from_vec(multipliers);
            let slack = limits.column(0) - normals.tr_mul(&step);
            assert!((g + b * step + normals * &multipliers).norm() < 1e-6);
            assert!(slack.min() > -1e-6 && multipliers.min() >= 0.0);
            assert!(slack.dot(&multipliers).abs() < 1e-5);
        }
    }

    /// Example 16.4 of Nocedal and Wright: the point of a pentagon nearest to (1, 2.5).
    #[test]
    fn a_textbook_programme() {
        let normals = [-1.0, 2.0, 1.0, 2.0, 1.0, -2.0, -1.0, 0.0, 0.0, -1.0];
        let normals = DMatrix::from_column_slice(2, 5, &normals);
        let (b, g) = (
            2.0 * DMatrix::identity(2, 2),
            DVector::from_vec(vec![-2.0, -5.0]),
        );
        let solution = solve(&b, &g, &normals, &[2.0, 6.0, 2.0, 0.0, 0.0]).unwrap();
        assert!((solution.step - DVector::from_vec(vec![1.4, 1.7])).norm() < 1e-14);
        assert!((solution.multipliers[0] - 0.8).abs() < 1e-14);
        assert_eq!(solution.multipliers[1..], [0.0; 4]);
    }

    #[test]
    fn contradictions_have_no_solution() {
        let normals = DMatrix::from_row_slice(1, 2, &[1.0, -1.0]);
        let (b, g) = (DMatrix::identity(1, 1), DVector::zeros(1));
        assert!(solve(&b, &g, &normals, &[-1.0, -1.0]).is_none());
    }
}
