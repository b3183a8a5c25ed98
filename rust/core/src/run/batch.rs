//! The batch policy, which makes a run independent of the order in which evaluations arrive.
//!
//! A batch is a range of tickets. The run offers no others, and nothing learns of their
//! evaluations until all are in. They then count in the order of the tickets.
//!
//! A user who needs an exact size gets a batch in rounds of that size. The points are the same.

use std::ops::Range;

use super::Run;
use super::view::view;
use crate::eval::{Score, Status};

#[derive(Default)]
pub struct Batch {
    pub ids: Range<u64>,
    /// The round that is on offer, and the number of rounds before it.
    pub round: Range<u64>,
    pub rounds: u64,
    /// The best score of those.
    pub best: Option<Score>,
    /// No ticket before this one is pending.
    pub first_pending: u64,
    /// The calls that have come back.
    pub calls: u64,
    pub failures: u64,
    /// The reason for the failure with the lowest ticket.
    pub failure: Option<(u64, String)>,
}

impl Batch {
    pub fn empty(at: u64) -> Self {
        Self {
            ids: at..at,
            round: at..at,
            first_pending: at,
            ..Self::default()
        }
    }

    #[inline]
    pub fn is_complete(&self) -> bool {
        self.first_pending == self.ids.end
    }
}

impl Run {
    /// Moves on if the batch is complete. Batches whose points are all known pass without a call.
    #[inline]
    pub(crate) fn advance(&mut self) {
        loop {
            let batch = &mut self.batch;
            while !batch.is_complete() && !self.tickets.is_pending(batch.first_pending) {
                batch.first_pending += 1;
            }
            if !batch.is_complete() {
                while self.batch.round.end <= self.batch.first_pending {
                    self.next_round();
                }
                return;
            }
            if !self.next_batch() {
                return;
            }
        }
    }

    fn next_round(&mut self) {
        let batch = &mut self.batch;
        if !self.setup.exact_batches || self.method.moves_in_generations() {
            batch.round = batch.ids.clone();
            return;
        }
        for request in &self.tickets.requests {
            let table = &request.table;
            for row in request.rows(&batch.round) {
                let score = table.scores[row];
                if table.statuses[row].is_a_call()
                    && batch.best.is_none_or(|best| score.beats(best))
                {
                    batch.best = Some(score);
                }
            }
        }
        batch.rounds += u64::from(!batch.round.is_empty());
        let is_free = |id: u64| {
            (self.tickets.locate(id)).is_none_or(|(place, row)| {
                let status = self.tickets.requests[place].table.statuses[row];
                matches!(status, Status::Known | Status::Counted)
            })
        };
        let start = batch.round.end.max(batch.ids.start);
        let mut paid = (start..batch.ids.end).filter(|&id| !is_free(id));
        batch.round = start
            ..paid
                .nth(self.batch_size - 1)
                .map_or(batch.ids.end, |last| last + 1);
    }

    /// False if no point is left to try.
    fn next_batch(&mut self) -> bool {
        self.settle();
        let start = self.batch.ids.end;
        let exhausted = self.archive.known.is_exhausted();
        let end = if exhausted { start } else { self.fill(start) };
        self.batch = Batch {
            ids: start..end,
            ..Batch::empty(start)
        };
        if self.looks_points_up() {
            self.skip_known_points();
        }
        !exhausted
    }

    /// Enters the batch in the record and the archive, and answers the requests that it completes.
    pub(super) fn settle(&mut self) {
        self.record.absorb(&self.tickets, &self.batch, &self.noise);
        for place in 0..self.tickets.requests.len() {
            self.archive_rows(place, self.tickets.requests[place].rows(&self.batch.ids));
        }
        let view = view!(self);
        self.tickets.retire(self.batch.first_pending, |request| {
            if let Some(label) = request.label {
                self.method.tell(view, &mut self.rng, label, &request.table);
            }
        });
        self.adopt_answer();
    }

    /// Issues the tickets for a batch from `start` on, and returns its end.
    fn fill(&mut self, start: u64) -> u64 {
        if self.sweep.is_due(&self.archive.known) {
            self.issue_sweep();
            return self.tickets.next;
        }
        let size = self.batch_size as u64;
        if size == 1 || self.method.moves_in_generations() {
            if self.tickets.next == start {
                self.issue();
            }
            return self.tickets.next;
        }
        // An urgent request goes into the batch, however many tickets were left over.
        let mut end = start + size;
        if self.issue_urgent() {
            end = start + (self.tickets.next - start).next_multiple_of(size);
        }
        while self.tickets.next < end {
            self.issue();
        }
        // Whole multiples leave no worker idle. The tickets that are over lead the next batch.
        self.tickets.next - (self.tickets.next - start) % size
    }

    /// Further tickets take their places if the method can give any, so that no worker idles.
    fn skip_known_points(&mut self) {
        self.archive.known.make_room();
        let size = if self.method.moves_in_generations() {
            1
        } else {
            self.batch_size
        };
        let (mut id, mut pending) = (self.batch.ids.start, 0usize);
        while id < self.batch.ids.end
            || !(pending.is_multiple_of(size) || self.archive.known.is_exhausted())
        {
            if id == self.tickets.next {
                self.issue_more();
            }
            let (place, row) = self.tickets.locate(id).expect("it has been issued");
            self.skip_if_known(place, row);
            pending += usize::from(self.tickets.is_pending(id));
            id += 1;
        }
        self.batch.ids.end = id;
    }
}
