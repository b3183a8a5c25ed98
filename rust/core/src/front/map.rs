//! The front in its frame: where its gaps are, and what a new point adds.

use serde::{Deserialize, Serialize};

use super::frame::{Frame, ends};
use super::members::{Members, corner_beside, lower_corner, nearest};
use crate::numerics::order::ascending;
use crate::numerics::{Points, Rng};

/// No gap counts as wider than this, since a front in pieces has gaps that never close.
const WIDEST_GAP: f64 = 0.5;
/// The odds of a member outside the region of interest.
const OUTSIDE_ODDS: f64 = 0.04;
/// The neighbours of a member are this many, and one more for each objective.
const NEIGHBOURS: usize = 4;
/// A wide step aims beside the ends and this many other members, as far out as the calls have
/// gone, and at least up to this many times the front's width.
const WIDE_MEMBERS: usize = 4;
const WIDEST_AIM: f64 = 50.0;

/// It is drawn anew now and then, and in between only takes in new points.
#[derive(Serialize, Deserialize)]
pub struct Map {
    pub frame: Frame,
    /// The members, in their order and in the frame.
    placed: Points,
}

impl Map {
    pub fn new(members: &Members, frame: Frame) -> Self {
        Self {
            placed: members.placed(&frame),
            frame,
        }
    }

    /// A member and then its neighbours. Of some `candidates` it prefers one beside a wide gap, from which
    /// few steps were in vain.
    pub fn pick(&self, members: &Members, candidates: usize, rng: &mut Rng) -> Vec<usize> {
        let (placed, count) = (&self.placed, self.placed.dim());
        let around = |index: usize| nearest(placed, &placed[index], NEIGHBOURS + count);
        let indices = |near: &[(f64, usize)]| near.iter().map(|&(_, index)| index).collect();
        if !self.frame.is_within_limits {
            return indices(&around(
                ascending(placed.rows().map(|z| self.frame.excess(z)))[0],
            ));
        }
        let mut drawn: Vec<usize> = (0..candidates).map(|_| self.draw(rng)).collect();
        if candidates > count {
            drawn.extend(ends(placed));
        }
        let near: Vec<_> = drawn.iter().map(|&index| around(index)).collect();
        let odds = drawn.iter().zip(&near).map(|(&index, near)| {
            let gap = near
                .get(count)
                .or(near.last())
                .map_or(0.0, |&(square, _)| square);
            let is_inside = placed[index]
                .iter()
                .zip(&self.frame.far)
                .all(|(z, far)| z <= far);
            gap.clamp(f64::MIN_POSITIVE, WIDEST_GAP * WIDEST_GAP)
                * if is_inside { 1.0 } else { OUTSIDE_ODDS }
                / f64::from(1 + members.misses[index])
        });
        let chosen = rng.weighted(&odds.collect::<Vec<_>>());
        // Members that differ only below a floor lie on one spot.
        let others = near[chosen]
            .iter()
            .map(|&(_, index)| index)
            .filter(|&index| index != drawn[chosen]);
        std::iter::once(drawn[chosen]).chain(others).collect()
    }

    /// Any member, within the user's limits if a few draws find one.
    fn draw(&self, rng: &mut Rng) -> usize {
        const DRAWS: usize = 20;
        let mut drawn = std::iter::repeat_with(|| rng.below(self.placed.len()))
            .take(DRAWS)
            .enumerate();
        let found = drawn.find(|&(draw, index)| {
            draw + 1 == DRAWS || self.frame.excess(&self.placed[index]) == 0.0
        });
        found.map_or(0, |(_, index)| index)
    }

    /// Points that no member dominates, beside those that are `near`, in the objectives' own units. The
    /// `expected` values of calls under way count as members.
    pub fn corners(
        &self,
        near: &[usize],
        is_wide: bool,
        expected: &[&[f64]],
        rng: &mut Rng,
    ) -> Vec<Vec<f64>> {
        let (mut placed, mut far, mut near) =
            (self.placed.clone(), self.frame.far.clone(), near.to_vec());
        for values in expected {
            self.frame.place(placed.push(values));
        }
        if is_wide {
            let lowest = |i: usize| ascending(self.placed.rows().map(|z| z[i]))[0];
            near = (0..far.len())
                .map(lowest)
                .chain((0..WIDE_MEMBERS).map(|_| self.draw(rng)))
                .collect();
            let (
                share,
                Frame {
                    outskirts, limits, ..
                },
            ) = (rng.uniform(), &self.frame);
            for (far, (outskirts, limit)) in far.iter_mut().zip(outskirts.iter().zip(limits)) {
                *far = (*far * outskirts.max(WIDEST_AIM).powf(share)).min(*limit);
            }
        }
        let mut corners: Vec<Vec<f64>> = Vec::new();
        for (&index, objective) in near
            .iter()
            .flat_map(|index| (0..far.len()).map(move |i| (index, i)))
        {
            let mut corner = corner_beside(&placed, &placed[index], objective, &far, rng);
            if self.frame.has_room_below(&corner) {
                self.frame.restore(&mut corner);
                if !corners.contains(&corner) {
                    corners.push(corner);
                }
            }
        }
        corners
    }

    /// What a point that is not dominated would add: the side of a cube as large as its box of the undominated
    /// region.
    pub fn gain(&self, values: &[f64]) -> f64 {
        let (mut z, mut corner) = (values.to_vec(), self.frame.far.clone());
        self.frame.place(&mut z);
        if !self.frame.is_within_limits {
            let least = self
                .placed
                .rows()
                .map(|z| self.frame.excess(z))
                .fold(f64::INFINITY, f64::min);
            return (least - self.frame.excess(&z)).max(0.0);
        }
        lower_corner(&self.placed, &z, &mut corner, || 1.0);
        let volume: f64 = corner
            .iter()
            .zip(&z)
            .map(|(far, z)| (far - z).max(0.0))
            .product();
        volume.powf(1.0 / z.len() as f64)
    }

    /// Follows the members, as they take in one and drop others.
    pub fn admit(&mut self, values: &[f64], removed: &[usize]) {
        for &index in removed {
            self.placed.swap_remove(index);
        }
        self.frame.place(self.placed.push(values));
    }
}
