//! The designs that no other beats in every objective, and the geometry of the front that they form.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::frame::Frame;
use crate::eval::Design;
use crate::eval::archive::hash_of;
use crate::numerics::order::ascending;
use crate::numerics::vector::lerp;
use crate::numerics::{Points, Rng};

/// It holds this many designs at most, and this many coordinates, which keeps time and memory flat.
const MOST_MEMBERS: usize = 4000;
const MOST_COORDINATES: usize = 2_000_000;
/// Thinning leaves this share of them, one in each cell of a grid whose cells grow by this factor.
const KEPT_SHARE: f64 = 0.75;
const CELL_GROWTH: f64 = 1.15;
/// A design that gains less than this share of what it loses against another is no trade-off.
const LEAST_TRADE: f64 = 1e-6;
/// It is dropped if it lies this many times as far out as the region of interest reaches.
const FAR_OUTSIDE: f64 = 2.0;
/// The corner of a new member's box is sought among this many neighbours first.
const NEIGHBOURS: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Members {
    pub designs: Vec<Design>,
    /// Their objectives again, side by side for quick scans.
    values: Points,
    /// For each, the steps from it that gained nothing.
    pub misses: Vec<u32>,
}

#[expect(
    clippy::needless_bitwise_bool,
    reason = "branches would be mispredicted"
)]
fn is_nowhere_worse(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).fold(true, |all, (a, b)| all & (a <= b))
}

