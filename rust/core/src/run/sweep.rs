//! Keeps a run going when its method proposes nothing but known points.

use crate::eval::archive::Known;
use crate::numerics::Points;
use crate::space::Space;

/// After this many known points in a row, the run evaluates unseen ones of its own choice.
const MAX_REPEATS: usize = 1000;
/// It takes few, so that the method soon has its turn again.
const SWEEP_SIZE: usize = 16;
/// A prime. Steps of it visit every cell of any space that is small enough to exhaust.
const STRIDE: u128 = (1 << 89) - 1;

#[derive(Default)]
pub struct Sweep {
    pub repeats: usize,
    pub cursor: u64,
}

impl Sweep {
    /// Counts a point, and says whether it is to be evaluated. A space without cells cannot be
    /// swept, so there a known point is paid for again in the end.
    pub fn lets_pass(&mut self, is_new: bool, known: &Known) -> bool {
        self.repeats = if is_new {
            0
        } else {
            self.repeats.saturating_add(1)
        };
        is_new || (known.cells.is_none() && self.repeats > MAX_REPEATS)
    }

    #[inline]
    pub fn is_due(&self, known: &Known) -> bool {
        self.repeats >= MAX_REPEATS && known.cells.is_some()
    }

    /// Replaces `points` with unseen ones.
    pub fn choose(&mut self, space: &Space, known: &Known, batch_size: usize, points: &mut Points) {
        let cells = known.cells.expect("only a discrete space is swept");
        let unseen = cells - known.scores.len() as u64;
        let wanted = unseen.min(SWEEP_SIZE.next_multiple_of(batch_size) as u64) as usize;
        points.clear();
        while points.len() < wanted {
            self.cursor = ((u128::from(self.cursor) + STRIDE) % u128::from(cells)) as u64;
            if !known.scores.contains_key(&self.cursor) {
                points.push(&space.point_of(self.cursor));
            }
        }
    }
}
