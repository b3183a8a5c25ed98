//! A k-d tree of bounding boxes, so that thousands of zones cost little more than a few.

use super::Zone;

const LEAF_SIZE: usize = 4;

#[derive(Clone)]
pub struct Node {
    /// For each axis, an interval that covers every zone below.
    bounds: Vec<[f64; 2]>,
    count: usize,
    /// A zone below may have shrunk since the bounds were fitted.
    loose: bool,
    contents: Contents,
}

#[derive(Clone)]
enum Contents {
    Leaf(Vec<usize>),
    Split {
        axis: usize,
        at: f64,
        sides: Box<[Node; 2]>,
    },
}

impl Node {
    pub fn build(mut members: Vec<usize>, zones: &[Zone]) -> Self {
        let count = members.len();
        let dim = zones[0].center.len();
        let contents = if count <= LEAF_SIZE {
            Contents::Leaf(members)
        } else {
            let centers = hull(dim, members.iter().map(|&i| (&zones[i].center[..], 0.0)));
            let width = |axis: usize| centers[axis][1] - centers[axis][0];
            let axis = (0..dim).fold(0, |a, b| if width(b) > width(a) { b } else { a });
            members.sort_by(|&a, &b| zones[a].center[axis].total_cmp(&zones[b].center[axis]));
            let upper = members.split_off(count / 2);
            Contents::Split {
                axis,
                at: zones[upper[0]].center[axis],
                sides: Box::new([Self::build(members, zones), Self::build(upper, zones)]),
            }
        };
        let mut node = Self {
            bounds: Vec::new(),
            count,
            loose: true,
            contents,
        };
        node.refit(zones);
        node
    }

    pub fn insert(&mut self, index: usize, zones: &[Zone]) {
        self.count += 1;
        self.loose = true;
        if let Contents::Split { axis, at, sides } = &mut self.contents {
            let side = &mut sides[usize::from(zones[index].center[*axis] >= *at)];
            // Zones often arrive in order along a valley, which would make the tree a list.
            if 4 * side.count < 3 * self.count {
                side.insert(index, zones);
                return self.refit(zones);
            }
        }
        let mut members = vec![index];
        self.collect(&mut members);
        *self = Self::build(members, zones);
    }

    pub fn visit(
        &mut self,
        point: &[f64],
        zones: &mut [Zone],
        visitor: &mut impl FnMut(usize, &mut Zone),
    ) -> bool {
        let outside = |(&x, &[low, high]): (&f64, &[f64; 2])| x < low || x > high;
        if point.iter().zip(&self.bounds).any(outside) {
            return false;
        }
        let mut found = false;
        match &mut self.contents {
            Contents::Leaf(members) => {
                for &index in &*members {
                    if zones[index].holds(point) {
                        visitor(index, &mut zones[index]);
                        found = true;
                    }
                }
            }
            Contents::Split { sides, .. } => {
                for side in sides.iter_mut() {
                    found |= side.visit(point, zones, visitor);
                }
            }
        }
        self.loose |= found;
        found
    }

    fn collect(&self, all: &mut Vec<usize>) {
        match &self.contents {
            Contents::Leaf(members) => all.extend(members),
            Contents::Split { sides, .. } => sides.iter().for_each(|side| side.collect(all)),
        }
    }

    fn refit(&mut self, zones: &[Zone]) {
        if !std::mem::take(&mut self.loose) {
            return;
        }
        self.bounds = match &mut self.contents {
            Contents::Leaf(members) => {
                let balls = (members.iter()).map(|&i| (&zones[i].center[..], zones[i].radius));
                hull(zones[0].center.len(), balls)
            }
            Contents::Split { sides, .. } => {
                sides.iter_mut().for_each(|side| side.refit(zones));
                let pairs = sides[0].bounds.iter().zip(&sides[1].bounds);
                (pairs.map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])])).collect()
            }
        };
    }
}

/// The smallest box around balls given by centre and radius.
fn hull<'a>(dim: usize, balls: impl Iterator<Item = (&'a [f64], f64)>) -> Vec<[f64; 2]> {
    let mut bounds = vec![[f64::INFINITY, f64::NEG_INFINITY]; dim];
    for (center, radius) in balls {
        for ([low, high], x) in bounds.iter_mut().zip(center) {
            *low = low.min(x - radius);
            *high = high.max(x + radius);
        }
    }
    bounds
}
