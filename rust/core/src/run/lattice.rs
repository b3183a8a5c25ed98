//! Memory for spaces whose variables are all integers, so that no point is paid for twice.

use std::collections::btree_map::{BTreeMap, Entry};

use serde::{Deserialize, Serialize};

use super::batch::{Batch, Slot};
use crate::score::Score;
use crate::space::Space;

/// A larger space is never exhausted, and its memory is emptied whenever it holds this many.
const MAX_KNOWN: usize = 1 << 18;
/// After this many known points in a row, the run evaluates unseen ones of its own choice.
const PATIENCE: usize = 1000;
const SWEEP_SIZE: usize = 16;
/// A prime. Steps of it visit every cell of any space that is small enough to exhaust.
const STRIDE: u128 = (1 << 89) - 1;

#[derive(Serialize, Deserialize)]
pub struct Lattice {
    cells: u64,
    known: BTreeMap<u64, Score>,
    repeats: usize,
    cursor: u64,
}

impl Lattice {
    pub fn new(cells: u64) -> Self {
        Self {
            cells,
            known: BTreeMap::new(),
            repeats: 0,
            cursor: 0,
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.known.len() as u64 == self.cells
    }

    /// Trying every point costs little more than a search, and leaves no doubt.
    pub fn is_tiny(&self) -> bool {
        self.cells <= 1000
    }

    /// Whether the method has stopped proposing anything new.
    pub fn is_starved(&self) -> bool {
        self.repeats >= PATIENCE
    }

    /// Fills the batch with unseen points.
    pub fn sweep(&mut self, space: &Space, batch_size: usize, batch: &mut Batch) {
        let unseen = self.cells - self.known.len() as u64;
        let wanted = unseen.min(SWEEP_SIZE.next_multiple_of(batch_size) as u64) as usize;
        batch.clear();
        while batch.user.len() < wanted {
            self.cursor = ((u128::from(self.cursor) + STRIDE) % u128::from(self.cells)) as u64;
            if !self.known.contains_key(&self.cursor) {
                let point = space.point_of(self.cursor);
                batch.unit.push(&space.encode(&point));
                batch.user.push(&point);
            }
        }
        batch.open(false);
    }

    /// Closes the slots whose points are known, or stand earlier in the batch.
    pub fn screen(&mut self, space: &Space, batch: &mut Batch) {
        if self.known.len() > MAX_KNOWN {
            self.known.clear();
        }
        for slot in 0..batch.slots.len() {
            let cell = space.cell_of(&batch.user[slot]);
            if let Entry::Vacant(entry) = self.known.entry(cell) {
                entry.insert(Score::UNKNOWN);
                self.repeats = 0;
            } else {
                batch.close(slot..slot + 1, Slot::Known);
                self.repeats = self.repeats.saturating_add(1);
            }
        }
    }

    /// Remembers the new scores of a complete batch, and fills in the known ones.
    pub fn settle(&mut self, space: &Space, batch: &mut Batch) {
        for (slot, point) in batch.user.rows().enumerate() {
            let known = self.known.entry(space.cell_of(point));
            let known = known.or_insert(Score::UNKNOWN);
            if batch.slots[slot] == Slot::Known {
                batch.scores[slot] = *known;
            } else {
                *known = batch.scores[slot];
            }
        }
    }

    pub fn is_sound(&self, space: &Space) -> bool {
        space.cell_count() == Some(self.cells) && self.known.keys().all(|&cell| cell < self.cells)
    }
}
