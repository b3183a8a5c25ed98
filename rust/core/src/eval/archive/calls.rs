//! Calls in full, within a fixed number of bytes.
//!
//! All of the latest calls are kept. The older ones are divided into stretches of equal length,
//! and the best of each stretch is kept. When those fill their half of the room, neighbouring
//! stretches merge. So the best call is never lost, and a call costs one copy.

use std::ops::Range;

use crate::eval::Table;

/// For each of the two halves. More would push the search's own data out of the processor's cache.
const MAX_BYTES: usize = 1 << 19;
/// Even huge points leave room for a searcher's latest few. Even, so that stretches pair up.
const MIN_ROWS: usize = 16;
/// A row's status and score, as a number of floats.
const ROW_EXTRA: usize = 3;
/// Looking through this many of the latest calls takes about a microsecond.
const RECALLED_CALLS: usize = 1000;

pub struct Calls {
    /// A ring, in which `oldest` is overwritten next once it is full.
    pub recent: Table,
    oldest: usize,
    pub earlier: Table,
    /// The calls in a full stretch, and those in the last one so far.
    pub stretch: u64,
    pub filled: u64,
    capacity: usize,
    /// The only calls that may become the answer under noise, if the caller has named some.
    pub shortlist: Option<Vec<Vec<f64>>>,
}

impl Calls {
    pub fn new(variables: usize) -> Self {
        Self::from_parts(&Table::new(variables), Table::new(variables), 1, 0)
    }

    /// `recent` has the oldest call first.
    pub fn from_parts(recent: &Table, earlier: Table, stretch: u64, filled: u64) -> Self {
        let row_bytes = size_of::<f64>() * (recent.points.dim() + recent.width + ROW_EXTRA);
        let capacity = (MAX_BYTES / row_bytes).max(MIN_ROWS).next_multiple_of(2);
        let mut calls = Self {
            recent: recent.subset([]),
            oldest: 0,
            earlier,
            stretch,
            filled,
            capacity,
            shortlist: None,
        };
        calls.extend(recent, 0..recent.len());
        calls
    }

    /// The rows of `recent`, oldest first.
    pub fn recent_rows(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        (self.oldest..self.recent.len()).chain(0..self.oldest)
    }

    pub fn len(&self) -> usize {
        self.earlier.len() + self.recent.len()
    }

    /// Every call kept, as a table and a row, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Table, usize)> + Clone {
        let earlier = (0..self.earlier.len()).map(|row| (&self.earlier, row));
        earlier.chain(self.recent_rows().map(|row| (&self.recent, row)))
    }

    /// The latest call at this very point.
    pub fn find(&self, point: &[f64]) -> Option<(&Table, usize)> {
        (self.iter().rev()).find(|(table, row)| &table.points[*row] == point)
    }

    /// The same, but only among the latest calls.
    pub fn recall(&self, point: &[f64]) -> Option<(&Table, usize)> {
        (self.iter().rev().take(RECALLED_CALLS)).find(|(table, row)| &table.points[*row] == point)
    }

    /// Takes those of the rows that cost a call.
    #[inline]
    pub fn extend(&mut self, table: &Table, rows: Range<usize>) {
        if table.width != self.recent.width {
            self.set_width(table.width);
        }
        for row in rows.filter(|&row| table.statuses[row].is_a_call()) {
            if self.recent.len() < self.capacity {
                self.recent.copy_row(self.recent.len(), table, row);
                continue;
            }
            self.retire_oldest();
            self.recent.copy_row(self.oldest, table, row);
            self.oldest += 1;
            if self.oldest == self.capacity {
                self.oldest = 0;
            }
        }
    }

    #[inline]
    fn retire_oldest(&mut self) {
        if self.filled == 0 {
            while self.earlier.len() >= self.capacity {
                self.merge_stretches();
            }
            (self.earlier).copy_row(self.earlier.len(), &self.recent, self.oldest);
        } else {
            let last = self.earlier.len() - 1;
            if self.recent.scores[self.oldest].beats(self.earlier.scores[last]) {
                self.earlier.copy_row(last, &self.recent, self.oldest);
            }
        }
        self.filled += 1;
        if self.filled >= self.stretch {
            self.filled = 0;
        }
    }

    #[cold]
    fn merge_stretches(&mut self) {
        let scores = &self.earlier.scores;
        let second_wins = |first: usize| {
            scores
                .get(first + 1)
                .is_some_and(|s| s.beats(scores[first]))
        };
        let firsts = (0..scores.len()).step_by(2);
        self.earlier = (self.earlier).subset(firsts.map(|row| row + usize::from(second_wins(row))));
        self.stretch = self.stretch.saturating_mul(2);
    }

    /// The number of constraints shows only when a call gives them all.
    #[cold]
    fn set_width(&mut self, width: usize) {
        let narrow = std::mem::replace(self, Self::new(self.recent.points.dim()));
        let mut empty = narrow.recent.subset([]);
        empty.set_width(width);
        *self = Self::from_parts(&empty, empty.clone(), 1, 0);
        // Row by row, since all at once may not fit.
        for (table, row) in narrow.iter() {
            let mut one = table.subset([row]);
            one.set_width(width);
            self.extend(&one, 0..1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Evaluation;

    const DIM: usize = 1000;

    fn add(calls: &mut Calls, number: usize, value: f64) {
        let mut table = Table::new(DIM);
        table.points.push(&[number as f64; DIM]);
        table.reset(1);
        table.set(0, Evaluation::done(value, &[-value]));
        calls.extend(&table, 0..1);
    }

    #[test]
    fn it_keeps_the_recent_and_the_good_and_thins_the_rest_evenly() {
        let mut calls = Calls::new(DIM);
        for number in 0..10_000 {
            add(&mut calls, number, if number == 77 { 1.0 } else { 2.0 });
        }
        let kept: Vec<f64> = calls.iter().map(|(t, row)| t.points[row][0]).collect();
        assert!(kept.len() * DIM * size_of::<f64>() <= 2 * MAX_BYTES + MAX_BYTES / 10);
        assert!(kept.is_sorted() && kept.windows(2).all(|pair| pair[1] - pair[0] < 600.0));
        assert!((9950..10_000).all(|number| kept.contains(&f64::from(number))));
        let (table, row) = calls.find(&[77.0; DIM]).unwrap();
        assert_eq!(table.constraints_of(row), [-1.0]);
        assert!(calls.find(&[78.0; DIM]).is_none());
    }
}