impl Members {
    pub fn new(objectives: usize) -> Self {
        Self {
            designs: Vec::new(),
            values: Points::new(objectives),
            misses: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.designs.len()
    }

    pub fn is_empty(&self) -> bool {
        self.designs.is_empty()
    }

    pub fn values(&self) -> &Points {
        &self.values
    }

    pub fn dominate(&self, values: &[f64]) -> bool {
        self.values
            .rows()
            .any(|member| is_nowhere_worse(member, values))
    }

    /// Takes each design that is not dominated, in place of those that it dominates.
    pub fn extend(&mut self, designs: impl IntoIterator<Item = Design>) {
        for design in designs {
            if !self.dominate(&design.values) {
                self.admit(design);
            }
        }
    }

    /// For a design that is not dominated. Gives the places of those that it removed, in that order.
    pub fn admit(&mut self, design: Design) -> Vec<usize> {
        let rows = self
            .values
            .rows()
            .enumerate()
            .filter(|(_, member)| is_nowhere_worse(&design.values, member));
        let mut removed: Vec<usize> = rows.map(|(index, _)| index).collect();
        removed.reverse();
        for &index in &removed {
            self.remove(index);
        }
        self.values.push(&design.values);
        self.designs.push(design);
        self.misses.push(0);
        removed
    }

    fn remove(&mut self, index: usize) {
        self.designs.swap_remove(index);
        self.misses.swap_remove(index);
        self.values.swap_remove(index);
    }

    fn retain(&mut self, is_kept: &[bool]) {
        for index in (0..self.len()).rev().filter(|&index| !is_kept[index]) {
            self.remove(index);
        }
    }

    /// The members in the frame.
    pub fn placed(&self, frame: &Frame) -> Points {
        let mut placed = self.values.clone();
        placed.rows_mut().for_each(|values| frame.place(values));
        placed
    }

    /// Drops those far outside the frame that lose much for next to no gain. They are many where an objective can
    /// reach its best value in many ways.
    pub fn drop_poor_trades(&mut self, frame: &Frame) {
        let mut blended = self.values.clone();
        for values in blended.rows_mut() {
            frame.normalise(values);
            let sum: f64 = values.iter().sum();
            for z in values {
                *z += LEAST_TRADE * sum;
            }
        }
        let is_kept = blended.rows().map(|z| {
            let is_inside = z
                .iter()
                .zip(&frame.far)
                .all(|(z, far)| *z <= FAR_OUTSIDE * far);
            is_inside
                || !blended.rows().any(|other| {
                    is_nowhere_worse(other, z)
                        && other != z
                        && frame.excess(other) <= frame.excess(z)
                })
        });
        let is_kept: Vec<bool> = is_kept.collect();
        self.retain(&is_kept);
    }

    fn room(&self) -> usize {
        let variables = self.designs.first().map_or(1, |design| design.x.len());
        (MOST_COORDINATES / variables)
            .min(MOST_MEMBERS)
            .max(4 * self.values.dim())
    }

    pub fn is_full(&self) -> bool {
        self.len() > self.room()
    }

    /// Makes room where the members stand closest. The best in each objective stays.
    pub fn thin(&mut self, frame: &Frame) {
        let (count, room) = (self.values.dim(), self.room());
        let placed = self.placed(frame);
        let sum = |index: usize| placed[index].iter().sum::<f64>();
        let mut cell = 0.5 * (room as f64).powf(-1.0 / (count - 1) as f64);
        let kept = loop {
            let mut cells = BTreeMap::new();
            for (index, z) in placed.rows().enumerate() {
                // Cells widen beyond the frame.
                let place: Vec<f64> = z.iter().map(|z| (z.asinh() / cell).round() + 0.0).collect();
                let held = cells.entry(hash_of(&place)).or_insert(index);
                if sum(index) < sum(*held) {
                    *held = index;
                }
            }
            if cells.len() as f64 <= KEPT_SHARE * room as f64 {
                break cells;
            }
            cell *= CELL_GROWTH;
        };
        let mut is_kept = vec![false; self.len()];
        let ends = (0..count).map(|i| ascending(self.values.rows().map(|values| values[i]))[0]);
        kept.into_values()
            .chain(ends)
            .for_each(|index| is_kept[index] = true);
        self.retain(&is_kept);
    }
}

/// The places of the `count` points nearest to `z`, nearest first, each with its squared distance.
pub fn nearest(placed: &Points, z: &[f64], count: usize) -> Vec<(f64, usize)> {
    // Axis by axis, the loop runs in vector lanes.
    let mut squares = vec![0.0; placed.len()];
    for (axis, z) in z.iter().enumerate() {
        for (square, other) in squares.iter_mut().zip(placed.rows()) {
            *square += (other[axis] - z) * (other[axis] - z);
        }
    }
    let (mut nearest, mut reach) = (Vec::with_capacity(count + 1), f64::INFINITY);
    for (index, square) in squares.into_iter().enumerate() {
        if square < reach {
            nearest.insert(
                nearest.partition_point(|&(near, _)| near <= square),
                (square, index),
            );
            nearest.truncate(count);
            if nearest.len() == count {
                reach = nearest[count - 1].0;
            }
        }
    }
    nearest
}

/// Lowers `corner` until no member lies below it in every objective. Each that does, nearest to `z` first,
/// gives way in the objective in which it is furthest behind `z`, by some `weight`.
pub fn lower_corner(
    placed: &Points,
    z: &[f64],
    corner: &mut [f64],
    mut weight: impl FnMut() -> f64,
) {
    let near = nearest(placed, z, NEIGHBOURS)
        .into_iter()
        .map(|(_, index)| &placed[index]);
    for other in near.chain(placed.rows()) {
        if other.iter().zip(&*corner).all(|(a, b)| a < b) {
            let lags = other.iter().zip(z).map(|(a, b)| (b - a) * weight());
            let objective = ascending(lags)[0];
            corner[objective] = other[objective];
        }
    }
}

/// A corner of the region that no member dominates, level with `z` in one objective and below `far` in all.
pub fn corner_beside(
    placed: &Points,
    z: &[f64],
    objective: usize,
    far: &[f64],
    rng: &mut Rng,
) -> Vec<f64> {
    const LEAST_WEIGHT: f64 = 0.3;
    let mut corner = far.to_vec();
    corner[objective] = corner[objective].min(z[objective]);
    lower_corner(placed, z, &mut corner, || {
        lerp(LEAST_WEIGHT, 1.0, rng.uniform())
    });
    corner
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Objective;

    const FREE: Objective = Objective {
        maximize: false,
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
    };

    fn members(values: impl IntoIterator<Item = [f64; 2]>) -> (Members, Frame) {
        let mut members = Members::new(2);
        for values in values {
            let (errors, constraints) = Default::default();
            members.extend([Design {
                x: vec![values[0]],
                values: values.to_vec(),
                errors,
                constraints,
            }]);
        }
        let frame = Frame::new(members.values(), members.values(), &[FREE; 2]);
        (members, frame)
    }

    fn line(count: usize) -> impl Iterator<Item = [f64; 2]> {
        (0..=count).map(move |i| [i as f64 / count as f64, 1.0 - i as f64 / count as f64])
    }

    #[test]
    fn it_holds_the_first_of_the_designs_that_none_dominates() {
        let (members, _) = members([
            [3.0, 3.0],
            [1.0, 5.0],
            [4.0, 2.0],
            [2.0, 2.0],
            [1.0, 5.0],
            [1.0, 6.0],
        ]);
        let held: Vec<_> = members
            .designs
            .iter()
            .map(|design| &design.values[..])
            .collect();
        assert_eq!(held, [[1.0, 5.0], [2.0, 2.0]]);
        assert!(members.values().rows().eq(held));
    }

    #[test]
    fn a_far_design_is_dropped_only_if_it_gains_next_to_nothing() {
        for (end, kept) in [([-1e-9, 1e3], 41), ([-0.1, 1e3], 42), ([-1e4, 1e4], 42)] {
            let (mut members, frame) = members(line(40).chain([end]));
            members.drop_poor_trades(&frame);
            assert_eq!(members.len(), kept, "{end:?}");
        }
    }

    #[test]
    fn thinning_keeps_the_ends_and_leaves_no_wide_gap() {
        let (mut members, frame) = members(line(MOST_MEMBERS).map(|[x, _]| [x * x, 1.0 - x * x]));
        assert!(members.is_full());
        members.thin(&frame);
        let firsts = || members.values().rows().map(|values| values[0]);
        let sorted: Vec<f64> = ascending(firsts())
            .iter()
            .map(|&i| members.values()[i][0])
            .collect();
        assert!(!members.is_full() && [sorted[0], sorted[sorted.len() - 1]] == [0.0, 1.0]);
        assert!(sorted.windows(2).all(|pair| pair[1] - pair[0] < 2e-3));
    }

    #[test]
    fn a_corner_is_dominated_by_no_member() {
        let ((members, _), mut rng) = (members(line(4)), Rng::new(0));
        let corner = corner_beside(members.values(), &[0.5, 0.5], 0, &[2.0; 2], &mut rng);
        assert_eq!(corner, [0.5, 0.75]);
    }
}
