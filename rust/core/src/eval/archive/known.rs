//! The scores of the points that must not be paid for again.
//!
//! Among integers alone, those are all points that were tried. Elsewhere they are only the points
//! that a run took over and might retrace.

use std::collections::btree_map::{BTreeMap, Entry};

use xxhash_rust::xxh3::xxh3_64;

use crate::eval::Score;
use crate::space::Space;

/// A larger space is never exhausted, and its memory is emptied whenever it holds this many.
const MAX_CELLS: usize = 1 << 18;

pub fn hash_of(point: &[f64]) -> u64 {
    let bytes: Vec<[u8; 8]> = point.iter().map(|x| x.to_le_bytes()).collect();
    xxh3_64(bytes.as_flattened())
}

pub struct Known {
    /// The number of points in the space, if it is discrete.
    pub cells: Option<u64>,
    /// It takes every point that is tried: there, and among integers without bounds.
    pub keeps_all: bool,
    /// By the number of the point's cell, or else by a hash of its coordinates.
    pub scores: BTreeMap<u64, Score>,
}

impl Known {
    /// Under noise a point is worth trying again, so a space is never exhausted.
    pub fn new(space: &Space, is_noisy: bool) -> Self {
        let cells = space.cell_count().filter(|_| !is_noisy);
        Self {
            cells,
            keeps_all: cells.is_some() || (!is_noisy && space.is_discrete() && space.is_open()),
            scores: BTreeMap::new(),
        }
    }

    /// False while no point can be known, which saves looking them up.
    #[inline]
    pub fn is_in_use(&self) -> bool {
        self.keeps_all || !self.scores.is_empty()
    }

    #[inline]
    pub fn is_exhausted(&self) -> bool {
        self.cells == Some(self.scores.len() as u64)
    }

    fn key(&self, space: &Space, point: &[f64]) -> u64 {
        if self.cells.is_some() {
            return space.cell_of(point);
        }
        hash_of(point)
    }

    pub fn make_room(&mut self) {
        if self.keeps_all && self.scores.len() > MAX_CELLS {
            self.scores.clear();
        }
    }

    /// Whether the point is new. A new cell counts as known from now on, with its score to come.
    pub fn claim(&mut self, space: &Space, point: &[f64]) -> bool {
        let Entry::Vacant(entry) = self.scores.entry(self.key(space, point)) else {
            return false;
        };
        if self.keeps_all {
            entry.insert(Score::UNKNOWN);
        }
        true
    }

    pub fn remember(&mut self, space: &Space, point: &[f64], score: Score) {
        self.scores.insert(self.key(space, point), score);
    }

    /// Takes back the claim on a cell whose score will not come.
    pub fn release(&mut self, space: &Space, point: &[f64]) {
        if self.keeps_all && (self.recall(space, point)).is_some_and(|score| score.value.is_nan()) {
            self.scores.remove(&self.key(space, point));
        }
    }

    pub fn recall(&self, space: &Space, point: &[f64]) -> Option<Score> {
        self.scores.get(&self.key(space, point)).copied()
    }
}
