//! A tree over the zones' centres, so that thousands of zones cost little more than a few.
//!
//! A node tests a point against all its children at once, in vector lanes. That keeps the tree
//! shallow, which matters because each level costs a mispredicted branch.

use multiversion::multiversion;

use super::Zone;
use crate::numerics::order::ascending;

const WIDTH: usize = 8;
type Lanes = [f64; WIDTH];
/// Covers the rounding by which a distance here may differ from [`Zone::holds`].
const SLACK: f64 = 1.0 + 1e-9;

#[derive(Clone)]
pub struct Node {
    children: Vec<Child>,
    /// For each axis, the lowest and the highest centre under each child.
    boxes: Vec<[Lanes; 2]>,
    /// The square of the largest radius under each child; 0 where there is none.
    reach: Lanes,
    /// Insertions left until the node has doubled and is built anew, which keeps it balanced.
    room: usize,
}

#[derive(Clone)]
enum Child {
    Zone(usize),
    Node(Box<Node>),
}

impl Node {
    pub fn build(members: &mut [usize], zones: &[Zone]) -> Self {
        let empty = [[f64::INFINITY; WIDTH], [f64::NEG_INFINITY; WIDTH]];
        let mut node = Self {
            children: Vec::new(),
            boxes: vec![empty; zones[0].center.len()],
            reach: [0.0; WIDTH],
            room: members.len(),
        };
        node.adopt(members, WIDTH, zones);
        node
    }

    /// Makes up to `lanes` children of the members, by halving them along their widest axis.
    fn adopt(&mut self, members: &mut [usize], lanes: usize, zones: &[Zone]) {
        if lanes > 1 && members.len() > 1 && (members.len() > WIDTH || members.len() <= lanes) {
            let width = |axis: usize| {
                let xs = || members.iter().map(|&index| zones[index].center[axis]);
                xs().fold(0.0, f64::max) - xs().fold(1.0, f64::min)
            };
            let widths = (0..self.boxes.len()).map(|axis| (axis, width(axis)));
            let (axis, _) = widths
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default();
            let order = ascending(members.iter().map(|&index| zones[index].center[axis]));
            let sorted: Vec<usize> = order.into_iter().map(|place| members[place]).collect();
            members.copy_from_slice(&sorted);
            let (low, high) = members.split_at_mut(members.len() / 2);
            self.adopt(low, lanes / 2, zones);
            return self.adopt(high, lanes / 2, zones);
        }
        for &index in &*members {
            self.cover(self.children.len(), &zones[index]);
        }
        self.children.push(match members {
            [index] => Child::Zone(*index),
            _ => Child::Node(Box::new(Self::build(members, zones))),
        });
    }

    fn cover(&mut self, lane: usize, zone: &Zone) {
        for ([low, high], &x) in self.boxes.iter_mut().zip(&zone.center) {
            (low[lane], high[lane]) = (low[lane].min(x), high[lane].max(x));
        }
        self.reach[lane] = self.reach[lane].max(zone.radius * zone.radius);
    }

    pub fn insert(&mut self, index: usize, zones: &[Zone]) {
        if self.room == 0 {
            let mut members = vec![index];
            self.collect(&mut members);
            *self = Self::build(&mut members, zones);
            return;
        }
        self.room -= 1;
        // A free lane keeps a fresh zone, which is the largest, from widening its neighbours.
        if self.children.len() < WIDTH {
            return self.adopt(&mut [index], 1, zones);
        }
        let gaps = squared_gaps(&self.boxes, &zones[index].center, &[f64::INFINITY; WIDTH]);
        let lane = (0..WIDTH).fold(0, |a, b| if gaps[b] < gaps[a] { b } else { a });
        self.cover(lane, &zones[index]);
        match &mut self.children[lane] {
            Child::Node(node) => node.insert(index, zones),
            &mut Child::Zone(other) => {
                self.children[lane] =
                    Child::Node(Box::new(Self::build(&mut [other, index], zones)));
            }
        }
    }

    pub fn visit(
        &mut self,
        point: &[f64],
        zones: &mut [Zone],
        visitor: &mut impl FnMut(usize, &mut Zone),
    ) -> bool {
        let mut lanes = lanes_in_reach(&self.boxes, point, &self.reach);
        let mut found = false;
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            self.reach[lane] = match &mut self.children[lane] {
                &mut Child::Zone(index) => {
                    if zones[index].holds(point) {
                        visitor(index, &mut zones[index]);
                        found = true;
                    }
                    zones[index].radius * zones[index].radius
                }
                Child::Node(node) => {
                    if !node.visit(point, zones, visitor) {
                        continue;
                    }
                    found = true;
                    node.reach.into_iter().fold(0.0, f64::max)
                }
            };
        }
        found
    }

    fn collect(&self, all: &mut Vec<usize>) {
        for child in &self.children {
            match child {
                Child::Zone(index) => all.push(*index),
                Child::Node(node) => node.collect(all),
            }
        }
    }
}

/// A bit for each lane whose box is nearer to the point than its reach.
#[multiversion(targets("x86_64+avx2"))]
fn lanes_in_reach(boxes: &[[Lanes; 2]], point: &[f64], reach: &Lanes) -> u8 {
    let gaps = squared_gaps(boxes, point, reach);
    (0..WIDTH).fold(0, |bits, lane| {
        bits | u8::from(gaps[lane] < SLACK * reach[lane]) << lane
    })
}

/// The squared distance from the point to each box. It stops adding once all pass their `limit`.
#[inline(always)]
#[expect(
    clippy::inline_always,
    reason = "it must take on its caller's vector instructions"
)]
fn squared_gaps(boxes: &[[Lanes; 2]], point: &[f64], limit: &Lanes) -> Lanes {
    let mut sums = [0.0; WIDTH];
    for (axis, ([low, high], &x)) in boxes.iter().zip(point).enumerate() {
        for lane in 0..WIDTH {
            let nearest = if x > low[lane] { x } else { low[lane] };
            let nearest = if nearest < high[lane] {
                nearest
            } else {
                high[lane]
            };
            sums[lane] += (x - nearest) * (x - nearest);
        }
        if axis % 16 == 15 && (0..WIDTH).all(|lane| sums[lane] >= SLACK * limit[lane]) {
            break;
        }
    }
    sums
}
